"""Levels the gains of the electrodes of each column.

Real monopolar signals are mostly common to a column, and ten times as large as its double differentials.
Gains that differ by 2 % let enough of that through to move the velocity by 10 to 20 %. Below 70 Hz the common
signal changes smoothly along a column, so what is not smooth in the electrodes' shares of it is their gain.
"""

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask
from streamer.analysis.signal.spectra import Frames

LOW_BINS = slice(1, 4)
"""32, 48 and 64 Hz."""
STIFFNESS = 0.3
"""Of the smooth curve. A parabola would take some of the muscle for gain, and move real biceps by 7 %."""
COMMON = 0.5**2
"""Gains show only where the double differentials have under this share of the power of the column's mean."""
MEMORY = 0.9
FEWEST_BLOCKS, SETTLED_BLOCKS = 2, 8
"""Gains are set only this early in a contraction, since a later change would be a step in the velocity."""
SELDOM = 4
"""After that, and at rest, one block in so many is looked at."""
LEVELLED_LEAK, DOUBTED_LEAK = 0.03, 0.1
"""Shares of the double differentials' power. Simulated muscle with equal gains stays under 0.01, and real
lines reach 0.05. Above 0.1, one line can be 8 % off after levelling. More columns average that out."""
DRIFTED_LEAK = 0.03
"""From a change of the gains within a contraction, which would pass for fatigue."""
LEAST_ERROR, MOST_ERROR = 0.01, 0.3
"""A second of signal gives a gain to about 0.5 %, so levelling smaller errors would only add others."""


class Gains:
    def __init__(self, good: Mask) -> None:
        self.scale: Floats | None = None
        """What to multiply each place by, as places x 1. None while the gains are equal enough."""
        self.doubtful = False
        self._applied = np.zeros(good.shape)
        """Relative errors of gain, as columns x rows."""
        self._blocks = self._active_blocks = 0
        self.use(good)

    def use(self, good: Mask) -> None:
        """Measure these electrodes only, given as columns x rows."""
        identity = np.eye(good.shape[1])
        thirds = np.diff(identity, 3, axis=0) * _all_good(good, 4)[:, :, None]
        self._smooth = np.linalg.inv(identity + STIFFNESS * thirds.transpose(0, 2, 1) @ thirds)
        self._double = (np.diff(identity, 2, axis=0) * _all_good(good, 3)[:, :, None]).astype(np.float32)
        self._mean = (good / np.maximum(good.sum(axis=1, keepdims=True), 1))[:, None].astype(np.float32)
        self._low = np.zeros((*good.shape, good.shape[1]))
        """For each column, the products of every two electrodes in the low band."""
        self._mean_power, self._double_power = np.zeros(len(good)), 0.0
        self._seen, self.doubtful = 0, False
        self._settled: Floats | None = None
        """The errors early in the contraction."""

    def forget(self, good: Mask) -> None:
        """What was measured had hum in it, whose differences pass for those of gain."""
        self.use(good)
        if self._active_blocks <= SETTLED_BLOCKS:
            self.scale, self._applied, self._blocks = None, np.zeros(good.shape), 0

    def observe(self, frames: Frames, active: bool) -> None:
        """Learn from one block's spectra, which are those of the levelled signals."""
        self._blocks += 1
        self._active_blocks = self._active_blocks + 1 if active else 0
        early = 0 < self._active_blocks <= SETTLED_BLOCKS or self._blocks <= SETTLED_BLOCKS
        if not early and self._blocks % SELDOM:
            return
        self._add(frames, MEMORY if early else MEMORY**SELDOM)
        if self._seen < FEWEST_BLOCKS or not self._double_power > 0:
            return
        errors = self._errors()
        if self._active_blocks <= SETTLED_BLOCKS or self._settled is None:
            self._settled = errors
        if self._active_blocks <= SETTLED_BLOCKS:
            self._level(errors, active)
        excess = max(self._leak(errors - self._settled) / DRIFTED_LEAK, self._leak(errors) / DOUBTED_LEAK)
        self.doubtful = excess > len(errors) ** 0.5

    def _level(self, errors: Floats, active: bool) -> None:
        # Outside a contraction, only errors that may be hiding one are levelled.
        limit = LEVELLED_LEAK / (1 if self.scale is None else 4) if active else DOUBTED_LEAK
        if self._leak(errors - self._applied) > limit and np.abs(errors).max() > LEAST_ERROR:
            self._applied, self.scale = errors, 1 / (1 + errors.reshape(-1, 1))

    def _add(self, frames: Frames, memory: float) -> None:
        shape = self._applied.shape
        by_place = np.ascontiguousarray(frames.transpose(1, 2, 0)).view(np.float32)
        whole = by_place.reshape(*shape, -1)
        low = by_place[:, LOW_BINS].reshape(*shape, -1) * (1 + self._applied[:, :, None])
        mean, double = (self._mean @ whole)[:, 0], self._double @ whole
        self._low = memory * self._low + low @ low.transpose(0, 2, 1)
        self._mean_power = memory * self._mean_power + np.vecdot(mean, mean)
        self._double_power = memory * self._double_power + float(np.vdot(double, double))
        self._seen += 1

    def _errors(self) -> Floats:
        with_mean = self._mean @ self._low
        power = np.vecdot(with_mean, self._mean) + 1e-200
        shares = with_mean[:, 0] / power
        smooth = (self._smooth @ shares[:, :, None])[:, :, 0]
        # Where an electrode has next to none of the common signal, its gain cannot be told.
        errors = (shares - smooth) * smooth / (smooth**2 + 0.05)
        double = np.vecdot(self._double @ self._low, self._double).mean(axis=1, keepdims=True)
        return np.where(double < COMMON * power, errors.clip(-MOST_ERROR, MOST_ERROR), 0)

    def _leak(self, errors: Floats) -> float:
        """What these errors let into the double differentials, as a share of their power."""
        through = np.square(self._double @ errors[:, :, None]).sum(axis=(1, 2))
        return float(through @ self._mean_power) / self._double_power


def _all_good(good: Mask, n: int) -> Mask:
    """For each run of `n` rows in each column, whether all of its electrodes are good."""
    runs = max(good.shape[1] - n + 1, 0)
    return np.asarray(np.all([good[:, row : row + runs] for row in range(n)], axis=0))
