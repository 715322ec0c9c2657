"""The conduction velocity of one unit, from its averaged potential.

The pairs of channels are chosen once, at calibration. Another choice moves a unit's velocity by more than
many seconds of fatigue do.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from streamer.analysis.grids.grid import Grid
from streamer.analysis.units.extension import Indices, Signals
from streamer.analysis.units.trains import median
from streamer.delay.products import Array

Mask = NDArray[np.bool_]
Spectra = NDArray[np.complex64]

LEAST_PAIRS = 6
"""Single pairs of a real unit differ by 5 %, through the tissue and the contact. Six bring that to 2 %."""
ZONE_MM = 20
"""Nearer to the innervation zone, the two waves overlap and seem to travel faster."""
CHOICE_M_S, SEARCH_M_S = (2.0, 7.0), (1.2, 9.0)
"""What a fresh fibre conducts at, and what it may reach later."""
LEAST_CORRELATION = 0.8
"""A wave that travels keeps its shape."""
LEAST_ENERGY = 0.05
"""As a share of the strongest pair's. Weaker pairs see mostly what is left of other units."""
DELAY_WITHIN = 0.1
"""One unit has one velocity. A pair that departs further from the median lies over a tendon or the zone."""
LIVE_CORRELATION = 0.5
"""Below this, the average is too noisy to have a velocity."""
FURTHEST_ROWS = 3
HIGHEST_HZ = 600


class UnitPair(NamedTuple):
    """The spatially filtered channels at `row` and the next row of a column, all from 0."""

    column: int
    row: int
    direction: int
    """1 if the wave travels to higher rows, else -1."""


class Comparisons(NamedTuple):
    """The channels to compare for one unit, in the order of travel."""

    weights: Signals
    """Those spatially filtered channels x the electrodes. `first` and `second` count its rows."""
    first: Indices
    second: Indices
    rows_apart: Spectra
    """A row for each distance from 1 to `FURTHEST_ROWS`, which has a 1 for each comparison over it."""
    n_pairs: int


class Velocimeter:
    """Measures potentials of one length, given as samples x the electrodes of a grid."""

    def __init__(self, grid: Grid, differences: int, rate_hz: float, length: int) -> None:
        self._present = grid.channels > 0
        self._ied_mm, self._differences = grid.ied_mm, differences
        self._n_rows = max(0, grid.n_rows - differences)
        period = 2 * length
        hz = np.arange(1, min(HIGHEST_HZ, rate_hz / 2) * period / rate_hz) * rate_hz / period
        waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / rate_hz, hz)) * tukey(length, 0.3)[:, None]
        self._transform = waves.astype(np.complex64).view(np.float32)
        places = np.zeros((*self._present.shape, np.count_nonzero(self._present)), np.float32)
        places[self._present] = np.eye(places.shape[2])
        self._weights = np.diff(places, differences, axis=1).reshape(-1, places.shape[2])
        """The grid's spatially filtered channels x its electrodes."""
        self._turns = 2j * np.pi * hz
        slowest, fastest = SEARCH_M_S
        self._delays_s = np.geomspace(grid.ied_mm / fastest, grid.ied_mm / slowest, 200) / 1000
        distances = np.arange(1, FURTHEST_ROWS + 1)
        self._shifts = np.exp(np.outer(np.outer(distances, self._turns), self._delays_s)).astype(np.complex64)

    def choose(self, potential: Signals, good: Mask) -> tuple[UnitPair, ...]:
        """The pairs over which the potential travels away from its innervation zone at one speed."""
        if self._n_rows < 2:
            return ()
        delay_s, correlation, energy = self._neighbours(potential, good)
        slowest, fastest = CHOICE_M_S
        speed_m_s = self._ied_mm / 1000 / np.abs(delay_s).clip(1e-9)
        travels = (correlation > LEAST_CORRELATION) & (slowest <= speed_m_s) & (speed_m_s <= fastest)
        if not travels.any():
            return ()
        travels &= energy >= LEAST_ENERGY * energy[travels].max()
        directions = np.where(travels, np.sign(delay_s), 0)
        from_zone = np.arange(delay_s.shape[1]) - _zone(directions)
        chosen = directions * from_zone * self._ied_mm >= ZONE_MM
        if chosen.any():
            typical_s = median(np.abs(delay_s[chosen]))
            chosen &= np.abs(np.abs(delay_s) - typical_s) <= DELAY_WITHIN * typical_s
        places = np.argwhere(chosen).tolist()
        return tuple(UnitPair(column, row, int(directions[column, row])) for column, row in places)

    def comparisons(self, pairs: tuple[UnitPair, ...], good: Mask) -> Comparisons:
        """Those of the pairs whose electrodes are all good, and the longer spans that they join up to."""
        usable = self._usable(good)
        kept = {pair for pair in pairs if usable[pair.column, pair.row : pair.row + 2].all()}
        spans = []
        for column, row, direction in sorted(kept):
            for distance in range(1, FURTHEST_ROWS + 1):
                if (column, row + distance - 1, direction) not in kept:
                    break
                low = column * self._n_rows + row
                spans.append((*(low, low + distance)[::direction], distance))
        first, second, distances = np.array(spans, np.intp).reshape(-1, 3).T
        rows_apart = (distances == np.arange(1, FURTHEST_ROWS + 1)[:, None]).astype(np.complex64)
        used = np.union1d(first, second)
        first, second = used.searchsorted(first), used.searchsorted(second)
        return Comparisons(self._weights[used], first, second, rows_apart, len(kept))

    def measure(self, potentials: Signals, comparisons: Comparisons) -> float | None:
        """The velocity at which the summed cross-correlation is greatest, in m/s.

        The odd discharges are correlated with the even ones. Each half also holds some of the other units,
        whose correlation with itself would pull the result towards the velocity of the whole muscle.
        """
        if comparisons.n_pairs < LEAST_PAIRS:
            return None
        odd, even = halves = self._spectra(potentials, comparisons.weights)
        first, second = halves.take(comparisons.first, axis=1), halves.take(comparisons.second, axis=1)
        products = first.conj() * second[::-1]
        scores = 2 * ((comparisons.rows_apart @ (products[0] + products[1])).ravel() @ self._shifts).real
        best, whole = int(scores.argmax()), odd + even
        powers = np.vecdot(whole, whole).real
        power = math.sqrt(float(powers[comparisons.first].sum()) * float(powers[comparisons.second].sum()))
        if not (0 < best < len(scores) - 1 and scores[best] > LIVE_CORRELATION * power):
            return None
        before, top, after = scores[best - 1 : best + 2].tolist()
        fraction = (before - after) / (2 * (before - 2 * top + after))
        delay_s = self._delays_s[best] * (self._delays_s[1] / self._delays_s[0]) ** fraction
        return float(self._ied_mm / 1000 / delay_s)

    def _spectra(self, potentials: Signals, weights: Signals) -> Spectra:
        """Of some spatially filtered channels: potentials x channels x frequencies."""
        spectra: Spectra = (weights @ potentials.mT @ self._transform).view(np.complex64)
        return spectra

    def _usable(self, good: Mask) -> Mask:
        """The spatially filtered channels whose electrodes are all good: columns x rows."""
        places = np.zeros_like(self._present)
        places[self._present] = good
        parts = [places[:, row : row + self._n_rows] for row in range(self._differences + 1)]
        usable: Mask = np.logical_and.reduce(parts)
        return usable

    def _neighbours(self, potential: Signals, good: Mask) -> tuple[Array, Array, Array]:
        """Each pair's signed delay, its correlation at that delay, and its energy: columns x rows."""
        spectra = self._spectra(potential, self._weights).reshape(len(self._present), self._n_rows, -1)
        spectra = spectra.astype(complex) * self._usable(good)[:, :, None]
        power = np.square(np.abs(spectra)).sum(axis=2)
        energy = np.sqrt(power[:, :-1] * power[:, 1:])
        delays_s = np.linspace(-1, 1, 801) * self._delays_s[-1]
        scores = ((spectra[:, :-1].conj() * spectra[:, 1:]) @ np.exp(np.outer(self._turns, delays_s))).real
        return delays_s[scores.argmax(axis=2)], scores.max(axis=2) / energy.clip(1e-30), energy


def _zone(directions: Array) -> float:
    """Where travel changes direction, counted in pairs. It is far off the grid if travel reaches the edge."""
    votes = directions.sum(axis=0)
    split = int(np.argmin(np.concatenate([[0], np.cumsum(votes)])))
    falling, rising = np.flatnonzero(votes[:split] < 0), split + np.flatnonzero(votes[split:] > 0)
    if falling.size and rising.size:
        return float(falling[-1] + rising[0]) / 2
    # With travel one way only, the zone may lie just before the first pair that shows it.
    if rising.size:
        return float(rising[0] - 1) if rising[0] else -1e6
    if falling.size:
        return float(falling[-1] + 1) if falling[-1] < len(votes) - 1 else 1e6
    return 0.0
