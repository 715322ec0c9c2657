"""Frequency-domain separation of a convolutive mixture, in which each frequency is a 2 x 2 problem.

Channel j is taken to hold muscle j as it is, plus a filtered leak of the other. That fixes the scale of
every frequency, and keeps the separated signals in microvolts.
"""

from typing import Literal

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import istft, stft

from devices.errors import InputError
from streamer.analysis.crosstalk.iemg import IEMG_S, integrate, least_covariance
from streamer.analysis.crosstalk.jade import jade
from streamer.analysis.crosstalk.pooling import pool_frequencies
from streamer.delay.pairs import Array, Spectra

Criterion = Literal["pooled", "iemg", "jade"]
"""`iemg` is the paper's, `pooled` refines it, and `jade` is the paper's baseline."""

FRAME_S = 0.0625
SHORTEST_S = 2.0
_BAND_HZ = (15, 500)
_WEAKEST = 1e-3
"""A frequency with less than this share of the strongest one's power is left as it is."""
_MAX_COHERENCE = 0.95
_MIN_DETERMINANT = 0.2
"""Bounds the gain where the two channels are nearly the same signal."""
_NEIGHBOURS = np.array([0.25, 0.5, 0.25])
_MIN_SWING = 3
"""The least ratio of a channel's power in effort to that in its quietest moments."""


def frequencies_hz(rate_hz: float) -> Array:
    return np.fft.rfftfreq(_frame(rate_hz), 1 / rate_hz)


def find_unmixing(mixed: Array, rate_hz: float, criterion: Criterion) -> Spectra:
    """Muscle x channel x `frequencies_hz`, from 2 x samples of filtered EMG."""
    if mixed.shape[1] < SHORTEST_S * rate_hz:
        raise InputError(f"a calibration needs {SHORTEST_S:g} s of EMG, not {mixed.shape[1] / rate_hz:.2g}")
    gains = mixed.std(axis=1)
    if not gains.min() > 1e-4 * gains.max():
        raise InputError(f"the channel of muscle {np.argmin(gains) + 1} is flat")
    spectra = _spectra(mixed / gains[:, None], rate_hz)
    hz, power = frequencies_hz(rate_hz), np.mean(np.abs(spectra) ** 2, axis=(0, 2))
    bins = np.flatnonzero((hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1]) & (power > _WEAKEST * power.max()))
    spectra = spectra[:, bins]
    frames = round(IEMG_S / FRAME_S * 2)
    _refuse_useless(spectra, frames)

    at_each = spectra.swapaxes(0, 1)
    found = np.array([jade(x) if criterion == "jade" else least_covariance(x, frames) for x in at_each])
    # A leak changes slowly with frequency, and the errors of its estimates do not.
    found = convolve1d(put_in_order(found, at_each, frames), _NEIGHBOURS, axis=0)
    if criterion == "pooled":
        found = pool_frequencies(found, at_each, 2 * frames + 1)
    leaks = np.zeros((2, len(hz)), np.complex128)
    leaks[:, bins] = found.T
    return _inverse(leaks * (gains / gains[::-1])[:, None])


def separate(mixed: Array, rate_hz: float, unmixing: Spectra) -> Array:
    """The two muscles' EMG, as 2 x samples."""
    spectra = _spectra(mixed, rate_hz)
    for frequency in range(spectra.shape[1]):
        spectra[:, frequency] = unmixing[:, :, frequency] @ spectra[:, frequency]
    return np.array([istft(muscle, nperseg=_frame(rate_hz))[1][: mixed.shape[1]] for muscle in spectra])


def put_in_order(leaks: Spectra, spectra: Spectra, frames: int) -> Spectra:
    """Frequencies x 2 leaks, with the muscles in the same order at every frequency.

    The paper's rule: an output's IEMG must vary with that of the same output at the frequency before.
    We start from the strongest frequency, and let each comparison remember the earlier ones, so that one
    poor frequency does not swap all that follow.
    """
    outputs = spectra - leaks[:, :, None] * spectra[:, ::-1]
    profiles = integrate(np.abs(outputs) ** 2, frames)
    profiles -= profiles.mean(axis=2, keepdims=True)
    profiles /= np.linalg.norm(profiles, axis=2, keepdims=True) + 1e-30
    contrast = profiles[:, 0] - profiles[:, 1]
    power = np.mean(np.abs(spectra) ** 2, axis=(1, 2))
    strongest = int(np.argmax(power))
    swapped = np.zeros(len(leaks), dtype=np.bool_)
    for side in (range(strongest + 1, len(leaks)), range(strongest - 1, -1, -1)):
        earlier = contrast[strongest]
        for frequency in side:
            swapped[frequency] = contrast[frequency] @ earlier < 0
            earlier = 0.8 * earlier + (-1 if swapped[frequency] else 1) * contrast[frequency]
    # Of the two orders that remain, the right one has each muscle louder in its own channel.
    loudness = np.log(np.abs(leaks).prod(axis=1) + 1e-30)
    if power @ np.where(swapped, -loudness, loudness).clip(-2, 2) > 0:
        swapped = ~swapped
    ordered = np.where(swapped[:, None], 1 / (leaks[:, ::-1] + 1e-30), leaks)
    # A leak louder than the muscle itself is a failed estimate, and no correction is safer.
    ordered[np.abs(ordered).prod(axis=1) >= 1] = 0
    return ordered


def _frame(rate_hz: float) -> int:
    return 2 * round(FRAME_S * rate_hz / 2)


def _spectra(signals: Array, rate_hz: float) -> Spectra:
    """Channels x frequencies x frames, which overlap by half. One channel at a time takes less memory."""
    return np.array([stft(signal.astype(np.float32), nperseg=_frame(rate_hz))[2] for signal in signals])


def _refuse_useless(spectra: Spectra, frames: int) -> None:
    power = np.abs(spectra) ** 2
    quiet, loud = np.percentile(integrate(power.sum(axis=1), 2 * frames + 1), (2, 98), axis=1)
    if (loud <= _MIN_SWING * quiet).any():
        raise InputError(
            "the EMG hardly changes: a calibration needs the rise or fall of both muscles' efforts"
        )
    cross = np.abs(np.mean(spectra[0] * spectra[1].conj(), axis=1))
    if cross.sum() > _MAX_COHERENCE * np.sqrt(power.mean(axis=2).prod(axis=0)).sum():
        raise InputError("both channels hold the same signal: a calibration needs efforts of both muscles")


def _inverse(leaks: Spectra) -> Spectra:
    ones, determinant = np.ones(leaks.shape[1]), 1 - leaks[0] * leaks[1]
    scale = determinant.conj() / np.maximum(np.abs(determinant), _MIN_DETERMINANT) ** 2
    unmixing: Spectra = np.array([[ones, -leaks[0]], [-leaks[1], ones]]) * scale
    return unmixing
