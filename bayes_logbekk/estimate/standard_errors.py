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
from bayes_logbekk.model.dynamics.paper import Elementwise, has_free_pairs
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.sample import Sample

SOURCES = ("hessian", "sandwich")
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Spread:
    """The sampling variation of the coefficients.

    ``directions`` has a leading axis of independent changes, of one standard deviation each. They
    are right for each element alone, and need not be so across elements. ``errors`` is NaN where
    a coefficient is not identified.
    """

    errors: Params
    directions: Params

    def covariance(self, first: str, second: str) -> Array:
        return (self.directions[first] * self.directions[second]).sum(axis=0)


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
class _Local:
    """The likelihood near the mode, in d coordinates.

    ``root`` (d, k) is a root of the inverse information, ``lift`` takes changes of the coordinates
    (k, d) to those of the coefficients, and ``demeaning`` is the mean of the score when ``γ̄`` is
    the sample's own.
    """

    root: Array
    scores: Array
    lift: Callable[[Array], Params]
    demeaning: Array


class Frequentist:
    """Free pairs get the exact observed information. Other dynamics get the expected information
    plus, unless they were fitted by ML, the curvature of their prior."""

    def __init__(self, parts: Parts, sample: Sample, mode: Mode, with_prior: bool) -> None:
        self.parts, self.mode, self.with_prior = parts, mode, with_prior
        self.residuals = information.Residuals(parts, sample, mode.theta)

    @cached_property
    def _unidentified(self) -> np.ndarray:
        return self.parts.dynamics.unidentified(self.mode.theta)

    def _of_pairs(self) -> _Local:
        groups, first = self.parts.dynamics.groups, self.parts.dynamics.distinct()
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

        def lift(changes: Array) -> Params:
            return {"a": changes[:, groups], "b": changes[:, first.size + groups]}

        # Steps that lower a and b stay clear of the unit root.
        moved = {
            name: self.mode.theta[name] - _STEP * np.eye(3)[:, [k]]
            for k, name in ((1, "a"), (2, "b"))
        }
        levels = self._log_levels(moved)
        slopes = [np.bincount(groups, levels[0] - level) / _STEP for level in levels[1:]]
        return _Local(root, scores, lift, np.concatenate(slopes))

    def _log_levels(self, theta: Params) -> Array:
        return self.parts.filter(theta).log_level_information(self.residuals.sample.periods)

    def _of_free_variables(self) -> _Local:
        dynamics = self.parts.dynamics
        coordinates = Coordinates(dynamics.parameters())
        information.check_pairs(coordinates.size // 2 - 4, dynamics.m)
        point = coordinates.inside(coordinates.flatten(self.mode.free), 10 * _STEP)
        points = np.vstack([point, point + _STEP * np.eye(point.size)])
        moved = dynamics.coefficients(NUMPY, coordinates.split(points))
        slopes = {name: (value[1:] - value[0]) / _STEP for name, value in moved.items()}
        if isinstance(dynamics, Elementwise) and not dynamics.uses_correlations:
            matrix, scores = information.of_pairs(self.residuals, dynamics.groups, exact=False)
            chain = np.hstack([slopes["a"], slopes["b"]])
            matrix, scores = chain @ matrix @ chain.T, scores @ chain.T
        else:
            matrix, scores = information.along(self.residuals, moved, _STEP)
        if self.with_prior:
            matrix += np.diag(self._prior_curvature(coordinates, point))
        levels = self._log_levels(moved)
        demeaning = (levels[1:] - levels[0]).sum(axis=1) / _STEP
        root = _inverse_root(matrix)

        def lift(changes: Array) -> Params:
            return {name: np.tensordot(changes, slope, 1) for name, slope in slopes.items()}

        return _Local(_pseudo_root(matrix) if root is None else root, scores, lift, demeaning)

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
    def _local(self) -> _Local:
        return (
            self._of_pairs() if has_free_pairs(self.parts.dynamics) else self._of_free_variables()
        )

    def _spread(self, changes: Array) -> Spread:
        if len(changes) > changes.shape[1]:
            changes = np.linalg.qr(changes, mode="r")
        directions = self._local.lift(changes)
        errors = {name: np.sqrt((d * d).sum(axis=0)) for name, d in directions.items()}
        dynamics = self.parts.dynamics
        if isinstance(dynamics, Elementwise) and not dynamics.uses_correlations:
            # Two directions say all about each element's own pair.
            shared = (directions["a"] * directions["b"]).sum(axis=0)
            shared /= np.maximum(errors["a"], 1e-300)
            own = np.sqrt(np.maximum(errors["b"] ** 2 - shared**2, 0))
            directions = {"a": np.stack([errors["a"], 0 * own]), "b": np.stack([shared, own])}
        for name in dynamics.required:
            if errors[name].shape == self._unidentified.shape:
                errors[name] = np.where(self._unidentified, np.nan, errors[name])
        return Spread(errors, directions)

    @cached_property
    def hessian(self) -> Spread:
        return self._spread(self._local.root.T)

    @cached_property
    def influence(self) -> Array:
        """Each period's effect on the coordinates, ``H⁻¹ s_t``, (T, d)."""
        return self._local.scores @ self._local.root @ self._local.root.T

    @cached_property
    def sandwich(self) -> Spread:
        return self._spread(self.influence)

    def demeaning_bias(self) -> Params:
        """The first-order bias of each coefficient from centring on the sample's own mean."""
        local = self._local
        shift = local.root @ (local.demeaning @ local.root)
        return {name: value[0] for name, value in local.lift(shift[None]).items()}
