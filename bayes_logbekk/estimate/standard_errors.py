"""Frequentist uncertainty at a mode: Hessian and sandwich errors, and the bias from demeaning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bayes_logbekk.core.spd import Array
from bayes_logbekk.estimate import information
from bayes_logbekk.estimate.result import Mode
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.coordinates import Coordinates
from bayes_logbekk.model.filters import SumsFilter
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transform import Sample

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
    """The same, leaving out the directions about which the matrix says nothing."""
    width = 1 / np.sqrt(np.maximum(np.diagonal(matrix), 1e-300))
    values, vectors = np.linalg.eigh(matrix * np.outer(width, width))
    return width[:, None] * vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """The likelihood near the mode, in d coordinates.

    ``root`` (d, k) is a root of the inverse information, ``jacobian`` takes changes of the
    coordinates (k, d) to those of the coefficients, and ``demeaning`` is the mean of the score when
    ``γ̄`` is the sample's own.
    """

    root: Array
    scores: Array
    jacobian: Callable[[Array], Params]
    demeaning: Array


class Frequentist:
    """Free pairs get the exact observed information. Other dynamics get the expected information
    plus, unless they were fitted by ML, the curvature of their prior."""

    def __init__(self, structure: Structure, sample: Sample, mode: Mode, with_prior: bool) -> None:
        self.structure, self.mode, self.with_prior = structure, mode, with_prior
        self.residuals = information.Residuals(structure, sample, mode.theta)

    @cached_property
    def _unidentified(self) -> np.ndarray:
        return self.structure.dynamics.unidentified(self.mode.theta)

    def _of_pairs(self) -> _Quadratic:
        groups, first = self.structure.dynamics.groups, self.structure.dynamics.distinct()
        assert groups is not None
        kept = np.flatnonzero(np.tile(~self._unidentified[first], 2))
        # On an edge the observed information need not be positive definite. The expected one is.
        for exact in (True, False):
            matrix, scores = information.of_pairs(self.residuals, groups, exact)
            matrix = matrix[np.ix_(kept, kept)] if kept.size < len(matrix) else matrix
            if (inner := _inverse_root(matrix)) is not None:
                break
        else:
            inner = _pseudo_root(matrix)
        root = np.zeros((2 * first.size, inner.shape[1]))
        root[kept] = inner

        def jacobian(changes: Array) -> Params:
            return {"a": changes[:, groups], "b": changes[:, first.size + groups]}

        # Steps that lower a and b stay clear of the unit root.
        moved = {
            name: self.mode.theta[name] - _STEP * np.eye(3)[:, [k]]
            for k, name in ((1, "a"), (2, "b"))
        }
        levels = self._log_levels(moved)
        slopes = [np.bincount(groups, levels[0] - level) / _STEP for level in levels[1:]]
        return _Quadratic(root, scores, jacobian, np.concatenate(slopes))

    def _log_levels(self, theta: Params) -> Array:
        dynamics = self.structure.dynamics
        if dynamics.fast.sums is None:
            return np.zeros((len(theta[dynamics.required[0]]), 1))
        recursion = SumsFilter(dynamics, theta, dynamics.fast.sums)
        return recursion.log_level_information(self.residuals.sample.periods)

    def _of_free_variables(self) -> _Quadratic:
        dynamics = self.structure.dynamics
        coordinates = Coordinates(dynamics.parameters())
        information.check_pairs(coordinates.size // 2 - 4, dynamics.m)
        point = coordinates.inside(coordinates.flatten(self.mode.free), 10 * _STEP)
        points = np.vstack([point, point + _STEP * np.eye(point.size)])
        moved = dynamics.coefficients(NUMPY, coordinates.split(points))
        slopes = {name: (value[1:] - value[0]) / _STEP for name, value in moved.items()}
        if self.structure.regressions:
            sample, theta = self.residuals.sample, self.mode.theta
            matrix, scores = information.of_regressions(self.structure, sample, theta, moved, _STEP)
        elif dynamics.fast.pairs is not None:
            matrix, scores = information.of_pairs(self.residuals, dynamics.fast.pairs, exact=False)
            chain = np.hstack([slopes["a"], slopes["b"]])
            matrix, scores = chain @ matrix @ chain.T, scores @ chain.T
        else:
            matrix, scores = information.along(self.residuals, moved, _STEP)
        if self.with_prior:
            matrix += np.diag(self._prior_curvature(coordinates, point))
        levels = self._log_levels(moved)
        demeaning = (levels[1:] - levels[0]).sum(axis=1) / _STEP
        root = _inverse_root(matrix)

        def jacobian(changes: Array) -> Params:
            return {name: np.tensordot(changes, slope, 1) for name, slope in slopes.items()}

        return _Quadratic(
            _pseudo_root(matrix) if root is None else root, scores, jacobian, demeaning
        )

    @staticmethod
    def _prior_curvature(coordinates: Coordinates, point: Array) -> Array:
        step = 1e-4
        inner = np.clip(point, coordinates.lower + 2 * step, coordinates.upper - 2 * step)
        free = coordinates.split(inner + step * np.array([[-1], [0], [1]]))
        logs = [
            p.distribution().logpdf(free[p.name]).reshape(3, -1) for p in coordinates.parameters
        ]
        return np.maximum(np.array([-1, 2, -1]) @ np.hstack(logs) / step**2, 0)

    @cached_property
    def _quadratic(self) -> _Quadratic:
        free_pairs = self.structure.dynamics.fast.free_pairs
        return self._of_free_variables() if free_pairs is None else self._of_pairs()

    def _covariance(self, changes: Array) -> ParameterCovariance:
        if len(changes) > changes.shape[1]:
            changes = np.linalg.qr(changes, mode="r")
        root = self._quadratic.jacobian(changes)
        errors = {name: np.sqrt((d * d).sum(axis=0)) for name, d in root.items()}
        dynamics = self.structure.dynamics
        if dynamics.fast.pairs is not None:
            # Two changes say all about each element's own pair.
            shared = (root["a"] * root["b"]).sum(axis=0)
            shared /= np.maximum(errors["a"], 1e-300)
            own = np.sqrt(np.maximum(errors["b"] ** 2 - shared**2, 0))
            root = {"a": np.stack([errors["a"], 0 * own]), "b": np.stack([shared, own])}
        for name in dynamics.required:
            if errors[name].shape == self._unidentified.shape:
                errors[name] = np.where(self._unidentified, np.nan, errors[name])
        return ParameterCovariance(errors, root)

    @cached_property
    def hessian(self) -> ParameterCovariance:
        return self._covariance(self._quadratic.root.T)

    @cached_property
    def influence(self) -> Array:
        """Each period's effect on the coordinates, ``H⁻¹ s_t``, (T, d)."""
        return self._quadratic.scores @ self._quadratic.root @ self._quadratic.root.T

    @cached_property
    def sandwich(self) -> ParameterCovariance:
        return self._covariance(self.influence)

    def demeaning_bias(self) -> Params:
        """The first-order bias of each coefficient from centring on the sample's own mean."""
        local = self._quadratic
        shift = local.root @ (local.demeaning @ local.root)
        return {name: value[0] for name, value in local.jacobian(shift[None]).items()}
