"""The sampling rate and the gaps that a column of times reveals, however coarsely it was rounded."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError

_JITTER = 0.3
"""How far from even spacing a time may lie, in periods, beyond its rounding."""
_ENOUGH_ROWS = 100_000
_MOST_DOUBT = 0.01
_EMG_RATES_HZ = (200, 50_000)
"""Narrower than a factor of 1000, so at most one of seconds and milliseconds can fit."""


class MissingRows(NamedTuple):
    """At `row`, `lost` samples are missing, and the file has `filler` rows in their place."""

    row: int
    lost: int
    filler: int = 0
    reason: str = "dropped"


def rate_and_holes(
    times: NDArray[np.float64], unit_s: float | None
) -> tuple[float | None, list[MissingRows]]:
    """The rate in hertz, unless the unit stays unknown, and where rows are missing. Refuses uneven times."""
    if not (known := np.abs(times) < 1e30).all():
        raise InputError(f"sample {np.argmin(known) + 1} has no time")
    times = _without_strays(times)
    if times[-1] == times[0]:
        raise InputError("its times do not advance")
    steps = np.diff(times)
    if (steps < 0).any():
        raise InputError(f"its time runs backwards at sample {np.argmax(steps < 0) + 2}")
    rounding = _rounding(times[-200:])
    stride = max(1, min(50, len(times) // 8))
    rough = float(np.median((times[stride:] - times[:-stride])[:_ENOUGH_ROWS])) / stride
    if rough == 0:
        raise InputError("its times are rounded too coarsely to give a rate")
    longest = max(1, np.ceil(rough / rounding - 0.05)) * rounding  # that rounding alone makes of a step
    jumps = steps > max(1.5 * rough, longest + rounding / 2)
    period = float(steps[~jumps].mean())
    rows = np.flatnonzero(jumps) + 1
    if period == 0 or len(rows) > len(times) / 10:
        raise InputError("its times are not evenly spaced")
    worst = max(float(np.ptp(run - np.arange(len(run)) * period)) for run in np.split(times, rows))
    if worst > 2 * (rounding + _JITTER * period):
        raise InputError("its times are not evenly spaced")
    lost = np.maximum(np.rint(steps[jumps] / period) - 1, 1)
    holes = [MissingRows(int(row), int(n)) for row, n in zip(rows, lost, strict=True)]
    unit_s = unit_s or _only_possible_unit(period)
    if unit_s is None:
        return None, holes
    doubt = worst * (len(rows) + 1) / (period * len(steps))
    return _simplest(1 / (period * unit_s), doubt), holes


def _without_strays(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """A few single times that lie outside their neighbours' are corrupt, and no jumps there and back."""
    before, here, after = times[:-2], times[1:-1], times[2:]
    strays = np.flatnonzero((before <= after) & ((here < before) | (here > after)))
    if not 0 < len(strays) <= 2 + len(times) // 1000:
        return times
    # The neighbour of a stray can look like one too, but then it is the nearer to the line.
    mended = times.copy()
    for at in sorted(strays, key=lambda at: after[at] - before[at]):
        if not mended[at] <= mended[at + 1] <= mended[at + 2]:
            mended[at + 1] = (mended[at] + mended[at + 2]) / 2
    return mended


def _only_possible_unit(period: float) -> float | None:
    """Seconds or milliseconds, if that gives a rate of EMG. Steps of 1 may be a mere count."""
    low, high = _EMG_RATES_HZ
    fitting = (unit_s for unit_s in (1.0, 1e-3) if low <= 1 / (period * unit_s) <= high)
    return None if abs(period - 1) < 1e-9 else next(fitting, None)


def _simplest(rate_hz: float, doubt: float) -> float:
    """The rate with the fewest decimals that the rounding of the times allows."""
    if doubt > _MOST_DOUBT:
        raise InputError("its times are too few or too coarsely rounded to give a rate")
    candidates = (round(rate_hz, digits) for digits in range(7))
    return next((rate for rate in candidates if abs(rate - rate_hz) <= doubt * rate_hz + 1e-9), rate_hz)


def _rounding(times: NDArray[np.float64]) -> float:
    """The last decimal place that was written, or the precision of the numbers that held the times."""
    largest = np.abs(times).max()
    single = (times.astype(np.float32) == times).all() and (times * 2**12 % 1).any()
    floor = float(np.spacing(np.float32(largest)) if single else np.spacing(largest))
    for place in 10.0 ** -np.arange(10):
        if np.abs(times - np.rint(times / place) * place).max() <= 2 * floor:
            return max(float(place), floor)
    return floor
