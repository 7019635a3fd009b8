"""One pair per element, shrunk to one population for the diagonal and one for the rest."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index, is_diagonal
from bayes_logbekk.model.backend import Namespace, Params
from bayes_logbekk.model.dynamics.base import PairedCoefficients
from bayes_logbekk.model.dynamics.paper import Elementwise, PairSums
from bayes_logbekk.model.priors import POSITIVE, REAL, Parameter, Prior, PriorSpec

_LOGITS = ("persistence", "share")
_POPULATION = [f"{logit}_{moment}" for logit in _LOGITS for moment in ("mean", "scale")]


class Hierarchical(Elementwise):
    """``logit(a + b)`` and ``logit(a / (a + b))`` are a mean plus a scale times deviations."""

    methods = ("map", "nuts")
    # This model cannot be fitted by ML, so it takes U from the ML fit of the diagonal model.
    keeps_pilot_scale = True
    # The mode has a large scale and small deviations, far from where the posterior's mass is.
    near_normal = False
    sampling: ClassVar[Mapping[str, float]] = {"target_accept": 0.9, "draws": 2000}

    def _grouping(self, given: Index | None) -> Index:
        return np.arange(self.m)

    @classmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        scale = PriorSpec(Prior("HalfNormal", sigma=1), POSITIVE)
        return {
            "persistence_mean": PriorSpec(Prior("Normal", mu=3, sigma=1.5), REAL),
            "persistence_scale": scale,
            "share_mean": PriorSpec(Prior("Normal", mu=-1, sigma=1.5), REAL),
            "share_scale": scale,
        }

    def parameters(self) -> list[Parameter]:
        standard = Prior("Normal", mu=0, sigma=1)
        return [
            *(
                p.along("population", 2) if p.name in _POPULATION else p
                for p in super().parameters()
            ),
            *(Parameter.of(name, standard, "element", self.m) for name in self.sources),
        ]

    @property
    def sources(self) -> Sequence[str]:
        return [f"{logit}_offset" for logit in _LOGITS]

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(name for name in self.dims if name not in _POPULATION)

    def fast_paths(self) -> PairSums:
        return PairSums(self.m)

    def pairs(self) -> PairedCoefficients:
        return PairedCoefficients(self.groups, free=False)

    def coords(self) -> dict[str, Sequence[object]]:
        return {"population": ["diagonal", "off-diagonal"]}

    def _membership(self) -> tuple[Array, Array]:
        """Matrices that take a population's value to its elements, and their mean back."""
        members = np.stack([is_diagonal(self.n), ~is_diagonal(self.n)]).astype(float)
        return members, (members / members.sum(axis=1, keepdims=True)).T

    def derive(self, xp: Namespace, free: Params) -> Params:
        members, average = (xp.asarray(matrix) for matrix in self._membership())
        values = {}
        for logit in _LOGITS:
            # Deviations that sum to zero leave the mean to the data alone, which mixes far better.
            offset = free[f"{logit}_offset"]
            deviation = offset - offset @ average @ members
            mean, scale = free[f"{logit}_mean"] @ members, free[f"{logit}_scale"] @ members
            values[logit] = xp.sigmoid(mean + scale * deviation)
        a, b = self.region.pair(values)
        return {"a": a, "b": b}

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        assert pilot is not None
        members, average = self._membership()
        start = super().starts(pilot)[0]
        for logit, value in self.region.free(*pilot).items():
            inside = np.clip(value, 0.01, 0.999)
            logits = np.log(inside / (1 - inside))
            mean = logits @ average
            start[f"{logit}_mean"] = mean
            start[f"{logit}_scale"] = np.full(2, 0.5)
            start[f"{logit}_offset"] = logits - mean @ members
        return [start]
