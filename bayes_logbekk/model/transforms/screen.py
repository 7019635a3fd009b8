"""The screen: each matrix is checked against a guide, a moving average of the ones before.

One causal step completes missing assets, caps a spike and floors a singular matrix. It has no
free parameter. Matrices are in units in which each asset's median variance is 1. The steps are
numbered as in docs/models/robust.md.
"""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.batches import one_blas_thread, pieces
from bayes_logbekk.core.spd import Array, compose, correlation, is_positive_definite, symmetrize

#: Bounds on the eigenvalues of ``G⁻¹C``. The floor falls with their mean, down to `LOWEST_FLOOR`.
CAP, FLOOR, LOWEST_FLOOR = 20.0, 0.1, 0.02
_GUIDE_DECAY = 0.9
# Without this pull toward the first guide, a long run of stale prices drags the guide to zero.
_PULL = 0.002
_LEAST_EIGENVALUE = 1e-4


@dataclass(frozen=True, eq=False)
class Screening:
    """What the screen did to some periods, and its state after the last of them.

    ``cut`` and ``lift`` (T, n) are the factors by which the cap divided each variance and the
    floor multiplied it. ``largest`` is the last period's largest eigenvalue, before the cap.
    """

    cut: Array
    lift: Array
    guide: Array
    largest: float


def first_guide(cov: Array, observed: np.ndarray) -> Array:
    """``G₀``, the mean of the observed correlations, made positive definite."""
    n = cov.shape[-1]
    total, counts = np.zeros((n, n)), observed.T.astype(float) @ observed
    for piece in pieces(len(cov), n * n):
        both = observed[piece, :, None] & observed[piece, None, :]
        total += correlation(np.where(both, cov[piece], np.eye(n))).sum(axis=0, where=both)
    mean = total / np.maximum(counts, 1)
    others = mean[(counts > 0) & ~np.eye(n, dtype=bool)]
    mean[counts == 0] = others.mean() if others.size else 0
    values, vectors = np.linalg.eigh(mean)
    return compose(np.maximum(values, _LEAST_EIGENVALUE), vectors)


def completed(matrix: Array, guide: Array, observed: np.ndarray) -> Array:
    """Step 1: the missing assets keep the guide's regression on the observed ones."""
    if not observed.any():
        return guide
    seen = np.ix_(observed, observed)
    slopes = np.linalg.solve(guide[seen], guide[observed]).T
    level = np.trace(matrix[seen]) / np.trace(guide[seen])
    whole = symmetrize(level * guide + slopes @ (matrix[seen] - level * guide[seen]) @ slopes.T)
    whole[seen] = matrix[seen]
    return whole


def _bounded(matrix: Array, guide: Array, before: float) -> tuple[Array, Array, Array, float]:
    """Steps 2 to 4: the capped and the floored matrix, the guide's input, the largest ratio."""
    from scipy.linalg import eigh

    ratios, vectors = eigh(matrix, guide, check_finite=False)
    root = guide @ vectors
    # A lone spike is cut, and one that lasts is believed from its second period on.
    capped = ratios.clip(0, max(CAP, before))
    floored = np.maximum(capped, max(LOWEST_FLOOR, FLOOR * min(1, capped.mean())))

    def rebuilt(bounded: Array) -> Array:
        moved = bounded != ratios
        return compose(bounded, root) if moved.any() else matrix

    return rebuilt(capped), rebuilt(floored), rebuilt(np.maximum(capped, LOWEST_FLOOR)), ratios[-1]


def screen(
    cov: Array, observed: np.ndarray, start: Array, after: Screening | None = None
) -> tuple[Array, Screening]:
    """Complete and cap ``cov`` (T, n, n) in place. Return the floored matrices, and the record.

    ``start`` is `first_guide`, and ``after`` the record of the periods before these, if any,
    which the new record then includes.
    """
    guide, largest = (start, 0.0) if after is None else (after.guide, after.largest)
    floored, whole = np.empty_like(cov), observed.all(axis=1)
    cut, lift = np.ones(observed.shape), np.ones(observed.shape)
    with one_blas_thread():
        for t in range(len(cov)):
            matrix = cov[t] if whole[t] else completed(cov[t], guide, observed[t])
            if is_positive_definite(matrix - FLOOR * guide, CAP * guide - matrix):
                capped = floored[t] = followed = matrix
                largest = 0.0
            else:
                before = largest
                capped, floored[t], followed, largest = _bounded(matrix, guide, before)
                if largest > max(CAP, before):
                    cut[t] = matrix.diagonal() / capped.diagonal()
                lift[t] = floored[t].diagonal() / capped.diagonal()
            level = np.exp(np.log(guide.diagonal()).sum() / len(guide))
            guide = _GUIDE_DECAY * guide + (1 - _GUIDE_DECAY) * followed + _PULL * level * start
            cov[t] = capped
    if after is not None:
        cut, lift = np.vstack([after.cut, cut]), np.vstack([after.lift, lift])
    return floored, Screening(cut, lift, guide, largest)
