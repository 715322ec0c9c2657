"""A grid's recent signals and their short spectra, and the amplitude and frequency measures from them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.pairs import Mask
from streamer.analysis.timing import BLOCK_S, Timing
from streamer.delay.products import Array

FRAME_S = 0.0625
BIN_HZ = 1 / FRAME_S
Frames = NDArray[np.complex64]


class History:
    """The newest filtered samples, as places x samples."""

    def __init__(self, n_places: int, timing: Timing, seconds: float) -> None:
        self._step = timing.step
        self._kept = (timing.steps(seconds) + 1) * timing.step
        self._buffer = np.zeros((n_places, 2 * self._kept), np.float32)
        self._end = self._kept

    def add(self, filtered: Array) -> Array:
        """Store one step, and return it."""
        if self._end == 2 * self._kept:
            self._buffer[:, : self._kept] = self._buffer[:, self._kept :]
            self._end = self._kept
        self._end += self._step
        newest = self.last(self._step)
        newest[:] = filtered
        return newest

    def last(self, n: int) -> Array:
        """A view, good until the next step."""
        return self._buffer[:, self._end - min(n, self._kept) : self._end]


class Activity(NamedTuple):
    rms_uv: float | None = None
    mnf_hz: float | None = None
    mdf_hz: float | None = None


class Spectra:
    """Takes a spectrum of every electrode at each step, and measures the single differentials."""

    def __init__(self, shape: tuple[int, int], timing: Timing, top_hz: float, differential: bool) -> None:
        self._shape, self._differential = shape, differential
        self._length = round(FRAME_S * timing.rate_hz)
        self.hz: Array = np.arange(1, min(top_hz + 50, timing.rate_hz / 2) / BIN_HZ) * BIN_HZ
        taper = np.hanning(self._length + 2)[1:-1]
        waves = np.exp(-2j * np.pi * np.outer(np.arange(self._length) / timing.rate_hz, self.hz))
        waves *= (taper / np.linalg.norm(taper))[:, None]
        self._transform = waves.astype(np.complex64).view(np.float32)
        self._frames = np.zeros((timing.steps(BLOCK_S), shape[0] * shape[1], 2 * len(self.hz)), np.float32)
        self.frames: Frames = self._frames.view(np.complex64)
        """The last block's spectra, in no order: frames x places x frequencies. Unit noise has unit power."""

        n_channels = shape[0] * shape[1] - (not differential)
        self._energies = np.zeros((len(self._frames), n_channels), np.float32)
        self._window = np.zeros((timing.window_steps, 2 * len(self.hz)), np.float32)
        self._powers = [0.0] * timing.window_steps
        self._ones = np.ones(timing.window_steps, np.float32)
        self._paired_hz = np.repeat(self.hz, 2).astype(np.float32)
        self._step, self._count = timing.step, 0
        self.use(np.ones(shape, bool))

    def use(self, good: Mask) -> None:
        """Measure only the differentials of these electrodes, given as columns x rows."""
        usable = good.copy()
        if not self._differential:
            usable[:, :-1] &= good[:, 1:]
            usable[:, -1] = False
        self._usable = usable.ravel()[: self._energies.shape[1]]
        self._shares = (self._usable / max(1, usable.sum())).astype(np.float32)

    def add(self, history: History) -> None:
        slot, place = self._count % len(self._frames), self._count % len(self._window)
        self._count += 1
        spectra = np.matmul(history.last(self._length), self._transform, out=self._frames[slot])
        signals = history.last(self._step)
        if not self._differential:
            spectra, signals = spectra[1:] - spectra[:-1], signals[1:] - signals[:-1]
        self._shares.dot(np.square(spectra), out=self._window[place])
        self._powers[place] = float(self._shares.dot(np.vecdot(signals, signals, out=self._energies[slot])))

    def activity(self) -> Activity:
        """Over the window."""
        if not self._usable.any():
            return Activity()
        rms_uv = (sum(self._powers) / (len(self._powers) * self._step)) ** 0.5
        power = self._ones.dot(self._window)
        below = power.cumsum()[1::2]
        total = float(below[-1])
        if not total > 0:
            return Activity(rms_uv)
        middle = int(below.searchsorted(total / 2))
        before = float(below[middle - 1]) if middle else 0.0
        mdf_hz = (middle + 0.5 + (total / 2 - before) / (float(below[middle]) - before)) * BIN_HZ
        return Activity(rms_uv, float(power.dot(self._paired_hz)) / total, mdf_hz)

    def level_uv(self) -> float:
        """The median differential's RMS over the last block, which a few bad electrodes do not move."""
        energies = np.sort(self._energies.sum(axis=0)[self._usable])
        if not energies.size:
            return 0.0
        return math.sqrt(energies[energies.size // 2] / (len(self._energies) * self._step))
