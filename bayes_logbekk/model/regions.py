"""The regions in which a pair ``(a, b)`` is stationary.

Each is the image of a box in two ways: through its free variables, which carry the priors, and
through ``(r, b)``, in which ML maximises. So no constraint is ever a penalty or a rejection.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.priors import UNIT, Prior, PriorSpec

#: An estimate this close to an edge is on it.
ON_EDGE = 1e-6
#: The same for a variable that the optimiser moves in logs or logits, and so stops short with.
NEAR_EDGE = 1e-4
#: A variable with no upper bound that ends above this has run off to infinity.
INFINITE = 1e4
#: Where a draw is put that would reach a persistence of 1.
BELOW_ONE = 1 - 1e-9
UNIDENTIFIED = "a = 0, so b is not identified"


@dataclass(frozen=True, eq=False)
class Edge:
    """One bound of a model's region in ``words``, and ``where`` an estimate lies on it.

    ``where`` has the shape of each of the ``coefficients`` that the bound concerns. Unless
    ``identified``, the data then leave those entries open, and they get no standard error.
    """

    words: str
    coefficients: tuple[str, ...]
    where: np.ndarray
    identified: bool = True


class Region(ABC):
    prior_specs: ClassVar[dict[str, PriorSpec]]
    #: The lower bound of both ``r`` and ``b``. The upper bound is 1.
    floor: ClassVar[float]
    rule: ClassVar[str]

    @abstractmethod
    def pair(self, free: Params) -> tuple[Tensor, Tensor]:
        """``(a, b)`` at the free variables."""

    @abstractmethod
    def free(self, a: Array, b: Array) -> Params:
        """The inverse of `pair`."""

    @abstractmethod
    def log_jacobians(self, xp: Namespace, free: Params) -> Tensor:
        """``log |∂(a, b) / ∂free|`` of each pair."""

    @abstractmethod
    def a_of(self, r: Array, b: Array) -> tuple[Array, Array, Array, float]:
        """``a``, and its derivatives in ``r``, in ``b`` and in both."""

    @abstractmethod
    def r_of(self, a: Array, b: Array) -> Array:
        """The inverse of `a_of`."""

    @abstractmethod
    def edges(self, a: Array, b: Array) -> dict[str, np.ndarray]:
        """For each edge, in words, the pairs that lie on it."""

    @abstractmethod
    def clip(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The pairs, each moved into the region if it lies outside."""

    @abstractmethod
    def _inside(self, a: Array, b: Array) -> np.ndarray: ...

    def violation(self, a: Array, b: Array) -> str | None:
        """Why some pair lies outside, if one does."""
        outside = np.flatnonzero(~self._inside(a, b))
        if not outside.size:
            return None
        i = outside[0]
        return f"a = {a[i]:g} and b = {b[i]:g} (element {i + 1}) break {self.rule}"


class Positive(Region):
    """The default. Its default priors are flat on the triangle."""

    prior_specs: ClassVar[dict[str, PriorSpec]] = {
        "persistence": PriorSpec(Prior("Beta", alpha=2, beta=1), UNIT),
        "share": PriorSpec(Prior("Uniform", lower=0, upper=1), UNIT),
    }
    floor = 0.0
    rule = "a ≥ 0, b ≥ 0, a + b < 1"

    def pair(self, free: Params) -> tuple[Tensor, Tensor]:
        return free["persistence"] * free["share"], free["persistence"] * (1 - free["share"])

    def free(self, a: Array, b: Array) -> Params:
        return {"persistence": a + b, "share": a / np.maximum(a + b, 1e-300)}

    def log_jacobians(self, xp: Namespace, free: Params) -> Tensor:
        return xp.log(free["persistence"])

    def a_of(self, r: Array, b: Array) -> tuple[Array, Array, Array, float]:
        return r * (1 - b), 1 - b, -r, -1.0

    def r_of(self, a: Array, b: Array) -> Array:
        return a / (1 - b)

    def edges(self, a: Array, b: Array) -> dict[str, np.ndarray]:
        return {"b = 0": b < ON_EDGE, "a + b = 1": a + b > 1 - ON_EDGE, UNIDENTIFIED: a < ON_EDGE}

    def clip(self, a: Array, b: Array) -> tuple[Array, Array]:
        a = a.clip(0, BELOW_ONE)
        return a, b.clip(0, BELOW_ONE - a)

    def _inside(self, a: Array, b: Array) -> np.ndarray:
        return (a >= 0) & (b >= 0) & (a + b < 1)


class Stationary(Region):
    """All that the paper allows. Its default priors are flat on the parallelogram."""

    prior_specs: ClassVar[dict[str, PriorSpec]] = {
        name: PriorSpec(Prior("Uniform", lower=-1, upper=1), (-1, 1))
        for name in ("persistence", "decay")
    }
    floor = -1.0
    rule = "|a + b| < 1, |b| < 1"

    def pair(self, free: Params) -> tuple[Tensor, Tensor]:
        return free["persistence"] - free["decay"], free["decay"]

    def free(self, a: Array, b: Array) -> Params:
        return {"persistence": a + b, "decay": b}

    def log_jacobians(self, xp: Namespace, free: Params) -> Tensor:
        return xp.zeros_like(free["persistence"])

    def a_of(self, r: Array, b: Array) -> tuple[Array, Array, Array, float]:
        return r - b, np.ones_like(r), -np.ones_like(r), 0.0

    def r_of(self, a: Array, b: Array) -> Array:
        return a + b

    def edges(self, a: Array, b: Array) -> dict[str, np.ndarray]:
        return {
            "|b| = 1": np.abs(b) > 1 - ON_EDGE,
            "|a + b| = 1": np.abs(a + b) > 1 - ON_EDGE,
            UNIDENTIFIED: np.abs(a) < ON_EDGE,
        }

    def clip(self, a: Array, b: Array) -> tuple[Array, Array]:
        a = a.clip(-2 * BELOW_ONE, 2 * BELOW_ONE)
        return a, b.clip(-BELOW_ONE - a, BELOW_ONE - a).clip(-BELOW_ONE, BELOW_ONE)

    def _inside(self, a: Array, b: Array) -> np.ndarray:
        return (np.abs(a + b) < 1) & (np.abs(b) < 1)


REGIONS: dict[str, Region] = {"positive": Positive(), "stationary": Stationary()}
