"""Collects raw samples into frames at almost no cost, so that the checks can run a few times a second."""

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask

LEAST_RATE_HZ = 1000


def stride_for(rate_hz: float) -> int:
    """The checks keep every few samples, at 1 kHz or a little more. Aliasing does them no harm."""
    return max(int(rate_hz / LEAST_RATE_HZ), 1)


class Tape:
    """One frame, as samples x places, with the place `nowhere` at the end."""

    def __init__(self, n_places: int, rate_hz: float, longest_s: float) -> None:
        self._stride = stride_for(rate_hz)
        self.rate_hz = rate_hz / self._stride
        self._frame = np.zeros((int(longest_s * self.rate_hz) + 2, n_places + 1))
        self.broken: Mask = np.zeros(n_places + 1, bool)
        """The places that had a sample that was not finite."""
        self._length = self._skip = 0

    @property
    def samples(self) -> Floats:
        return self._frame[: self._length]

    def add(self, samples: Floats, broken: Mask | None) -> None:
        kept = samples[self._skip :: self._stride]
        self._frame[self._length : self._length + len(kept), :-1] = kept
        self._length += len(kept)
        self._skip = (self._skip - len(samples)) % self._stride
        if broken is not None:
            self.broken[:-1] |= broken

    def contrasts(self, n_rows: int) -> Floats:
        """The variance of the differences along and across the columns. Every fault changes some of them."""
        samples = self.samples[::3, :-1]
        samples = samples - np.full(len(samples), 1 / len(samples)) @ samples
        products = samples.T @ samples / len(samples)
        power = products.diagonal()
        return np.concatenate([power[n:] + power[:-n] - 2 * products.diagonal(n) for n in (1, n_rows)])

    def rewind(self) -> None:
        self._length = self._skip = 0
        self.broken[:] = False
