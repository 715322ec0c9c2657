"""Cuts a source's samples into filtered steps, which are the same however the samples were chunked."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.stream import Block, Samples, StreamInfo
from streamer.analysis.settings import FilterSettings
from streamer.analysis.signal.filters import Filter
from streamer.analysis.signal.timing import Timing
from streamer.kernels import compiled

LARGEST_UV = 1e9
"""No amplifier gives a kilovolt. A larger sample is treated as one that is not finite."""
CLIPPED = 0.999
"""A sample beyond this share of the converter's range is at its limit."""
PRECISIONS = np.dtype(np.float32), np.dtype(np.float64)
"""Those that `take_channels` reads."""


class Step(NamedTuple):
    """Its arrays are good until the next step."""

    end: int
    """The source index that follows the step."""
    raw: NDArray[np.float64]
    """Source samples x channels."""
    filtered: NDArray[np.float64]
    """Channels x analysis samples."""
    broken: NDArray[np.bool_] | None
    """The channels that had a sample that is not finite, and hold zeros instead. None if there is none."""
    follows: bool
    """Whether it continues the step before."""
    first: int = 0
    """The place of its first channel among those of the filter."""

    def part(self, channels: slice) -> "Step":
        if channels.stop - channels.start == len(self.filtered):
            return self
        broken = None if self.broken is None or not self.broken[channels].any() else self.broken[channels]
        raw, filtered = self.raw[:, channels], self.filtered[channels]
        return Step(self.end, raw, filtered, broken, self.follows, channels.start)


class StepFilter:
    """Filters some channels of a source. They count from 1, and a channel 0 gives zeros."""

    def __init__(
        self, info: StreamInfo, channels: Sequence[int], timing: Timing, filters: FilterSettings
    ) -> None:
        skews = [info.channels[n - 1].skew if n else 0.0 for n in channels]
        self.filter = Filter(len(channels), timing, filters, skews)
        self._columns = np.array(channels, np.intp) - 1
        self._limits = CLIPPED * np.array([info.channels[n - 1].full_scale or LARGEST_UV for n in channels])
        self._next: int | None = None
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self.filled, self._squares, self._follows = 0, 0.0, False
        self._unsettled: slice | NDArray[np.bool_] | None = slice(None)
        """The channels whose filters start anew with the next step."""

    def feed(self, block: Block) -> Iterator[Step]:
        if block.index != self._next:
            self.interrupt()
        self._next = block.end
        raw, samples, taken = self.filter.raw, block.samples, 0
        dtype, flags = samples.dtype, samples.flags
        is_plain = dtype in PRECISIONS and dtype.byteorder == "=" and flags.c_contiguous and flags.aligned
        while taken < len(samples):
            n = min(len(raw) - self.filled, len(samples) - taken)
            piece = samples[taken : taken + n]
            if not is_plain:
                piece = piece.astype(np.float64, order="C")
            self._squares += take_channels(piece, self._columns, raw[self.filled : self.filled + n])
            taken, self.filled = taken + n, self.filled + n
            if self.filled == len(raw):
                self.filled = 0
                yield self._filter_step(block.index + taken)

    def in_range(self, step: Step) -> NDArray[np.bool_]:
        """The channels that were finite, not flat and not clipped."""
        return np.asarray((np.ptp(step.raw, axis=0) > 0) & (np.abs(step.raw) < self._limits).all(axis=0))

    def _filter_step(self, end: int) -> Step:
        raw, broken = self.filter.raw, None
        if not self._squares < LARGEST_UV**2:
            broken = np.asarray(~(np.abs(raw) < LARGEST_UV).all(axis=0))
            raw[:, broken] = 0
            self.filter.restart(broken)
        if self._unsettled is not None:
            self.filter.restart(self._unsettled)
        step = Step(end, raw, self.filter.run(), broken, self._follows)
        self._unsettled, self._squares, self._follows = broken, 0.0, True
        return step


@compiled
def take_channels(samples: Samples, columns: NDArray[np.intp], raw: NDArray[np.float64]) -> float:
    """Copy these `columns` to `raw`, with zeros for a column -1. Returns the sum of their squares."""
    raw[:] = samples[:, columns]
    raw[:, columns < 0] = 0
    return float(np.vdot(raw, raw))
