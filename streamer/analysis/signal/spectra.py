"""A grid's recent signals and their short spectra, and the amplitude and frequency measures from them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.signal.timing import BLOCK_S, Timing
from streamer.delay.products import Array
from streamer.kernels import compiled

FRAME_S = 0.0625
BIN_HZ = 1 / FRAME_S
PATCH = 4
"""Differentials in a row. That many give two pairs, and a failing electrode spoils only two of them."""
LOUDER_PATCH = 4.0
"""Over one active muscle, a patch has up to this many times the median power."""
Mask = NDArray[np.bool_]
Frames = NDArray[np.complex64]


class History:
    """The newest filtered samples, as places x samples."""

    def __init__(self, n_places: int, timing: Timing, seconds: float) -> None:
        self._step = timing.step
        self._kept = (timing.steps(seconds) + 1) * timing.step
        self._buffer = np.zeros((n_places, 3 * self._kept), np.float32)
        self._end = self._kept

    def add(self, filtered: Array) -> Array:
        """Store one step, and return it."""
        if self._end == self._buffer.shape[1]:
            for signal in self._buffer:  # All at once, NumPy would take them to overlap, and copy them twice.
                signal[: self._kept] = signal[-self._kept :]
            self._end = self._kept
        newest = self._buffer[:, self._end : self._end + self._step]
        self._end += self._step
        newest[:] = filtered
        return newest

    def last(self, n: int) -> Array:
        """A view, good until the next step."""
        return self._buffer[:, self._end - min(n, self._kept) : self._end]


class Activity(NamedTuple):
    rms_uv: float | None = None
    mnf_hz: float | None = None
    mdf_hz: float | None = None
    arv_uv: float | None = None


class Spectra:
    """Takes a spectrum of every electrode at each step, and measures the single differentials."""

    def __init__(self, shape: tuple[int, int], timing: Timing, top_hz: float, differential: bool) -> None:
        self._differential = differential
        self._length = round(FRAME_S * timing.rate_hz)
        self.hz: Array = np.arange(1, min(top_hz + 50, timing.rate_hz / 2) / BIN_HZ) * BIN_HZ
        taper = np.hanning(self._length + 2)[1:-1]
        waves = np.exp(-2j * np.pi * np.outer(from_middle(self._length) / timing.rate_hz, self.hz))
        waves *= (taper / np.linalg.norm(taper))[:, None]
        self._transform = waves.astype(np.complex64).view(np.float32)
        self._frames = np.zeros((timing.steps(BLOCK_S), shape[0] * shape[1], 2 * len(self.hz)), np.float32)
        self.frames: Frames = self._frames.view(np.complex64)
        """The last block's spectra, in no order: frames x places x frequencies. Unit noise has unit power."""

        n_channels = shape[0] * shape[1] - (not differential)
        self._by_channel = np.zeros((len(self._frames), n_channels), np.float32)
        self._window = np.zeros((timing.window_steps, 2 * len(self.hz)), np.float32)
        self._rectified = [0.0] * timing.window_steps
        self._per_bin = 2 * BIN_HZ / timing.rate_hz
        self._step = timing.step
        self._count = 0
        self.newest_uv = 0.0
        """The average rectified value of the last step."""
        self.use(np.ones(shape, bool))

    def use(self, good: Mask) -> None:
        """Measure only the differentials of these electrodes, given as columns x rows."""
        usable = differentials(good, self._differential)
        self._usable = usable.ravel()[: self._by_channel.shape[1]]
        places = np.arange(good.size).reshape(good.shape)
        rows = np.arange(good.shape[1] - PATCH + 1)[:, None] + np.arange(PATCH)
        self._patches = places[:, rows][usable[:, rows].all(axis=2)].T.copy()
        self._measured = bool(self._usable.any())
        self._shares = (self._usable / max(1, self._usable.sum())).astype(np.float32)

    def add(self, history: History) -> None:
        slot, place = self._count % len(self._frames), self._count % len(self._window)
        self._count += 1
        self._rectified[place] = self.newest_uv = take_spectra(
            history.last(self._length),
            self._transform,
            self._shares,
            self._frames[slot],
            self._by_channel[slot],
            self._window[place],
            self._step,
        )

    def activity(self) -> Activity:
        """Over the window."""
        return self._activity(self._window, self._rectified)

    def measure(self, signals: Array) -> tuple[Activity, Frames]:
        """As `activity` and `frames`, of any filtered places x samples that last a frame or more."""
        ends = range(self._length, signals.shape[1] + 1, self._step)
        window = np.zeros((len(ends), self._window.shape[1]), np.float32)
        frames, unused = (
            np.zeros((len(ends), *self._frames.shape[1:]), np.float32),
            self._by_channel[0].copy(),
        )
        pieces = (signals[:, end - self._length : end] for end in ends)
        rectified = [
            take_spectra(piece, self._transform, self._shares, frame, unused, parts, self._step)
            for piece, frame, parts in zip(pieces, frames, window, strict=True)
        ]
        return self._activity(window, rectified), frames.view(np.complex64)

    def _activity(self, window: Array, rectified: list[float]) -> Activity:
        if not self._measured:
            return Activity()
        found = measure_activity(window)
        if found is None:
            return Activity(0.0, arv_uv=0.0)
        power, mean_bin, median_bin = found
        arv_uv = sum(rectified) / len(rectified)
        return Activity(math.sqrt(power * self._per_bin), mean_bin * BIN_HZ, median_bin * BIN_HZ, arv_uv)

    def level_uv(self) -> float:
        """The differentials' RMS over the last block, which a few bad electrodes do not move.

        It is their median, or the level of a patch where only a part of the grid lies over the active muscle.
        """
        if not self._measured:
            return 0.0
        powers = self._by_channel.sum(axis=0)
        patch = max(powers[self._patches].min(axis=0).tolist(), default=0.0)
        power = max(median(powers[self._usable]), patch / LOUDER_PATCH)
        return math.sqrt(power * self._per_bin / len(self._by_channel))


@compiled
def take_spectra(
    signals: Array,
    transform: Array,
    shares: Array,
    spectra: Array,
    by_channel: Array,
    by_part: Array,
    step: int,
) -> float:
    """Write the `spectra` of `signals`, and their power by channel and by real or imaginary part.

    The `transform` has a cosine and a sine for each frequency, at the times `from_middle`.
    Channels are the differences of the places if there is one fewer of them, and count by their `shares`.
    Returns their average rectified value over the newest `step` samples.
    """
    np.matmul(signals, transform, out=spectra)
    newest = signals[:, -step:]
    if len(shares) < len(signals):
        spectra, newest = spectra[1:] - spectra[:-1], newest[1:] - newest[:-1]
    squares = np.square(spectra)
    by_channel[:], by_part[:] = squares.sum(axis=1), shares @ squares
    return float((shares @ np.abs(newest)).sum()) / step


@compiled
def measure_activity(window: Array) -> tuple[float, float, float] | None:
    """The power, and the mean and the median frequency in bins from 1, of steps x parts. None if silent."""
    powers = window.reshape(len(window), -1, 2).sum(axis=(0, 2), dtype=float)
    up_to = powers.cumsum()
    total = float(up_to[-1])
    if not total > 0:
        return None
    middle = int(up_to.searchsorted(total / 2))
    median_bin = middle + 1.5 - float((up_to[middle] - total / 2) / powers[middle])
    return total / len(window), float(powers @ np.arange(1, len(powers) + 1)) / total, median_bin


def from_middle(n: int) -> Array:
    """Sample times about 0. Cosines of them are even and sines odd, which halves a compiled transform."""
    return np.arange(n) - (n - 1) / 2


def differentials(good: Mask, differential: bool) -> Mask:
    """The places whose single differential is good: with the next row, unless channels are that already."""
    usable = good.copy()
    if not differential:
        usable[:, :-1] &= good[:, 1:]
        usable[:, -1] = False
    return usable


def median(values: Array) -> float:
    """NumPy's own takes ten times as long on so few values."""
    ordered = sorted(values.tolist())
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
