"""A refinement of the leaks, in which all frequencies share one force profile for each muscle.

At a single frequency the IEMG of a few seconds is mostly chance, and so are the leaks found from it. The
paper assumes that a muscle's profile is the same at all frequencies, but uses that only to put them in
order. Here the profiles are measured over the whole band, and each output is then made as quiet as
possible at the moments when its own muscle is quiet.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamer.analysis.crosstalk.iemg import integrate
from streamer.delay.pairs import Spectra

_ROUNDS = 10
_FLOOR = 0.02
"""Added to each profile, whose mean is 1, so that the noise at rest does not outweigh the efforts."""


def pool_frequencies(leaks: Spectra, spectra: Spectra, frames: int) -> Spectra:
    """Better leaks (frequencies x 2) from ordered ones, and the frequencies x 2 x frames mixture."""
    spectra = spectra / np.sqrt(np.mean(np.abs(spectra) ** 2, axis=(1, 2), keepdims=True))
    for _ in range(_ROUNDS):
        power = np.abs(spectra - leaks[:, :, None].astype(spectra.dtype) * spectra[:, ::-1]) ** 2
        profiles = integrate(np.mean(power / power.mean(axis=2, keepdims=True), axis=0), frames) + _FLOOR
        first, second = (
            gaussian_filter1d((spectra / profile) @ spectra.conj().swapaxes(1, 2), 1, axis=0)
            for profile in profiles
        )
        ratios, rows = np.linalg.eig(np.linalg.pinv(second) @ first)
        rows = np.take_along_axis(rows, np.argsort(ratios.real)[:, None], axis=2).conj()
        own, other = rows[:, [0, 1], [0, 1]], rows[:, [1, 0], [0, 1]]
        sound = np.abs(other).prod(axis=1) < np.abs(own).prod(axis=1)
        leaks = np.divide(-other, own, out=np.zeros_like(own), where=sound[:, None])
    return leaks
