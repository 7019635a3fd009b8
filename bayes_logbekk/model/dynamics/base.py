"""What every dynamics states: its priors, and its recursion.

The recursion is written once, against a namespace ``xp``, and runs both as a loop in NumPy and as
a PyTensor scan. That is enough for every estimator and for forecasts. A dynamics may also state
other forms of it, which tests hold to the recursion. Of those, `fast_paths` changes no result.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.sums import ExponentialSums
from bayes_logbekk.model.priors import REAL, Parameter, Prior, PriorSpec, Support
from bayes_logbekk.model.regions import INFINITE, NEAR_EDGE, REGIONS, Edge
from bayes_logbekk.model.transforms.periods import Periods

if TYPE_CHECKING:
    from bayes_logbekk.model.dynamics.regression import Regression


@dataclass(frozen=True, eq=False)
class PairedCoefficients:
    """Says that each element follows the paper's equation 2, with the ``(a, b)`` of its group.

    The information then has a closed form. If the pairs are ``free``, they are the only
    coefficients, and the paper's ML iteration applies.
    """

    groups: Index
    free: bool


# What states a recursion, and what describes it in other forms.
_RECURSION = ("inputs", "state_shape", "step", "mean", "parameters", "derive")
_FORMS = ("fast_paths", "pairs", "regressions")


class Dynamics(ABC):
    """The conditional mean of ``γ_t`` for ``n`` assets, less ``γ̄``.

    ``free`` holds the variables that carry priors, and ``theta`` the coefficients made from them.
    In NumPy, any of them and the state may have leading axes, which must broadcast.
    """

    #: The dimensions of the coefficients that `derive` makes.
    derived: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    regions: ClassVar[tuple[str, ...]] = ("positive",)
    methods: ClassVar[tuple[str, ...]] = ("ml", "map", "nuts")
    #: Whether the spec may name groups of elements. With none named, they are clustered.
    takes_groups: ClassVar[bool] = False
    #: Whether it has slopes for outside signals.
    takes_signals: ClassVar[bool] = False
    #: Whether the curvature at the mode describes the posterior well enough to guide NUTS.
    near_normal: ClassVar[bool] = True
    #: Whether a plug-in scale stays that of the pilot fit, and is not updated with the mode.
    keeps_pilot_scale: ClassVar[bool] = False
    #: Whether elements share coefficients or a prior, so that their evidence is added up.
    pools_elements: ClassVar[bool] = True
    #: Whether ``γ̄`` differs from the mean of the series, and so is estimated: see `model.centre`.
    estimates_centre: ClassVar[bool] = False
    #: Defaults for NUTS, where the geometry asks for other than the usual ones.
    sampling: ClassVar[Mapping[str, float]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        # A subclass that changes the recursion has only those other forms that it states itself.
        super().__init_subclass__(**options)
        if any(name in vars(cls) for name in _RECURSION):
            for name in _FORMS:
                if name not in vars(cls):
                    setattr(cls, name, getattr(Dynamics, name))

    @classmethod
    def is_regression(cls) -> bool:
        """Whether it states `regressions`, which the tempered likelihood needs."""
        return cls.regressions is not Dynamics.regressions

    def __init__(
        self,
        n: int,
        region: str,
        priors: Mapping[str, Prior],
        groups: Index | None,
        given: Mapping[str, Sequence[object]],
    ) -> None:
        self.n, self.m = n, n * (n + 1) // 2
        self.region = REGIONS[region]
        #: The further inputs of the fitted periods, each with the labels of its columns or values.
        self.given = given
        self.priors = {name: priors[name] for name in self.prior_specs(region)}
        #: The group of each element in the pilot, an ML fit of equation 2 that gives the start.
        self.groups = self._grouping(groups)

    def _grouping(self, given: Index | None) -> Index | None:
        return None

    @classmethod
    @abstractmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        """The priors that a user may set. By default each is that of one scalar coefficient."""

    def inputs(self, periods: Periods) -> Params:
        """What `step` needs of each period beside ``x``, as arrays with the same leading axes."""
        return {}

    @property
    def state_shape(self) -> tuple[int, ...]:
        """The shape of the state, which starts at zero."""
        return (self.m,)

    @abstractmethod
    def step(
        self, xp: Namespace, theta: Params, state: Tensor, x: Tensor, inputs: Params
    ) -> Tensor:
        """The state after a period with ``x = γ − γ̄`` (..., m) and these inputs."""

    def mean(self, xp: Namespace, theta: Params, state: Tensor) -> Tensor:
        """``μ − γ̄`` of the next period, (..., m). By default it is the state itself."""
        return state

    def scan(self, xp: Namespace, theta: Params, x: Tensor, inputs: Params) -> Tensor:
        """``μ_t − γ̄`` for every period, (T, m), as a PyTensor scan."""
        import pytensor

        def step(x_before: Tensor, *others: Tensor) -> Tensor:
            given, state, values = others[: len(inputs)], others[len(inputs)], others[-len(names) :]
            coefficients = dict(zip(names, values, strict=True))
            seen = dict(zip(inputs, given, strict=True))
            return xp.specify_shape(self.step(xp, coefficients, state, x_before, seen), first.shape)

        names, first = self.required, xp.zeros(self.state_shape)
        later = pytensor.scan(
            step,
            [sequence[:-1] for sequence in (x, *inputs.values())],
            first,
            non_sequences=[theta[name] for name in names],
            return_updates=False,
        )
        return self.mean(xp, theta, xp.concatenate([first[None], later]))

    def fast_paths(self) -> ExponentialSums | None:
        """The same recursion in the form that the fast filter and the compiled likelihoods run."""
        return None

    def pairs(self) -> PairedCoefficients | None:
        """Its pairs ``(a, b)``, if each element follows the paper's equation 2."""
        return None

    @property
    def has_free_pairs(self) -> bool:
        pairs = self.pairs()
        return pairs is not None and pairs.free and set(self.dims) == {"a", "b"}

    def regressions(self) -> "Sequence[Regression]":
        """If the forecast is linear in the coefficients, a regression for each part of it."""
        return ()

    @cached_property
    def sums(self) -> ExponentialSums | None:
        return self.fast_paths()

    def parameters(self) -> list[Parameter]:
        """The free variables."""
        return [Parameter.of(name, prior) for name, prior in self.priors.items()]

    @property
    def sources(self) -> Sequence[str]:
        """The free variables from which `derive` works. The others are coefficients as they are."""
        return ()

    def derive(self, xp: Namespace, free: Params) -> Params:
        """The coefficients that are functions of free variables, which keeps them stationary."""
        return {}

    @cached_property
    def _direct(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters() if parameter.name not in self.sources]

    def coefficients(self, xp: Namespace, free: Params) -> Params:
        return self.derive(xp, free) | {p.name: free[p.name] for p in self._direct}

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each coefficient."""
        return dict(self.derived) | {p.name: (p.dim,) if p.dim else () for p in self._direct}

    @property
    def required(self) -> tuple[str, ...]:
        """The coefficients that the recursion needs."""
        return tuple(self.dims)

    def coords(self) -> dict[str, Sequence[object]]:
        """Labels for the dimensions that only this dynamics has."""
        return {}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        """The log Jacobian from the free variables to the coordinates in which MAP is taken."""
        return 0.0

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        """Where to look for the mode, given ``(a, b)`` by group from the pilot fit, if any."""
        return [{p.name: np.broadcast_to(p.distribution().median(), p.shape) for p in self._direct}]

    def check(self, theta: Params) -> str | None:
        """Why coefficients that a user gave are not allowed, if they are not."""
        for name, (low, high) in self._supports().items():
            if name in theta and np.any((theta[name] < low) | (theta[name] > high)):
                return f"{name} lies outside the range from {low:g} to {high:g}"
        return None

    def _supports(self) -> dict[str, Support]:
        """The range of each coefficient that carries a prior of its own."""
        specs = self.prior_specs("positive")
        return {p.name: specs[p.name].support or REAL for p in self._direct if p.name in specs}

    def edges(self, theta: Params) -> list[Edge]:
        """Every bound of every coefficient. Of two that an entry lies on, the later says more."""
        found = []
        for name, (low, high) in self._supports().items():
            value = np.asarray(theta[name])
            for end in filter(np.isfinite, (low, high)):
                found.append(Edge(f"{name} = {end:g}", (name,), np.abs(value - end) < NEAR_EDGE))
            found.append(Edge(f"{name} is infinite", (name,), np.abs(value) > INFINITE, False))
        return found

    def unidentified(self, theta: Params) -> dict[str, np.ndarray]:
        """Which entries of each coefficient have no standard error."""
        found = {name: np.zeros(np.shape(theta[name]), dtype=bool) for name in self.dims}
        for edge in self.edges(theta):
            for name in () if edge.identified else edge.coefficients:
                found[name] = found[name] | edge.where
        return found

    def fill_unidentified(self, mode: Params, draws: Params, rng: np.random.Generator) -> Params:
        """Normal ``draws`` around ``mode``, mended where the data leave a coefficient open."""
        return draws

    def clip(self, theta: Params) -> Params:
        """Draws of the coefficients, each moved into the region if it lies outside."""
        return theta | {k: np.clip(theta[k], *ends) for k, ends in self._supports().items()}

    def clip_to_priors(self, theta: Params) -> Params:
        """Draws in the region, each moved to where its prior ends if it lies beyond."""
        return theta | {p.name: np.clip(theta[p.name], *p.support) for p in self._direct}

    def persistence(self, theta: Params) -> Params:
        """``persistence`` and ``half_life``, shaped like the first coefficient, if defined.

        The half-life is the number of periods in which the forecast's response to a shock halves.
        """
        return {}

    def compact(self, theta: Params) -> Params:
        """The coefficients, with one entry for each set of elements that share theirs."""
        shared = self.distinct().size < self.m
        return {
            name: value[..., self.distinct()]
            if shared and self.dims.get(name) == ("element",)
            else value
            for name, value in theta.items()
        }

    def to_elements(self, value: Array, dims: tuple[str, ...]) -> Array:
        """The inverse of `compact`, for one array that is to have these dimensions."""
        shared = dims == ("element",) and self.distinct().size < self.m
        return value[..., self.groups] if shared else value

    def expanded(self, theta: Params) -> Params:
        """The inverse of `compact`."""
        return {k: self.to_elements(v, self.dims.get(k, ())) for k, v in theta.items()}

    def distinct(self) -> Index:
        """One element for each set of elements that share their coefficients."""
        return np.arange(self.m)

    def distinct_labels(self, elements: Sequence[object]) -> list[object]:
        """The names of those sets, given those of the elements."""
        return list(elements)
