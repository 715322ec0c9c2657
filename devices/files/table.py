"""What every reader returns: a file's contents as the file states them, before any judgement."""

import errno
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.inference.channels import StatedChannel, named_role
from devices.inference.rate import StatedRate
from devices.inference.table_timing import CounterColumn, TimeColumn
from devices.inference.time_column import MissingRows
from devices.stream import GridHint, Marker, Role

if TYPE_CHECKING:
    from _typeshed import SupportsRead

MAX_CHANNELS = 1024
VALUES_PER_PAGE = 1 << 17

Page: TypeAlias = NDArray[Any]
"""Consecutive rows of a table, as rows x columns."""


@dataclass(frozen=True)
class SampleTable:
    columns: Sequence[StatedChannel]
    rate_hz: float | None
    """The rate in the header of a format that has one."""
    n_rows: int
    pages: Callable[[], Iterator[Page]]
    """Reads from the start. Rows after `n_rows` are padding."""
    dtype: Literal["float32", "float64"] = "float32"
    grids: Sequence[GridHint] = ()
    """Grids that the file describes by other means than its labels."""
    holes: Sequence[MissingRows] = ()
    markers: Sequence[Marker] = ()
    bad_channels: Sequence[int] = ()
    notices: Sequence[str] = ()
    named_rates: Sequence[StatedRate] = ()
    """Rates that variables or lines of text state, which may be those of other signals."""
    times: TimeColumn | None = None
    counter: CounterColumn | None = None
    """This and `times` are columns that are not among the channels."""
    provenance: Sequence[str] = ()


def check_width(n_channels: int) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise InputError(f"it has {n_channels} channels; we read 1 to {MAX_CHANNELS}")


def spans(n_rows: int, row_values: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each page, for rows of `row_values` values."""
    step = max(1, VALUES_PER_PAGE // row_values)
    return ((start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def side_by_side(parts: Sequence[Iterable[Page]], step: int) -> Iterator[Page]:
    """Pages of `step` rows, from parts that have some of the columns each and pages of any length."""
    for pages in zip(*(_repaged(part, step) for part in parts), strict=False):
        n_rows = min(map(len, pages))
        yield pages[0] if len(pages) == 1 else np.hstack([page[:n_rows] for page in pages])


def _repaged(pages: Iterable[Page], step: int) -> Iterator[Page]:
    rest: Page | None = None
    for page in pages:
        page = page if rest is None else np.concatenate((rest, page))
        whole = len(page) - len(page) % step
        yield from (page[start : start + step] for start in range(0, whole, step))
        rest = page[whole:] if whole < len(page) else None
    if rest is not None:
        yield rest


def read_exactly(file: "SupportsRead[bytes]", n_bytes: int, what: str) -> bytes:
    data = file.read(n_bytes)
    if len(data) < n_bytes:
        raise InputError(f"it is cut short, inside {what}")
    return data


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Around a library that trusts its file. Its errors are of many kinds, and may quote the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # which a bad offset gives
            raise
        raise InputError(f"it is damaged or cut short: {what} cannot be decoded") from None


def number(text: str | None, what: str) -> float:
    """A finite number from a header, which some programs write with a decimal comma."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = float("nan")
    if not abs(value) < 1e30:
        raise InputError(f"it is damaged: {what} is missing or not a number")
    return value


def count(text: str | None, what: str, least: int = 0) -> int:
    value = number(text, what)
    if value < least or not value.is_integer():
        raise InputError(f"it is damaged: {what} is {value:g}")
    return int(value)


def main_rate(rates_hz: Sequence[float], roles: Sequence[Role]) -> float:
    """The rate that most of the EMG has, or else the highest."""
    votes = Counter(rate for rate, role in zip(rates_hz, roles, strict=True) if role == "emg")
    return max(rates_hz, key=lambda rate: (votes[rate], rate))


def at_one_rate(
    columns: Sequence[StatedChannel], rates_hz: Sequence[float], rate_hz: float
) -> tuple[list[StatedChannel], list[str]]:
    """A channel that is stretched or thinned to the main rate is no longer fit to be EMG. Also says so."""
    fitted, notices = list(columns), []
    if others := [n for n, rate in enumerate(rates_hz) if rate != rate_hz]:
        for n in others:
            role = named_role(columns[n])
            fitted[n] = replace(columns[n], role="other" if role in (None, "emg") else role)
        notices.append(
            f"{len(others)} channels, from {columns[others[0]].label!r} on, have another rate than "
            f"{rate_hz:g} Hz; they are brought to that rate, and are not used as EMG"
        )
    return fitted, notices
