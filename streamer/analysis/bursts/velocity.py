"""The velocity of each burst of a bout, by the same choice of pairs and the same estimator as in a hold.

A burst takes the place of a block of evidence. The zone slides as the joint moves, but at one phase of the
cycle it is in one place, and the pairs near it count for little.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.analysis.doubts.grid import Findings, GridDoubts
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import Frames, Mask, median
from streamer.analysis.signal.timing import Timing
from streamer.analysis.velocity.noise import SharedNoise
from streamer.analysis.velocity.pairs import GridPairs, plausible_delays
from streamer.analysis.velocity.selection import (
    FEWEST_TO_COMPARE,
    MEAN_CORRELATION,
    Choice,
    Evidence,
    Peaks,
    choose,
    fewest_pairs,
    weigh,
)
from streamer.analysis.velocity.series import SETTLING_S, Series
from streamer.analysis.velocity.window import LEAST_CORRELATION
from streamer.analysis.velocity.zone import Zone, follow_zone, locate_zone
from streamer.delay.clap import Clap
from streamer.delay.products import Array, window_products

JOLT = 4.0
"""A pair that has grown by this factor more than the others has an electrode that moved in this burst."""
AGEING_S = SETTLING_S / 4 + 0.01
"""Of the series, with each burst. So the first four settle its level, and later pairs cannot move it."""


class GridState(NamedTuple):
    """What the grid's pipeline knows at present."""

    pairs: GridPairs
    refusal: str | None
    doubts: Sequence[str]
    angle_deg: float | None


class Window(NamedTuple):
    signals: Array
    """Filtered, as places x samples."""
    weights: Array
    """Of each sample."""
    frames: Frames
    raw: Array
    """These two show the noise, which may be larger in a burst than in a lull."""


class BurstVelocity:
    """Serves one bout."""

    def __init__(
        self,
        grid: Grid,
        timing: Timing,
        clap: Clap,
        pair_rows: Array,
        noise: SharedNoise,
        doubts: GridDoubts,
        state: Callable[[], GridState],
    ) -> None:
        self._grid, self._timing, self._clap = grid, timing, clap
        self._pair_rows, self._doubts, self._state = pair_rows, doubts, state
        self._pairs, self._noise = state().pairs, noise
        n_pairs = len(self._pairs.usable)
        self._evidence = Evidence(self._pairs.usable, clap.lags, block_steps=1)
        self._series = Series(clap, n_pairs, AGEING_S)
        self._choice = Choice.nothing(n_pairs)
        self._usual_energy: Array = np.zeros(n_pairs)

    def measure(self, windows: Sequence[Window], t_s: float) -> list[dict[str, object]]:
        """The fields of each `Burst`. All the windows are evidence for the choice of pairs."""
        state = self._state()
        if state.pairs is not self._pairs:
            self._change_pairs(state, windows[-1])
        pairs, grid = self._pairs, self._grid
        if state.refusal or not pairs.usable.any():
            return [{"reason": state.refusal or "bad_electrodes"} for _ in windows]
        tables = [self._products(window, pairs) for window in windows]
        steady = [self._add_evidence(table) for table in tables]
        self._noise.expect(self._evidence.peaks(self._noise.rows))
        for window, used in zip(windows, steady, strict=True):
            self._noise.add(window.raw)
            self._noise.observe(window.frames, used, self._choice, False, t_s)
        peaks = self._evidence.peaks(self._noise.rows)
        known, self._usual_energy = peaks.steps > 0, peaks.energy
        choice = self._choice = self._choose(peaks, known)
        if not choice.count:
            return [{"reason": choice.refusal or "no_propagation"} for _ in windows]

        usual = locate_zone(peaks, known, choice, self._pair_rows)
        zone = follow_zone(
            peaks, self._evidence.peaks(self._noise.rows, len(tables)), known, choice, self._pair_rows
        )
        from_zone = np.minimum(usual.rows_from(self._pair_rows), zone.rows_from(self._pair_rows))
        choice = weigh(choice, peaks, from_zone, grid.ied_mm * pairs.stretch)
        # As shares, or a burst that is stronger by chance would pass for an effort that still builds up.
        self._series.learn(peaks.rows, peaks.energy / peaks.energy.sum(), choice, t_s)
        self._doubts.note(state.doubts, t_s)
        self._doubts.look(Findings(pairs, choice, zone, self._series.spread), t_s, windows[-1].frames)
        return [
            self._read(table, choice, used, state, zone, t_s)
            for table, used in zip(tables, steady, strict=True)
        ]

    def _choose(self, peaks: Peaks, known: Mask) -> Choice:
        """A few bursts give a pair few chances to join, so the terms depend on how many pairs there are.

        Among many, a doubtful pair can be spared. Among few, whose errors offset each other, it cannot.
        """
        pairs, grid = self._pairs, self._grid
        limits = (
            plausible_delays(self._mm_samples(pairs)),
            grid.ied_mm,
            fewest_pairs(pairs.usable, grid.n_columns),
        )
        strict = choose(peaks, known, Choice.nothing(len(known)), *limits)
        travels = strict.count or self._choice.count or strict.refusal == "pairs_disagree"
        if strict.count >= FEWEST_TO_COMPARE or not travels:
            return strict
        lax = choose(
            peaks, known, replace(strict, directions=np.sign(peaks.delay), count=len(known)), *limits
        )
        is_clear = self._choice.count or lax.correlation >= MEAN_CORRELATION.to_join
        return lax if lax.count and is_clear else strict

    def _read(
        self, table: Array, choice: Choice, steady: Mask, state: GridState, zone: Zone, t_s: float
    ) -> dict[str, object]:
        fields: dict[str, object] = {
            "iz_rows": zone.by_column,
            "iz_row": zone.row,
            "angle_deg": state.angle_deg,
        }
        delay = self._delay(table - self._noise.rows, choice, steady)
        if delay is None:
            return fields | {"reason": "no_propagation"}
        mm_samples = self._mm_samples(self._pairs)
        least, greatest = plausible_delays(mm_samples)
        if not least < delay < greatest:
            return fields | {"reason": "out_of_range"}
        cv_m_s = mm_samples * (1 + self._series.excess((self._energies(table) * steady)[None])) / delay
        spread = self._series.spread
        return fields | {
            "cv_m_s": cv_m_s,
            "cv_spread_m_s": None if spread is None else cv_m_s * spread,
            "pairs": int(np.count_nonzero(choice.weights * steady)),
            "doubts": self._doubts.at(t_s),
        }

    def _delay(self, table: Array, choice: Choice, used: Mask) -> float | None:
        forwards = np.where(choice.directions[:, None] < 0, table[:, self._clap.lags.reversal], table)
        pooled = (choice.weights * used) @ forwards
        if (delay := self._clap.settle(pooled, choice.delay)) is None:
            return None
        correlation = 2 * self._clap.terms(pooled, delay).aligned_product / self._energies(pooled)
        return delay if correlation > LEAST_CORRELATION * choice.correlation else None

    def _products(self, window: Window, pairs: GridPairs) -> Array:
        """As of one step, which is what the noise is known for."""
        first, second = np.split(pairs.weights @ window.signals * np.sqrt(window.weights), 2)
        steps = float(window.weights.sum()) / self._timing.step
        return window_products(first, second, self._clap.lags) / steps

    def _add_evidence(self, table: Array) -> Mask:
        """Returns the pairs that were not jolted."""
        steady, known = self._pairs.usable.copy(), self._pairs.usable & (self._usual_energy > 0)
        if known.any():
            growth = self._energies(table)[known] / self._usual_energy[known]
            steady[known] = growth < JOLT * median(growth)
        self._evidence.open_block[:], self._evidence.whole = table, steady
        self._evidence.close_block(np.zeros(len(steady)), steady)
        return steady

    def _change_pairs(self, state: GridState, window: Window) -> None:
        """Neither a lost electrode nor a better angle may pass for a change of velocity."""
        old, new = self._pairs, state.pairs
        if new.lean != old.lean and self._choice.count:
            both = old.usable & new.usable
            before, after = (self._delay(self._products(window, p), self._choice, both) for p in (old, new))
            if before and after:
                self._series.turned(after / before * old.stretch / new.stretch)
        self._evidence.forget(~new.usable)
        self._series.drop(~new.usable)
        self._noise.use(new)
        self._pairs = new

    def _mm_samples(self, pairs: GridPairs) -> float:
        return self._grid.ied_mm * pairs.stretch * self._timing.rate_hz / 1000

    def _energies(self, products: Array) -> Array:
        first, second = self._clap.lags.energies
        return products[..., first] + products[..., second]
