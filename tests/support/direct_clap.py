"""CLAP exactly as Gilliam, Bingham, Blu and Jelfs print it, as the oracle of the fast form.

It filters and warps the whole window at every scale, and shares no code with `streamer.delay`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

Signals = NDArray[np.float64]


def one_scale(first: Signals, second: Signals, scale: int, margin: int) -> float:
    """Equations (6), (9) and (8), for pairs x samples. The window leaves out `margin` samples at each end."""
    k = np.arange(-scale, scale + 1)
    p0 = np.exp(-(k**2) / (2 * (scale / 2 - 0.2) ** 2))
    p1 = k * p0

    def filtered(signals: Signals, taps: Signals) -> Signals:
        return np.asarray(ndimage.convolve1d(signals, taps, axis=1)[:, margin:-margin])

    # p[k] * x_n - p[-k] * x_n+1 is linear in c1.
    constant = filtered(first, p0) - filtered(second, p0[::-1])
    factor = filtered(first, p1) - filtered(second, p1[::-1])
    p = p0 - (constant * factor).sum() / (factor**2).sum() * p1
    return float(2 * (k * p).sum() / p.sum())


def direct_delay(first: Signals, second: Signals, scales: Sequence[int], margin: int = 32) -> float:
    """Figure 2: before each scale, the second signals are warped towards the first."""
    n = first.shape[1]
    spectra = fft.rfft(second)
    delay = 0.0
    for scale in scales:
        warped = fft.irfft(spectra * np.exp(2j * np.pi * fft.rfftfreq(n) * delay), n)
        delay += one_scale(first, warped, scale, margin)
    return delay
