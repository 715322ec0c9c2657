"""The estimates and the force of a whole file."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from devices.stream import Block, Item, StreamInfo
from streamer.analysis.fatigue.plateau import usable_force
from streamer.analysis.grids.grid import Grid
from streamer.messages import Estimate
from streamer.messages.burst import Burst
from streamer.spans import ALWAYS, Course, Courses, Interval, Span
from streamer.spans.courses import TICKS_PER_S, Array, ForceLimit, Ticker
from streamer.spans.measures import ESTIMATED
from streamer.trials import ForceSettings
from streamer.trials.force import PEAK_TICKS, SHARE, ForceMeter, is_voluntary
from streamer.trials.record import StoredStep

LEAST_REST_S = 0.5
_measures = attrgetter(*ESTIMATED)


class GridCourses(Courses):
    """The measures, and each column's zone as `iz_0` and so on, by each estimate's `t_s` as in the CSV.

    In a bout of bursts, the bursts take the place of the estimates.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__([*ESTIMATED, *(f"iz_{column}" for column in range(grid.n_columns))])
        self._grid = grid
        self.lag_s = 0.0
        self._reasons: defaultdict[str | None, array[float]] = defaultdict(_no_times)
        self._doubts: defaultdict[str | None, array[float]] = defaultdict(_no_times)

    def see(self, estimate: Estimate) -> None:
        self.lag_s = estimate.lag_s
        self._put(estimate.t_s, estimate)

    def see_bout(self, bursts: Sequence[Burst], whole: Interval) -> None:
        """The windows that end just after it are part rest, and go too."""
        rows, span = GridCourses(self._grid), (whole[0], whole[1] + self.lag_s)
        for burst in bursts:
            rows._put(burst.at_s, burst)
        self.replace(span, rows)
        for own, others in ((self._reasons, rows._reasons), (self._doubts, rows._doubts)):
            for word in dict.fromkeys([*own, *others]):
                own[word][bisect_left(own[word], span[0]) : bisect_right(own[word], span[1])] = others[word]

    def _put(self, t_s: float, estimate: Estimate | Burst) -> None:
        self.add(t_s, [*_measures(estimate), *estimate.iz_rows])
        self._reasons[estimate.reason].append(t_s)
        for word in estimate.doubts:
            self._doubts[word].append(t_s)

    def reasons(self, span: Interval = ALWAYS) -> Counter[str | None]:
        """How often each was given. None counts the valid estimates."""
        return _count(self._reasons, span)

    def doubts(self, span: Interval = ALWAYS) -> dict[str, float]:
        """Each with its share of the valid estimates, the commonest first."""
        valid = max(1, self.reasons(span)[None])
        return {str(word): n / valid for word, n in _count(self._doubts, span).most_common()}

    def doubted(self, t_s: Array) -> NDArray[np.bool_]:
        """Which of these rows had any doubt."""
        return np.isin(t_s, np.concatenate([[], *self._doubts.values()]))


def _no_times() -> "array[float]":
    return array("d")


def _count(times: Mapping[str | None, Sequence[float]], span: Interval) -> Counter[str | None]:
    return +Counter({word: bisect_right(t, span[1]) - bisect_left(t, span[0]) for word, t in times.items()})


@dataclass(frozen=True)
class ForceCourse:
    """The mean of each 32nd of a second, in `unit`."""

    t_s: Array
    values: Array
    unit: str
    zero: Literal["stated", "rest"] | None
    """Whether the trial or the configuration gave the zero, or the file's own rest did, or nothing."""
    mvc: float | None
    zero_reading: float = 0.0
    scale: float = 1.0
    """The values are the readings, less `zero_reading`, times this."""
    limits: Sequence[ForceLimit] = ()
    stimuli: tuple[Interval, ...] = ()
    """In which the force holds a twitch."""

    def is_sound(self, span: Span) -> bool:
        """Whether it has a zero, and was not clipped in the span."""
        readings = self.get(span.whole).values / self.scale + self.zero_reading
        return bool(self.zero) and not any(limit.is_reached(readings) for limit in self.limits)

    def get(self, span: Interval = ALWAYS) -> Course:
        return Course(self.t_s, self.values).within(span)

    def during(self, span: Span) -> Course:
        """Counted from the zero that was known at the time, if one was. A sensor drifts."""
        t_s, values = self.get((min(span.whole[0], span.fitted[0]), max(span.whole[1], span.fitted[1])))
        offset = 0.0 if span.force_zero is None else span.force_zero - self.zero_reading
        return Course(t_s, values - offset * self.scale)

    def peak(self, span: Span) -> float | None:
        """The highest mean over 250 ms, as in a trial. It leaves twitches out."""
        t_s, values = self.during(span).within(span.whole)
        if len(values) < PEAK_TICKS:
            return None
        means = np.convolve(values, np.full(PEAK_TICKS, 1 / PEAK_TICKS), "valid")
        means = means[is_voluntary(t_s[PEAK_TICKS - 1 :], self.stimuli)]
        return float(np.nanmax(means)) if np.isfinite(means).any() else None

    def as_share(self) -> "ForceCourse":
        """In % MVC, if the MVC is known."""
        if not self.mvc or not self.zero:
            return self
        return replace(self, values=100 * self.values / self.mvc, unit=SHARE, mvc=100.0)

    def zeroed_at_rest(self, contractions: Sequence[Interval]) -> "ForceCourse":
        """If no zero is stated, take the reading outside the contractions for it, and a pull as positive."""
        if self.zero:
            return self
        at_work = np.zeros(len(self.t_s), bool)
        for start_s, end_s in contractions:
            at_work |= (self.t_s >= start_s) & (self.t_s <= end_s)
        resting = self.values[~at_work & np.isfinite(self.values)]
        if len(resting) < LEAST_REST_S * TICKS_PER_S:
            return self
        rest = float(np.median(resting))
        values = self.values - rest
        if usable_force(values[at_work]) is None:
            return self
        sign = math.copysign(1, np.nanmedian(values[at_work]))
        return replace(
            self, values=values * sign, zero="rest", zero_reading=rest / self.scale, scale=self.scale * sign
        )


class ForceReader:
    """Collects the force channel from the items that pass through `watch`."""

    def __init__(self, info: StreamInfo, settings: ForceSettings) -> None:
        self._meter = ForceMeter(info, settings)
        self._ticker = Ticker(info.rate_hz, self._meter.channel)
        self._readings = Courses(["reading"])

    @property
    def channel(self) -> int | None:
        return self._meter.channel

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Block) and self._meter.channel:
                for t_s, reading in self._ticker.feed(item):
                    self._readings.add(t_s, [reading])
            yield item

    def course(self, steps: Sequence[StoredStep]) -> ForceCourse | None:
        t_s, readings = self._readings.get("reading")
        if not np.isfinite(readings).any():
            return None
        steps = [step for step in steps if step.force.channel == self._meter.channel]
        known = steps[-1].force if steps else self._meter
        zero, scale = known.zero or 0, known.scale
        source: Literal["stated"] | None = None if known.zero is None else "stated"
        return ForceCourse(t_s, (readings - zero) * scale, known.unit, source, known.mvc, zero, scale)
