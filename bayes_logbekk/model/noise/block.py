"""A free covariance among the diagonal elements, and a variance for each other element."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import (
    Array,
    Index,
    compose,
    diagonal,
    element_of,
    is_diagonal,
    unvech,
    vech,
    vech_indices,
)
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor
from bayes_logbekk.model.noise.base import ConjugateNoise
from bayes_logbekk.model.noise.wishart import InverseWishart, log_det
from bayes_logbekk.model.priors import Parameter, Prior, PriorSpec
from bayes_logbekk.series.data import Data


class Block(ConjugateNoise):
    """Its scale is ``noise_cov`` (n, n) and ``noise_var`` (m − n,)."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "noise_cov": ("row", "col"),
        "noise_var": ("pair",),
    }
    prior_specs: ClassVar[dict[str, PriorSpec]] = {
        "noise_cov": PriorSpec(Prior("InverseWishart", extra_df=2, scale=0.01)),
        "noise_var": PriorSpec(Prior("InverseGamma", alpha=1.5, beta=0.005)),
    }
    dense_up_to = 150

    @cached_property
    def _on(self) -> Index:
        return np.flatnonzero(is_diagonal(self.n))

    @cached_property
    def _off(self) -> Index:
        return np.flatnonzero(~is_diagonal(self.n))

    @cached_property
    def _order(self) -> Index:
        """Takes the diagonal elements followed by the others back to vech order."""
        return np.argsort(np.concatenate([self._on, self._off]))

    @property
    def _wishart(self) -> InverseWishart:
        return InverseWishart("noise_cov", self.n, **self.priors["noise_cov"].arguments)

    def _merge(self, on: Array, off: Array) -> Array:
        return np.take(np.concatenate([on, off], axis=-1), self._order, axis=-1)

    def _lower(self, xp: Namespace, matrix: Tensor) -> Tensor:
        rows, cols = vech_indices(self.n)
        return matrix.ravel()[xp.asarray(rows * self.n + cols)]

    def covariance(self, xp: Namespace, scale: Params) -> Tensor:
        on, off = np.eye(self.m)[self._on], np.eye(self.m)[self._off]
        return on.T @ scale["noise_cov"] @ on + (scale["noise_var"] * off.T) @ off

    def solve(self, xp: Namespace, scale: Params, e: Tensor) -> Tensor:
        on = xp.take(e, xp.asarray(self._on), axis=1) @ xp.linalg.inv(scale["noise_cov"])
        off = xp.take(e, xp.asarray(self._off), axis=1) / scale["noise_var"]
        return xp.take(xp.concatenate([on, off], axis=1), xp.asarray(self._order), axis=1)

    def log_det(self, xp: Namespace, scale: Params) -> Tensor:
        return log_det(xp, scale["noise_cov"]) + xp.log(scale["noise_var"]).sum()

    def variances(self, scale: Params) -> Array:
        return self._merge(diagonal(scale["noise_cov"]), scale["noise_var"])

    def variance_of_sum(self, scale: Params, chosen: np.ndarray) -> float:
        on = chosen[self._on]
        return float(on @ scale["noise_cov"] @ on + scale["noise_var"] @ chosen[self._off])

    def precisions(self, scale: Params) -> Array:
        return self._merge(diagonal(np.linalg.inv(scale["noise_cov"])), 1 / scale["noise_var"])

    def draw(self, scale: Params, size: int, rng: np.random.Generator) -> Array:
        on = np.linalg.cholesky(scale["noise_cov"]) @ rng.standard_normal((size, self.n, 1))
        off = np.sqrt(scale["noise_var"]) * rng.standard_normal((size, self._off.size))
        return self._merge(on[..., 0], off)

    def plug_in(self, e: Array) -> Params:
        on = e[:, self._on]
        squares = np.einsum("ti,ti->i", e, e)[self._off]
        return {"noise_cov": on.T @ on / len(e), "noise_var": squares / len(e)}

    def of_variances(self, variances: Array) -> Params:
        return {"noise_cov": np.diag(variances[self._on]), "noise_var": variances[self._off]}

    def parameters(self) -> list[Parameter]:
        variances = Parameter.of("noise_var", self.priors["noise_var"], "pair", self._off.size)
        return [*self._wishart.parameters(), variances]

    def scale(self, xp: Namespace, free: Params) -> Params:
        return {"noise_cov": self._wishart.matrix(xp, free), "noise_var": free["noise_var"]}

    def free(self, scale: Params) -> Params:
        return self._wishart.free(scale["noise_cov"]) | {"noise_var": scale["noise_var"]}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        return self._wishart.log_jacobian(xp, free)

    def links(self) -> int:
        return 2 * self.m - self.n

    def pairs(self) -> tuple[Index, Index]:
        rows, cols = (np.concatenate([self._on[side], self._off]) for side in vech_indices(self.n))
        return rows, cols

    def pair_precisions(self, xp: Namespace, scale: Params) -> Tensor:
        on = self._lower(xp, xp.linalg.inv(scale["noise_cov"]))
        return xp.concatenate([on, 1 / scale["noise_var"]])

    def scatter(self, xp: Namespace, e: Tensor) -> Tensor:
        on = xp.take(e, xp.asarray(self._on), axis=1)
        squares = (e * e).sum(axis=0)[xp.asarray(self._off)]
        return xp.concatenate([self._lower(xp, on.T @ on), squares])

    def observed_scatter(self, e: Array, data: Data) -> tuple[Array, Array]:
        observed = data.observed_elements
        scatter, counts = self.scatter(NUMPY, e * observed), observed.sum(axis=0)
        # Each covariance of two diagonal elements comes from the periods that observe both. Such a
        # matrix need not be definite. As a whole, it counts for the fewest periods of any asset.
        fewest = counts[self._on].min()
        values, vectors = np.linalg.eigh(unvech(scatter[: self.m] / np.maximum(counts, 1)))
        scatter[: self.m] = fewest * vech(compose(np.maximum(values, 0), vectors))
        return scatter, np.concatenate([np.full(self.m, fewest), counts[self._off]])

    def observed_log_density(self, scale: Params, e: Array, data: Data) -> Array:
        variances = scale["noise_var"]
        terms = np.log(2 * np.pi * variances) + e[:, self._off] ** 2 / variances
        total = terms.sum(axis=1, where=data.observed_elements[:, self._off])
        patterns, which = np.unique(data.observed, axis=0, return_inverse=True)
        for k, seen in enumerate(patterns):
            cov, on = scale["noise_cov"][np.ix_(seen, seen)], e[np.ix_(which == k, self._on[seen])]
            quadratic = np.vecdot(on, np.linalg.solve(cov, on.T).T)
            total[which == k] += log_det(NUMPY, 2 * np.pi * cov) + quadratic
        return -total / 2

    def log_marginal(self, xp: Namespace, scatter: Tensor, periods: Tensor) -> Tensor:
        wishart, gamma = self._wishart, self.priors["noise_var"].arguments
        n, df = xp.asarray(float(self.n)), xp.asarray(wishart.df)
        rank = xp.asarray(np.arange(float(self.n)))
        spread = scatter[xp.asarray(element_of(self.n))] + xp.asarray(
            wishart.scale * np.eye(self.n)
        )
        on = (
            (xp.gammaln((df + periods - rank) / 2) - xp.gammaln((df - rank) / 2)).sum()
            + n * (df * np.log(wishart.scale) - periods * np.log(np.pi)) / 2
            - (df + periods) / 2 * log_det(xp, spread)
        )
        alpha, beta = gamma["alpha"], gamma["beta"]
        squares = scatter[xp.asarray(np.arange(self.m, self.links()))]
        constant = (
            xp.gammaln(alpha + periods / 2)
            - xp.gammaln(np.float64(alpha))
            + alpha * np.log(beta)
            - periods / 2 * np.log(2 * np.pi)
        )
        return on + (constant - (alpha + periods / 2) * xp.log(beta + squares / 2)).sum()

    def _posterior(self, scatter: Array, periods: Array | int) -> tuple[float, Array, Array, Array]:
        """The arguments of the inverse Wishart and of the inverse gammas, given the residuals."""
        wishart, gamma = self._wishart, self.priors["noise_var"].arguments
        spread = unvech(scatter[: self.m]) + wishart.scale * np.eye(self.n)
        beta = gamma["beta"] + scatter[self.m :] / 2
        counts = np.broadcast_to(periods, scatter.shape)
        return wishart.df + counts[0], spread, gamma["alpha"] + counts[self.m :] / 2, beta

    def posterior_mean(self, scatter: Array, periods: Array | int) -> Params:
        df, spread, alpha, beta = self._posterior(scatter, periods)
        return {"noise_cov": spread / (df - self.n - 1), "noise_var": beta / (alpha - 1)}

    def posterior_draw(
        self, scatter: Array, periods: Array | int, rng: np.random.Generator
    ) -> Params:
        from scipy.stats import invwishart

        df, spread, alpha, beta = self._posterior(scatter, periods)
        return {
            "noise_cov": invwishart.rvs(df, spread, random_state=rng),
            "noise_var": beta / rng.standard_gamma(alpha, beta.size),
        }
