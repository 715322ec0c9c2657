"""Estimates and force against time, as arrays."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from devices.stream import Block, Samples
from streamer.messages import Event

Array: TypeAlias = NDArray[np.float64]
Interval: TypeAlias = tuple[float, float]
"""From and to, in signal time."""

ALWAYS = (-math.inf, math.inf)
LEAST_VALID = 0.25
"""A measure that is known for a smaller share of a span does not describe it."""
CLOSEST_S = 0.02
"""There is one row at most in each such time, which keeps every estimate at the usual hop."""
LONG_S = 512.0
"""A longer span is described by some 10,000 of its rows, which bounds a live fit's memory and cost."""
HOLE_S = 1.5
ROUNDING_S = 1e-9
TICKS_PER_S = 32


class Course(NamedTuple):
    t_s: Array
    values: Array

    def within(self, span: Interval) -> "Course":
        first, end = self.t_s.searchsorted([span[0] - ROUNDING_S, span[1] + ROUNDING_S])
        return Course(self.t_s[first:end], self.values[first:end])

    def median(self) -> float | None:
        """None unless the value was known for a fair part of the time."""
        known = self.values[np.isfinite(self.values)]
        if len(known) <= LEAST_VALID * len(self.values):
            return None
        known.sort()
        return float(known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2


class Courses:
    """Named columns against time. NaN stands for a missing value, and marks each hole in time."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._times = array("d")
        self._values = array("d")
        """Row after row."""
        self._last_s: float | None = None

    def add(self, t_s: float, values: Sequence[float | None]) -> None:
        if (last_s := self._last_s) is not None:
            if t_s // CLOSEST_S <= last_s // CLOSEST_S:
                return
            if t_s - last_s > HOLE_S:
                self._times.append(last_s + CLOSEST_S)
                self._values.fromlist([math.nan] * len(values))
        self._last_s = t_s
        self._times.append(t_s)
        self._values.fromlist([math.nan if value is None else value for value in values])

    def get(self, name: str, span: Interval = ALWAYS) -> Course:
        first = bisect_left(self._times, span[0] - ROUNDING_S)
        end, width = bisect_right(self._times, span[1] + ROUNDING_S), len(self.names)
        values = np.frombuffer(self._values)[first * width + self.names.index(name) : end * width : width]
        return Course(np.array(self._times[first:end]), values.copy())

    def replace(self, span: Interval, rows: "Courses") -> None:
        """Put other rows, of the same names, in the place of those in a span."""
        first, end = bisect_left(self._times, span[0]), bisect_right(self._times, span[1])
        self._times[first:end] = rows._times
        self._values[first * len(self.names) : end * len(self.names)] = rows._values

    def keep_only_for(self, span: Interval) -> None:
        """Drop the rows before it, and those in it that `sparse` would pass over in it or any longer span."""
        first, end = bisect_left(self._times, span[0]), bisect_right(self._times, span[1])
        width = len(self.names)
        if (length_s := span[1] - span[0]) > LONG_S:
            t_s = np.array(self._times[first:end])
            kept, rows = sparse(t_s, span[0], length_s), np.array(self._values[first * width : end * width])
            self._times[first:end] = array("d", t_s[kept].tobytes())
            self._values[first * width : end * width] = array("d", rows.reshape(-1, width)[kept].tobytes())
        del self._times[:first], self._values[: first * width]


def sparse(t_s: Array, start_s: float, length_s: float) -> NDArray[np.bool_]:
    """The rows from `start_s` on that stand for a span of this length, which is over `LONG_S`.

    They are the first in each of a fixed set of bins, which merge in twos as the span grows. So rows that
    were dropped while it grew are never missed, and a file gives the same line as the service did.
    """
    doublings = 1 + math.ceil(math.log2(length_s / LONG_S))
    bins = (np.append(start_s, t_s) // CLOSEST_S).astype(np.int64) >> doublings
    return np.asarray(np.diff(bins) > 0)


class ForceLimit(NamedTuple):
    """Where a force sensor clips, in the unit of its channel."""

    reading: float
    tolerance: float

    @classmethod
    def named_by(cls, event: Event) -> "ForceLimit | None":
        data: Mapping[str, Any] = event.data
        return cls(data["reading"], data["tolerance"]) if data.get("problem") == "force_clipped" else None

    def holds(self, reading: float) -> bool:
        return abs(reading - self.reading) <= self.tolerance

    def is_reached(self, readings: Array) -> bool:
        return bool((np.abs(readings - self.reading) <= self.tolerance).any())


def force_of(samples: Samples, channel: int | None) -> Samples:
    """The force as one column, or as none. It is NaN in a packet that was lost and sent as zeros."""
    force = samples[:, (channel or 1) - 1 : channel or 0]
    # Among so many channels, zeros in all but a counter are no chance.
    if samples.shape[1] > 4 and np.count_nonzero(force) < force.size:
        return np.where(np.count_nonzero(samples, axis=1, keepdims=True) > 1, force, np.nan)
    return force


class Ticker:
    """Cuts the stream into ticks on a fixed grid of samples, so that chunking changes nothing."""

    def __init__(self, rate_hz: float, channel: int | None) -> None:
        self._rate_hz = rate_hz
        self._channel = channel
        self._length = max(1, round(rate_hz / TICKS_PER_S))
        self.tick_s = self._length / rate_hz
        self._values: list[float] = []
        self._next = 0
        self.newest: list[float] = []
        """The samples of the tick that was yielded last."""

    def feed(self, block: Block) -> Iterator[tuple[float, float | None]]:
        """Yield the time of each tick that ends in the block, and the mean of the force that came in it."""
        column = block.samples[:, self._channel - 1].tolist() if self._channel else []
        if not all(column):  # Only a zero can be part of a lost packet.
            return self.feed_force(block.index, force_of(block.samples, self._channel))
        return self._cut(block.index, len(block.samples), column)

    def feed_force(self, index: int, force: Samples) -> Iterator[tuple[float, float | None]]:
        """As `feed`, for what `force_of` gives."""
        return self._cut(index, len(force), force.ravel().tolist())

    def _cut(self, index: int, n_samples: int, column: list[float]) -> Iterator[tuple[float, float | None]]:
        if index != self._next:
            self._values.clear()
        self._next, start = index + n_samples, 0
        for end in range(self._length - index % self._length, n_samples + 1, self._length):
            values, self._values = self._values + column[start:end], []
            start = end
            if not math.isfinite(total := sum(values)):
                total = sum(values := [value for value in values if math.isfinite(value)])
            self.newest = values
            yield (index + end - 1) / self._rate_hz, total / len(values) if values else None
        self._values += column[start:]
