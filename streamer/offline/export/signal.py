"""A first pass over a signal, for formats that state its length and range ahead of the samples."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.stream import Block, Gap, Item, Marker, Notice, Samples, StreamInfo

LONGEST_FILL_S = 600.0
"""Gaps that outlast both this and the signal are a jump of the clock or a sleep, and no part of a trial."""
MOST_PAUSE_VALUES = 1 << 27
"""The pauses that a file states are no fault of its clock, and are filled if that takes under 1 GB."""


@dataclass(frozen=True)
class ScannedSignal:
    """A signal and what was found in it. `first` is the index of the export's first sample."""

    info: StreamInfo
    items: Callable[[], Iterable[Item]]
    first: int
    length: int
    """Gaps included."""
    peaks: NDArray[np.float64]
    """The greatest finite magnitude of each channel."""
    not_finite: dict[int, tuple[int, int]]
    """For each channel, from 0, that holds NaN or infinity: the index of the first and after the last."""
    gaps: list[Gap]
    markers: list[Marker]
    notices: list[Notice]

    def seconds(self, index: int) -> float:
        """The time of `index` in the export."""
        return (index - self.first) / self.info.rate_hz

    def pages(self, rows: int) -> Iterator[Samples]:
        """The signal in arrays of `rows` samples, with NaN in gaps and after the end."""
        blocks = (item for item in self.items() if isinstance(item, Block))
        block = next(blocks, None)
        end = self.first + self.length
        for start in range(self.first, end, rows):
            page = np.full((rows, len(self.info.channels)), np.nan, self.info.dtype)
            stop = min(start + rows, end)  # A recording that is still going on has grown since the scan.
            while block is not None and block.index < stop:
                low, high = max(start, block.index), min(stop, block.end)
                page[low - start : high - start] = block.samples[low - block.index : high - block.index]
                if block.end > stop:
                    break
                block = next(blocks, None)
            yield page


def refuse_mostly_gaps(signal: ScannedSignal) -> None:
    """For the formats that have a value for every moment, and so would grow by gigabytes of nothing."""
    rate_hz = signal.info.rate_hz
    missing = sum(gap.length for gap in signal.gaps)
    only_pauses = all(gap.reason == "paused" for gap in signal.gaps)
    if only_pauses and missing * len(signal.info.channels) <= MOST_PAUSE_VALUES:
        return
    if missing > max(LONGEST_FILL_S * rate_hz, signal.length - missing):
        longest = max(signal.gaps, key=lambda gap: gap.length)
        raise InputError(
            f"the file has {(signal.length - missing) / rate_hz:.1f} s of signal and "
            f"{missing / rate_hz:.0f} s of gaps, which this format would have to fill. The longest begins "
            f"after {signal.seconds(longest.index):.1f} s. Correct the file's times if they jump there, or "
            "give --fill-gaps to export it as it is"
        )


def scan_signal(info: StreamInfo, items: Callable[[], Iterable[Item]]) -> ScannedSignal:
    first, end = None, 0
    peaks = np.zeros(len(info.channels))
    not_finite: dict[int, tuple[int, int]] = {}
    notes: list[Item] = []
    for item in items():
        if not isinstance(item, Block):
            notes.append(item)
        elif len(item.samples):
            first, end = item.index if first is None else first, item.end
            finite = np.isfinite(item.samples)
            np.maximum(peaks, np.abs(item.samples).max(axis=0, where=finite, initial=0), out=peaks)
            for channel in np.flatnonzero(~finite.all(axis=0)).tolist():
                bad = item.index + np.flatnonzero(~finite[:, channel])
                not_finite[channel] = not_finite.get(channel, (int(bad[0]),))[0], int(bad[-1]) + 1
    if first is None:
        raise InputError("the file holds no samples")
    gaps = [note for note in notes if isinstance(note, Gap) and first < note.index < end]
    markers = [note for note in notes if isinstance(note, Marker)]
    notices = [note for note in notes if isinstance(note, Notice)]
    return ScannedSignal(info, items, first, end - first, peaks, not_finite, gaps, markers, notices)
