"""The information about the dynamics, and each period's score, with the noise held fixed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, Index, side
from bayes_logbekk.engines.regression import part_data
from bayes_logbekk.model import centre
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics.sums import weighted_sums
from bayes_logbekk.model.structure import Structure, solver
from bayes_logbekk.model.transforms.sample import Sample

# The information of this many pairs takes 1.7 GB.
MAX_ELEMENTS = 7260
# With this many elements to a group, the information is built column by column.
_LARGE_GROUP = 30


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals at ``theta``, and what derivatives of the likelihood need of them."""

    structure: Structure
    sample: Sample
    theta: Params

    @cached_property
    def solve(self) -> Callable[[Array], Array]:
        return solver(self.structure.noise, self.theta)

    @cached_property
    def weighted(self) -> tuple[Array, Array, Array]:
        """``P e_t`` (T, m), each period's weight, and that weight's derivative in ``e'Pe``."""
        e = centre.fitted_residuals(self.structure.filter(self.theta), self.sample)
        solved = self.solve(e)
        return solved, *self.structure.tails.weights(self.theta, np.einsum("ti,ti->t", e, solved))


def check_pairs(pairs: int, m: int) -> None:
    """Refuse to build the information of more pairs than memory allows."""
    if m > MAX_ELEMENTS and _LARGE_GROUP * pairs >= m:
        raise SpecError(
            f"Standard errors and clusters of so many pairs are limited to {side(MAX_ELEMENTS)} "
            f'assets, and the series has {side(m)}. The "robust" and "scalar" models have no '
            "such limit."
        )


def _pooled(values: Array, groups: Index) -> Array:
    """Sums along the last axis, by group."""
    if np.array_equal(groups, np.arange(groups.size)):
        return values
    order = np.argsort(groups, kind="stable")
    firsts = np.searchsorted(groups[order], np.arange(groups.max() + 1))
    return np.add.reduceat(values[..., order], firsts, axis=-1)


def of_pairs(residuals: Residuals, groups: Index, exact: bool = True) -> tuple[Array, Array]:
    """The information (2G, 2G) and scores (T, 2G) of every group's ``a``, then of its ``b``.

    It is the observed information if ``exact``, and otherwise the expected one.
    """
    check_pairs(int(groups.max()) + 1, groups.size)
    a, b = residuals.theta["a"], residuals.theta["b"]
    solved, weight, slope = residuals.weighted
    z = weighted_sums(residuals.sample.x[:-1], b)
    z1 = weighted_sums(z[:-1], b)
    by, size = (z, a * z1), int(groups.max()) + 1
    scores = np.hstack([_pooled(solved * part, groups) for part in by])
    information = np.empty((2, size, 2, size))
    if _LARGE_GROUP * size < groups.size:
        for k, group in np.ndindex(2, size):
            image = residuals.solve(by[k] * (groups == group)) * weight[:, None]
            information[k, group] = [_pooled((image * part).sum(axis=0), groups) for part in by]
    else:
        precision = residuals.structure.noise.precision(NUMPY, residuals.theta)
        for k, h in ((0, 0), (0, 1), (1, 1)):
            block = _pooled(_pooled((by[k].T * weight) @ by[h] * precision, groups).T, groups)
            information[h, :, k], information[k, :, h] = block, block.T
    if exact:
        each, pull = np.arange(size), solved * weight[:, None]
        mixed = _pooled((pull * z1).sum(axis=0), groups)
        information[0, each, 1, each] -= mixed
        information[1, each, 0, each] -= mixed
        second = 2 * a * (pull * weighted_sums(z1[:-1], b)).sum(axis=0)
        information[1, each, 1, each] -= _pooled(second, groups)
    matrix = information.reshape(2 * size, 2 * size)
    if exact and slope.any():
        matrix += 2 * (scores.T * slope) @ scores
    return matrix, scores * weight[:, None]


def _slopes(residuals: Residuals, moved: Params, step: float) -> Iterator[tuple[slice, Array]]:
    """Runs of periods, each with the derivatives of ``μ_t``, (periods, d, m).

    Where ``γ̄`` is estimated, they are less what a change of ``γ̄`` would take up.
    """
    structure, sample = residuals.structure, residuals.sample

    def differences() -> Iterator[tuple[slice, Array]]:
        for periods, means in structure.filter(moved).means_in_pieces(sample):
            yield periods, (means[:, 1:] - means[:, :1]) / step

    if not centre.is_estimated(recursion := structure.filter(residuals.theta), sample):
        return differences()
    d = centre.unit_residuals(recursion, sample)[:, None]
    shift = sum((d[t] * slopes).sum(axis=0) for t, slopes in differences()) / (d * d).sum(axis=0)
    return ((t, slopes - d[t] * shift) for t, slopes in differences())


def by_differences(residuals: Residuals, moved: Params, step: float) -> tuple[Array, Array]:
    """The expected information (d, d) and the scores (T, d), by differences.

    ``moved`` has ``theta`` first, and then ``theta`` after a ``step`` in each of d coordinates.
    """
    solved, weight, _ = residuals.weighted
    sample, size = residuals.sample, len(next(iter(moved.values()))) - 1
    information, scores = np.zeros((size, size)), np.empty((sample.periods, size))
    for periods, slopes in _slopes(residuals, moved, step):
        images = residuals.solve(slopes.reshape(-1, slopes.shape[-1])).reshape(slopes.shape)
        information += np.tensordot(weight[periods], slopes @ images.mT, 1)
        scores[periods] = (slopes @ solved[periods, :, None])[..., 0] * weight[periods, None]
    return information, scores


def of_regressions(
    structure: Structure, sample: Sample, theta: Params, moved: Params, step: float
) -> tuple[Array, Array]:
    """The same as `by_differences`, for the tempered likelihood that is taken part by part."""
    matrix, scores = 0.0, 0.0
    for p, data in enumerate(part_data(structure.dynamics, sample)):
        slopes = data.regression.slopes(NUMPY, moved)
        own, each = data.information(slopes[0], theta["tau"][p])
        jacobian, temperature = (slopes[1:] - slopes[0]) / step, theta["temperature"][p]
        matrix = matrix + jacobian @ own @ jacobian.T / temperature
        scores = scores + each @ jacobian.T / temperature
    return np.asarray(matrix), np.asarray(scores)
