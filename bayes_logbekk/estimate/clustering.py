"""Groups of elements with like pairs: merge the likeliest two, until all differ."""

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.estimate.result import Mode
from bayes_logbekk.estimate.standard_errors import Frequentist
from bayes_logbekk.model.groups import numbered
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample


def _wald(pairs: Array, covariance: Array, group: int) -> Array:
    """The statistic of equal pairs, between one group and each."""
    each, cross = np.arange(len(pairs)), covariance[group].swapaxes(0, 1)
    v = covariance[each, :, each] + covariance[group, :, group] - cross - cross.mT
    da, db = (pairs - pairs[group]).T
    determinant = np.maximum(v[:, 0, 0] * v[:, 1, 1] - v[:, 0, 1] ** 2, 1e-300)
    return (da * da * v[:, 1, 1] - 2 * da * db * v[:, 0, 1] + db * db * v[:, 0, 0]) / determinant


def merge(pairs: Array, weights: Array, covariance: Array, level: float) -> Index:
    """A label for each of k pairs (k, 2), given their covariance (k, 2, k, 2).

    A merged group takes the mean of its members under ``weights`` (k, 2, 2), which is their pooled
    ML estimate to first order. The arguments are overwritten.
    """
    # The survival function of χ² with two degrees of freedom is exp(−x/2).
    critical = -2 * np.log(level)
    labels = np.arange(len(pairs))
    tests = np.array([_wald(pairs, covariance, group) for group in range(len(pairs))])
    np.fill_diagonal(tests, np.inf)
    nearest, each = tests.argmin(axis=1), labels.copy()
    while True:
        i = int(tests[each, nearest].argmin())
        j = int(nearest[i])
        if tests[i, j] > critical:
            return labels
        shares = np.linalg.solve(weights[i] + weights[j], weights[[i, j]])
        weights[i] += weights[j]
        pairs[i] = np.einsum("gpq,gq->p", shares, pairs[[i, j]])
        covariance[i] = np.einsum("gpq,gqkr->pkr", shares, covariance[[i, j]])
        covariance[:, :, i] = np.einsum("kpgr,gqr->kpq", covariance[:, :, [i, j]], shares)
        labels[labels == j] = i
        others = (labels == each) & (each != i)
        tests[j] = tests[:, j] = np.inf
        tests[i] = tests[:, i] = np.where(others, _wald(pairs, covariance, i), np.inf)
        stale = (labels == each) & np.isin(nearest, [i, j]) | (each == i)
        nearest[stale] = tests[stale].argmin(axis=1)
        nearest[tests[:, i] < tests[each, nearest]] = i


def cluster(diagonal: Structure, sample: Sample, mode: Mode, level: float) -> Index:
    """The group of each element, from the ML fit ``mode`` of the diagonal model."""
    errors = Frequentist(diagonal, sample, mode, with_prior=False)
    hessian = errors.hessian
    # Elements with a = 0 have no test, and are all alike: they have no dynamics.
    kept = np.flatnonzero(hessian.errors["b"] > 0)
    labels = np.full(diagonal.m, -1)
    if kept.size:
        variances = np.array([[hessian.covariance(p, q)[kept] for p in "ab"] for q in "ab"]).T
        influence = errors.influence.reshape(sample.periods, 2, -1)[..., kept].mT
        flat = influence.reshape(sample.periods, -1)
        covariance = (flat.T @ flat).reshape(kept.size, 2, kept.size, 2)
        pairs = np.column_stack([mode.theta["a"], mode.theta["b"]])[kept]
        weights = np.linalg.pinv(variances, hermitian=True) + 1e-6 * np.eye(2)
        labels[kept] = merge(pairs, weights, covariance, level)
    return numbered(labels)
