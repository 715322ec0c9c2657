"""Surrogates by the iterative amplitude-adjusted Fourier transform (Schreiber and Schmitz, 1996)."""

import numpy as np

from streamer.delay.pairs import Array

_MAX_ROUNDS = 50
_TOLERANCE = 0.01


def iaaft(signal: Array, rng: np.random.Generator) -> Array:
    """The signal's own values in a random order that has its amplitude spectrum, to about 1 %."""
    values = np.sort(signal)
    amplitudes = np.abs(np.fft.rfft(signal))
    enough = _TOLERANCE * np.linalg.norm(amplitudes[1:])
    surrogate = rng.permutation(signal)
    for _ in range(_MAX_ROUNDS):
        spectrum = np.fft.rfft(surrogate)
        present = np.abs(spectrum)
        if np.linalg.norm(present - amplitudes) <= enough:
            break
        shaped = np.fft.irfft(spectrum * (amplitudes / np.where(present > 0, present, 1)), len(signal))
        surrogate[np.argsort(shaped)] = values
    return surrogate
