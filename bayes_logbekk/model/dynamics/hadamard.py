"""The Hadamard exponential: ``a`` varies by element and period with the realized correlation."""

from collections.abc import Mapping
from typing import ClassVar

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.paper import Scalar
from bayes_logbekk.model.priors import POSITIVE, Parameter, Prior, Slot


class Hadamard(Scalar):
    """``μ_t − γ̄ = a exp(φ (ρ_{t−1} − 1)) ⊙ x_{t−1} + b (μ_{t−1} − γ̄)``."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {**Scalar.dims, "phi": ()}
    required = ("a", "b", "phi")
    uses_correlations = True
    demeaning_caveat = (
        " Centring biases phi toward 0 at any length of series, since a varying a moves the mean."
    )

    @classmethod
    def slots(cls, region: str) -> dict[str, Slot]:
        return super().slots(region) | {"phi": Slot(Prior("Exponential", lam=1), POSITIVE)}

    def parameters(self) -> list[Parameter]:
        return [*super().parameters(), Parameter.of("phi", self.priors["phi"])]

    def coefficients(self, xp: Namespace, free: Params) -> Params:
        return super().coefficients(xp, free) | {"phi": free["phi"]}

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        return [start | {"phi": 0.5} for start in super().starts(pilot)]

    def check(self, theta: Params) -> str | None:
        return "phi is negative" if theta["phi"] < 0 else super().check(theta)

    def scan(self, theta: Params, x: Tensor, rho: Tensor) -> Tensor:
        import pytensor.tensor as pt

        return super().scan(theta, pt.exp(theta["phi"] * (rho - 1)) * x, rho)

    def drive(self, xp: Namespace, theta: Params, y: Tensor, rho: Tensor) -> Tensor:
        return xp.exp(theta["phi"][..., None] * (rho - 1)) * y
