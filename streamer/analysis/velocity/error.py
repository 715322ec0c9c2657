"""The standard error of a stream of estimates."""

import math
from collections import deque

MEMORY_S = 1.0
"""One window has too few steps to tell its own scatter, so this much of the past is used too."""
CALIBRATION_S = 4.0
MOST_CORRECTION = 1.5
"""A velocity that really changes fast also makes windows differ, so they are believed only so far."""


class StandardError:
    """Starts from the scatter of the steps within a window, and checks it against that between windows.

    The two differ because steps are not independent: motor units fire in turn, and effort wavers.
    """

    def __init__(self, hop_s: float, window_s: float) -> None:
        self._memory_hops = max(1.0, MEMORY_S / hop_s)
        self._calibration_hops = max(1.0, CALIBRATION_S / hop_s)
        self._apart = max(1, round(window_s / hop_s))
        self._recent: deque[float] = deque(maxlen=2 * self._apart + 1)
        self.clear()

    def clear(self) -> None:
        self._recent.clear()
        self._count = 0
        self._within = self._expected = self._seen = 0.0

    def skip(self) -> None:
        """A hop gave no estimate."""
        self._recent.clear()

    def update(self, value: float, variance: float) -> float:
        """The relative standard error of a positive `value`, whose own window suggests `variance`."""
        variance /= value * value
        self._count += 1
        self._within += (min(variance, 1.0) - self._within) / min(self._count, self._memory_hops)
        self._recent.append(value)
        if len(self._recent) == self._recent.maxlen:
            bend = (value - 2 * self._recent[self._apart] + self._recent[0]) / value
            self._seen += (bend * bend / 6 - self._seen) / self._calibration_hops
            self._expected += (self._within - self._expected) / self._calibration_hops
        prior = 0.05 * self._within + 1e-30
        correction = math.sqrt((self._seen + prior) / (self._expected + prior))
        correction = min(max(correction, 1 / MOST_CORRECTION), MOST_CORRECTION)
        return correction * math.sqrt(0.75 * self._within + 0.25 * variance)
