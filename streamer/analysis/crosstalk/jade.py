"""JADE (Cardoso and Souloumiac, 1993) for two complex signals: the baseline that assumes independence."""

import numpy as np

from streamer.delay.pairs import Spectra


def jade(mixed: Spectra) -> Spectra:
    """The two leaks, as `least_covariance` gives them, from 2 x frames values."""
    n = mixed.shape[1]
    powers, axes = np.linalg.eigh(mixed @ mixed.conj().T / n)
    spread = np.sqrt(np.maximum(powers, 1e-9 * powers.max()))
    white = (axes / spread).conj().T @ mixed

    products = (white[:, None] * white.conj()).reshape(4, n)
    pseudo, unit = white @ white.T / n, np.eye(2)
    cumulants = (
        (products @ products.T / n).reshape(2, 2, 2, 2)
        - np.einsum("ij,kl->ijkl", unit, unit)
        - np.einsum("il,kj->ijkl", unit, unit)
        - np.einsum("ik,jl->ijkl", pseudo, pseudo.conj())
    )
    # With two signals, one Givens rotation diagonalises the cumulant matrices as far as they can be.
    (m00, m01), (m10, m11) = cumulants.reshape(2, 2, 4)
    g = np.stack([m00 - m11, m01 + m10, 1j * (m10 - m01)])
    direction = np.linalg.eigh((g @ g.conj().T).real)[1][:, -1]
    x, y, z = direction if direction[0] >= 0 else -direction
    cos = np.sqrt((1 + x) / 2)
    sin = (y - 1j * z) / (2 * cos)
    mixing = (axes * spread) @ np.array([[cos, -np.conj(sin)], [sin, cos]])
    return np.array([mixing[0, 1] / mixing[1, 1], mixing[1, 0] / mixing[0, 0]])
