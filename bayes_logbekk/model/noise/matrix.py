"""Noise whose scale is one n × n matrix: the paper's, and its symmetric twin."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import (
    Array,
    diagonal,
    element_of,
    is_diagonal,
    symmetrize,
    unvech,
    vech,
    vech_indices,
)
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor
from bayes_logbekk.model.noise.base import Noise
from bayes_logbekk.model.noise.wishart import InverseWishart, log_det
from bayes_logbekk.model.priors import Parameter, Prior, PriorSpec


class _MatrixNormal(Noise):
    """Noise whose scale is one n × n matrix ``U``."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"u": ("row", "col")}
    prior_specs: ClassVar[dict[str, PriorSpec]] = {
        "u": PriorSpec(Prior("InverseWishart", extra_df=2, scale=0.1))
    }
    richer = 'noise="block"'

    @property
    def _prior(self) -> InverseWishart:
        return InverseWishart("u", self.n, **self.priors["u"].arguments)

    def plug_in(self, e: Array) -> Params:
        sigma = np.zeros((self.n, self.n))
        for piece in pieces(len(e), self.n**2):
            stacked = unvech(e[piece]).reshape(-1, self.n)
            sigma += stacked.T @ stacked / len(e)
        return {"u": sigma / np.sqrt(np.trace(sigma))}

    def of_variances(self, variances: Array) -> Params:
        return {"u": np.sqrt(variances.mean()) * np.eye(self.n)}

    def parameters(self) -> list[Parameter]:
        return self._prior.parameters()

    def scale(self, xp: Namespace, free: Params) -> Params:
        return {"u": self._prior.matrix(xp, free)}

    def free(self, scale: Params) -> Params:
        return self._prior.free(scale["u"])

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        return self._prior.log_jacobian(xp, free)

    def _congruence(self, left: Tensor, matrices: Tensor, right: Tensor) -> Tensor:
        """``(left @ matrices @ right)ᵀ`` for a stack, as two large products."""
        n = self.n
        half = (matrices.reshape((-1, n)) @ right).reshape((-1, n, n)).swapaxes(1, 2)
        return (half.reshape((-1, n)) @ left.T).reshape((-1, n, n))

    def _unvech(self, xp: Namespace, e: Tensor) -> Tensor:
        entries = xp.take(e, xp.asarray(element_of(self.n).ravel()), axis=1)
        return entries.reshape((-1, self.n, self.n))

    def _vech(self, xp: Namespace, matrices: Tensor) -> Tensor:
        rows, cols = vech_indices(self.n)
        return xp.take(matrices.reshape((-1, self.n**2)), xp.asarray(rows * self.n + cols), axis=1)

    def _coloured(self, scale: Params, size: int, rng: np.random.Generator) -> Array:
        root = np.linalg.cholesky(scale["u"])
        return root @ rng.standard_normal((size, self.n, self.n)) @ root.mT


class Kronecker(_MatrixNormal):
    """The paper's ``U*``: the rows and columns of ``U ⊗ U`` that vech keeps."""

    default_scale = "plug-in"

    def covariance(self, xp: Namespace, scale: Params) -> Tensor:
        u, (i, j) = scale["u"], vech_indices(self.n)
        return u[i][:, i] * u[j][:, j]

    def _inverse_roots(self, xp: Namespace, u: Tensor) -> tuple[Tensor, Tensor]:
        """``R⁻¹`` and ``L⁻¹``, where ``U = RR' = LL'`` with ``R`` upper and ``L`` lower."""
        return xp.linalg.cholesky(xp.linalg.inv(u)).T, xp.linalg.inv(xp.linalg.cholesky(u))

    def solve(self, xp: Namespace, scale: Params, e: Tensor) -> Tensor:
        upper, lower = self._inverse_roots(xp, scale["u"])
        # tril(R⁻¹ E L⁻ᵀ) is white. Each congruence transposes, so the second undoes the first.
        white = self._congruence(upper, self._unvech(xp, e), lower.T)
        return self._vech(xp, self._congruence(lower.T, white * np.tri(self.n).T, upper))

    def log_det(self, xp: Namespace, scale: Params) -> Tensor:
        upper, lower = (xp.log(xp.diagonal(root)) for root in self._inverse_roots(xp, scale["u"]))
        rank = xp.asarray(np.arange(1.0, self.n + 1))
        return -2 * (rank * upper + rank[::-1] * lower).sum()

    def variances(self, scale: Params) -> Array:
        return vech(np.outer(diagonal(scale["u"]), diagonal(scale["u"])))

    def variance_of_sum(self, scale: Params, chosen: np.ndarray) -> float:
        weights = np.tril(unvech(chosen))
        return float((weights * (scale["u"] @ weights @ scale["u"])).sum())

    def precisions(self, scale: Params) -> Array:
        upper, lower = self._inverse_roots(NUMPY, scale["u"])
        return vech((upper**2).T @ np.tri(self.n) @ lower**2)

    def draw(self, scale: Params, size: int, rng: np.random.Generator) -> Array:
        return vech(self._coloured(scale, size, rng))


class Symmetric(_MatrixNormal):
    """The symmetric matrix normal, which does not depend on the order of the assets."""

    def covariance(self, xp: Namespace, scale: Params) -> Tensor:
        u, (i, j) = scale["u"], vech_indices(self.n)
        return (u[i][:, i] * u[j][:, j] + u[i][:, j] * u[j][:, i]) / 2

    def solve(self, xp: Namespace, scale: Params, e: Tensor) -> Tensor:
        inverse = xp.linalg.inv(scale["u"])
        whole = self._congruence(inverse, self._unvech(xp, e), inverse)
        return self._vech(xp, whole) * xp.asarray(2.0 - is_diagonal(self.n))

    def log_det(self, xp: Namespace, scale: Params) -> Tensor:
        return (self.n + 1) * log_det(xp, scale["u"]) - (self.m - self.n) * np.log(2)

    @staticmethod
    def _diagonal(u: Array) -> Array:
        return vech(np.outer(diagonal(u), diagonal(u)) + u**2) / 2

    def variances(self, scale: Params) -> Array:
        return self._diagonal(scale["u"])

    def variance_of_sum(self, scale: Params, chosen: np.ndarray) -> float:
        weights = symmetrize(np.tril(unvech(chosen.astype(float))))
        return float((weights * (scale["u"] @ weights @ scale["u"])).sum())

    def precisions(self, scale: Params) -> Array:
        return self._diagonal(np.linalg.inv(scale["u"])) * (2.0 - is_diagonal(self.n)) ** 2

    def draw(self, scale: Params, size: int, rng: np.random.Generator) -> Array:
        return vech(symmetrize(self._coloured(scale, size, rng)))
