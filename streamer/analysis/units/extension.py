"""The extended signal, in which each channel appears at several delays, and its covariance.

Signals here are samples x channels, in single precision, which halves the cost. The covariance is kept in
double precision: what all electrodes have in common is ten million times stronger than the noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from streamer.delay.products import Array
from streamer.kernels import compiled

Signals = NDArray[np.float32]
Indices = NDArray[np.intp]

TAP_RATE_HZ = 1000
"""EMG ends near 500 Hz, so delays that lie closer than a millisecond only repeat each other."""
MOST_DIMENSIONS = 1024
"""The cost grows with the cube of channels x delays, so a large grid gets fewer delays."""
TAPER = 32
"""Samples. A stretch that began or ended abruptly would seem to have power at every frequency."""
NOISE_SHARE = 0.5
"""Every eigenvalue is raised by this share of the mean of their lower half, which is noise."""


class Extension(NamedTuple):
    """The extended sample at `t` holds all channels at `t`, `t + stride`, and so on: `taps` in all."""

    taps: int
    stride: int

    @classmethod
    def covering(cls, seconds: float, rate_hz: float, n_channels: int) -> "Extension":
        stride = max(1, round(rate_hz / TAP_RATE_HZ))
        return cls(min(round(seconds * rate_hz / stride), MOST_DIMENSIONS // n_channels), stride)

    @property
    def span(self) -> int:
        """The samples from the first tap to the last."""
        return (self.taps - 1) * self.stride + 1

    def extend(self, signals: Signals, at: Indices | slice = slice(None)) -> Signals:
        """The extended samples that `signals` holds whole, or those of them that start `at` given samples."""
        (n, n_channels), (down, across) = signals.shape, signals.strides
        shape = max(0, n - self.span + 1), self.taps, n_channels
        stacks = as_strided(signals, shape, (down, down * self.stride, across), writeable=False)[at]
        return stacks.reshape(len(stacks), self.taps * n_channels)

    def products(self, signals: Signals) -> Array:
        """The mean product of the channels at each lag: taps x channels x channels."""
        tapered, rise = signals.astype(float), np.sin(np.pi / 2 * np.arange(0.5, TAPER) / TAPER)[:, None]
        tapered[:TAPER] *= rise
        tapered[-TAPER:] *= rise[::-1]
        n, lags = len(tapered), range(0, self.span, self.stride)
        return np.stack([tapered[: n - lag].T @ tapered[lag:] / (n - TAPER) for lag in lags])

    def quick_products(self, signals: Signals) -> Array:
        """From one sample in each `stride`. Those between them hold next to nothing new."""
        return Extension(self.taps, 1).products(signals[:: self.stride])


def covariance(products: Array) -> Array:
    """The covariance of the extended signal. It is block Toeplitz, so the lagged products hold all of it."""
    taps, n, _ = products.shape
    row = np.hstack([*products[:0:-1].transpose(0, 2, 1), *products])
    return np.vstack([row[:, (taps - 1 - tap) * n :][:, : taps * n] for tap in range(taps)])


class Whitening(NamedTuple):
    matrix: Signals
    """Extended samples times this are uncorrelated, and of unit variance where they are above the noise."""
    noise: float
    """What each eigenvalue was raised by."""


def whitening(products: Array, most: int) -> Whitening:
    """Keeps the `most` strongest directions."""
    values, vectors = np.linalg.eigh(covariance(products))
    noise = max(NOISE_SHARE * float(values[: len(values) // 2].mean()), 1e-9 * float(values[-1]), 1e-20)
    return Whitening((vectors[:, -most:] / np.sqrt(values[-most:] + noise)).astype(np.float32), noise)


def stretches(signals: Signals, starts: Indices, length: int) -> Signals:
    """Those stretches of this length that lie whole within the signals: stretches x samples x channels."""
    whole = starts[(starts >= 0) & (starts + length <= len(signals))]
    return np.asarray(signals[whole[:, None] + np.arange(length)])


@compiled
def add_halves(signals: Signals, starts: Indices, stride: int, halves: Signals) -> None:
    """Add the stretches at these starts to the two `halves` in turn, taking one sample in each `stride`."""
    for number, start in enumerate(starts.tolist()):
        halves[number % 2] += signals[start::stride][: halves.shape[1]]


@compiled
def subtract(signals: Signals, starts: Indices, potential: Signals) -> None:
    """Take a potential out of the signals at each of its starts, also where only a part of it is there."""
    for start in starts.tolist():
        first, end = max(start, 0), min(start + len(potential), len(signals))
        if first < end:
            signals[first:end] -= potential[first - start : end - start]
