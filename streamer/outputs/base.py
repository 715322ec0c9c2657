"""What the service asks of an output, and what an output may ask of the service."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from devices.stream import Samples, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.analysis.velocity.guidance import PairMap
from streamer.messages import Message, OutputStatus, Status
from streamer.trials import Command, TrialSettings
from streamer.trials.overview import Question


class Output(Protocol):
    """One transport. Making it opens nothing yet."""

    def start(self) -> None:
        """Open it, before the source is. Raises InputError, as for a port in use."""

    def publish(self, message: Message, text: str) -> None:
        """Hand over a stamped message and its JSON. Never blocks. Any thread calls it, one at a time."""

    def close(self) -> None:
        """Deliver what is queued, for a second or two at most, and release everything."""

    def status(self) -> OutputStatus:
        """Safe from any thread."""


@dataclass(frozen=True)
class Snapshot:
    """The newest filtered signals of one grid."""

    signals: Samples
    """Columns x rows x samples, in microvolts."""
    rate_hz: float
    lines: list[list[tuple[int, int]]]
    """The runs of channels in use, as (column, row) from 0, in the direction of travel."""
    differential: bool = False
    """Whether the source's channels are already differences of two electrodes."""
    pairs: PairMap | None = None


class Control(Protocol):
    """The commands. They are safe from any thread, and raise InputError with a sentence for the user.

    They may wait for the disk or the analysis, so an event loop calls them through `asyncio.to_thread`.
    """

    def snapshot(self, grid: str, seconds: float) -> Snapshot | None:
        """None when there is no such grid, or no signal yet."""

    def start_recording(self, name: str | None = None, metadata: Mapping[str, str] | None = None) -> Path:
        """Ends the present recording, if there is one."""

    def stop_recording(self) -> None: ...

    def mark(self, text: str) -> None:
        """Put a marker at the newest sample, and note it in the visit."""

    def exclude(self, channels: Sequence[int]) -> None:
        """Replace the channels excluded by hand."""

    def question_before(self, command: Command) -> Question | None:
        """What the operator should be asked first, because the command may be a slip."""

    def command(self, command: Command) -> None:
        """A step that is to be recorded begins only once its recording has."""

    def resume_visit(self, name: str | None = None) -> None:
        """Take up the visit with this file name, or else the newest at this rig."""


class Rig(Protocol):
    """The running service. Everything here is safe from any thread."""

    @property
    def name(self) -> str: ...

    @property
    def info(self) -> StreamInfo | None:
        """None until the source has answered."""

    @property
    def grids(self) -> tuple[Grid, ...]:
        """Empty until the source has answered. Set before the first message about a grid."""

    @property
    def excluded(self) -> tuple[int, ...]:
        """The channels excluded by hand while running."""

    @property
    def trial_settings(self) -> TrialSettings: ...

    @property
    def visit(self) -> Mapping[str, object] | None:
        """The present visit in brief, as JSON values. None until the source has answered."""

    @property
    def recording_directory(self) -> Path: ...

    def read_protocol(self, path: Path) -> dict[str, Any]:
        """As a configuration that names the file would. Raises InputError."""

    def status(self) -> Status:
        """The state at this moment, unnumbered. `/healthz` answers 503 while it has `problems`."""

    def metrics(self) -> str:
        """The body of `/metrics`, in Prometheus' text format."""

    def pause_replay(self, paused: bool) -> None:
        """Raises InputError, unless the source is the replay of a file."""

    @property
    def control(self) -> Control:
        """Raises InputError until the source has answered."""
