"""What the service and its motor units' process say to each other."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple, TypeAlias

from devices.stream import Control, Gap
from streamer.analysis.units.inputs import News
from streamer.trials import CalibrateUnits

PULSE_S = 0.5


class Feed(NamedTuple):
    """Consecutive samples. As an array, they would take longer to pickle than to filter."""

    start: int
    data: bytes
    news: list[News]


class Calibrated(NamedTuple):
    filters: dict[str, Any]
    """As they are stored."""
    in_use_from: int | None
    """The sample at which the configured span's filters took effect. Others wait for a `Control`."""


class Pulse(NamedTuple):
    """Comes every `PULSE_S` from a process that runs, whatever it is doing."""

    samples: int
    """How many it has dealt with."""


Order: TypeAlias = Feed | Gap | Control | CalibrateUnits
Answer: TypeAlias = list[str] | Calibrated | Pulse
"""Messages travel as JSON, which is read several times faster than their pickles."""


def unpickled(pipe: IO[bytes]) -> Iterator[Any]:
    """Only for a pipe between our own two processes. It ends with the pipe, even in mid-message."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)
