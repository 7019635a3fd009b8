"""What every dynamics has in common.

Each is a bank of exponentially weighted sums. It splits ``x_t`` into ``s`` series ``y_t`` and
gives each series ``L`` sums, each with a gain and a decay::

    z_1 = 0,    z_{t+1} = drive(y_t) + decay ⊙ z_t,    μ_t − γ̄ = join(Σ_L gain ⊙ z_t)

Filtering, forecasts, simulation and the fast likelihood work on that form alone. `Dynamics.scan`
states the same model a second time, as it is printed, and tests hold the two together.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.priors import Parameter, Prior, Slot
from bayes_logbekk.model.regions import REGIONS, UNIDENTIFIED


class Dynamics(ABC):
    """The conditional mean of ``γ_t`` for ``n`` assets."""

    #: The dimensions of each coefficient, and the coefficients that the filter needs.
    dims: ClassVar[Mapping[str, tuple[str, ...]]]
    required: ClassVar[tuple[str, ...]]
    regions: ClassVar[tuple[str, ...]] = ("positive",)
    methods: ClassVar[tuple[str, ...]] = ("ml", "map", "nuts")
    #: Whether the spec may name groups of elements. With none named, they are clustered.
    takes_groups: ClassVar[bool] = False
    #: Whether `drive` depends on the realized correlations. Tables cannot serve it then.
    uses_correlations: ClassVar[bool] = False
    #: Whether the curvature at the mode describes the posterior well enough to guide NUTS.
    near_normal: ClassVar[bool] = True
    #: Whether the paper's formula gives the parameter variance of the delta correction.
    as_printed: ClassVar[bool] = False
    #: A bias from centring on the sample mean that is peculiar to this dynamics, in words.
    demeaning_caveat: ClassVar[str] = ""
    #: Defaults for NUTS, where the geometry asks for other than the usual ones.
    sampling: ClassVar[Mapping[str, float]] = {}

    #: The group of each element in the paper's ML fit that gives the start, if one does.
    groups: Index | None = None

    def __init__(
        self, n: int, region: str, priors: Mapping[str, Prior], groups: Index | None = None
    ) -> None:
        self.n, self.m = n, n * (n + 1) // 2
        self.region = REGIONS[region]
        self.priors = priors
        self.groups = self._grouping(groups)

    def _grouping(self, given: Index | None) -> Index | None:
        return given

    @classmethod
    @abstractmethod
    def slots(cls, region: str) -> dict[str, Slot]:
        """The priors that a user may set."""

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The free variables."""

    def coords(self) -> dict[str, Sequence[object]]:
        """Labels for the dimensions that only this dynamics has."""
        return {}

    @abstractmethod
    def coefficients(self, xp: Namespace, free: Params) -> Params:
        """The coefficients at the free variables. In NumPy, leading axes are draws."""

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        """The log Jacobian from the free variables to the coordinates of the mode."""
        return 0.0

    @abstractmethod
    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        """Where to look for the mode, given ``(a, b)`` by group from the pilot fit."""

    @abstractmethod
    def scan(self, theta: Params, x: Tensor, rho: Tensor) -> Tensor:
        """``μ_t − γ̄`` for every period, (T, m), as a PyTensor scan."""

    @abstractmethod
    def filters(self, xp: Namespace, theta: Params) -> tuple[Tensor, Tensor]:
        """The gains and the decays, each (..., L, s)."""

    def check(self, theta: Params) -> str | None:
        """Why coefficients that a user gave are not allowed, if they are not."""
        return self.region.violation(theta["a"], theta["b"])

    def edges(self, theta: Params) -> dict[str, np.ndarray]:
        """For each edge of the region, in words, the coefficients that lie on it."""
        return self.region.edges(theta["a"], theta["b"])

    def unidentified(self, theta: Params) -> np.ndarray:
        """Which entries of the coefficients can have no standard error."""
        return self.edges(theta)[UNIDENTIFIED]

    def distinct(self) -> Index:
        """One element for each set of elements that share their coefficients."""
        return np.arange(self.m)

    def distinct_labels(self, elements: Sequence[object]) -> list[object]:
        """The names of those sets, given those of the elements."""
        return list(elements)

    @cached_property
    def loadings(self) -> Index:
        """The series that add up to each element, (m, series per element)."""
        return np.arange(self.m)[:, None]

    def split(self, x: Array) -> Array:
        """Elements (..., m) to series (..., s)."""
        return x

    def join(self, y: Array) -> Array:
        """Series (..., s) to elements (..., m)."""
        return y

    def drive(self, xp: Namespace, theta: Params, y: Tensor, rho: Tensor) -> Tensor:
        """What enters the sums."""
        return y
