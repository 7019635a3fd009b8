"""The spec: the choices that make up a model. It knows no data."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self

from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.groups import normalise_groups
from bayes_logbekk.model.noise import NOISES
from bayes_logbekk.model.priors import Prior, PriorSpec, plain
from bayes_logbekk.model.regions import REGIONS
from bayes_logbekk.model.tails import TAILS

METHODS = ("ml", "map", "nuts")
CORRECTIONS = ("none", "delta", "delta-literal", "bauer-vorkink", "smearing", "adaptive", "robust")
#: Those of a model that expands returns. The others need each period's whole matrix.
CORRECTIONS_OF_RETURNS = ("none", "daily")
BY_PERIOD, TEMPERED = "by period", "tempered"
SCALES = ("plug-in", "estimated")
_MOST = {"draws": 1_000_000, "tune": 1_000_000, "chains": 64}
_SAMPLING = {"draws": 1000, "tune": 1000, "chains": 4, "target_accept": 0.8}


class Frozen(Mapping[str, Any]):
    """A mapping that cannot change, and so can be hashed."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def _frozen(value: Any) -> Any:
    return Frozen({k: _frozen(v) for k, v in value.items()}) if isinstance(value, dict) else value


def _checked_sampling(options: Mapping[str, Any]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for name, value in options.items():
        choose("sampling option", name, _SAMPLING)
        most = _MOST.get(name)
        checked[name] = whole_number(name, value, 1, most) if most else probability(name, value)
    return checked


def _table(name: str, value: Any) -> Mapping[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise SpecError(f"{name} must be a table of names and values, not {value!r}.")
    return value


@dataclass(frozen=True, repr=False)
class Spec:
    """The fields of `LogBEKK`, checked and put in one form."""

    dynamics: str = "diagonal"
    noise: str = "kronecker"
    tails: str = "normal"
    _: KW_ONLY
    scale: str | None = None
    region: str = "positive"
    groups: Any = None
    cluster_level: float = 0.05
    priors: Mapping[str, Any] = field(default_factory=dict)
    sampling: Mapping[str, Any] = field(default_factory=dict)
    standardize: bool = False
    screen: bool = False
    expand: bool = False
    correction: str = "adaptive"
    name: str | None = field(default=None, compare=False)
    description: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        dynamics = DYNAMICS[choose("dynamics", self.dynamics, DYNAMICS)]
        noise = NOISES[choose("noise", self.noise, NOISES)]
        choose("tails", self.tails, TAILS)
        if choose("region", self.region, REGIONS) not in dynamics.regions:
            raise SpecError(
                f"{self.dynamics} dynamics have no {self.region} region. "
                f"Valid choices: {', '.join(dynamics.regions)}."
            )
        if self.groups is not None and not dynamics.takes_groups:
            takers = ", ".join(name for name, kind in DYNAMICS.items() if kind.takes_groups)
            raise SpecError(f"{self.dynamics} dynamics take no groups. Valid choices: {takers}.")
        for switch in ("standardize", "screen", "expand"):
            if not isinstance(getattr(self, switch), bool):
                raise SpecError(f"{switch} must be True or False, not {getattr(self, switch)!r}.")
        if not isinstance(self.name or "", str) or not isinstance(self.description, str):
            raise SpecError("name and description must be text.")

        def put(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        scale = noise.default_scale if self.scale is None else self.scale
        put("scale", choose("scale", "plug-in" if scale == "plugin" else scale, SCALES))
        put("groups", _frozen(normalise_groups(self.groups)))
        put("cluster_level", probability("cluster_level", self.cluster_level))
        put("sampling", Frozen(_checked_sampling(_table("sampling", self.sampling))))
        prior_specs = self._prior_specs()
        priors = {
            name: prior_specs[choose("prior", name, prior_specs)].accept(name, value)
            for name, value in _table("priors", self.priors).items()
        }
        put("priors", Frozen(priors))
        self._check_correction(self.correction)
        if self.expand and (self.screen or not self.standardize or self.likelihood != TEMPERED):
            raise SpecError(
                "expand needs standardize, cascade dynamics and estimated, normal block noise, as "
                "in the model 'daily'. It clips and completes the returns, so it takes no screen."
            )

    def _prior_specs(self) -> dict[str, PriorSpec]:
        noise = NOISES[self.noise].prior_specs if self.scale == "estimated" else {}
        return (
            DYNAMICS[self.dynamics].prior_specs(self.region) | noise | TAILS[self.tails].prior_specs
        )

    @property
    def all_priors(self) -> dict[str, Prior]:
        """Every prior of this model that can be set, with the defaults filled in."""
        return {
            name: prior_spec.default for name, prior_spec in self._prior_specs().items()
        } | dict(self.priors)

    @property
    def methods(self) -> tuple[str, ...]:
        """The estimators that make sense for this model."""
        return DYNAMICS[self.dynamics].methods

    @property
    def likelihood(self) -> str:
        """``tempered`` for a cascade under estimated, normal block noise, or else ``by period``."""
        suits = (self.noise, self.scale, self.tails) == ("block", "estimated", "normal")
        if suits and DYNAMICS[self.dynamics].is_regression():
            return TEMPERED
        return BY_PERIOD

    @property
    def takes_missing(self) -> bool:
        """Whether assets may be missing: they are filled in, and the likelihood skips them."""
        return (self.screen or self.expand) and self.likelihood == TEMPERED

    @property
    def corrections(self) -> tuple[str, ...]:
        """The bias corrections that make sense for this model."""
        return CORRECTIONS_OF_RETURNS if self.expand else CORRECTIONS

    def _check_correction(self, name: str) -> str:
        if name not in self.corrections and name in (*CORRECTIONS, *CORRECTIONS_OF_RETURNS):
            needs = "realized matrices" if self.expand else "returns alone"
            raise SpecError(
                f"The {name} correction is for a model of {needs}, and this is not one. "
                f"Valid choices: {', '.join(self.corrections)}."
            )
        return choose("correction", name, self.corrections)

    def _check_method(self, method: str) -> None:
        if choose("method", method, METHODS) not in self.methods:
            raise SpecError(
                f"{self.dynamics} dynamics cannot be fitted by {method}, since the prior is part "
                f"of the model. Valid choices: {', '.join(self.methods)}."
            )

    def _sampling(self, **given: Any) -> dict[str, Any]:
        """The sampler's settings: the arguments, then the spec's, then the dynamics' own."""
        asked = _checked_sampling({name: v for name, v in given.items() if v is not None})
        return {**_SAMPLING, **DYNAMICS[self.dynamics].sampling, **self.sampling, **asked}

    def _to_json(self) -> str:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        values["priors"] = plain(self.priors)
        return json.dumps(values, default=dict, sort_keys=True)

    @classmethod
    def _from_mapping(cls, values: Mapping[str, Any]) -> Self:
        for key in values:
            choose("key", key, (item.name for item in fields(cls)))
        return cls(**values)

    def __repr__(self) -> str:
        shown = ["dynamics", "noise", "tails", "scale"]
        default = Spec()
        for name in (
            "region",
            "groups",
            "cluster_level",
            "priors",
            "sampling",
            "standardize",
            "screen",
            "expand",
            "correction",
        ):
            if getattr(self, name) != getattr(default, name):
                shown.append(name)
        arguments = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__name__}({arguments})"
