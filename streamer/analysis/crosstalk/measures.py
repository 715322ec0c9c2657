"""Force estimates, and how much crosstalk there is."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

from streamer.analysis.crosstalk.iemg import IEMG_S, integrate
from streamer.delay.pairs import Array

_FORCE_HZ = 5
_EFFORT_PERCENTILE = 95
_WORKING = 0.3
"""A muscle works while its amplitude is above this share of its peak."""
_STEADY_S = 0.5
_DOMINANT = 3
_LEAST_ALONE_S = 1.0


def amplitudes(signals: Array, rate_hz: float) -> Array:
    """The root of the IEMG, low-passed without delay. It is the root that grows in step with force."""
    smooth = butter(4, _FORCE_HZ, fs=rate_hz, output="sos")
    iemg = [sosfiltfilt(smooth, integrate(signal**2, round(IEMG_S * rate_hz))) for signal in signals]
    return np.sqrt(np.maximum(iemg, 0), dtype=np.float32)


def effort_levels(amplitude: Array) -> Array:
    """Each muscle's median amplitude while it works."""
    return np.array([np.median(a[a >= _WORKING * np.percentile(a, _EFFORT_PERCENTILE)]) for a in amplitude])


def working_alone(amplitude: Array, rate_hz: float) -> NDArray[np.bool_] | None:
    """Muscles x samples: where each works and the other hardly does. None unless both do so for a second."""
    level = integrate(amplitude / effort_levels(amplitude)[:, None], round(_STEADY_S * rate_hz))
    alone: NDArray[np.bool_] = (level > _WORKING) & (level > _DOMINANT * level[::-1])
    return alone if alone.sum(axis=1).min() >= _LEAST_ALONE_S * rate_hz else None


def signal_to_crosstalk_db(signals: Array, alone: NDArray[np.bool_]) -> float:
    """A channel's power while its own muscle works alone over that while the other does; the mean of both."""
    ratios = [np.mean(signals[j, alone[j]] ** 2) / np.mean(signals[j, alone[1 - j]] ** 2) for j in (0, 1)]
    return float(10 * np.log10(ratios).mean())
