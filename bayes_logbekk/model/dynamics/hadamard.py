"""The Hadamard exponential: ``a`` varies by element and period with the realized correlation."""

import numpy as np

from bayes_logbekk.core.spd import Array, correlation, vech
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.paper import PairSums, Scalar
from bayes_logbekk.model.priors import POSITIVE, Prior, PriorSpec
from bayes_logbekk.model.regions import ON_EDGE, Edge
from bayes_logbekk.model.transforms.periods import Periods


def _factor(xp: Namespace, theta: Params, inputs: Params) -> Tensor:
    return xp.exp(theta["phi"][..., None] * (inputs["rho"] - 1))


class Hadamard(Scalar):
    """``μ_t − γ̄ = a exp(φ (ρ_{t−1} − 1)) ⊙ x_{t−1} + b (μ_{t−1} − γ̄)``."""

    # The factor on x moves with x, so their product has a mean of its own.
    estimates_centre = True

    @classmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        phi = PriorSpec(Prior("Exponential", lam=1), POSITIVE)
        return super().prior_specs(region) | {"phi": phi}

    def inputs(self, periods: Periods) -> Params:
        return {"rho": vech(correlation(periods.cov))}

    def step(
        self, xp: Namespace, theta: Params, state: Tensor, x: Tensor, inputs: Params
    ) -> Tensor:
        return theta["a"] * _factor(xp, theta, inputs) * x + theta["b"] * state

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        return [start | {"phi": 0.5} for start in super().starts(pilot)]

    def edges(self, theta: Params) -> list[Edge]:
        at_zero = np.all(np.abs(theta["a"]) < ON_EDGE, axis=-1)
        no_phi = Edge("a = 0, so phi is not identified", ("phi",), at_zero, identified=False)
        return [*super().edges(theta), no_phi]

    def fast_paths(self) -> PairSums:
        return PairSums(self.m, _factor)
