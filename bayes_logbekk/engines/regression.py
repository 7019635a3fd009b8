"""The sums over time from which the likelihood of a `Regression` follows, and its temperature."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array
from bayes_logbekk.engines.caches import run_kernel
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics import Dynamics
from bayes_logbekk.model.dynamics.parts import MatrixParts
from bayes_logbekk.model.dynamics.regression import (
    DECAYS,
    LEAST_VARIANCE,
    START_PRECISION,
    Regression,
    start_basis,
    start_loadings,
)
from bayes_logbekk.model.transforms.sample import Sample

# A series with fewer observed periods says nothing once its own mean and variance are fitted.
_FEWEST_PERIODS = 3
_AVERAGES = slice(1, 1 + DECAYS.size)


@dataclass(frozen=True, eq=False)
class PartData:
    """One part's series ``y`` (k, T), where they are ``observed``, and their ``covariates``."""

    regression: Regression
    y: Array
    observed: np.ndarray
    covariates: Array

    def _designs(self) -> Iterator[tuple[slice, Array]]:
        from bayes_logbekk.engines.regression_kernels import design

        for piece in pieces(len(self.y), self.y.shape[1], 20_000):
            own = self.covariates[piece] if len(self.covariates) > 1 else self.covariates
            yield piece, run_kernel(design, self.y[piece], own, self.observed[piece], DECAYS)

    @cached_property
    def _counts(self) -> np.ndarray:
        return self.observed.sum(axis=1)

    @cached_property
    def sums(self) -> Params:
        """The arrays of `regression_kernels.log_marginal`, and ``root``, which is ``L``."""
        basis = start_basis(self.y.shape[1])
        products = [(rows.mT @ rows, basis.T @ rows) for _, rows in self._designs()]
        order = np.argsort(self._counts)
        order = order[self._counts[order] > 0]
        gram, cross = (np.concatenate(each)[order] for each in zip(*products, strict=True))
        counts = self._counts[order]
        gram[:, 0, 0] += LEAST_VARIANCE * counts
        lengths, starts = np.unique(counts, return_index=True)
        rows, cols = np.tril_indices(gram.shape[1])
        return {
            "gram": np.ascontiguousarray(gram[:, rows, cols].T),
            "cross": np.ascontiguousarray(cross.T).reshape(gram.shape[1], -1),
            "starts": np.append(starts, counts.size),
            "basis_grams": np.reshape([basis[:k].T @ basis[:k] for k in lengths], (-1, 6, 6)),
            "root": _start_root(gram, counts),
        }

    def basis(self) -> Array:
        """The argument of that name of `regression.log_marginal`."""
        clock = np.cumsum(self.observed, axis=1) - 1
        return start_basis(self.y.shape[1])[clock] * self.observed[..., None]

    def information(self, slopes: Array, tau: Array) -> tuple[Array, Array]:
        """``H``, the information about the slopes, and each period's score (T, slopes).

        Both come from recursive residuals, each divided by its series' sd. Ordinary ones would
        share the error of the fitted mean, and look autocorrelated.
        """
        from bayes_logbekk.engines.regression_kernels import recursive_residuals

        periods, weights = self.y.shape[1], slopes[: DECAYS.size]
        effects = start_basis(periods) @ start_loadings(NUMPY, weights, tau, self.sums["root"]).T
        precisions = START_PRECISION + np.cumsum(effects[:, :, None] * effects[:, None], axis=0)
        gains = np.zeros_like(effects)
        gains[1:] = np.linalg.solve(precisions[:-1], effects[1:, :, None])[..., 0]
        spreads = np.sqrt(1 + np.vecdot(effects, gains))
        # With a flat prior on the mean, the first period has no forecast.
        spreads[0] = np.inf
        matrix, scores = np.zeros((slopes.size, slopes.size)), np.zeros((periods, slopes.size))
        for piece, rows in self._designs():
            run_kernel(recursive_residuals, rows, effects, gains, spreads)
            for own, observed in zip(rows, self.observed[piece], strict=True):
                own = own[: observed.sum()]
                v, d = own @ np.append(1, -slopes), own[:, 1:]
                variance = v @ v / max(len(v) - 1, 1) + LEAST_VARIANCE
                matrix += d.T @ d / variance
                scores[slice(None) if len(v) == periods else observed] += (
                    d * (v / variance)[:, None]
                )
        return matrix, scores

    def temperature(self, slopes: Array, tau: Array) -> float:
        """``κ = max(1, tr(H⁻¹J) / slopes)``, where ``J`` is the Newey–West sum of the scores."""
        matrix, scores = self.information(slopes, tau)
        scores, bandwidth = scores[1:] - scores[1:].mean(axis=0), isqrt(len(scores))
        long_run = scores.T @ scores
        for lag in range(1, bandwidth):
            lagged = scores[lag:].T @ scores[:-lag]
            long_run += (1 - lag / bandwidth) * (lagged + lagged.T)
        return max(1.0, np.trace(np.linalg.pinv(matrix, hermitian=True) @ long_run) / slopes.size)


def _start_root(gram: Array, counts: np.ndarray) -> Array:
    """``L``: the usual size of the averages, in residual sds of a pooled regression."""
    pooled = gram.sum(axis=0)
    beta = np.append(1, -np.linalg.lstsq(pooled[1:, 1:], pooled[1:, 0])[0])
    variances = (gram @ beta @ beta) / counts
    mean = np.tensordot(1 / variances, gram[:, _AVERAGES, _AVERAGES], 1) / max(counts.sum(), 1)
    return np.linalg.cholesky(mean + 1e-12 * (1 + np.trace(mean)) * np.eye(DECAYS.size))


def part_data(dynamics: Dynamics, sample: Sample) -> list[PartData]:
    """The data of each of the dynamics' regressions."""
    parts, inputs = MatrixParts(sample.n), dynamics.inputs(sample.at())
    y, elements = parts.split(NUMPY, sample.x).T, sample.data.observed_elements.T
    # A mean counts as observed where any of its elements is.
    means = [elements[parts.mean_of == part].any(axis=0) for part in (0, 1)]
    observed = np.vstack([means, elements])
    observed &= observed.sum(axis=1, keepdims=True) >= _FEWEST_PERIODS
    return [
        PartData(
            regression,
            np.ascontiguousarray(y[regression.series]),
            np.ascontiguousarray(observed[regression.series]),
            np.ascontiguousarray(regression.covariates(inputs, sample.periods)),
        )
        for regression in dynamics.regressions()
    ]
