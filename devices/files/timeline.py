"""The sampling rate and the gaps that a column of times reveals, however coarsely it was rounded."""

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.files.table import Hole

_JITTER = 0.3
"""How far from even spacing a time may lie, in periods, beyond its rounding."""
_ENOUGH_ROWS = 100_000


def rate_and_holes(times: NDArray[np.float64]) -> tuple[float, list[Hole]]:
    """Samples per unit of `times`, and where rows are missing. Raises InputError for uneven times."""
    steps = np.diff(times)
    if len(times) < 2 or not np.isfinite(times).all() or times[-1] == times[0]:
        raise InputError("its times are missing or do not advance")
    if (steps < 0).any():
        raise InputError(f"its time runs backwards at sample {np.argmax(steps < 0) + 2}")
    rounding = _rounding(times[-200:])
    stride = max(1, min(50, len(times) // 8))
    rough = float(np.median((times[stride:] - times[:-stride])[:_ENOUGH_ROWS])) / stride
    if rough == 0:
        raise InputError("its times are rounded too coarsely to give a rate")
    jumps = steps >= max(1.5 * rough, rough + 0.9 * rounding)
    period = float(steps[~jumps].mean())
    rows = np.flatnonzero(jumps) + 1
    lost = np.maximum(np.rint(steps[jumps] / (period or rough)) - 1, 1)
    for start, stop in zip([0, *rows], [*rows, len(times)], strict=True):
        off = np.ptp(times[start:stop] - np.arange(stop - start) * period)
        if off > 2 * (rounding + _JITTER * period) or period == 0 or len(rows) > len(times) / 10:
            raise InputError("its times are not evenly spaced")
    # A whole number of hertz that explains the times as well as their rounding allows is the true rate.
    doubt = min(rounding * (len(rows) + 1) / (period * len(steps)), 1e-3) + 1e-9
    rate = 1 / period
    for digits in (0, 3) if rate > 100 else (3,):
        if abs(round(rate, digits) - rate) <= doubt * rate:
            rate = round(rate, digits)
            break
    return rate, [Hole(int(row), int(n)) for row, n in zip(rows, lost, strict=True)]


def _rounding(times: NDArray[np.float64]) -> float:
    """The last decimal place that was written, or the precision of the numbers that held the times."""
    largest = np.abs(times).max()
    single = largest < 1e30 and (times.astype(np.float32) == times).all() and (times * 2**12 % 1).any()
    floor = float(np.spacing(np.float32(largest)) if single else np.spacing(largest))
    for place in 10.0 ** -np.arange(10):
        if np.abs(times - np.rint(times / place) * place).max() <= 2 * floor:
            return max(float(place), floor)
    return floor
