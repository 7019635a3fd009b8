"""Frequentist uncertainty at a mode: Hessian and sandwich errors, and the bias from demeaning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bayes_logbekk.core.spd import Array
from bayes_logbekk.estimate import information, prior_curvature
from bayes_logbekk.estimate.result import Mode
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.coordinates import Coordinates
from bayes_logbekk.model.filters import SumsFilter
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample

SOURCES = ("hessian", "sandwich")
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class ParameterCovariance:
    """The covariance of the coefficients, through a root.

    ``root`` has a leading axis of independent changes, of one standard deviation each. They are
    right for each element alone, and need not be so across elements. ``errors`` holds the standard
    errors, and is NaN where a coefficient is not identified.
    """

    errors: Params
    root: Params

    def covariance(self, first: str, second: str) -> Array:
        return (self.root[first] * self.root[second]).sum(axis=0)


def _inverse_root(matrix: Array) -> Array | None:
    """``R`` with ``RR' = matrix⁻¹``, if the matrix is positive definite."""
    if not matrix.size:
        return matrix
    root, failed = linalg.lapack.dpotrf(matrix, clean=True)
    return None if failed else linalg.lapack.dtrtri(root, overwrite_c=True)[0]


def _pseudo_root(matrix: Array) -> Array:
    """The same, leaving out the matrix's null space."""
    width = 1 / np.sqrt(np.maximum(np.diagonal(matrix), 1e-300))
    values, vectors = np.linalg.eigh(matrix * np.outer(width, width))
    return width[:, None] * vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """The quadratic approximation of the log posterior at the mode, in d coordinates.

    Attributes
    ----------
    root : (d, k)
        A root of ``H⁻¹``, the inverse of the information plus the prior's curvature.
    scores : (T, d)
    jacobian : function
        From changes of the coordinates (k, d) to those of the coefficients' distinct entries.
    demeaning : (d,)
        The mean of the score when ``γ̄`` is the sample's own.
    prior_root : (j, d)
        A root of ``P``, the prior's curvature, which is part of ``H``.
    held_variance : (d,)
        For a coordinate that was held on its bound and left out of ``H``, the inverse of its own
        information. It is 0 for the others.
    """

    root: Array
    scores: Array
    jacobian: Callable[[Array], Params]
    demeaning: Array
    prior_root: sparse.csr_array
    held_variance: Array


def _add_curvature(matrix: Array, prior_root: sparse.csr_array) -> None:
    curvature = (prior_root.T @ prior_root).tocoo()
    matrix[curvature.coords] += curvature.data


def _fewest_rows(root: Array) -> Array:
    """A root of the same ``root' root``, with no more rows than columns."""
    return np.linalg.qr(root, mode="r") if len(root) > root.shape[1] else root


class Frequentist:
    """The coefficients' covariance from the information and from the sandwich, at a mode.

    Where the pairs ``(a, b)`` are free, the information is the exact observed one, and elsewhere
    the expected one. Unless the fit is by ML, the prior's curvature joins it and the scores.
    """

    def __init__(self, structure: Structure, sample: Sample, mode: Mode, with_prior: bool) -> None:
        self.structure, self.mode, self.with_prior = structure, mode, with_prior
        self.residuals = information.Residuals(structure, sample, mode.theta)

    @cached_property
    def _unidentified(self) -> dict[str, np.ndarray]:
        return self.structure.dynamics.unidentified(self.mode.theta)

    def _of_pairs(self) -> _Quadratic:
        groups, first = self.structure.dynamics.groups, self.structure.dynamics.distinct()
        assert groups is not None
        at_zero = self._unidentified["a"][first]
        kept, held = np.flatnonzero(np.tile(~at_zero, 2)), np.zeros(2 * first.size)
        prior = sparse.csr_array((0, held.size))
        if self.with_prior and not prior_curvature.has_flat_prior(self.structure):
            prior = prior_curvature.of_pairs(self.structure.dynamics, self.mode.free)
        # On an edge the observed information need not be positive definite. The expected one is.
        for exact in (True, False):
            matrix, scores = information.of_pairs(self.residuals, groups, exact)
            _add_curvature(matrix, prior)
            own = matrix.diagonal()[: first.size]
            np.divide(1, own, out=held[: first.size], where=at_zero & (own > 0))
            matrix = matrix[np.ix_(kept, kept)] if kept.size < len(matrix) else matrix
            inner = _inverse_root(matrix)
            if inner is not None:
                break
        else:
            inner = _pseudo_root(matrix)
        root = np.zeros((2 * first.size, inner.shape[1]))
        root[kept] = inner

        def jacobian(changes: Array) -> Params:
            return {"a": changes[:, : first.size], "b": changes[:, first.size :]}

        # Steps that lower a and b stay clear of the unit root.
        moved = {
            name: self.mode.theta[name] - _STEP * np.eye(3)[:, [k]]
            for k, name in ((1, "a"), (2, "b"))
        }
        levels = self._log_levels(moved)
        slopes = [np.bincount(groups, levels[0] - level) / _STEP for level in levels[1:]]
        return _Quadratic(root, scores, jacobian, np.concatenate(slopes), prior, held)

    def _log_levels(self, theta: Params) -> Array:
        dynamics = self.structure.dynamics
        if dynamics.sums is None:
            return np.zeros((len(theta[dynamics.required[0]]), 1))
        recursion = SumsFilter(dynamics, theta, dynamics.sums)
        return recursion.log_level_information(self.residuals.sample.periods)

    def _of_free_variables(self) -> _Quadratic:
        dynamics = self.structure.dynamics
        pairs, coordinates = dynamics.pairs(), Coordinates(dynamics.parameters())
        information.check_pairs(coordinates.size // 2 - 4, dynamics.m)
        point = coordinates.inside(coordinates.flatten(self.mode.free), 10 * _STEP)
        points = np.vstack([point, point + _STEP * np.eye(point.size)])
        moved = dynamics.coefficients(NUMPY, coordinates.split(points))
        slopes = {name: (value[1:] - value[0]) / _STEP for name, value in moved.items()}
        if self.structure.likelihood.tempered:
            sample, theta = self.residuals.sample, self.mode.theta
            matrix, scores = information.of_regressions(self.structure, sample, theta, moved, _STEP)
        elif pairs is not None:
            matrix, scores = information.of_pairs(self.residuals, pairs.groups, exact=False)
            chain = np.hstack([slopes["a"], slopes["b"]])
            matrix, scores = chain @ matrix @ chain.T, scores @ chain.T
        else:
            matrix, scores = information.by_differences(self.residuals, moved, _STEP)
        prior = sparse.csr_array((0, point.size))
        if self.with_prior:
            prior = prior_curvature.of_free_variables(dynamics, point)
        _add_curvature(matrix, prior)
        levels = self._log_levels(moved)
        demeaning = (levels[1:] - levels[0]).sum(axis=1) / _STEP
        root = _inverse_root(matrix)
        if root is None:
            root = _pseudo_root(matrix)
        distinct = dynamics.compact(slopes)

        def jacobian(changes: Array) -> Params:
            return {name: np.tensordot(changes, slope, 1) for name, slope in distinct.items()}

        return _Quadratic(root, scores, jacobian, demeaning, prior, np.zeros(point.size))

    @cached_property
    def _quadratic(self) -> _Quadratic:
        if self.structure.dynamics.has_free_pairs:
            return self._of_pairs()
        return self._of_free_variables()

    def to_coefficients(self, changes: Array) -> Params:
        """Changes of the coordinates (k, d) as changes of the coefficients' distinct entries."""
        return self._quadratic.jacobian(changes)

    def _root(self, source: str) -> Params:
        if source == "hessian":
            return self.to_coefficients(_fewest_rows(self._quadratic.root.T))
        return self.to_coefficients(self._with_prior_rows(self.influence))

    def joint_root(self, source: str) -> Params:
        """A root (k, ...) of the covariance of all distinct entries, NaN where unidentified."""
        unidentified = self.structure.dynamics.compact(self._unidentified)
        return {k: np.where(unidentified[k], np.nan, v) for k, v in self._root(source).items()}

    def _covariance(self, source: str) -> ParameterCovariance:
        dynamics = self.structure.dynamics
        root = dynamics.expanded(self._root(source))
        errors = {name: np.sqrt((d * d).sum(axis=0)) for name, d in root.items()}
        if dynamics.pairs() is not None:
            # Two changes say all about each element's own pair.
            shared = (root["a"] * root["b"]).sum(axis=0)
            shared /= np.maximum(errors["a"], 1e-300)
            own = np.sqrt(np.maximum(errors["b"] ** 2 - shared**2, 0))
            root = {"a": np.stack([errors["a"], 0 * own]), "b": np.stack([shared, own])}
        errors = {k: np.where(self._unidentified[k], np.nan, v) for k, v in errors.items()}
        return ParameterCovariance(errors, root)

    @cached_property
    def hessian(self) -> ParameterCovariance:
        return self._covariance("hessian")

    @cached_property
    def influence(self) -> Array:
        """Each period's effect on the coordinates, ``H⁻¹ s_t``, (T, d)."""
        return self._quadratic.scores @ self._quadratic.root @ self._quadratic.root.T

    @cached_property
    def sandwich(self) -> ParameterCovariance:
        return self._covariance("sandwich")

    def _with_prior_rows(self, of_data: Array) -> Array:
        """From a root of ``H⁻¹ (Σ_t s_t s_t') H⁻¹`` to one of ``H⁻¹ (Σ_t s_t s_t' + P) H⁻¹``.

        Without ``P``, what the prior alone settles would seem to be known exactly.
        """
        local = self._quadratic
        curved = np.flatnonzero(abs(local.prior_root).sum(axis=1))
        of_prior = local.prior_root[curved] @ local.root @ local.root.T
        return _fewest_rows(np.vstack([of_data, of_prior]))

    @cached_property
    def sandwich_posterior_root(self) -> Array:
        """The sandwich's root (k, d), in which a coordinate held on its bound moves too."""
        local = self._quadratic
        return self._with_prior_rows(self.influence + local.scores * local.held_variance)

    def demeaning_bias(self) -> Params:
        """The first-order bias of each coefficient from centring on the sample's own mean."""
        local = self._quadratic
        shift = local.root @ (local.demeaning @ local.root)
        changes = self.structure.dynamics.expanded(self.to_coefficients(shift[None]))
        return {name: value[0] for name, value in changes.items()}
