"""Collects hops into frames at almost no cost, so that the checks can run a few times a second."""

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask

LEAST_RATE_HZ = 1000
ABSURD_UV = 1e12
"""No amplifier sends this; it is treated as not finite, which keeps every later square in range."""


class Tape:
    """Keeps every few samples, at 1 kHz or a little more. Aliasing does the checks no harm."""

    def __init__(self, n_places: int, rate_hz: float, longest_s: float) -> None:
        self._stride = max(int(rate_hz / LEAST_RATE_HZ), 1)
        self.rate_hz = rate_hz / self._stride
        self._frame = np.zeros((n_places + 1, int(longest_s * self.rate_hz) + 2))
        self._broken = np.zeros(n_places + 1, bool)
        self._length = 0
        self._skip = 0

    def add(self, samples: Floats) -> None:
        """Take places x samples. A place with a value that is not finite is noted, and kept as zeros."""
        kept = samples[:, self._skip :: self._stride]
        target = self._frame[:-1, self._length : self._length + kept.shape[1]]
        target[:] = kept
        self._length += kept.shape[1]
        self._skip = (self._skip - samples.shape[1]) % self._stride
        flat = samples.ravel("K")
        if not np.vdot(flat, flat) < ABSURD_UV**2:
            broken = ~(np.abs(samples) < ABSURD_UV).all(axis=1)
            target[broken] = 0
            self._broken[:-1] |= broken

    def cut(self) -> tuple[Floats, Mask]:
        """Hand over the frame, and the places that were not finite in it, and begin the next."""
        frame, broken = self._frame[:, : self._length].copy(), self._broken.copy()
        self.rewind()
        return frame, broken

    def rewind(self) -> None:
        self._length = self._skip = 0
        self._broken[:] = False
