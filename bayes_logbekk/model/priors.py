"""Priors that users can name, check and save without importing PyMC."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from bayes_logbekk.core.errors import SpecError, choose

type Support = tuple[float, float]

REAL: Support = (-math.inf, math.inf)
POSITIVE: Support = (0.0, math.inf)
UNIT: Support = (0.0, 1.0)


@dataclass(frozen=True)
class _Family:
    """A distribution under PyMC's name and arguments, and how SciPy spells the same one."""

    arguments: tuple[str, ...]
    support: Support | None  # None: from `lower` to `upper`
    scipy: Callable[..., Any]


_FAMILIES = {
    "Beta": _Family(("alpha", "beta"), UNIT, lambda st, alpha, beta: st.beta(alpha, beta)),
    "Uniform": _Family(
        ("lower", "upper"), None, lambda st, lower, upper: st.uniform(lower, upper - lower)
    ),
    "TruncatedNormal": _Family(
        ("mu", "sigma", "lower", "upper"),
        None,
        lambda st, mu, sigma, lower, upper: st.truncnorm(
            (lower - mu) / sigma, (upper - mu) / sigma, mu, sigma
        ),
    ),
    "Normal": _Family(("mu", "sigma"), REAL, lambda st, mu, sigma: st.norm(mu, sigma)),
    "StudentT": _Family(("nu", "mu", "sigma"), REAL, lambda st, nu, mu, sigma: st.t(nu, mu, sigma)),
    "HalfNormal": _Family(("sigma",), POSITIVE, lambda st, sigma: st.halfnorm(0, sigma)),
    "Exponential": _Family(("lam",), POSITIVE, lambda st, lam: st.expon(0, 1 / lam)),
    "Gamma": _Family(
        ("alpha", "beta"), POSITIVE, lambda st, alpha, beta: st.gamma(alpha, 0, 1 / beta)
    ),
    "InverseGamma": _Family(
        ("alpha", "beta"), POSITIVE, lambda st, alpha, beta: st.invgamma(alpha, 0, beta)
    ),
    "LogNormal": _Family(
        ("mu", "sigma"), POSITIVE, lambda st, mu, sigma: st.lognorm(sigma, 0, math.exp(mu))
    ),
}
# A prior on a matrix. The noise turns it into scalar parameters, or integrates it out.
_ARGUMENTS = {name: family.arguments for name, family in _FAMILIES.items()} | {
    "InverseWishart": ("extra_df", "scale")
}
_SIGNED = {"mu", "lower", "upper"}


class Prior:
    """A prior distribution, under PyMC's name and argument names.

    Parameters
    ----------
    dist : str
        ``Beta``, ``Uniform``, ``TruncatedNormal``, ``Normal``, ``StudentT``, ``HalfNormal``,
        ``Exponential``, ``Gamma``, ``InverseGamma``, ``LogNormal`` or ``InverseWishart``.
    **arguments : float
        Every argument of that distribution.

    Examples
    --------
    >>> lb.Prior("Beta", alpha=20, beta=2)
    Prior('Beta', alpha=20, beta=2)
    """

    __slots__ = ("_arguments", "_dist")

    def __init__(self, dist: str, **arguments: float) -> None:
        names = _ARGUMENTS[choose("distribution", dist, _ARGUMENTS)]
        if set(arguments) != set(names):
            given = ", ".join(arguments) or "nothing"
            raise SpecError(f"{dist} takes {', '.join(names)}, but was given {given}.")
        for name, value in arguments.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise SpecError(f"{name} of {dist} must be a finite number, not {value!r}.")
            if name not in _SIGNED and value <= 0:
                raise SpecError(f"{name} of {dist} must be positive, not {value!r}.")
        if "lower" in arguments and arguments["lower"] >= arguments["upper"]:
            raise SpecError(f"lower of {dist} must be below upper.")
        self._dist = dist
        self._arguments = tuple((name, float(arguments[name])) for name in names)

    @property
    def dist(self) -> str:
        """The name of the distribution."""
        return self._dist

    @property
    def arguments(self) -> dict[str, float]:
        """Its arguments, by name."""
        return dict(self._arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and _as_mapping(self) == _as_mapping(other)

    def __hash__(self) -> int:
        return hash((self._dist, self._arguments))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value:.12g}" for name, value in self._arguments)
        return f"Prior({self._dist!r}, {arguments})"


def _as_mapping(prior: Prior) -> dict[str, Any]:
    return {"dist": prior.dist, **prior.arguments}


def plain(priors: Mapping[str, Prior]) -> dict[str, dict[str, Any]]:
    """Priors as they are written in TOML and JSON."""
    return {name: _as_mapping(prior) for name, prior in priors.items()}


def _support(dist: str, arguments: Mapping[str, Any]) -> Support:
    return _FAMILIES[dist].support or (arguments["lower"], arguments["upper"])


@dataclass(frozen=True)
class PriorSpec:
    """A prior that users may set: its default, and the values that the variable may take.

    With no support, only the default's family fits, since the mathematics relies on it.
    """

    default: Prior
    support: Support | None = None

    def accept(self, name: str, value: Any) -> Prior:
        """The user's prior, given as a `Prior` or a mapping, if it fits here."""
        if isinstance(value, Mapping) and "dist" in value:
            try:
                value = Prior(**value)
            except SpecError as error:
                raise SpecError(f"The prior on {name}: {error}") from None
        if not isinstance(value, Prior):
            raise SpecError(
                f"The prior on {name} must be a Prior or a table with the key dist, such as "
                f"{_as_mapping(self.default)}, not {value!r}."
            )
        if self.support is None:
            choose(f"distribution for {name}", value.dist, [self.default.dist])
            return value
        choose(f"distribution for {name}", value.dist, _FAMILIES)
        (low, high), (floor, ceiling) = _support(value.dist, value.arguments), self.support
        if low < floor or high > ceiling:
            fitting = [
                dist
                for dist, family in _FAMILIES.items()
                if not family.support or floor <= family.support[0] <= family.support[1] <= ceiling
            ]
            raise SpecError(
                f"{name} lies between {floor:g} and {ceiling:g}, but {value!r} reaches outside. "
                f"Valid choices, within those bounds: {', '.join(fitting)}."
            )
        return value


@dataclass(frozen=True)
class Parameter:
    """A free variable of the model: independent draws from one prior, along ``dim``."""

    name: str
    dist: str
    arguments: Mapping[str, Any] = field(compare=False)
    dim: str | None = None
    size: int = 1

    @classmethod
    def of(cls, name: str, prior: Prior, dim: str | None = None, size: int = 1) -> "Parameter":
        return cls(name, prior.dist, prior.arguments, dim, size)

    def along(self, dim: str, size: int) -> "Parameter":
        """The same prior for each of ``size`` entries."""
        return replace(self, dim=dim, size=size)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) if self.dim else ()

    @property
    def support(self) -> Support:
        return _support(self.dist, self.arguments)

    def variable(self) -> Any:
        """The random variable, in the PyMC model now open. Its transform keeps it in bounds."""
        import pymc as pm

        return getattr(pm, self.dist)(self.name, **self.arguments, dims=self.dim)

    def distribution(self) -> Any:
        """The same distribution in SciPy."""
        from scipy import stats

        return _FAMILIES[self.dist].scipy(stats, **self.arguments)
