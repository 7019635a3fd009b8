"""A fast and a slow average for each of four parts of the matrix: 16 coefficients at any n."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor
from bayes_logbekk.model.dynamics import averages
from bayes_logbekk.model.dynamics.base import Dynamics
from bayes_logbekk.model.dynamics.parts import MatrixParts
from bayes_logbekk.model.dynamics.sums import ExponentialSums
from bayes_logbekk.model.priors import REAL, Parameter, Prior, PriorSpec
from bayes_logbekk.model.regions import BELOW_ONE, NEAR_EDGE, Edge

_COEFFICIENTS = ("w_fast", "lambda_fast", "w_slow", "lambda_slow")
_PRIOR_MEANS = {"logit_slow": 3, "logit_ratio": 0, "log_odds_fast": 2, "log_odds_slow": 2}
_EXTRA_STARTS = 4


def _fast_and_slow(xp: Namespace, theta: Params, prefix: str, parts: MatrixParts) -> Tensor:
    """The two weights or the two decays of each series, (..., 2, m + 2)."""
    both = xp.stack([theta[f"{prefix}_fast"], theta[f"{prefix}_slow"]], axis=-2)
    return both[..., xp.asarray(parts.part_of)]


class _ComponentSums(ExponentialSums):
    def __init__(self, parts: MatrixParts) -> None:
        super().__init__(parts.loadings)
        self.parts = parts

    def gains(self, xp: Namespace, theta: Params) -> Tensor:
        gains = {
            f"gain_{k}": theta[f"w_{k}"] * (1 - theta[f"lambda_{k}"]) for k in ("fast", "slow")
        }
        return _fast_and_slow(xp, gains, "gain", self.parts)

    def decays(self, xp: Namespace, theta: Params) -> Tensor:
        return _fast_and_slow(xp, theta, "lambda", self.parts)

    def series(self, x: Array, inputs: Params) -> Array:
        return self.parts.split(NUMPY, x)


class Components(Dynamics):
    """A part ``y`` is forecast by ``w_fast EW(λ_fast) + w_slow EW(λ_slow)``.

    The state holds the two averages of each series of `MatrixParts`.
    """

    derived: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(_COEFFICIENTS, ("part",))

    @cached_property
    def parts(self) -> MatrixParts:
        return MatrixParts(self.n)

    @classmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        return {
            name: PriorSpec(Prior("Normal", mu=mu, sigma=1.5), REAL)
            for name, mu in _PRIOR_MEANS.items()
        }

    @property
    def state_shape(self) -> tuple[int, ...]:
        return 2, self.m + 2

    def step(
        self, xp: Namespace, theta: Params, state: Tensor, x: Tensor, inputs: Params
    ) -> Tensor:
        decay = _fast_and_slow(xp, theta, "lambda", self.parts)
        return decay * state + (1 - decay) * self.parts.split(xp, x)[..., None, :]

    def mean(self, xp: Namespace, theta: Params, state: Tensor) -> Tensor:
        weight = _fast_and_slow(xp, theta, "w", self.parts)
        return self.parts.join(xp, (weight * state).sum(axis=-2))

    def fast_paths(self) -> ExponentialSums:
        return _ComponentSums(self.parts)

    @property
    def sources(self) -> Sequence[str]:
        return list(_PRIOR_MEANS)

    def parameters(self) -> list[Parameter]:
        size = len(self.parts.names)
        return [
            p.along("part", size) if p.name in self.sources else p for p in super().parameters()
        ]

    def coords(self) -> dict[str, Sequence[object]]:
        return {"part": self.parts.names}

    def derive(self, xp: Namespace, free: Params) -> Params:
        slow = xp.sigmoid(free["logit_slow"])
        odds_fast, odds_slow = xp.exp(free["log_odds_fast"]), xp.exp(free["log_odds_slow"])
        total = 1 + odds_fast + odds_slow
        return {
            "w_fast": odds_fast / total,
            "lambda_fast": slow * xp.sigmoid(free["logit_ratio"]),
            "w_slow": odds_slow / total,
            "lambda_slow": slow,
        }

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        # There can be several modes. The seed is fixed, so that the mode depends on the data alone.
        rng = np.random.default_rng(0)
        priors = {
            parameter.name: parameter.distribution()
            for parameter in self.parameters()
            if parameter.name in self.sources
        }
        quantiles = rng.uniform(0.1, 0.9, (1 + _EXTRA_STARTS, len(priors), len(self.parts.names)))
        quantiles[0] = 0.5
        others = super().starts(pilot)[0]
        return [
            others
            | {name: prior.ppf(q) for (name, prior), q in zip(priors.items(), start, strict=True)}
            for start in quantiles
        ]

    def check(self, theta: Params) -> str | None:
        w_fast, fast, w_slow, slow = (theta[name] for name in _COEFFICIENTS)
        if np.any((w_fast < 0) | (w_slow < 0) | (w_fast + w_slow >= 1)):
            return "the weights break w_fast ≥ 0, w_slow ≥ 0, w_fast + w_slow < 1"
        if np.any((fast < 0) | (fast > slow) | (slow >= 1)):
            return "the decays break 0 ≤ lambda_fast ≤ lambda_slow < 1"
        return super().check(theta)

    def edges(self, theta: Params) -> list[Edge]:
        w_fast, fast, w_slow, slow = (theta[name] for name in _COEFFICIENTS)
        gaps = {
            "a weight of 0": np.minimum(w_fast, w_slow),
            "w_fast + w_slow = 1": 1 - w_fast - w_slow,
            "lambda_fast = 0": fast,
            "lambda_fast = lambda_slow": slow - fast,
            "lambda_slow = 1": 1 - slow,
        }
        return super().edges(theta) + [
            Edge(words, _COEFFICIENTS, gap < NEAR_EDGE, identified=False)
            for words, gap in gaps.items()
        ]

    def clip(self, theta: Params) -> Params:
        weights = averages.clip_weights(_both(theta, "w"))
        slow = theta["lambda_slow"].clip(0, BELOW_ONE)
        clipped = weights[..., 0], theta["lambda_fast"].clip(0, slow), weights[..., 1], slow
        return super().clip(theta) | dict(zip(_COEFFICIENTS, clipped, strict=True))

    def persistence(self, theta: Params) -> Params:
        return averages.persistence(_both(theta, "w"), _both(theta, "lambda"))


def _both(theta: Params, prefix: str) -> Array:
    """The two weights or the two decays of each part, (..., part, 2)."""
    return np.stack([theta[f"{prefix}_fast"], theta[f"{prefix}_slow"]], axis=-1)
