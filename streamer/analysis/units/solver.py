"""Solves with the covariance of the extended signal, which is most of what adapting the filters costs."""

import numpy as np
from scipy.linalg.blas import dtrsm, strsm
from scipy.linalg.lapack import dpotrf, dtrtri, spotrf

from streamer.delay.products import Array

LEAST_PIVOT = 0.03
"""Of a signal of unit variance, what its past does not predict. Below this, as under a strong hum, too few
of the seven digits of single precision are left."""


class Solver:
    """The Cholesky factor of the covariance, with its diagonal raised by `noise`.

    The electrodes are first made uncorrelated. That takes out nearly all of the range of the eigenvalues, so
    that single precision will do, at half the cost. Raises LinAlgError if the products are no covariance.
    """

    def __init__(self, products: Array, noise: float) -> None:
        taps, n, _ = products.shape
        self._mixing = dtrtri(np.linalg.cholesky(products[0] + noise * np.eye(n)), lower=True)[0]
        row = np.hstack([np.eye(n), *(self._mixing @ products[1:] @ self._mixing.T)])
        precisions = (np.float32, spotrf, strsm, LEAST_PIVOT), (np.float64, dpotrf, dtrsm, 0)
        for dtype, factorise, divide, least_pivot in precisions:
            matrix = np.empty((taps * n, taps * n), dtype)  # Only one triangle is read.
            for start in range(0, taps * n, n):
                matrix[start : start + n, start:] = row[:, : taps * n - start]
            self._factor, failure = factorise(matrix.T, lower=True, clean=False, overwrite_a=True)
            if not failure and self._factor.diagonal().min() > least_pivot:
                self._divide = divide
                return
        raise np.linalg.LinAlgError("the covariance is not positive definite")

    def whiten(self, extended: Array) -> Array:
        """Takes extended samples as rows."""
        mixed = (extended.reshape(-1, len(self._mixing)) @ self._mixing.T).reshape(extended.shape)
        return np.asarray(self._divide(1, self._factor, mixed.T, lower=True).T, float)

    def filters(self, white: Array) -> Array:
        """The inverse of the covariance times the rows that were whitened."""
        mixed = self._divide(1, self._factor, white.T, lower=True, trans_a=True).T
        return np.asarray(mixed.reshape(-1, len(self._mixing)) @ self._mixing).reshape(white.shape)
