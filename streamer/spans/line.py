"""Least-squares lines through a measure, with an interval that allows for its slow wandering."""

import math
from typing import NamedTuple

import numpy as np

from streamer.spans.courses import Array

BATCHES = 12
"""Neighbouring values are correlated. The interval rests on the means of this many longer stretches."""
STUDENT_95 = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228)
"""Student's t, two-sided, for 3 to `BATCHES` batches. Importing SciPy for it would slow the start."""
ENDS_S = 3.0
"""The first and the last seconds of a span are this many, or a third of a shorter span."""
GAIN_ERROR = 0.01
"""The estimator's bias changes a little with velocity, which scales a slope by about this much."""


class Trend(NamedTuple):
    """A measure through a span, in its own unit."""

    initial: float
    """The line's value at the start of the span."""
    slope: float
    ci95: float
    """Half the width of the slope's 95 % interval."""
    first: float
    """The mean of the first seconds, which assumes no line."""
    last: float

    @property
    def slope_pct(self) -> float | None:
        return 100 * self.slope / self.initial if self.initial > 0 else None

    @property
    def ci95_pct(self) -> float:
        return 100 * self.ci95 / (abs(self.initial) or 1)

    @property
    def change_pct(self) -> float | None:
        return 100 * (self.last / self.first - 1) if self.first > 0 else None

    def at(self, elapsed_s: float) -> float:
        return self.initial + self.slope * elapsed_s


def fit_trend(t_s: Array, values: Array, batches: int = BATCHES) -> Trend:
    """`t_s` rises from the start of the span. It takes three values or more, and three batches."""
    n = len(t_s)
    mean_t, mean = float(t_s.sum()) / n, float(values.sum()) / n
    x, y = t_s - mean_t, values - mean
    spread = float(x @ x)
    slope = float(x @ y) / spread
    edges = np.arange(batches + 1) * n // batches
    misfits = np.add.reduceat(y - slope * x, edges[:-1]) ** 2 / (edges[1:] - edges[:-1])
    error = math.sqrt(misfits.sum() / (batches - 2) / spread)
    start_s, end_s = t_s.item(0), t_s.item(-1)
    ends_s = min(ENDS_S, (end_s - start_s) / 3)
    early, late = (
        values[: t_s.searchsorted(start_s + ends_s)],
        values[t_s.searchsorted(end_s - ends_s, "right") :],
    )
    first, last = float(early.sum()) / len(early), float(late.sum()) / len(late)
    return Trend(mean - slope * mean_t, slope, STUDENT_95[batches - 3] * error, first, last)


def batches_in(duration_s: float, n_values: int) -> int:
    """A batch lasts half a second or more, which is twice the usual window."""
    return max(3, min(BATCHES, n_values // 2, int(2 * duration_s)))


def with_gain_error(velocity: Trend) -> Trend:
    return velocity._replace(ci95=math.hypot(velocity.ci95, GAIN_ERROR * velocity.slope))
