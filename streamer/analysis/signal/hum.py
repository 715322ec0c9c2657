"""Mains hum as a comb of lines in a spectrum: how much of it there is, and at which frequency exactly."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamer.delay.products import Array

RECORD_S = 0.5
"""Long enough to part a line from the EMG around it, and short enough for a drifting line to stay sharp."""
LOWEST_HZ = 30.0
"""Below this there is no hum, but much movement."""
BESIDE_HZ = 26.0
"""A line is compared with this much of the spectrum on either side. That takes in the next line of a motor
unit or a stimulator that fires at up to 25 Hz."""
CONTRAST = 9.0
"""By chance, EMG stands less than this far above its surroundings in one record. More records lower that."""
LEAST_CONTRAST = 2.5
PLAIN_CONTRAST, PLAIN_SHARE = 22.0, 0.3
"""A motor unit that fires regularly gives lines too, but below these, and they wander between records."""
EXPLAINED = 0.6
"""Hum accounts for this much of the strong lines. A stimulator shares only a few of its lines with it."""
MEMORY = 0.75
"""What a record is worth after each later one. Lines that are plain in one record need less."""
CANDIDATE_STEP_HZ = 0.05


class Hum(NamedTuple):
    hz: float
    """Of the fundamental."""
    shares: Array
    """Of the signals' power, for each harmonic from the first."""
    contrasts: Array
    """Each harmonic's power over that of its surroundings."""
    records: float
    """How many were averaged."""

    @property
    def contrast(self) -> float:
        return float(self.contrasts.max())

    @property
    def is_mains(self) -> bool:
        """The two halves of a mains cycle mirror each other, so its odd harmonics are the strong ones.

        A train of stimuli has the even ones as much, and little of its fundamental in double differentials.
        """
        return bool(self.shares[::2].sum() > 3 * self.shares[1::2].sum() or self.shares.argmax() == 0)

    @property
    def is_plain(self) -> bool:
        """Whether it is more than the regular firing of a motor unit could give."""
        return _is_plain(self.contrast, self.records, float(self.shares.sum()))


class HumFinder:
    """Looks for a fundamental within each of `ranges_hz`, with harmonics up to `top_hz`."""

    def __init__(self, ranges_hz: list[tuple[float, float]], top_hz: float, rate_hz: float) -> None:
        self._candidates_hz = [np.arange(low, high, CANDIDATE_STEP_HZ) for low, high in ranges_hz]
        self._top_hz, self._rate_hz = top_hz, rate_hz
        self._spectrum: Array = np.zeros(0)
        self._records = self._memory = 0.0

    def forget(self) -> None:
        self._memory = 0.0

    def observe(self, signals: Array, faint_too: bool = False) -> list[Hum]:
        """Add one record, as signals x samples. Each signal counts alike, so no bad electrode decides."""
        bin_hz = self._rate_hz / signals.shape[1]
        first, end = round(LOWEST_HZ / bin_hz), round(self._top_hz / bin_hz)
        transform = np.fft.rfft(signals * _taper(signals.shape[1]))[:, : end + round(BESIDE_HZ / bin_hz)]
        powers = np.square(np.abs(transform))
        newest = 1 / (powers[:, first:end].sum(axis=1) + 1e-20) @ powers
        if len(newest) == len(self._spectrum):
            self._spectrum = self._memory * self._spectrum + newest
            self._records = self._memory * self._records + 1
        else:
            self._spectrum, self._records = newest, 1.0
        spectrum = self._spectrum / (self._spectrum[first:end].sum() + 1e-20)

        floor = _surroundings(spectrum, round(BESIDE_HZ / bin_hz))
        contrast = np.convolve(spectrum, np.full(3, 1 / 3), "same") / floor
        contrast[:first] = contrast[end:] = 0
        greatest = float(contrast.max())
        self._memory = min(MEMORY, CONTRAST / max(greatest, 1.0))
        if greatest < max(LEAST_CONTRAST, CONTRAST / self._records):
            return []
        in_lines = float((spectrum - floor)[contrast > max(LEAST_CONTRAST, greatest / 4)].sum())
        if not (faint_too or greatest > CONTRAST or _is_plain(greatest, self._records, in_lines)):
            return []  # Motor units mostly give such lines, and placing them is most of the cost.
        combs = (self._comb(each, spectrum, floor, contrast, bin_hz) for each in self._candidates_hz)
        found = [comb for comb in combs if comb]
        return found if sum(comb.shares.sum() for comb in found) > EXPLAINED * in_lines else []

    def _comb(
        self, candidates_hz: Array, spectrum: Array, floor: Array, contrast: Array, bin_hz: float
    ) -> Hum | None:
        """The comb that holds most power. A line lies at the centre of gravity of its five bins."""
        harmonics = np.arange(1, self._top_hz // candidates_hz[0] + 1)
        needed = max(LEAST_CONTRAST, CONTRAST / self._records)
        bins, excess = np.arange(len(spectrum)), spectrum - floor
        teeth = np.outer(candidates_hz / bin_hz, harmonics)
        in_lines = np.interp(teeth, bins, np.where(contrast > needed, excess, 0), right=0).sum(axis=1)
        best = int(in_lines.argmax())
        if not in_lines[best] > 0:
            return None
        hz = float(candidates_hz[best])
        for _ in range(2):  # The strongest line places the others, which then place it better.
            middles = np.minimum(np.rint(harmonics * hz / bin_hz).astype(int), len(bins) - 3)
            lobes = middles[:, None] + np.arange(-2, 3)
            lines = spectrum[lobes] - floor[middles, None]
            shares = np.maximum(lines.sum(axis=1), 0) * (contrast[middles] > LEAST_CONTRAST)
            weights = harmonics * (shares > 0) / floor[middles]
            if not weights.any():
                return None
            hz = bin_hz * float(weights @ np.vecdot(lines, lobes) / (weights @ (harmonics * shares)))
        return Hum(hz, shares, contrast[middles], self._records)


def _is_plain(contrast: float, records: float, share: float) -> bool:
    return bool(contrast * records**0.75 > PLAIN_CONTRAST or share > PLAIN_SHARE)


@lru_cache(maxsize=8)
def _taper(n: int) -> Array:
    """Hann's, in the form that keeps an electrode's offset out of all but the first two bins."""
    return np.hanning(n + 1)[:-1]


def _surroundings(spectrum: Array, reach: int) -> Array:
    """For each bin, the mean on its quieter side, from beyond a line's own width to `reach` bins away."""
    n = len(spectrum)
    padded = np.concatenate([np.ones(reach), spectrum, np.ones(reach)])
    means = np.convolve(padded, np.full(reach - 2, 1 / (reach - 2)), "valid")
    return np.asarray(np.minimum(means[:n], means[-n:]) + 1e-12)
