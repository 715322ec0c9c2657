"""Surrogates by the iterative amplitude-adjusted Fourier transform (Schreiber and Schmitz, 1996)."""

import numpy as np

from streamer.delay.pairs import Array

_TOLERANCE = 0.01
_PROGRESS = 0.9
"""Rounds go on while each brings the spectrum's error below this share of what it was."""


def iaaft(signal: Array, rng: np.random.Generator) -> Array:
    """The signal's own values in a random order that has nearly its amplitude spectrum."""
    values = np.sort(signal)
    amplitudes = np.abs(np.fft.rfft(signal))
    enough = _TOLERANCE * np.linalg.norm(amplitudes[1:])
    surrogate, error = rng.permutation(signal), np.inf
    while True:
        spectrum = np.fft.rfft(surrogate)
        present = np.abs(spectrum)
        before, error = error, float(np.linalg.norm(present - amplitudes))
        if not enough < error < _PROGRESS * before:
            return surrogate
        shaped = np.fft.irfft(spectrum * (amplitudes / np.where(present > 0, present, 1)), len(signal))
        surrogate[np.argsort(shaped)] = values
