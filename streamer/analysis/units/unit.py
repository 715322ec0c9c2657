"""One tracked unit: its latest discharges, its state, and what it has learnt from them."""

import math
import operator
from bisect import bisect_left, bisect_right
from collections import deque
from functools import reduce
from statistics import median
from typing import NamedTuple

import numpy as np

from streamer.analysis.units.calibration import CalibratedUnit
from streamer.analysis.units.extension import Signals
from streamer.analysis.units.settings import LEAST_DISCHARGES, PAUSE_S, RECENT_S
from streamer.analysis.units.slope import AVERAGED_UPDATES, UnitSlope
from streamer.analysis.units.velocity import Mask, Velocimeter
from streamer.delay.products import Array
from streamer.messages.units import MotorUnit, UnitFatigue, UnitState

MEMORY_S = 5.0
"""The averages and the covariance must forget alike, or the filters fit neither the past nor the present.
With 8 s, the lower units are lost when velocity falls by nearly 1 % a second."""
LEAST_AVERAGED = 20
"""The discharges that a velocity needs. Fewer leave too much of the other units in the average."""
REGULAR_WITHIN = 0.3
TRACKING_SHARE, LEARNING_SHARE = 0.7, 0.6
"""Of the intervals, so many must be regular. A unit that has just been lost may still learn its way back."""
TRACKING_HEIGHT = 5.0
PEAK_SHARES = (0.68, 1.6)
"""A discharge's peak lies between these shares of the unit's usual one. The rest of the signal moves a peak
by about a seventh, so a lower one is chance and a higher one is a larger unit's."""
EARLY, EARLY_PEAK_SHARE = 0.6, 0.85
"""A unit seldom discharges again within this share of its interval, so a peak that soon has to be higher."""
LEAST_THRESHOLD = 3.5
"""In standard deviations of the source. The other units and noise reach this once or twice a second."""
LATEST_UPDATES = 3
"""The average of so many is compared with that of those before, to see whether it is still the same unit."""


class Sums(NamedTuple):
    """What the discharges between two updates add up to."""

    t_s: float
    """Their mean time."""
    n_discharges: int
    halves: Array
    """The extended samples at the odd and at the even discharges, whose noise is independent."""
    potentials: Signals
    """Likewise its potentials, with the other units taken out."""
    good: Mask


class Learnt(NamedTuple):
    """What a unit's filter and the limits of its peaks are made from."""

    sum: Array
    n_discharges: float
    earlier: Array
    potential: Signals
    peak_share: float


class TrackedUnit:
    def __init__(
        self, calibrated: CalibratedUnit, weight: float, velocimeter: Velocimeter, good: Mask
    ) -> None:
        """`weight` is that of the calibration against later seconds."""
        self.id = calibrated.id
        self.state: UnitState = "silent"
        self.regular = False
        """Whether its latest discharges may be learnt from."""
        self.interval_s = 0.0
        """The median of the latest ones."""
        self.potential, self.potential_good = calibrated.potential, good
        self.sum = calibrated.average.astype(float) * calibrated.n_discharges * weight
        self._count = calibrated.n_discharges * weight
        self._calibrated, self._velocimeter = calibrated, velocimeter
        self._expected_peak: float | None = None
        self._peak_share = 1.0
        """The peaks that come over those that the average predicts, which holds noise that they lack."""
        self._times_s: list[float] = []
        self._peaks: list[float] = []
        self._unreported_s: list[float] = []
        self._sums: deque[Sums] = deque(maxlen=AVERAGED_UPDATES)
        self._were_tracking: deque[bool] = deque(maxlen=LATEST_UPDATES)
        self._earlier = self.sum.copy()
        """A fading sum like `sum`, but of what came before the latest updates, and only while tracking."""
        self._rate_hz: float | None = None
        self._cv_m_s: float | None = None
        self._cv_t_s = -math.inf
        self._comparisons = velocimeter.comparisons(calibrated.pairs, good)
        self._slope = UnitSlope()
        self._fatigue: UnitFatigue | None = None

    @property
    def average(self) -> Array:
        return np.asarray(self.sum / self._count)

    @property
    def learnt(self) -> Learnt:
        return Learnt(self.sum, self._count, self._earlier, self.potential, self._peak_share)

    def go_back(self, learnt: Learnt) -> None:
        """The latest averages were of other potentials, and are forgotten."""
        self.sum, self._count, self._earlier, self.potential, self._peak_share = learnt
        self._sums.clear()
        self._were_tracking.clear()
        self._cv_m_s = None

    def limits(self, expected_peak: float) -> tuple[float, float]:
        """For a new filter: the lowest and the highest peak that is a discharge."""
        if self._expected_peak is None:
            self._peak_share = min(1.0, self._calibrated.height / expected_peak)
        self._expected_peak = expected_peak
        lowest, highest = (share * self._peak_share * expected_peak for share in PEAK_SHARES)
        return math.inf if self.state == "ended" else max(LEAST_THRESHOLD, lowest), highest

    def is_too_early(self, t_s: float, peak: float) -> bool:
        if not (self.regular and self._expected_peak):
            return False
        is_low = peak < EARLY_PEAK_SHARE * self._peak_share * self._expected_peak
        return is_low and t_s - self._times_s[-1] < EARLY * self.interval_s

    def discharge(self, t_s: float, peak: float) -> None:
        self._times_s.append(t_s)
        self._peaks.append(peak)
        self._unreported_s.append(round(t_s, 5))

    def judge(self, t_s: float, deviation: float) -> None:
        """Set the state. `deviation` is the source's standard deviation of late."""
        old = bisect_left(self._times_s, t_s - RECENT_S)
        del self._times_s[:old], self._peaks[:old]
        self.regular, self._rate_hz = False, None
        if self.state == "ended":
            return
        if len(self._times_s) < LEAST_DISCHARGES or self._times_s[-1] < t_s - PAUSE_S:
            self.state = "silent"
            return
        intervals_s = list(map(operator.sub, self._times_s[1:], self._times_s))
        ordered_s = sorted(intervals_s)
        self.interval_s = median(ordered_s)
        share = len(_near(ordered_s, self.interval_s, REGULAR_WITHIN)) / len(ordered_s)
        self.regular = share >= LEARNING_SHARE
        if share >= TRACKING_SHARE and median(self._peaks) >= TRACKING_HEIGHT * deviation:
            first = max(0, bisect_left(self._times_s, t_s - PAUSE_S) - 1)
            self.state, self._rate_hz = "tracking", _rate_hz(intervals_s[first:])
        else:
            self.state = "lost"

    def learn(self, sums: Sums, kept: float, peak: float) -> None:
        """Take in regular discharges, whose median was `peak`, and keep this share of the past."""
        self.sum = kept * self.sum + sums.halves.sum(axis=0)
        self._count = kept * self._count + sums.n_discharges
        if self._expected_peak:
            self._peak_share += (min(1.0, peak / self._expected_peak) - self._peak_share) / LATEST_UPDATES
        if self.has_learnt and all(self._were_tracking):
            self._earlier = kept * self._earlier + self._sums[-LATEST_UPDATES].halves.sum(axis=0)
        self._sums.append(sums)
        self._were_tracking.append(self.state == "tracking")
        latest = [own for own in self._sums if own.t_s > sums.t_s - 2 * RECENT_S]
        count = sum(own.n_discharges for own in latest)
        good = reduce(np.logical_and, (own.good for own in latest if own.good is not sums.good), sums.good)
        if good is not self.potential_good and (good != self.potential_good).any():
            self._comparisons = self._velocimeter.comparisons(self._calibrated.pairs, good)
        halves = reduce(np.add, (own.potentials for own in latest))
        if count >= LEAST_DISCHARGES:
            average = (halves[0] + halves[1]) / np.float32(count)
            # Each potential is subtracted to find the others. An offset would pass among them, and grow.
            self.potential = average - np.full(len(average), 1 / len(average), np.float32) @ average
        self.potential_good = good
        if self.state == "tracking":
            self._measure(latest, count, halves)

    @property
    def has_learnt(self) -> bool:
        return len(self._sums) >= LATEST_UPDATES

    def then_and_now(self) -> tuple[Array, Array, Array]:
        """Three sums of extended samples: of earlier discharges, and of the two halves of the latest."""
        odd, even = reduce(np.add, (own.halves for own in list(self._sums)[-LATEST_UPDATES:]))
        return self._earlier, odd, even

    def end(self) -> None:
        self.state, self.regular, self._rate_hz = "ended", False, None

    def begin_contraction(self) -> None:
        self._slope, self._fatigue = UnitSlope(), None

    def refit(self, steady_s: tuple[float, float] | None) -> None:
        self._fatigue = self._slope.result(steady_s)

    def report(self, t_s: float) -> MotorUnit:
        discharges_s, self._unreported_s = self._unreported_s, []
        measured = self.state == "tracking" and self._cv_m_s is not None and self._cv_t_s > t_s - 2 * RECENT_S
        return MotorUnit(
            id=self.id,
            state=self.state,
            discharges_s=discharges_s,
            rate_hz=self._rate_hz,
            cv_m_s=self._cv_m_s if measured else None,
            cv_t_s=self._cv_t_s if measured else None,
            pairs=self._comparisons.n_pairs,
            fatigue=self._fatigue,
        )

    def _measure(self, latest: list[Sums], count: int, halves: Signals) -> None:
        velocimeter, comparisons, self._cv_m_s = self._velocimeter, self._comparisons, None
        if count >= LEAST_AVERAGED and (cv_m_s := velocimeter.measure(halves, comparisons)):
            self._cv_m_s = round(cv_m_s, 4)
        self._cv_t_s = round(sum(own.t_s * own.n_discharges for own in latest) / count, 3)
        if self._cv_m_s:
            self._slope.add(self._cv_t_s, self._cv_m_s, comparisons.n_pairs)


def _near(ordered: list[float], middle: float, share: float) -> list[float]:
    """Those that lie within this share of `middle`. On so few values, lists are faster than NumPy."""
    return ordered[bisect_left(ordered, (1 - share) * middle) : bisect_right(ordered, (1 + share) * middle)]


def _rate_hz(intervals_s: list[float]) -> float:
    """A missed or a false discharge gives intervals far from the median, which are left out."""
    ordered_s = sorted(intervals_s)
    regular_s = _near(ordered_s, ordered_s[len(ordered_s) // 2], 0.5)
    return round(len(regular_s) / sum(regular_s), 2)
