"""The matrix logarithm, which is all of the paper's transform, and the way back."""

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import in_pieces, pieces
from bayes_logbekk.core.spd import Array


def logarithms(cov: Array) -> Array:
    """``γ = vech logm C``, (T, n, n) to (T, m)."""
    n = cov.shape[-1]
    return in_pieces(lambda piece: spd.vech(spd.logm(cov[piece])), (len(cov), n * (n + 1) // 2))


def exponentials(gamma: Array, widest: float = spd.WIDEST) -> Array:
    """``C = expm Γ``, (..., m) to (..., n, n), with no correction."""
    values, vectors = spd.log_spectrum(gamma, widest)
    return spd.compose(np.exp(values), vectors)


def log_jacobians(gamma: Array) -> Array:
    """``log |∂γ_t / ∂ vech C_t|``, (T, m) to (T,).

    It is the sum over i ≤ j of ``log((l_i − l_j) / (exp l_i − exp l_j))``, for the eigenvalues
    ``l`` of ``Γ``.
    """
    n = spd.side(gamma.shape[1])
    rows, cols = spd.vech_indices(n)
    values = np.empty(len(gamma))
    for piece in pieces(len(gamma), n * n):
        logs = np.linalg.eigvalsh(spd.unvech(gamma[piece]))
        gap = np.maximum(logs[:, rows] - logs[:, cols], 1e-300)
        values[piece] = (np.log(gap / -np.expm1(-gap)) - logs[:, rows]).sum(axis=1)
    return values
