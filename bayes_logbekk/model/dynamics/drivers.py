"""The outside series that move a cascade's forecast: the returns, and any signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.regression import DECAYS
from bayes_logbekk.series.inputs import SIGNALS, title_of

_EW = dict(zip(DECAYS.tolist(), np.eye(DECAYS.size), strict=True))
#: For each dimension, its coefficients, and the mix of the five averages that each multiplies.
#: Only a signal's changes enter, since its level may drift.
SLOPES = {
    "leverage_part": {"leverage_0": _EW[0], "leverage_85": _EW[0.85]},
    "signal_part": {"signal_60": _EW[0] - _EW[0.6], "signal_95": _EW[0] - _EW[0.95]},
}


@dataclass(frozen=True)
class Driver:
    """One input. Its mean over the assets enters the two mean parts of the matrix.

    If it is ``by_asset``, each asset's deviation from that mean enters the third part too. Its
    slopes lie along ``dim``, one for each part, from place ``first`` on.
    """

    name: str
    by_asset: bool
    dim: str
    first: int

    @property
    def parts(self) -> int:
        return 3 if self.by_asset else 2

    @property
    def mixes(self) -> Mapping[str, Array]:
        return SLOPES[self.dim]

    def key(self, part: int) -> str:
        """The name, among a cascade's inputs, of the series that enters this part."""
        return f"{'own' if part == 2 else 'market'}_{self.dim}_{self.first}"

    def series(self, values: Array) -> Params:
        """Its mean (..., 1), and any deviations (..., n), from its values."""
        market = values.mean(axis=-1, keepdims=True)
        if not self.by_asset:
            return {self.key(0): market}
        return {self.key(0): market, self.key(2): values - market}

    def place(self, part: int) -> slice:
        return slice(self.first + part, self.first + part + 1)

    def weights(self, xp: Namespace, theta: Params) -> Tensor:
        """The weight of each of its five averages in each part, (..., decay, parts)."""
        own = slice(self.first, self.first + self.parts)
        return sum(mix[:, None] * theta[name][..., None, own] for name, mix in self.mixes.items())

    def labels(self, parts: Sequence[str]) -> list[str]:
        if self.name == "returns":
            return list(parts[: self.parts])
        return [f"{title_of(self.name)}, {part}" for part in parts[: self.parts]]


def drivers_of(given: Mapping[str, Sequence[object]]) -> list[Driver]:
    """The drivers among a dynamics' inputs."""
    found, first = [], 0
    for name, columns in given.items():
        if name == "returns":
            found.append(Driver(name, True, "leverage_part", 0))
        elif name.startswith(f"{SIGNALS}:"):
            found.append(Driver(name, len(columns) > 1, "signal_part", first))
            first += found[-1].parts
    return found
