"""One pair per element, shrunk to one population for the diagonal and one for the rest."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, Index, is_diagonal
from bayes_logbekk.model.backend import Namespace, Params
from bayes_logbekk.model.dynamics.paper import Elementwise
from bayes_logbekk.model.priors import POSITIVE, REAL, Parameter, Prior, Slot

_LOGITS = ("persistence", "share")
_POPULATION = [f"{logit}_{moment}" for logit in _LOGITS for moment in ("mean", "scale")]


class Hierarchical(Elementwise):
    """``logit(a + b)`` and ``logit(a / (a + b))`` are a mean plus a scale times deviations."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **Elementwise.dims,
        **dict.fromkeys(_POPULATION, ("population",)),
    }
    methods = ("map", "nuts")
    # The mode has a large scale and small deviations, far from where the posterior's mass is.
    near_normal = False
    sampling: ClassVar[Mapping[str, float]] = {"target_accept": 0.9, "draws": 2000}

    def _grouping(self, given: Index | None) -> Index:
        return np.arange(self.m)

    @classmethod
    def slots(cls, region: str) -> dict[str, Slot]:
        scale = Slot(Prior("HalfNormal", sigma=1), POSITIVE)
        return {
            "persistence_mean": Slot(Prior("Normal", mu=3, sigma=1.5), REAL),
            "persistence_scale": scale,
            "share_mean": Slot(Prior("Normal", mu=-1, sigma=1.5), REAL),
            "share_scale": scale,
        }

    def parameters(self) -> list[Parameter]:
        standard = Prior("Normal", mu=0, sigma=1)
        return [
            *(Parameter.of(name, self.priors[name], "population", 2) for name in _POPULATION),
            *(Parameter.of(f"{logit}_offset", standard, "element", self.m) for logit in _LOGITS),
        ]

    def coords(self) -> dict[str, Sequence[object]]:
        return {"population": ["diagonal", "off-diagonal"]}

    def _membership(self) -> tuple[Array, Array]:
        """Matrices that take a population's value to its elements, and their mean back."""
        members = np.stack([is_diagonal(self.n), ~is_diagonal(self.n)]).astype(float)
        return members, (members / members.sum(axis=1, keepdims=True)).T

    def coefficients(self, xp: Namespace, free: Params) -> Params:
        spread, average = (xp.asarray(matrix) for matrix in self._membership())
        values = {}
        for logit in _LOGITS:
            # Deviations that sum to zero leave the mean to the data alone, which mixes far better.
            offset = free[f"{logit}_offset"]
            deviation = offset - offset @ average @ spread
            mean, scale = free[f"{logit}_mean"] @ spread, free[f"{logit}_scale"] @ spread
            values[logit] = xp.sigmoid(mean + scale * deviation)
        a, b = self.region.pair(values)
        return {"a": a, "b": b} | {name: free[name] for name in _POPULATION}

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        assert pilot is not None
        spread, average = self._membership()
        start = {}
        for logit, value in self.region.free(*pilot).items():
            inside = np.clip(value, 0.01, 0.999)
            logits = np.log(inside / (1 - inside))
            mean = logits @ average
            start[f"{logit}_mean"] = mean
            start[f"{logit}_scale"] = np.full(2, 0.5)
            start[f"{logit}_offset"] = logits - mean @ spread
        return [start]
