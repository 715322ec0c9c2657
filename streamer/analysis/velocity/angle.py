"""The angle between the fibres and the columns.

Two points see the same motor units, and so are most coherent, when they lie on the same fibres. The
angle is the line through the ridge of coherence, fitted by iteration. Where the columns are all alike
there is no ridge, and the angle is that of the delays along and across them, as in Gilliam and Jelfs.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.signal.spectra import Frames, Mask, differentials
from streamer.analysis.velocity.pairs import steepest_angle_deg
from streamer.analysis.velocity.selection import Limit
from streamer.delay.products import Array

BAND_HZ = (90, 230)
"""Lower frequencies reach too far across the fibres to say where they run."""
ROWS_APART = (2, 3, 4)
MEMORY = 0.9
"""What a block's evidence is worth after each later one."""
ITERATIONS = 4
PATIENCE_BLOCKS = 4
"""Estimates wait this long for a first angle."""
MIN_COHERENCE = 0.12
FLAT = 0.7
"""There is no ridge when coherence is above this at every distance."""
STEEP = 1.3
"""A ridge too steep to fit is believed if its coherence is this many times that along the columns."""
SCATTER_DEG = Limit(to_join=3.5, to_stay=5.0)
"""How far the parts of a grid may disagree, to give a first angle and to keep giving one."""
SMALLEST_DEG = 2.5
"""Correcting less than this gains under 0.5 % of velocity."""
HOLD_DEG = 2.0
STEEPEST_DEG = 38.0
FEWEST_ROWS = 5
"""Each half of the grid needs single differentials that are two rows apart."""
WITHIN_REACH = 0.85
"""A crest is found truly only this far towards the grid's side. Beyond, it reads too near the middle."""
WELL_CORRECTED = 0.7
"""Once a turned pair spans this share of the grid's width, interpolating its points can cost over 5 %."""


class FibreAngle:
    """The measured angle of one grid, and the angle to which its pairs are turned."""

    def __init__(
        self, shape: tuple[int, int], hz: Array, stencil: tuple[float, ...], wanted: bool, differential: bool
    ) -> None:
        n_columns, n_rows = shape
        measurable = wanted and n_columns >= 2 and n_rows >= FEWEST_ROWS
        self._fit = AngleFit(shape, hz, differential) if measurable else None
        self._steepest_deg = min(STEEPEST_DEG, steepest_angle_deg(n_columns, stencil))
        self._well_corrected_deg = steepest_angle_deg(1 + WELL_CORRECTED * (n_columns - 1), stencil)
        self._two_columns = n_columns == 2
        self.applied_deg = 0.0
        self.measured_deg: float | None = None
        """Null too where it is too steep to correct, because it is then also too steep to measure."""
        self.refusal: str | None = None
        if self._fit:
            self._judge(self._fit)

    @property
    def askew(self) -> bool:
        """Whether the fibres cross the columns at an angle that is not corrected, or not well."""
        if not self._fit:
            return False
        if self._fit.angle_deg is None:
            return self._fit.lopsided
        return abs(self._fit.angle_deg) > self._well_corrected_deg

    def use(self, good: Mask) -> None:
        if self._fit:
            self._fit.use(good)
            self._judge(self._fit)

    def update(self, frames: Frames) -> float:
        """Learn from one block's spectra. Returns by how many degrees the pairs must be turned."""
        if not self._fit:
            return 0.0
        self._fit.observe(frames)
        self._judge(self._fit)
        if self._too_steep:
            return 0.0
        angle_deg = self._fit.angle_deg
        possible_deg = angle_deg and max(-self._steepest_deg, min(angle_deg, self._steepest_deg))
        before_deg, self.applied_deg = self.applied_deg, _correction_deg(possible_deg, self.applied_deg)
        return abs(self.applied_deg - before_deg)

    def _judge(self, fit: "AngleFit") -> None:
        self.measured_deg = None if self._too_steep else fit.angle_deg
        self.refusal = "warming_up" if fit.undecided else "misaligned" if self._too_steep else None

    @property
    def _too_steep(self) -> bool:
        """Two columns are doubted instead, since they cannot turn as far as is common."""
        if not self._fit or self._two_columns:
            return False
        return abs(self._fit.angle_deg or 0) > self._steepest_deg


class AngleFit:
    """Accumulates the cross-spectra of a grid's single differentials, and fits the angle to them."""

    def __init__(self, shape: tuple[int, int], hz: Array, differential: bool) -> None:
        self._differential = differential
        self._n_columns, self._n_rows = shape
        self._band = slice(*np.searchsorted(hz, BAND_HZ))
        column, row = np.indices(shape).reshape(2, -1)
        across, down = column - column[:, None], row - row[:, None]
        ridge = np.isin(down, ROWS_APART)
        self._first, self._second = np.nonzero(ridge | ((across + down == 1) & (across * down == 0)))
        across, down = across[self._first, self._second], down[self._first, self._second]
        self._entries = self._first * len(row) + self._second
        self._neighbours = (down == 1, down == 0)
        # Pairs of places are averaged in groups: half of the grid x rows apart x columns apart.
        self._half = (2 * row[self._first] + down >= self._n_rows - 1 - (not differential)).astype(int)
        self._groups_shape = (2, max(ROWS_APART) + 1, 2 * self._n_columns - 1)
        self._groups = np.ravel_multi_index(
            (self._half, down, across + self._n_columns - 1), self._groups_shape
        )
        n_bins = len(hz[self._band])
        self._cross = np.zeros((n_bins, len(self._entries)), np.complex64)
        self._power = np.zeros((n_bins, len(row)), np.float32)
        self._usable = np.zeros(len(row), bool)
        self._n_blocks = self._n_unsupported = 0
        self.angle_deg: float | None = None
        """The last angle that the data supported, unless they have long stopped doing so."""
        self.lopsided = False
        """Whether points further down the next column are clearly more coherent than those of the same."""
        self.use(np.ones(shape, bool))

    @property
    def undecided(self) -> bool:
        return self.angle_deg is None and self._n_blocks < PATIENCE_BLOCKS

    def use(self, good: Mask) -> None:
        self._usable = differentials(good, self._differential).ravel()
        self._weights = (self._usable[self._first] & self._usable[self._second]).astype(np.float32)
        self._counts = self._sum_groups(self._weights)
        self._cross *= self._weights
        self._power *= self._usable

    def observe(self, frames: Frames) -> None:
        spectra = np.ascontiguousarray(frames[:, :, self._band].transpose(2, 1, 0))
        if not self._differential:
            spectra[:, :-1] = spectra[:, 1:] - spectra[:, :-1]
        # Unit power in every channel keeps one loud block or electrode from ruling the sums.
        power = np.vecdot(spectra, spectra).real
        scale = self._usable / (power.sum(axis=0) + np.float32(1e-30))
        spectra *= np.sqrt(scale)[:, None]
        products = (spectra @ spectra.conj().transpose(0, 2, 1)).reshape(len(spectra), -1)
        self._cross *= MEMORY
        self._cross += products.take(self._entries, axis=1)
        self._power = MEMORY * self._power + power * scale
        self._n_blocks += 1
        if self._n_blocks < 2:
            return
        angle_deg = self._fit()
        self._n_unsupported = 0 if angle_deg is not None else self._n_unsupported + 1
        if angle_deg is not None or self._n_unsupported > 2 * PATIENCE_BLOCKS:
            self.angle_deg = angle_deg

    def _fit(self) -> float | None:
        """None unless the two halves of the grid, and all distances along it, tell the same story."""
        inverse = 1 / (self._power + np.float32(1e-9))
        coherence = np.abs(self._cross) ** 2 * inverse.take(self._first, 1) * inverse.take(self._second, 1)
        coherence = coherence.mean(axis=0)
        sums, counts = self._sum_groups(coherence * self._weights), self._counts
        flat = (sums >= FLAT * counts).all()
        self.lopsided = not flat and _lopsided(sums, counts)
        leans = self._plane_wave() if flat else _ridge(sums, counts)
        if len(leans) < 2:
            return None
        total = sum(weight for _, weight in leans)
        angles = [(math.degrees(math.atan(lean)), weight / total) for lean, weight in leans]
        mean = sum(angle * share for angle, share in angles)
        scatter = math.sqrt(sum((angle - mean) ** 2 * share for angle, share in angles))
        limit = SCATTER_DEG.to_join if self.angle_deg is None else SCATTER_DEG.to_stay
        limit += 0.15 * abs(mean)
        return mean if scatter < limit else None

    def _plane_wave(self) -> list[tuple[float, float]]:
        """Columns per row from each half of the grid, as the ratio of the phases across and along."""
        phases = np.angle(self._cross[: len(self._cross) // 2]).sum(axis=0)
        halves = [
            [self._mean(phases, pairs & (self._half == half)) for pairs in self._neighbours]
            for half in (0, 1)
        ]
        return [(across / along, 1.0) for along, across in halves if abs(along) > 0.3]

    def _mean(self, values: Array, among: Mask) -> float:
        weights = self._weights * among
        return float(values @ weights / max(weights.sum(), 1))

    def _sum_groups(self, values: Array) -> NDArray[np.float64]:
        sums = np.bincount(self._groups, values, math.prod(self._groups_shape))
        return sums.astype(float).reshape(self._groups_shape)


def _profile(sums: Array, counts: Array, rows_apart: int) -> Array:
    """The whole grid's coherence at each offset in columns, centred on offset 0."""
    return np.asarray(sums[:, rows_apart].sum(axis=0) / (counts[:, rows_apart].sum(axis=0) + 0.5))


def _lopsided(sums: Array, counts: Array) -> bool:
    """Two rows apart, the next column gains on a point's own from 14 degrees."""
    centre = sums.shape[2] // 2
    left, own, right = _profile(sums, counts, ROWS_APART[0])[centre - 1 : centre + 2]
    known = counts[:, ROWS_APART[0], centre - 1 : centre + 2].sum(axis=0).all()
    return bool(known and max(left, right) > max(own, STEEP * min(left, right), 2 * MIN_COHERENCE))


def _ridge(sums: Array, counts: Array) -> list[tuple[float, float]]:
    """Columns per row with its weight, from each half of the grid and each distance along it."""
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).tolist()
    nearest, centre = ROWS_APART[0], sums.shape[2] // 2
    profile = _profile(sums, counts, nearest)
    lean = start = (int(profile.argmax()) - centre) / nearest
    leans: list[tuple[float, float]] = []
    for iteration in range(ITERATIONS):
        further = [rows for rows in ROWS_APART[1 : iteration + 1] if abs(lean) * rows < WITHIN_REACH * centre]
        distances = [nearest, *further]
        found = [(_crest(half[rows], lean * rows), rows) for half in means for rows in distances]
        leans = [(crest / rows, float(rows**2)) for crest, rows in found if crest is not None]
        if not leans:
            break
        lean = sum(value * weight for value, weight in leans) / sum(weight for _, weight in leans)
    if len(leans) >= max(2, len(distances)):
        return leans
    steep = abs(start) >= 1 and profile.max() > max(STEEP * profile[centre], 2 * MIN_COHERENCE)
    return [(start, 1.0)] * 2 if steep else []


def _crest(coherences: list[float], expected: float) -> float | None:
    """The offset in columns, near `expected`, at which coherence peaks. `coherences` is centred on offset 0.

    One over the coherence grows about as the square of the distance across the fibres.
    """
    reach = len(coherences) // 2
    middle = min(max(round(expected), 1 - reach), reach - 1)
    left, centre, right = coherences[reach + middle - 1 : reach + middle + 2]
    if not (left > 0 and right > 0 and centre > MIN_COHERENCE):
        return None
    bend = 1 / left - 2 / centre + 1 / right
    if bend <= 0:
        return None
    shift = (1 / left - 1 / right) / (2 * bend)
    return middle + shift if abs(shift) < 1 else None


def _correction_deg(angle_deg: float | None, applied_deg: float) -> float:
    """The angle to correct for. It moves in few steps, since each is a step in the estimate."""
    if angle_deg is None:
        return 0.0
    if abs(angle_deg - applied_deg) < (HOLD_DEG if applied_deg else SMALLEST_DEG):
        return applied_deg
    return angle_deg if abs(angle_deg) >= SMALLEST_DEG else 0.0
