"""The criterion of Dogadov, Servière and Quaine (LVA/ICA 2015), for one frequency.

Two muscles' EMG need not be independent, but their tensions vary independently. So the separation is
the one whose outputs' integrated EMG (IEMG, their power over 100 ms) vary together the least.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from streamer.delay.pairs import Array, Spectra

IEMG_S = 0.1
_RESTRAINT = 0.02
"""Where the data cannot choose between mixtures, this price on the leaks prefers the smaller ones."""


def integrate(power: Array, frames: int) -> Array:
    """The running mean of `power` along its last axis."""
    return uniform_filter1d(power, frames, mode="nearest")


def least_covariance(mixed: Spectra, frames: int) -> Spectra:
    """The two leaks, of muscle 2 into channel 1 and of muscle 1 into channel 2, from 2 x frames values.

    The covariance is divided by both deviations, since otherwise a louder output would score better.
    """
    cross = mixed[0] * mixed[1].conj()
    # Any output's IEMG is a weighted sum of these four series, so their covariances are all we need.
    terms = np.cov(integrate(np.stack([*np.abs(mixed) ** 2, cross.real, cross.imag]), frames))
    terms /= terms.trace()

    def cost(leaks: Array) -> float:
        a, b, c, d = leaks.tolist()
        weights = np.array([[1, a * a + b * b, -2 * a, -2 * b], [c * c + d * d, 1, -2 * c, 2 * d]])
        (first, both), (_, second) = (weights @ terms @ weights.T).tolist()
        return float(both / max(first * second, 1e-30) ** 0.5 + _RESTRAINT * (a * a + b * b + c * c + d * d))

    simplex = np.vstack([np.zeros(4), 0.3 * np.eye(4)])
    best = minimize(cost, simplex[0], method="Nelder-Mead", tol=1e-3, options={"initial_simplex": simplex}).x
    leaks: Spectra = best[::2] + 1j * best[1::2]
    return leaks
