"""The two fast forms of the likelihood, and the choice between them.

An engine turns a sample into arrays, and shared variables of those arrays into a log likelihood.
Keeping the two apart lets one compiled function serve every sample.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from bayes_logbekk.engines.tables import Layout, table_bytes
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.sample import Sample

MAX_TABLE_BYTES = 2**30


class Engine(ABC):
    def __init__(self, parts: Parts) -> None:
        self.parts = parts

    @abstractmethod
    def sample_arrays(self, sample: Sample) -> Params:
        """What the likelihood needs of the data."""

    @abstractmethod
    def scale_arrays(self, scale: Params) -> Params:
        """What it needs of a plug-in scale."""

    @abstractmethod
    def scatter(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        """``Σ_t e_t e_t'`` at the pairs that the noise links."""

    @abstractmethod
    def _given_scale(self, xp: Namespace, theta: Params, data: Params) -> Tensor: ...

    def log_likelihood(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        if self.parts.conjugate:
            scatter = self.scatter(xp, theta, data)
            return self.parts.conjugate.log_marginal(xp, scatter, data["periods"])
        return self._given_scale(xp, theta, data)

    def _log_det(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        return data["log_det"] if self.parts.plug_in else self.parts.noise.log_det(xp, theta)


class Tables(Engine):
    """For normal tails and fixed decays between 0 and 1. Its cost does not grow with T."""

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.parts.noise.pairs(), self.parts.dynamics.loadings)

    def sample_arrays(self, sample: Sample) -> Params:
        tables = self._layout.tabulate(self.parts.dynamics.split(sample.x))
        return tables | {"periods": np.array(float(sample.periods))}

    def scale_arrays(self, scale: Params) -> Params:
        noise = self.parts.noise
        weights = self._layout.weights(noise.pair_precisions(NUMPY, scale))
        return {"weights": weights, "log_det": noise.log_det(NUMPY, scale)}

    def _kernel(self, xp: Namespace, theta: Params, data: Params, weights: Tensor) -> list[Tensor]:
        from bayes_logbekk.engines.ops import Scatter

        tables = (data[name] for name in ("table", "gram", "starts", "links", "periods"))
        return Scatter().on(xp, *self.parts.dynamics.filters(xp, theta), weights, *tables)

    def scatter(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        of_series = self._kernel(xp, theta, data, xp.zeros_like(data["gram"]))[0]
        return of_series[xp.asarray(self._layout.summands.T)].sum(axis=0)

    def _given_scale(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        if self.parts.plug_in:
            total = self._kernel(xp, theta, data, data["weights"])[1]
        else:
            precisions = self.parts.noise.pair_precisions(xp, theta)
            weights = xp.asarray(self._layout.multiplicity) * precisions
            total = (weights * self.scatter(xp, theta, data)).sum()
        periods, log_det = data["periods"], self._log_det(xp, theta, data)
        return periods * self.parts.tails.log_density(xp, theta, total / periods, log_det)


class Recursion(Engine):
    """For every model: one fused pass over time, and one back for the gradient."""

    @property
    def _dense(self) -> bool:
        return self.parts.m <= self.parts.noise.dense_up_to

    def sample_arrays(self, sample: Sample) -> Params:
        dynamics = self.parts.dynamics
        arrays = {"x": sample.x, "y": dynamics.split(sample.x)}
        if dynamics.uses_correlations:
            arrays["rho"] = sample.rho
        return arrays | {"periods": np.array(float(sample.periods))}

    def scale_arrays(self, scale: Params) -> Params:
        noise = self.parts.noise
        arrays = {"precision": noise.precision(NUMPY, scale)} if self._dense else scale
        return arrays | {"log_det": noise.log_det(NUMPY, scale)}

    def _residuals(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        from bayes_logbekk.engines.ops import Residuals

        dynamics = self.parts.dynamics
        drive = dynamics.drive(xp, theta, data["y"], data.get("rho"))
        loadings = xp.asarray(dynamics.loadings.T.astype(np.uint32))
        return Residuals().on(xp, *dynamics.filters(xp, theta), drive, data["x"], loadings)

    def scatter(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        assert self.parts.conjugate
        return self.parts.conjugate.scatter(xp, self._residuals(xp, theta, data))

    def _given_scale(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        from pytensor.gradient import disconnected_grad

        noise, plug_in = self.parts.noise, self.parts.plug_in
        e = self._residuals(xp, theta, data)
        held = disconnected_grad(e)
        if self._dense:
            solved = held @ (data["precision"] if plug_in else noise.precision(xp, theta))
        else:
            solved = noise.solve(xp, data if plug_in else theta, held)
        # This equals e'Pe and has its gradient 2Pe, without a second product with P to find it.
        q = (solved * (2 * e - held)).sum(axis=1)
        return self.parts.tails.log_density(xp, theta, q, self._log_det(xp, theta, data)).sum()


def choose_engine(parts: Parts, periods: int, evaluations: float = np.inf) -> Engine:
    """Tables where they apply, fit in memory, and repay their cost within ``evaluations``."""
    dynamics = parts.dynamics
    applies = parts.tails.quadratic and not dynamics.uses_correlations
    # An element made of several series adds pairs, but at most this many for each element.
    links = parts.noise.links() + 2 * parts.m * (dynamics.loadings.shape[1] - 1)
    fits = table_bytes(links, periods) <= MAX_TABLE_BYTES
    # Tabulating one pair costs about as much as four passes of the recursion over one element.
    repays = 4 * links <= evaluations * parts.m
    if applies and dynamics.region.floor == 0 and fits and repays:
        return Tables(parts)
    return Recursion(parts)
