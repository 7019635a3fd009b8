"""Functions of symmetric matrices, batched over leading axes.

``n`` is the number of assets and ``m = n(n+1)/2`` the number of distinct elements.
"""

from collections.abc import Callable
from functools import cache
from math import isqrt

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Index = NDArray[np.intp]
#: Eigenvalues (..., n) and eigenvectors (..., n, n).
type Spectrum = tuple[Array, Array]

#: Wider spreads of the eigenvalues' logarithms would round to matrices that are not definite.
WIDEST = 30.0
_LARGEST_LOG = 200.0


@cache
def vech_indices(n: int) -> tuple[Index, Index]:
    """Rows and columns of the lower triangle, column by column."""
    cols, rows = np.triu_indices(n)
    return rows, cols


@cache
def element_of(n: int) -> Index:
    """The position in vech order of each entry, (n, n)."""
    rows, cols = vech_indices(n)
    position = np.empty((n, n), dtype=np.intp)
    position[rows, cols] = position[cols, rows] = np.arange(rows.size)
    return position


def diagonal_elements(n: int) -> Index:
    """The positions of the diagonal in vech order, (n,)."""
    return np.diagonal(element_of(n)).copy()


def is_diagonal(n: int) -> NDArray[np.bool_]:
    """Whether each element lies on the diagonal, (m,)."""
    rows, cols = vech_indices(n)
    return rows == cols


def side(m: int) -> int:
    """The ``n`` of a triangle with ``m`` elements."""
    return (isqrt(8 * m + 1) - 1) // 2


def vech(matrices: Array) -> Array:
    """(..., n, n) to (..., m)."""
    n = matrices.shape[-1]
    rows, cols = vech_indices(n)
    return np.take(matrices.reshape(*matrices.shape[:-2], n * n), rows * n + cols, axis=-1)


def unvech(vectors: Array) -> Array:
    """(..., m) to symmetric (..., n, n)."""
    return np.take(vectors, element_of(side(vectors.shape[-1])), axis=-1)


def symmetrize(matrices: Array) -> Array:
    """The mean of each matrix and its transpose."""
    return (matrices + matrices.mT) / 2


def compose(values: Array, vectors: Array) -> Array:
    """The matrices with these eigenvalues (..., n) and eigenvectors (..., n, n)."""
    return symmetrize((vectors * values[..., None, :]) @ vectors.mT)


def composed_diagonal(values: Array, vectors: Array) -> Array:
    """The diagonal of `compose`, without forming the matrices."""
    return np.matvec(vectors * vectors, values)


def _apply(function: Callable[[Array], Array], matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return compose(function(values), vectors)


def logm(matrices: Array) -> Array:
    """The logarithm of positive-definite matrices."""
    return _apply(np.log, matrices)


def expm(matrices: Array) -> Array:
    """The exponential of symmetric matrices."""
    return _apply(np.exp, matrices)


def log_spectrum(gamma: Array, widest: float = WIDEST) -> Spectrum:
    """The spectrum of ``Γ`` from ``γ`` (..., m), within what floating point can exponentiate."""
    values, vectors = np.linalg.eigh(unvech(gamma))
    values = np.clip(values, -_LARGEST_LOG, _LARGEST_LOG)
    return np.maximum(values, values[..., -1:] - widest), vectors


def is_positive_definite(*matrices: Array) -> bool:
    """Whether each of these single symmetric matrices has a Cholesky factor."""
    from scipy.linalg import lapack

    return not any(lapack.dpotrf(matrix.T, lower=True, clean=False)[1] for matrix in matrices)


def diagonal(matrices: Array) -> Array:
    """(..., n, n) to (..., n)."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def rescale(matrices: Array, factors: Array) -> Array:
    """``diag(factors) @ matrices @ diag(factors)``."""
    return matrices * (factors[..., :, None] * factors[..., None, :])


def correlation(matrices: Array) -> Array:
    """The correlation matrices of covariance matrices."""
    return rescale(matrices, 1 / np.sqrt(diagonal(matrices)))
