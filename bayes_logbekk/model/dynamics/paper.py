"""The paper's recursion, with one pair ``(a, b)`` for each element, each group, or all."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.base import Dynamics
from bayes_logbekk.model.priors import Parameter, Slot
from bayes_logbekk.model.regions import REGIONS


class Elementwise(Dynamics):
    """Any dynamics in which each element follows the paper's equation 2."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"a": ("element",), "b": ("element",)}
    required: ClassVar[tuple[str, ...]] = ("a", "b")
    groups: Index

    def scan(self, theta: Params, x: Tensor, rho: Tensor) -> Tensor:
        import pytensor
        import pytensor.tensor as pt

        # Equation 2, with γ̄ taken from both sides.
        def step(x_before: Tensor, mu_before: Tensor, a: Tensor, b: Tensor) -> Tensor:
            return a * x_before + b * mu_before

        first = pt.zeros_like(x[0])
        later = pytensor.scan(
            step, x[:-1], first, non_sequences=[theta["a"], theta["b"]], return_updates=False
        )
        return pt.concatenate([first[None], later])

    def filters(self, xp: Namespace, theta: Params) -> tuple[Tensor, Tensor]:
        return theta["a"][..., None, :], theta["b"][..., None, :]


class Grouped(Elementwise):
    """One pair for each group of elements."""

    regions = ("positive", "stationary")
    takes_groups = True
    dim: ClassVar[str] = "group"

    @property
    def size(self) -> int:
        return int(self.groups.max()) + 1

    @classmethod
    def slots(cls, region: str) -> dict[str, Slot]:
        return REGIONS[region].slots

    def parameters(self) -> list[Parameter]:
        return [
            Parameter.of(name, self.priors[name], self.dim, self.size) for name in self.region.slots
        ]

    def coords(self) -> dict[str, Sequence[object]]:
        return {"group": range(1, self.size + 1)}

    def coefficients(self, xp: Namespace, free: Params) -> Params:
        a, b = self.region.pair(free)
        groups = xp.asarray(self.groups, "groups")
        return {"a": a[..., groups], "b": b[..., groups]}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        return self.region.log_jacobian(xp, free)

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        assert pilot is not None
        return [self.region.free(*pilot)]

    def distinct(self) -> Index:
        return np.unique(self.groups, return_index=True)[1]

    def distinct_labels(self, elements: Sequence[object]) -> list[object]:
        return ["all"] if self.size == 1 else [f"group {k + 1}" for k in range(self.size)]


class Diagonal(Grouped):
    """One pair for each element: the paper's model."""

    takes_groups = False
    as_printed = True
    dim = "element"

    def _grouping(self, given: Index | None) -> Index:
        return np.arange(self.m)

    def coords(self) -> dict[str, Sequence[object]]:
        return {}

    def coefficients(self, xp: Namespace, free: Params) -> Params:
        a, b = self.region.pair(free)
        return {"a": a, "b": b}

    def distinct_labels(self, elements: Sequence[object]) -> list[object]:
        return list(elements)


class Scalar(Grouped):
    """One pair for all."""

    takes_groups = False

    def _grouping(self, given: Index | None) -> Index:
        return np.zeros(self.m, dtype=np.intp)


def has_free_pairs(dynamics: Dynamics) -> bool:
    """Whether the paper's ML iteration and its exact Hessian apply as they stand."""
    return isinstance(dynamics, Grouped) and not dynamics.uses_correlations
