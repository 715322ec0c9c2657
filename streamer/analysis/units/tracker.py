"""Follows calibrated units: detects their discharges causally, and adapts their filters once a second.

A unit's filter is the inverse of the signal's covariance times the unit's average. As fibres slow, both
change, and adapting only one of them is worse than adapting neither.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from streamer.analysis.grids.grid import Grid
from streamer.analysis.units.calibration import UnitFilters
from streamer.analysis.units.extension import Extension, Signals, add_halves, subtract
from streamer.analysis.units.recovery import EVERY_UPDATES, EarlierState, better_state, thinned
from streamer.analysis.units.settings import RECENT_S
from streamer.analysis.units.solver import Solver
from streamer.analysis.units.trains import median
from streamer.analysis.units.unit import EARLY, MEMORY_S, Sums, TrackedUnit
from streamer.analysis.units.velocity import Mask, Velocimeter
from streamer.delay.products import Array
from streamer.kernels import compiled

UPDATE_S = 1.0
JUDGE_S = 0.25
LONGEST_FEED_S = 0.25
REFRACTORY_S = 0.012
"""A discharge is the highest peak within this to either side, so it is known this much later."""
REST_LEVEL = 0.35
"""Below this share of the calibration's amplitude nothing adapts: filters that fit rest fit no effort."""
ARTEFACT_LEVEL = 50
"""No muscle gives so many times the calibration's amplitude. Nothing adapts to such a second."""
SAME_EFFORT = 1.5
"""With no unit regular, the covariance adapts only within this factor of its own amplitude. That follows an
electrode that fails unnoticed, and not a maximal effort or a movement."""
LONG_PAUSE_S = 3.0
"""After so long without effort, a new contraction begins."""
FIRST_UPDATES = 8
"""After a rest, so many look for earlier filters that fit better. A slow ramp recruits the units so late."""
LEAST_LIKENESS = 0.45
"""Of a unit's latest whitened average with its earlier one. A unit that slows keeps a cosine of 0.5 or more,
and one whose filter another unit has taken falls to 0.35 or less."""


class Discharge(NamedTuple):
    sample: int
    """Where the filter's first tap lies in the tracker's buffer."""
    t_s: float
    peak: float


class UnitTracker:
    """Takes the filtered signals of one grid, as samples x electrodes, in pieces of up to 0.25 s."""

    def __init__(self, filters: UnitFilters, grid: Grid, differences: int) -> None:
        self._rate_hz = rate_hz = filters.rate_hz
        self._extension, self._noise = filters.extension, filters.noise
        self._products = filters.products.copy()
        self._good: Mask = np.diagonal(self._products[0]) > 0
        self._calibrated_level = _level(np.diagonal(self._products[0]), self._good)
        self._length = len(filters.units[0].potential)
        self._lead = (self._length - self._extension.span) // 2
        """How long before the filter's first tap a potential starts."""
        self._reach = round(REFRACTORY_S * rate_hz)

        velocimeter = Velocimeter(grid, differences, rate_hz, self._length)
        weight = MEMORY_S / (filters.span_s[1] - filters.span_s[0])
        self.units = [TrackedUnit(unit, weight, velocimeter, self._good) for unit in filters.units]
        self.peaks_s = [_peak_sample(unit.potential) / rate_hz for unit in filters.units]
        """How long after its start each unit's potential peaks. That instant is its discharge."""

        self._carried = 2 * self._length
        """So much stays in the buffer at an update, for the potentials that straddle it."""
        capacity = self._carried + math.ceil((UPDATE_S + LONGEST_FEED_S) * rate_hz)
        self._signals = np.zeros((capacity, len(self._good)), np.float32)
        self._sources = np.zeros((capacity, len(self.units)), np.float32)
        self._discharges: list[list[Discharge]] = [[] for _ in self.units]
        self._filled = self._decided = self._carried
        self._variances = np.ones(len(self.units))
        self._good_throughout = self._good
        self._judged_s = self._active_s = -math.inf
        self.steady_s: tuple[float, float] | None = None
        """The part of the contraction to fit the units' lines to, where the grid's own line says so."""
        self._solve()
        self._updates = self._looks_left = 0
        self._earlier_states: list[EarlierState] = []
        self._remember()

    def use(self, good: Mask) -> None:
        """Leave the other electrodes out, from the next sample on."""
        if good is not self._good and (good != self._good).any():
            self._good, self._good_throughout = good, self._good_throughout & good
            self._solve()
        self._good = good

    def interrupt(self) -> None:
        """The next signals do not follow on from the last. No discharge is sought across the joint."""
        self._decided = self._filled + self._reach

    def feed(self, signals: Signals, t_s: float) -> None:
        """`t_s` is the time of the last sample."""
        start, span = self._filled, self._extension.span
        self._filled += len(signals)
        self._signals[start : self._filled] = signals if self._all_good else signals * self._good
        write_sources(
            self._signals[start - span + 1 : self._filled],
            self._filters.reshape(len(self.units), self._extension.taps, -1),
            self._extension.stride,
            self._sources[start - span + 1 : self._filled - span + 1],
            self._variances,
            2 * len(signals) / self._rate_hz / RECENT_S,
        )
        self._detect(t_s)
        due = self._filled - self._carried >= UPDATE_S * self._rate_hz
        if due or t_s >= self._judged_s + JUDGE_S - 1e-6:
            self.judge(t_s)
        if due:
            self._update(t_s)

    def judge(self, t_s: float) -> None:
        self._judged_s = t_s
        for unit, variance in zip(self.units, self._variances.tolist(), strict=True):
            unit.judge(t_s, math.sqrt(variance))

    def _detect(self, t_s: float) -> None:
        first, reach = self._decided, self._reach
        end = self._filled - self._extension.span + 1 - reach
        if end <= first:
            return
        self._decided = end
        for row, k, peak in source_peaks(self._sources[first - reach : end + reach], self._limits, reach):
            sample = first + row
            at_s = t_s - (self._filled - 1 - sample + self._lead) / self._rate_hz + self.peaks_s[k]
            if not self.units[k].is_too_early(at_s, peak):
                self._discharges[k].append(Discharge(sample, at_s, peak))
                self.units[k].discharge(at_s, peak)

    def _update(self, t_s: float) -> None:
        new = self._signals[self._carried : self._filled]
        powers = np.vecdot(new.T, new.T) / len(new)
        level, highest = _level(powers, self._good), math.sqrt(powers.max())
        if level > REST_LEVEL * self._calibrated_level and highest < ARTEFACT_LEVEL * self._calibrated_level:
            if t_s - self._active_s > LONG_PAUSE_S:
                for unit in self.units:
                    unit.begin_contraction()
            if t_s - self._active_s > 1.5 * UPDATE_S and self._updates:  # after a rest, and maybe recovered
                self._looks_left = FIRST_UPDATES
            self._active_s = t_s
            usual = _level(np.diagonal(self._products[0]), self._good)
            if state := self._state_after_recovery(new):
                self._go_back(state)
            elif (
                any(unit.regular for unit in self.units) or usual / SAME_EFFORT < level < usual * SAME_EFFORT
            ):
                kept = math.exp(-len(new) / self._rate_hz / MEMORY_S)
                self._products *= kept
                self._products += (1 - kept) * self._extension.quick_products(new)
                self._learn(kept)
                self._solve()
                self._updates += 1
                if self._updates % EVERY_UPDATES == 0:
                    self._remember()
        self._carry_over()

    def _remember(self) -> None:
        if not self._earlier_states or self._earlier_states[-1].updates < self._updates:
            learnt = [unit.learnt for unit in self.units]
            state = EarlierState(self._updates, self._products.copy(), self._filters, learnt)
            self._earlier_states = thinned([*self._earlier_states, state])

    def _state_after_recovery(self, new: Signals) -> EarlierState | None:
        if not self._looks_left:
            return None
        self._looks_left -= 1
        return better_state(self._earlier_states, self._filters, self._extension.extend(new))

    def _go_back(self, state: EarlierState) -> None:
        self._remember()  # The next second may show that the present filters were right after all.
        self._products = state.products.copy()
        for unit, learnt, discharges in zip(self.units, state.units, self._discharges, strict=True):
            unit.go_back(learnt)
            discharges.clear()
        self._solve()

    def _learn(self, kept: float) -> None:
        signals, length, lead = self._signals[: self._filled], self._length, self._lead
        residual = signals.copy()
        for unit, discharges in zip(self.units, self._discharges, strict=True):
            if unit.regular:
                subtract(residual, np.array([d.sample - lead for d in discharges], np.intp), unit.potential)
        for unit, discharges in zip(self.units, self._discharges, strict=True):
            # A potential belongs to the update in which it ends.
            own = [
                d
                for d in _unambiguous(discharges, unit.interval_s)
                if self._carried < d.sample - lead + length <= self._filled
            ]
            if not (unit.regular and own):
                continue
            samples, times_s, peaks = zip(*own, strict=True)
            at, (taps, stride) = np.array(samples, np.intp), self._extension
            halves = np.zeros((2, taps, signals.shape[1]), np.float32)
            add_halves(signals, at, stride, halves)
            potentials = (
                np.array([(len(own) + 1) // 2, len(own) // 2], np.float32)[:, None, None] * unit.potential
            )
            add_halves(residual, at - lead, 1, potentials)
            mean_s = sum(times_s) / len(own)
            sums = Sums(
                mean_s, len(own), halves.reshape(2, -1).astype(float), potentials, self._good_throughout
            )
            unit.learn(sums, kept, statistics.median(peaks))
            unit.refit(self.steady_s)

    def _solve(self) -> None:
        """New filters, each scaled for a source of unit variance. Ends the units that are others by now."""
        self._all_good = bool(self._good.all())
        products = self._products if self._all_good else self._products * np.outer(self._good, self._good)
        solver = Solver(products, self._noise)
        compared = [unit for unit in self.units if unit.regular and unit.has_learnt]
        rows = np.array(
            [
                *(unit.average for unit in self.units),
                *(row for unit in compared for row in unit.then_and_now()),
            ]
        )
        rows *= np.tile(self._good, self._extension.taps)
        white, others = np.vsplit(solver.whiten(rows), [len(self.units)])

        threes = others.reshape(len(compared), 3, rows.shape[1])
        for unit, (earlier, odd, _) in zip(compared, (threes @ threes.mT).tolist(), strict=True):
            # The product of the halves is the latest average's squared length, without its noise.
            lengths = math.sqrt(max(earlier[0] * odd[2], 0))
            if (earlier[1] + earlier[2]) / 2 < LEAST_LIKENESS * lengths:
                unit.end()

        filters = solver.filters(white)
        strengths = np.vecdot(white, white)
        deviations = np.sqrt((strengths - self._noise * np.vecdot(filters, filters)).clip(1e-12))
        self._filters = (filters / deviations[:, None]).astype(np.float32)
        peaks = (strengths / deviations).clip(1e-6).tolist()
        limits = [unit.limits(peak) for unit, peak in zip(self.units, peaks, strict=True)]
        self._limits = np.array(limits)

    def _carry_over(self) -> None:
        shift = self._filled - self._carried
        for buffer in (self._signals, self._sources):
            buffer[: self._carried] = buffer[shift : self._filled]
        self._discharges = [
            [Discharge(sample - shift, t_s, peak) for sample, t_s, peak in own if sample >= shift]
            for own in self._discharges
        ]
        self._filled, self._decided = self._carried, self._decided - shift
        self._good_throughout = self._good


def _unambiguous(discharges: list[Discharge], interval_s: float) -> list[Discharge]:
    """Of two that lie too close, one is another unit's, which would draw the average towards itself."""
    times_s = [-math.inf, *(d.t_s for d in discharges), math.inf]
    around = zip(times_s, discharges, times_s[2:], strict=False)
    return [
        d for before_s, d, after_s in around if min(d.t_s - before_s, after_s - d.t_s) >= EARLY * interval_s
    ]


@compiled
def write_sources(
    signals: Signals, filters: Signals, stride: int, sources: Signals, variances: Array, share: float
) -> None:
    """Apply `filters` of units x taps x electrodes. The new sources get this `share` in their `variances`."""
    sources[:] = Extension(filters.shape[1], stride).extend(signals) @ filters.reshape(len(filters), -1).T
    variances += share * (np.vecdot(sources.T, sources.T) / len(sources) - variances)


@compiled
def source_peaks(around: Signals, limits: Array, reach: int) -> list[tuple[int, int, float]]:
    """Row, unit and height of each value within its unit's `limits` that is the highest within `reach`.

    `around` has that many rows more at each end, which are not counted.
    """
    sources, (lowest, highest) = around[reach:-reach], limits.T
    tops = maximum_filter1d(around, 2 * reach + 1, axis=0)[reach:-reach]
    is_peak = (sources >= np.maximum(tops, lowest)) & (sources < highest)
    is_peak &= sources > around[reach - 1 : -reach - 1]
    return [(row, unit, float(sources[row, unit])) for row, unit in np.argwhere(is_peak).tolist()]


def _level(powers: Array | Signals, good: Mask) -> float:
    """The amplitude of the median electrode."""
    return math.sqrt(median(powers[good])) if good.any() else 0.0


def _peak_sample(potential: Signals) -> int:
    """Where the electrodes differ most from their mean."""
    return int(potential.var(axis=1).argmax())
