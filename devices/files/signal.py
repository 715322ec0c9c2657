"""From a path to a stream: calibrated blocks, with its gaps and markers in their places."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Protocol

import numpy as np

from devices.errors import InputError
from devices.files.formats import format_of
from devices.files.settings import FileSettings
from devices.files.slow import with_slow_channels
from devices.files.table import Page, SampleTable, check_width
from devices.inference.channels import find_ramps, settle_channels, steady_channels
from devices.inference.rate import StatedRate
from devices.inference.table_timing import CounterColumn, TimeColumn, settle_timing
from devices.inference.time_column import MissingRows
from devices.labels import grid_hints
from devices.stream import Block, Control, Gap, Item, Marker, Notice, Samples, StreamInfo

_HEAD_ROWS = 2048


class SignalFile(Protocol):
    """An opened file. It holds nothing that has to be closed."""

    info: StreamInfo

    def items(self) -> Iterator[Item]:
        """Everything in the file, from the start and at full speed."""


def open_signal(settings: FileSettings) -> SignalFile:
    """Open a file of any format that we read. Whatever is wrong with it is an InputError."""
    path = settings.path
    with naming_file(path):
        found = format_of(path)
        reader = import_module(found.module)  # some readers are slow to import
        if not found.module.endswith("xdf"):
            return TableSignal(reader.read(settings), settings)
    signal: SignalFile = reader.open_streams(settings)
    return signal


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Turn what goes wrong in reading into one line that begins with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{path.name or path}: {error}".split())) from None
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{path.name}: it is damaged, or too large for this computer's memory") from None


class TableSignal:
    """The SignalFile of every format whose reader returns a SampleTable."""

    def __init__(self, table: SampleTable, settings: FileSettings) -> None:
        check_width(len(table.columns))
        if table.n_rows == 0:
            raise InputError("it holds no samples")
        table = with_slow_channels(table)
        self._path, self._table = settings.path, table
        stated = [StatedRate(table.rate_hz, "the file's header")] if table.rate_hz is not None else []
        stated += table.named_rates
        head = self._head()
        ramps = find_ramps(table.columns, head, settings.rate_hz or (stated[0].hz if stated else None))
        times = table.times or next((self._times(n) for n, kind in ramps.items() if kind == "time"), None)
        if not (stated or times or settings.rate_hz or settings.unit or any(c.unit for c in table.columns)):
            raise InputError(
                "it states neither its sampling rate nor its unit; "
                "give --rate and --unit, or `rate_hz` and `unit` in [source]"
            )
        settled = settle_channels(table.columns, settings, ramps)
        counter = table.counter
        if (number := settled.counter) and (settings.counter_channel or not counter):
            counter = CounterColumn(f"channel {number}", lambda: self._column(number - 1))
        timing = settle_timing(stated, table.holes, times, counter, settings)
        self._holes, self._n_rows = _merged(timing.holes, table.n_rows)
        if self._n_rows == 0:
            raise InputError("it holds no samples")
        self.info = StreamInfo(
            settings.path.name,
            timing.rate_hz,
            settled.channels,
            table.dtype,
            tuple(table.grids) or grid_hints(settled.channels),
            self._n_rows + sum(hole.lost - hole.filler for hole in self._holes),
            provenance=(*table.provenance, timing.provenance[0], *settled.provenance, *timing.provenance[1:]),
        )
        self._notices = [*map(Notice, table.notices), *settled.notices, *timing.notices]
        if not (settings.emg_channels or self.info.grids):
            self._notices += steady_channels(settled.channels, head)
        self._gains = np.array([column.gain for column in table.columns]) * settled.factors
        self._offsets = np.array([column.offset for column in table.columns]) * settled.factors

    def items(self) -> Iterator[Item]:
        yield from self._notices
        if self._table.bad_channels:
            yield Control(0, "exclude", tuple(self._table.bad_channels))
        with naming_file(self._path):
            yield from _with_markers(_around_holes(self._pages(), self._holes), self._table.markers)

    def _head(self) -> Page:
        """The first rows, in their stated units."""
        table, pages, left = self._table, [], min(_HEAD_ROWS, self._table.n_rows)
        for page in table.pages():
            pages.append(page[:left])
            if (left := left - len(page)) <= 0:
                break
        if not pages:
            raise InputError("it has changed since it was opened")
        gains, offsets = np.array([(column.gain, column.offset) for column in table.columns]).T
        with np.errstate(all="ignore"):
            head: Page = np.concatenate(pages) * gains + offsets
        return head

    def _column(self, n: int) -> Iterator[Page]:
        column, left = self._table.columns[n], self._table.n_rows
        for page in self._table.pages():
            with np.errstate(all="ignore"):
                values = page[:left, n].astype(np.float64) * column.gain + column.offset
            yield values
            if (left := left - len(page)) <= 0:
                return

    def _times(self, n: int) -> TimeColumn:
        return TimeColumn(
            f"channel {n + 1}", np.concatenate(list(self._column(n))), self._table.columns[n].unit
        )

    def _pages(self) -> Iterator[Samples]:
        left = self._n_rows
        for page in self._table.pages():
            with np.errstate(all="ignore"):  # what is not finite stays so, and the analysis reports it
                scaled = page[:left] * self._gains + self._offsets
                samples = scaled.astype(self.info.dtype, order="C", copy=False)
            yield samples
            left -= len(samples)
            if left == 0:
                return
        raise InputError("it has changed since it was opened")


def _merged(holes: Sequence[MissingRows], n_rows: int) -> tuple[list[MissingRows], int]:
    """Sort the holes and join those that touch. One that reaches the end only shortens the table."""
    merged: list[MissingRows] = []
    for hole in sorted(hole for hole in holes if 0 <= hole.row < n_rows and hole.lost > 0):
        if merged and (overlap := merged[-1].row + merged[-1].filler - hole.row) >= 0:
            last, shared = merged.pop(), min(overlap, hole.filler)
            hole = MissingRows(last.row, last.lost + hole.lost - shared, last.filler + hole.filler - shared)
        merged.append(hole)
    if merged and merged[-1].row + merged[-1].filler >= n_rows:
        n_rows = merged.pop().row
    return merged, n_rows


def _around_holes(pages: Iterable[Samples], holes: Sequence[MissingRows]) -> Iterator[Block | Gap]:
    ahead = deque(holes)
    start = row = index = 0  # the first row of this page; the next row to send; that row's index
    for page in pages:
        stop = start + len(page)
        while row < stop:
            if ahead and ahead[0].row == row:
                hole = ahead.popleft()
                yield Gap(index, hole.lost, hole.reason)
                row, index = row + hole.filler, index + hole.lost
            else:
                end = min(stop, ahead[0].row) if ahead else stop
                yield Block(page[row - start : end - start], index)
                row, index = end, index + end - row
        start = stop


def _with_markers(items: Iterable[Block | Gap], markers: Sequence[Marker]) -> Iterator[Item]:
    ahead = deque(sorted((marker for marker in markers if marker.index >= 0), key=lambda m: m.index))
    end = 0
    for item in items:
        while isinstance(item, Block) and ahead and ahead[0].index < item.end:
            if (cut := ahead[0].index - item.index) > 0:
                yield Block(item.samples[:cut], item.index)
                item = Block(item.samples[cut:], item.index + cut)
            yield ahead.popleft()
        yield item
        end = item.end if isinstance(item, Block) else end
    yield from (marker for marker in ahead if marker.index == end)
