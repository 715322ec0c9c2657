"""The signs of potentials that do not travel, in the cross-spectrum of the chosen pairs.

Such potentials arise where a wave is born or dies, and make the velocity read fast. Tissue blurs them less
than it blurs the travelling wave, which gives two signs. The deeper the fibres lie, the longer is the wave
that reaches the skin. And the top of the spectrum, where they are strongest, has another delay than the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from streamer.analysis.signal.spectra import BIN_HZ, Frames
from streamer.analysis.velocity.noise import SharedNoise
from streamer.analysis.velocity.pairs import GridPairs, pool_spectra
from streamer.analysis.velocity.selection import Choice
from streamer.delay.products import Array

MEMORY = 0.9
"""What a block's evidence is worth after each later one. Anatomy does not change within seconds."""
JOLT = 4.0
"""No block counts as more than this many usual ones, so that one jolt decides nothing."""
LOOKS = 8
"""One block holds about this many independent spectra of the noise. The first may precede the effort."""
TOP = (2.0, 3.0)
"""The top of the spectrum, in multiples of its mean frequency."""
LONGEST_WAVE_MM = 40.0
"""A wave this long comes from under about 12 mm of fat, where the velocity begins to read over 5 % fast."""
WAVE_PER_SPACING = 3.5
"""Differentials favour waves of a few spacings, so a wide spacing lengthens the wave by itself."""
MM_PER_DISPERSION = 60.0
"""A tenth of dispersion goes with as much error as 6 mm more of wavelength, in layered tissue."""


class WaveSigns(NamedTuple):
    wavelength_mm: float
    """At the mean frequency of what the pairs share."""
    dispersion: float
    """The share by which the delay at the top of the spectrum is off. It is too short near a tendon, and can
    be too long near the innervation zone."""

    def score(self, ied_mm: float) -> float:
        """Above 1 the velocity is likely to be over 5 % off."""
        longest_mm = math.hypot(LONGEST_WAVE_MM, WAVE_PER_SPACING * ied_mm)
        return (self.wavelength_mm + MM_PER_DISPERSION * self.dispersion) / longest_mm


class CrossSpectrum:
    """That of the chosen pairs, each in its direction of travel, over the last seconds."""

    def __init__(self, hz: Array, band_gain: Array) -> None:
        self._hz, self._band_gain = hz, band_gain
        self._cross = np.zeros(len(hz), complex)
        self._shared_noise = self._size = self._n_blocks = 0.0

    def forget(self) -> None:
        self._cross[:] = self._shared_noise = self._size = self._n_blocks = 0.0

    def observe(self, frames: Frames, pairs: GridPairs, choice: Choice, noise: SharedNoise) -> None:
        """Learn from one block. One from the start or the end of an effort is quiet, and counts little."""
        directions, pooled = (choice.weights * choice.directions).astype(float), np.zeros((3, len(self._hz)))
        pool_spectra(frames.view(np.float32), pairs.weights, directions, math.inf, pooled)
        cross = pooled[1] - 1j * pooled[2]
        size = float(np.abs(cross).sum())
        if not 0 < size < math.inf:
            return
        weight = min(1.0, JOLT * self._size / (self._n_blocks * size)) if self._n_blocks else 1.0
        shared_noise = len(frames) * float(choice.weights @ noise.shared)
        self._cross = MEMORY * self._cross + weight * cross
        self._shared_noise = MEMORY * self._shared_noise + weight * shared_noise
        self._size = MEMORY * self._size + weight * size
        self._n_blocks = MEMORY * self._n_blocks + 1

    def signs(self, delay_s: float, spacing_mm: float, noise_power: float) -> WaveSigns | None:
        """`delay_s` need only be near the pairs' delay. None if nothing travels with it."""
        hz = self._hz
        noise = noise_power * self._shared_noise * self._band_gain
        radians = 2 * np.pi * hz * delay_s
        aligned = (self._cross + noise) * np.exp(-1j * radians)
        travelling = np.maximum(aligned.real, 0)
        if not travelling.any():
            return None
        mean_hz = float(travelling @ hz / travelling.sum())
        low, high = ((hz - mean_hz * np.array(TOP)[:, None]) / BIN_HZ + 0.5).clip(0, 1)
        usual, top = _delay_ratio(aligned, radians), aligned * (low - high)
        # The phase of the top means nothing until it stands out from what is left of the noise.
        looks = 1 + LOOKS * (self._n_blocks - 1)
        strength, scatter = abs(top.sum()) ** 2, (noise @ (low - high)) ** 2 / looks
        dispersion = abs(_delay_ratio(top, radians) / usual - 1) * strength / (strength + scatter + 1e-30)
        return WaveSigns(spacing_mm / (usual * delay_s * mean_hz), float(dispersion))


def _delay_ratio(aligned: Array, radians: Array) -> float:
    """The delay of a cross-spectrum, over the one whose `radians` have been taken out of it."""
    size = np.abs(aligned)
    return 1 + float(np.angle(aligned.sum()) * size.sum() / (size @ radians + 1e-30))
