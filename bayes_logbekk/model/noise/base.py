"""The covariance of the residuals ``e_t``: what every kind has in common.

``scale`` is a dict of the noise's own values, such as ``{"u": U}``. No fast form builds the
m × m covariance. `Noise.covariance` does, as it is printed, and tests hold the two together.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.priors import Parameter, Prior, PriorSpec
from bayes_logbekk.series.data import Data


class Noise(ABC):
    """The noise for ``n`` assets."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]]
    prior_specs: ClassVar[dict[str, PriorSpec]]
    default_scale: ClassVar[str] = "estimated"
    #: What to try when this noise does not suit the residuals.
    richer: ClassVar[str] = ""
    #: Up to this many elements, one product with the whole precision matrix beats `solve`.
    dense_up_to: ClassVar[int] = 500

    def __init__(self, n: int, priors: Mapping[str, Prior]) -> None:
        self.n, self.m = n, n * (n + 1) // 2
        self.priors = priors

    @abstractmethod
    def covariance(self, xp: Namespace, scale: Params) -> Tensor:
        """The covariance of ``e_t``, (m, m)."""

    @abstractmethod
    def solve(self, xp: Namespace, scale: Params, e: Tensor) -> Tensor:
        """The precision times each row of ``e`` (T, m)."""

    @abstractmethod
    def log_det(self, xp: Namespace, scale: Params) -> Tensor:
        """The log determinant of the covariance."""

    @abstractmethod
    def variances(self, scale: Params) -> Array:
        """The diagonal of the covariance, (m,)."""

    @abstractmethod
    def variance_of_sum(self, scale: Params, chosen: np.ndarray) -> float:
        """The variance of the sum of the elements that the mask ``chosen`` (m,) marks."""

    @abstractmethod
    def precisions(self, scale: Params) -> Array:
        """The diagonal of the precision, (m,)."""

    @abstractmethod
    def draw(self, scale: Params, size: int, rng: np.random.Generator) -> Array:
        """Normal draws, (size, m). ``scale`` may have a leading axis of that size."""

    @abstractmethod
    def plug_in(self, e: Array) -> Params:
        """The scale by moments of the residuals (T, m)."""

    @abstractmethod
    def of_variances(self, variances: Array) -> Params:
        """A scale whose uncorrelated elements have about these variances (m,)."""

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The free variables of an estimated scale."""

    @abstractmethod
    def scale(self, xp: Namespace, free: Params) -> Params:
        """The scale at the free variables. In NumPy, leading axes are draws."""

    @abstractmethod
    def free(self, scale: Params) -> Params:
        """The inverse of `scale`."""

    @abstractmethod
    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        """``log |∂scale / ∂free|``, up to a constant."""

    def links(self) -> int:
        """How many pairs there are in `pairs`."""
        return self.m * (self.m + 1) // 2

    def pairs(self) -> tuple[Index, Index]:
        """The pairs of elements that the precision links, each once."""
        rows, cols = np.triu_indices(self.m)
        return rows, cols

    def precision(self, xp: Namespace, scale: Params) -> Tensor:
        """The whole precision, (m, m)."""
        return self.solve(xp, scale, xp.eye(self.m))

    def pair_precisions(self, xp: Namespace, scale: Params) -> Tensor:
        """The precision at `pairs`."""
        rows, cols = self.pairs()
        return self.precision(xp, scale).ravel()[xp.asarray(rows * self.m + cols)]


class ConjugateNoise(Noise):
    """Noise whose scale integrates out of a normal likelihood, and is drawn exactly afterwards.

    ``scatter`` is ``Σ_t e_t e_t'`` at `pairs`.
    """

    @abstractmethod
    def scatter(self, xp: Namespace, e: Tensor) -> Tensor:
        """The scatter of the residuals (T, m)."""

    @abstractmethod
    def observed_scatter(self, e: Array, data: Data) -> tuple[Array, Array]:
        """The scatter of the observed residuals alone, and the periods behind each entry."""

    @abstractmethod
    def observed_log_density(self, scale: Params, e: Array, data: Data) -> Array:
        """The normal log density of each period's observed residuals, (T,)."""

    @abstractmethod
    def log_marginal(self, xp: Namespace, scatter: Tensor, periods: Tensor) -> Tensor:
        """The log likelihood, averaged over the prior of the scale."""

    @abstractmethod
    def posterior_mean(self, scatter: Array, periods: Array | int) -> Params:
        """The mean of the scale, given the residuals."""

    @abstractmethod
    def posterior_draw(
        self, scatter: Array, periods: Array | int, rng: np.random.Generator
    ) -> Params:
        """One draw of the scale, given the residuals."""
