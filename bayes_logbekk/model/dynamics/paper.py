"""The paper's recursion, equation 2, with one pair ``(a, b)`` for each element, group, or all."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.base import Dynamics, PairedCoefficients
from bayes_logbekk.model.dynamics.sums import ExponentialSums
from bayes_logbekk.model.priors import Parameter, PriorSpec
from bayes_logbekk.model.regions import REGIONS, UNIDENTIFIED, Edge


class PairSums(ExponentialSums):
    """Equation 2 as ``z_{t+1} = x_t + b ⊙ z_t`` and ``μ_t − γ̄ = a ⊙ z_t``."""

    def __init__(self, m: int, modulation: Callable[..., Tensor] | None = None) -> None:
        super().__init__(np.arange(m)[:, None], modulation)

    def gains(self, xp: Namespace, theta: Params) -> Tensor:
        return theta["a"][..., None, :]

    def decays(self, xp: Namespace, theta: Params) -> Tensor:
        return theta["b"][..., None, :]

    def join(self, y: Array) -> Array:
        return y


class Elementwise(Dynamics):
    """Any dynamics in which each element follows equation 2. The state is ``μ_t − γ̄``."""

    derived: ClassVar[Mapping[str, tuple[str, ...]]] = {"a": ("element",), "b": ("element",)}
    groups: Index

    def step(
        self, xp: Namespace, theta: Params, state: Tensor, x: Tensor, inputs: Params
    ) -> Tensor:
        # Equation 2, μ_t = (1 − a − b) γ̄ + a γ_{t−1} + b μ_{t−1}, with γ̄ taken from both sides.
        return theta["a"] * x + theta["b"] * state

    def check(self, theta: Params) -> str | None:
        return super().check(theta) or self.region.violation(theta["a"], theta["b"])

    def edges(self, theta: Params) -> list[Edge]:
        return super().edges(theta) + [
            Edge(words, ("a", "b"), where, identified=words != UNIDENTIFIED)
            for words, where in self.region.edges(theta["a"], theta["b"]).items()
        ]

    def fill_unidentified(self, mode: Params, draws: Params, rng: np.random.Generator) -> Params:
        # Where a = 0, the data say nothing about b, so any value in its range is as likely.
        b, open_ = draws["b"].copy(), self.unidentified(mode)["b"]
        b[:, open_] = rng.uniform(self.region.floor, 1, (len(b), open_.sum()))
        b[:, open_] *= 1 - np.abs(draws["a"][:, open_]).clip(0, 1)
        return draws | {"b": b}

    def clip(self, theta: Params) -> Params:
        a, b = self.region.clip(theta["a"], theta["b"])
        return super().clip(theta) | {"a": a, "b": b}

    def persistence(self, theta: Params) -> Params:
        # The response at step h is a (a + b)^(h − 1).
        total = theta["a"] + theta["b"]
        rate = np.abs(total).clip(1e-300, 1 - 1e-16)
        return {"persistence": total, "half_life": np.log(0.5) / np.log(rate)}


class Grouped(Elementwise):
    """One pair for each group of elements."""

    regions = ("positive", "stationary")
    takes_groups = True
    dim: ClassVar[str] = "group"

    def _grouping(self, given: Index | None) -> Index | None:
        return given

    @property
    def size(self) -> int:
        return int(self.groups.max()) + 1

    @classmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        return REGIONS[region].prior_specs

    @property
    def sources(self) -> Sequence[str]:
        return list(self.region.prior_specs)

    def parameters(self) -> list[Parameter]:
        return [
            p.along(self.dim, self.size) if p.name in self.sources else p
            for p in super().parameters()
        ]

    def coords(self) -> dict[str, Sequence[object]]:
        return {"group": range(1, self.size + 1)}

    def derive(self, xp: Namespace, free: Params) -> Params:
        a, b = self.region.pair(free)
        groups = xp.asarray(self.groups, "groups")
        return {"a": a[..., groups], "b": b[..., groups]}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        return self.region.log_jacobians(xp, free).sum()

    def clip_to_priors(self, theta: Params) -> Params:
        theta, free = super().clip_to_priors(theta), self.region.free(theta["a"], theta["b"])
        held = {p.name: free[p.name].clip(*p.support) for p in self.parameters() if p.name in free}
        outside = np.any([held[name] != free[name] for name in free], axis=0)
        a, b = np.where(outside, self.region.pair(held), (theta["a"], theta["b"]))
        return theta | {"a": a, "b": b}

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        assert pilot is not None
        return [start | self.region.free(*pilot) for start in super().starts(pilot)]

    def fast_paths(self) -> PairSums:
        return PairSums(self.m)

    def pairs(self) -> PairedCoefficients:
        return PairedCoefficients(self.groups, free=True)

    def distinct(self) -> Index:
        return np.unique(self.groups, return_index=True)[1]

    def distinct_labels(self, elements: Sequence[object]) -> list[object]:
        return ["all"] if self.size == 1 else [f"group {k + 1}" for k in range(self.size)]


class Diagonal(Grouped):
    """One pair for each element: the paper's model."""

    takes_groups = pools_elements = False
    dim = "element"
    fast_paths = Grouped.fast_paths
    pairs = Grouped.pairs

    def _grouping(self, given: Index | None) -> Index:
        return np.arange(self.m)

    def coords(self) -> dict[str, Sequence[object]]:
        return {}

    def derive(self, xp: Namespace, free: Params) -> Params:
        a, b = self.region.pair(free)
        return {"a": a, "b": b}

    def distinct_labels(self, elements: Sequence[object]) -> list[object]:
        return list(elements)


class Scalar(Grouped):
    """One pair for all."""

    takes_groups = False

    def _grouping(self, given: Index | None) -> Index:
        return np.zeros(self.m, dtype=np.intp)
