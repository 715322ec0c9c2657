"""The straight line through one unit's velocity in a contraction."""

import math
from functools import cache

import numpy as np
from scipy.special import stdtrit

from streamer.delay.products import Array
from streamer.kernels import compiled
from streamer.messages.units import UnitFatigue

AVERAGED_UPDATES = 4
"""A velocity comes once a second, from the discharges of so many seconds. Neighbours therefore err alike."""
LEAST_POINTS = AVERAGED_UPDATES + 2
MOST_POINTS = 3600
"""An hour. Of a longer contraction, the line describes the last hour."""
MOST_LIKENESS = 0.9
GAIN_ERROR = 0.05
"""The bias of a unit's velocity changes with the velocity, which scales a slope by up to about this much."""


class UnitSlope:
    """Takes the published velocities.

    A failed electrode takes pairs away, which shifts the velocity. So each count of pairs has its offset.
    """

    def __init__(self) -> None:
        self._points = np.zeros((0, 3))
        self._sets: dict[int, int] = {}

    def add(self, t_s: float, cv_m_s: float, pairs: int) -> None:
        point = t_s, cv_m_s, self._sets.setdefault(pairs, len(self._sets))
        self._points = np.concatenate([self._points[1 - MOST_POINTS :], [point]])

    def result(self, steady_s: tuple[float, float] | None = None) -> UnitFatigue | None:
        """Velocity follows the discharge rate, so only a steady effort shows fatigue."""
        from_s, to_s = steady_s or (-math.inf, math.inf)
        times_s = self._points[:, 0]
        points = self._points[(from_s <= times_s) & (times_s <= to_s)]
        if len(points) < LEAST_POINTS + len(self._sets) - 1:
            return None
        initial, slope, error = fit_with_offsets(points, len(self._sets), AVERAGED_UPDATES, MOST_LIKENESS)
        first_s, last_s = float(points[0, 0]), float(points[-1, 0])
        if initial <= 0:
            return None
        return UnitFatigue(
            slope_m_s_per_s=round(slope, 6),
            ci95_m_s_per_s=round(math.hypot(_students_t(len(points)) * error, GAIN_ERROR * slope), 6),
            slope_pct_per_s=round(100 * slope / initial, 4),
            initial_cv_m_s=round(initial, 4),
            start_s=round(first_s, 3),
            duration_s=round(last_s - first_s, 3),
        )


@cache
def _students_t(n: int) -> float:
    freedom = n / (0.7 * AVERAGED_UPDATES)  # Satterthwaite's, for a running mean
    return float(stdtrit(freedom, 0.975))


@compiled
def fit_with_offsets(
    points: Array, n_sets: int, width: int, most_likeness: float
) -> tuple[float, float, float]:
    """The first value, the slope and its standard error, for errors that are running means over `width`.

    A point is a time, a value and the number of its set. Each set has an offset of its own.
    """

    def inflation(weights: Array) -> float:
        """The variance of a weighted sum of such errors, over that of independent ones."""
        sums = np.convolve(weights, np.ones(width))
        return float(sums @ sums / width / (weights @ weights))

    n, sets = len(points), points[:, 2].astype(np.intp)
    counts = np.bincount(sets, minlength=n_sets).clip(1)
    x, y = (values - (np.bincount(sets, values, n_sets) / counts)[sets] for values in points.T[:2])
    slope = float(x @ y / (x @ x))
    misfits = y - slope * x
    squares = float(misfits @ misfits)
    variance = squares / max(1, n - inflation(np.ones(n)) - inflation(x))
    # Velocity also wanders with the discharge rate, and a fall may curve. Both make misfits run together.
    likeness = min(float(misfits[1:] @ misfits[:-1]) / (squares + 1e-30), most_likeness)
    alike = max(inflation(x), (1 + likeness) / (1 - likeness))
    return float(points[0, 1] - misfits[0]), slope, math.sqrt(variance * alike / (x @ x))
