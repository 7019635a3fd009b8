"""A fast and a slow average for each of four parts of the matrix: 16 coefficients at any n."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index, is_diagonal
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.base import Dynamics
from bayes_logbekk.model.priors import REAL, Parameter, Prior, Slot
from bayes_logbekk.model.regions import ON_EDGE

_PARTS = ["diagonal mean", "off-diagonal mean", "diagonal deviations", "off-diagonal deviations"]
_COEFFICIENTS = ("w_fast", "lambda_fast", "w_slow", "lambda_slow")
_EXTRA_STARTS = 4


class Components(Dynamics):
    """A part ``y`` is forecast by ``w_fast EW(λ_fast) + w_slow EW(λ_slow)``.

    The series are the two means, then the deviation of each element from its own mean.
    """

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(_COEFFICIENTS, ("part",))
    required = _COEFFICIENTS

    @classmethod
    def slots(cls, region: str) -> dict[str, Slot]:
        means = {"logit_slow": 3, "logit_ratio": 0, "log_odds_fast": 2, "log_odds_slow": 2}
        return {name: Slot(Prior("Normal", mu=mu, sigma=1.5), REAL) for name, mu in means.items()}

    @property
    def _parts(self) -> int:
        # Two assets have one off-diagonal element, which never deviates from its mean.
        return 3 if self.n == 2 else 4

    @cached_property
    def _mean_of(self) -> Index:
        return np.where(is_diagonal(self.n), 0, 1)

    @cached_property
    def _part_of(self) -> Index:
        return np.concatenate([[0, 1], np.minimum(self._mean_of + 2, self._parts - 1)])

    def parameters(self) -> list[Parameter]:
        names = self.slots("positive")
        return [Parameter.of(name, self.priors[name], "part", self._parts) for name in names]

    def coords(self) -> dict[str, Sequence[object]]:
        return {"part": _PARTS[: self._parts]}

    def coefficients(self, xp: Namespace, free: Params) -> Params:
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
        priors = {parameter.name: parameter.distribution() for parameter in self.parameters()}
        quantiles = rng.uniform(0.1, 0.9, (1 + _EXTRA_STARTS, len(priors), self._parts))
        quantiles[0] = 0.5
        return [
            {name: prior.ppf(q) for (name, prior), q in zip(priors.items(), start, strict=True)}
            for start in quantiles
        ]

    def check(self, theta: Params) -> str | None:
        w_fast, fast, w_slow, slow = (theta[name] for name in _COEFFICIENTS)
        if np.any((w_fast < 0) | (w_slow < 0) | (w_fast + w_slow >= 1)):
            return "the weights break w_fast ≥ 0, w_slow ≥ 0, w_fast + w_slow < 1"
        if np.any((fast < 0) | (fast > slow) | (slow >= 1)):
            return "the decays break 0 ≤ lambda_fast ≤ lambda_slow < 1"
        return None

    def edges(self, theta: Params) -> dict[str, np.ndarray]:
        w_fast, fast, w_slow, slow = (theta[name] for name in _COEFFICIENTS)
        # The free variables reach an edge only in the limit, so an optimiser stops short of it.
        near = 100 * ON_EDGE
        return {
            "a weight of 0": np.minimum(w_fast, w_slow) < near,
            "w_fast + w_slow = 1": w_fast + w_slow > 1 - near,
            "lambda_fast = 0": fast < near,
            "lambda_fast = lambda_slow": slow - fast < near,
            "lambda_slow = 1": slow > 1 - near,
        }

    def unidentified(self, theta: Params) -> np.ndarray:
        return np.logical_or.reduce(list(self.edges(theta).values()))

    def scan(self, theta: Params, x: Tensor, rho: Tensor) -> Tensor:
        import pytensor
        import pytensor.tensor as pt

        def step(y_before: Tensor, average: Tensor, decay: Tensor) -> Tensor:
            return decay * average + (1 - decay) * y_before

        on = is_diagonal(self.n)
        means = pt.stack([x[:, np.flatnonzero(side)].mean(axis=1) for side in (on, ~on)], axis=1)
        y = pt.concatenate([means, x - means[:, self._mean_of]], axis=1)
        weight = pt.stack([theta["w_fast"], theta["w_slow"]])[:, self._part_of]
        decay = pt.stack([theta["lambda_fast"], theta["lambda_slow"]])[:, self._part_of]
        first = pt.zeros_like(decay)
        later = pytensor.scan(step, y[:-1], first, non_sequences=[decay], return_updates=False)
        forecast = (weight * pt.concatenate([first[None], later])).sum(axis=1)
        return forecast[:, self._mean_of] + forecast[:, 2:]

    def filters(self, xp: Namespace, theta: Params) -> tuple[Tensor, Tensor]:
        weight = xp.stack([theta["w_fast"], theta["w_slow"]], axis=-2)
        decay = xp.stack([theta["lambda_fast"], theta["lambda_slow"]], axis=-2)
        part = xp.asarray(self._part_of)
        return (weight * (1 - decay))[..., part], decay[..., part]

    @cached_property
    def loadings(self) -> Index:
        return np.stack([self._mean_of, np.arange(self.m) + 2], axis=1)

    def split(self, x: Array) -> Array:
        members = np.eye(2)[self._mean_of]
        means = x @ (members / members.sum(axis=0))
        return np.concatenate([means, x - np.take(means, self._mean_of, axis=-1)], axis=-1)

    def join(self, y: Array) -> Array:
        return np.take(y, self._mean_of, axis=-1) + y[..., 2:]
