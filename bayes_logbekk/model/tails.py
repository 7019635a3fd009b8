"""The shape of the residuals' distribution, given their covariance.

``q`` is the quadratic form ``e_t' Σ⁻¹ e_t`` of each period.
"""

from collections.abc import Mapping
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.priors import POSITIVE, Parameter, Prior, PriorSpec
from bayes_logbekk.model.regions import INFINITE, NEAR_EDGE, Edge


class Normal:
    """Normal tails, and the methods that other tails override."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    prior_specs: ClassVar[dict[str, PriorSpec]] = {}
    #: Whether the likelihood needs only the sum of ``q`` over the periods.
    quadratic: ClassVar[bool] = True
    start: ClassVar[Mapping[str, float]] = {}
    #: What to try when these tails do not suit the residuals.
    richer: ClassVar[str] = 'tails="student"'

    def __init__(self, m: int, priors: Mapping[str, Prior]) -> None:
        self.m = m
        self.priors = priors

    def parameters(self) -> list[Parameter]:
        return [Parameter.of(name, self.priors[name]) for name in self.prior_specs]

    def coefficients(self, free: Params) -> Params:
        return {}

    def free(self, theta: Params) -> Params:
        """The inverse of `coefficients`."""
        return {}

    def check(self, theta: Params) -> str | None:
        """Why coefficients that a user gave are not allowed, if they are not."""
        return None

    def edges(self, theta: Params) -> list[Edge]:
        """Every bound of the tails' coefficients."""
        return []

    def observe(self, name: str, theta: Params, mu: Tensor, cov: Tensor, **options: Tensor) -> None:
        """Add the observed variable to the PyMC model now open."""
        import pymc as pm

        pm.MvNormal(name, mu=mu, cov=cov, **options)

    def log_density(self, xp: Namespace, theta: Params, q: Tensor, log_det: Tensor) -> Tensor:
        return -(xp.asarray(self.m * np.log(2 * np.pi)) + log_det + q) / 2

    def weights(self, theta: Params, q: Array) -> tuple[Array, Array]:
        """``−2 ∂ log density / ∂q``, and its derivative in ``q``."""
        return np.ones_like(q), np.zeros_like(q)

    def mixing_draw(self, theta: Params, size: int, rng: np.random.Generator) -> Array:
        """The factors (size,) that turn normal draws into draws with these tails."""
        return np.ones(size)

    def quantile(self, theta: Params, probability: float) -> float:
        """The quantile of one element, in standard deviations."""
        return NormalDist().inv_cdf(probability)


class Student(Normal):
    """The multivariate t with ``ν > 2``, scaled so that the noise is still its covariance."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"nu": ()}
    prior_specs: ClassVar[dict[str, PriorSpec]] = {
        "nu_minus_2": PriorSpec(Prior("Gamma", alpha=2, beta=0.1), POSITIVE)
    }
    quadratic = False
    start: ClassVar[Mapping[str, float]] = {"nu_minus_2": 10.0}
    richer = ""

    def coefficients(self, free: Params) -> Params:
        return {"nu": 2 + free["nu_minus_2"]}

    def free(self, theta: Params) -> Params:
        return {"nu_minus_2": theta["nu"] - 2}

    def check(self, theta: Params) -> str | None:
        return None if theta["nu"] > 2 else "nu is not above 2"

    def edges(self, theta: Params) -> list[Edge]:
        nu = np.asarray(theta["nu"])
        return [
            Edge("nu = 2", ("nu",), nu < 2 + NEAR_EDGE),
            Edge("nu is infinite, so the tails are normal", ("nu",), nu > INFINITE),
        ]

    def observe(self, name: str, theta: Params, mu: Tensor, cov: Tensor, **options: Tensor) -> None:
        import pymc as pm

        nu = theta["nu"]
        pm.MvStudentT(name, nu=nu, mu=mu, scale=cov * (nu - 2) / nu, **options)

    def log_density(self, xp: Namespace, theta: Params, q: Tensor, log_det: Tensor) -> Tensor:
        nu, m = theta["nu"], xp.asarray(float(self.m))
        constant = xp.gammaln((nu + m) / 2) - xp.gammaln(nu / 2) - m / 2 * xp.log((nu - 2) * np.pi)
        return constant - log_det / 2 - (nu + m) / 2 * xp.log1p(q / (nu - 2))

    def weights(self, theta: Params, q: Array) -> tuple[Array, Array]:
        weight = (theta["nu"] + self.m) / (theta["nu"] - 2 + q)
        return weight, -weight / (theta["nu"] - 2 + q)

    def mixing_draw(self, theta: Params, size: int, rng: np.random.Generator) -> Array:
        return np.sqrt((theta["nu"] - 2) / rng.chisquare(theta["nu"], size))

    def quantile(self, theta: Params, probability: float) -> float:
        from scipy.special import stdtrit

        nu = float(theta["nu"])
        return float(stdtrit(nu, probability) * np.sqrt((nu - 2) / nu))


TAILS: dict[str, type[Normal]] = {"normal": Normal, "student": Student}
