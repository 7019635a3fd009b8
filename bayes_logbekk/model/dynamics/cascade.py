"""Five averages with fixed decays for each part of the matrix: 20 weights at any n.

Returns add a leverage effect, and a series that includes weekends adds weekday effects.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, diagonal_elements
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.averages import clip_weights, persistence
from bayes_logbekk.model.dynamics.base import Dynamics
from bayes_logbekk.model.dynamics.parts import MatrixParts
from bayes_logbekk.model.dynamics.regression import DECAYS, Regression
from bayes_logbekk.model.dynamics.sums import ExponentialSums, weighted_sums
from bayes_logbekk.model.priors import REAL, Parameter, Prior, PriorSpec
from bayes_logbekk.model.regions import ON_EDGE, Edge
from bayes_logbekk.model.transforms.periods import Periods

#: Each weight is named after its decay, in hundredths.
WEIGHTS = tuple(f"w_{round(100 * decay)}" for decay in DECAYS)
# The weights and their slack, 1 − Σw, are the pieces of a stick of length 1. Each break parts the
# pieces from `first` up to `end` at `cut`. Breaking near the middle keeps each break's share well
# identified, although neighbouring weights are not, and that lets NUTS take long steps.
_PIECES = (*WEIGHTS, "slack")
_BREAKS = ((0, 5, 6), (0, 3, 5), (0, 1, 3), (1, 2, 3), (3, 4, 5))
# Each slope on the returns, and the place in DECAYS of the average that it multiplies.
_LEVERAGE = {"leverage_0": 0, "leverage_85": 2}
# The weekday effects in the two mean parts.
_WEEKDAY = ("weekday_diagonal", "weekday_off_diagonal")


class Cascade(Dynamics):
    """A part ``y`` is forecast by ``Σ_c w_c EW(λ_c)``, with ``w ≥ 0`` and ``Σ w < 1``.

    The state holds the five averages of each series of `MatrixParts` and of each covariate.
    """

    derived: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(WEIGHTS, ("part",))
    methods = ("map", "nuts")
    # The sampler starts whitened, so tuning is quick, while weights near 0 need many draws.
    sampling: ClassVar[Mapping[str, float]] = {"target_accept": 0.9, "tune": 500, "draws": 1500}

    @cached_property
    def parts(self) -> MatrixParts:
        return MatrixParts(self.n)

    @cached_property
    def _dummies(self) -> Array:
        """For each day of the week, the centred dummies of the next. The first day has none."""
        days = max(len(self.given.get("day", ())), 1)
        return np.roll(np.eye(days)[:, 1:] - 1 / days, -1, axis=0)

    @classmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        standard = PriorSpec(Prior("Normal", mu=0, sigma=1), REAL)
        return dict.fromkeys([*_LEVERAGE, *_WEEKDAY], standard)

    def inputs(self, periods: Periods) -> Params:
        inputs: Params = {}
        if "returns" in self.given:
            market = periods.returns.mean(axis=-1, keepdims=True)
            inputs |= {"market": market, "own": periods.returns - market}
        if "day" in self.given:
            inputs["weekday"] = self._dummies[periods.day]
        return inputs

    @cached_property
    def _columns(self) -> dict[str, slice]:
        """Where the matrix's series and each input lie along the last axis of the state."""
        widths = {"series": self.m + 2}
        widths |= {"market": 1, "own": self.n} if "returns" in self.given else {}
        widths |= {"weekday": self._dummies.shape[1]} if "day" in self.given else {}
        ends = np.cumsum(list(widths.values())).tolist()
        return {k: slice(end - widths[k], end) for k, end in zip(widths, ends, strict=True)}

    @property
    def state_shape(self) -> tuple[int, ...]:
        return DECAYS.size, max(columns.stop for columns in self._columns.values())

    def step(
        self, xp: Namespace, theta: Params, state: Tensor, x: Tensor, inputs: Params
    ) -> Tensor:
        y = xp.concatenate([self.parts.split(xp, x), *inputs.values()], axis=-1)
        return DECAYS[:, None] * state + (1 - DECAYS[:, None]) * y[..., None, :]

    def mean(self, xp: Namespace, theta: Params, state: Tensor) -> Tensor:
        averages = {name: state[..., columns] for name, columns in self._columns.items()}
        weights = xp.take(_weights(xp, theta), self.parts.part_of, axis=-1)
        mean = self.parts.join(xp, (weights * averages["series"]).sum(axis=-2))
        for name, c in _LEVERAGE.items() if "returns" in self.given else ():
            market = averages["market"][..., c, 0][..., None]
            shared = xp.take(theta[name], self.parts.mean_of, axis=-1) * market
            own = theta[name][..., 2][..., None] * averages["own"][..., c, :]
            mean = mean + shared + own @ (diagonal_elements(self.n)[:, None] == np.arange(self.m))
        for part, name in enumerate(_WEEKDAY if "day" in self.given else ()):
            effect = (theta[name] * averages["weekday"][..., 0, :]).sum(axis=-1, keepdims=True)
            mean = mean + effect * (self.parts.mean_of == part)
        return mean

    def parameters(self) -> list[Parameter]:
        # Breaking a stick with these Beta shares gives (1 − Σw, w) a flat Dirichlet prior.
        alpha, beta = np.repeat(np.diff(_BREAKS).T.astype(float), len(self.parts.names), axis=1)
        found = [
            Parameter("stick", "Beta", {"alpha": alpha, "beta": beta}, "stick_break", beta.size)
        ]
        labels = self.coords()
        for names, dim in ((_LEVERAGE, "leverage_part"), (_WEEKDAY, "weekday")):
            if dim in labels:
                found += [Parameter.of(k, self.priors[k], dim, len(labels[dim])) for k in names]
        return found

    @property
    def sources(self) -> Sequence[str]:
        return ("stick",)

    def coords(self) -> dict[str, Sequence[object]]:
        names = self.parts.names
        breaks = [f"after {_PIECES[cut - 1]}, {name}" for _, cut, _ in _BREAKS for name in names]
        coords: dict[str, Sequence[object]] = {"part": names, "stick_break": breaks}
        if "returns" in self.given:
            coords["leverage_part"] = names[:3]
        if "day" in self.given:
            coords["weekday"] = list(self.given["day"][1:])
        return coords

    def derive(self, xp: Namespace, free: Params) -> Params:
        count = len(self.parts.names)
        lengths = {(0, len(_PIECES)): 1.0}
        for k, (first, cut, end) in enumerate(_BREAKS):
            share, whole = free["stick"][..., k * count : (k + 1) * count], lengths[first, end]
            lengths[first, cut], lengths[cut, end] = whole * share, whole * (1 - share)
        return {name: lengths[k, k + 1] for k, name in enumerate(WEIGHTS)}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        # The mode is taken in log odds, which keeps every weight off its bounds.
        return -xp.log(free["stick"] * (1 - free["stick"])).sum()

    def starts(self, pilot: tuple[Array, Array] | None) -> list[Params]:
        even = np.repeat([0.9, 3 / 5, 1 / 3, 1 / 2, 1 / 2], len(self.parts.names))
        return [{p.name: np.zeros(p.shape) for p in self.parameters()} | {"stick": even}]

    def check(self, theta: Params) -> str | None:
        weights = _weights(NUMPY, theta)
        if np.any(weights < 0) or np.any(weights.sum(axis=0) >= 1):
            return f"the weights break w ≥ 0, {' + '.join(WEIGHTS)} < 1"
        return super().check(theta)

    def edges(self, theta: Params) -> list[Edge]:
        at_one = _weights(NUMPY, theta).sum(axis=-2) > 1 - ON_EDGE
        return [
            *super().edges(theta),
            *(Edge(f"{name} = 0", (name,), theta[name] < ON_EDGE) for name in WEIGHTS),
            Edge("the weights add up to 1", WEIGHTS, at_one),
        ]

    def clip(self, theta: Params) -> Params:
        weights = np.moveaxis(clip_weights(_weights(NUMPY, theta).mT), -1, 0)
        return super().clip(theta) | dict(zip(WEIGHTS, weights, strict=True))

    def persistence(self, theta: Params) -> Params:
        return persistence(_weights(NUMPY, theta).mT, DECAYS)

    def fast_paths(self) -> ExponentialSums:
        return _CascadeSums(self)

    def regressions(self) -> list[Regression]:
        on = self.parts.mean_of == 0
        members = [[0], [1], 2 + np.flatnonzero(on), 2 + np.flatnonzero(~on)]
        return [
            Regression(
                np.array(members[p]),
                partial(self._slopes, p),
                partial(self._covariates, p),
                self._own(p),
            )
            for p in range(len(self.parts.names))
        ]

    def _own(self, part: int) -> dict[str, slice]:
        own = {"stick": slice(part, None, len(self.parts.names))}
        if "returns" in self.given and part < 3:
            own |= dict.fromkeys(_LEVERAGE, slice(part, part + 1))
        if "day" in self.given and part < 2:
            own[_WEEKDAY[part]] = slice(None)
        return own

    def _slopes(self, part: int, xp: Namespace, theta: Params) -> Tensor:
        slopes = [_weights(xp, theta)[..., part]]
        if "returns" in self.given and part < 3:
            slopes += [theta[name][..., part : part + 1] for name in _LEVERAGE]
        if "day" in self.given and part < 2:
            slopes.append(theta[_WEEKDAY[part]])
        return xp.concatenate(slopes, axis=-1)

    def _covariates(self, part: int, inputs: Params, periods: int) -> Array:
        columns = [np.empty((periods, self.n if part == 2 else 1, 0))]
        if "returns" in self.given and part < 3:
            returns, decays = (
                inputs["own" if part == 2 else "market"],
                DECAYS[[*_LEVERAGE.values()]],
            )
            columns.append(weighted_sums(returns[:-1, :, None] * (1 - decays), decays))
        if "day" in self.given and part < 2:
            columns.append(weighted_sums(inputs["weekday"][:-1, None], 0.0))
        return np.concatenate(columns, axis=-1).swapaxes(0, 1)


def _weights(xp: Namespace, theta: Params) -> Tensor:
    """(..., decay, part)."""
    return xp.stack([theta[name] for name in WEIGHTS], axis=-2)


class _CascadeSums(ExponentialSums):
    """The inputs are further series, each once for every mean part that it enters.

    The order is: the matrix's series; the mean return twice, each own return and a zero, which
    stands for the own return of an off-diagonal element; the dummies twice.
    """

    def __init__(self, dynamics: Cascade) -> None:
        self.parts, self.given = dynamics.parts, dynamics.given
        self.n, mean_of = dynamics.n, dynamics.parts.mean_of
        columns, first = [self.parts.loadings], dynamics.m + 2
        if "returns" in self.given:
            own = np.where(mean_of == 0, np.cumsum(mean_of == 0) - 1, self.n)
            columns.append(first + np.column_stack([mean_of, 2 + own]))
            first += self.n + 3
        if "day" in self.given:
            dummies = len(self.given.get("day", ())) - 1
            columns.append(first + dummies * mean_of[:, None] + np.arange(dummies))
        super().__init__(np.hstack(columns))

    @property
    def autonomous(self) -> bool:
        return self.loadings.shape[1] == 2

    def series(self, x: Array, inputs: Params) -> Array:
        columns = [self.parts.split(NUMPY, x)]
        if "returns" in self.given:
            columns += [inputs["market"], inputs["market"], inputs["own"], 0 * inputs["market"]]
        if "day" in self.given:
            columns += 2 * [inputs["weekday"]]
        return np.concatenate(columns, axis=-1)

    def gains(self, xp: Namespace, theta: Params) -> Tensor:
        only = np.eye(DECAYS.size)[..., None]
        columns = [xp.take(_weights(xp, theta), self.parts.part_of, axis=-1)]
        if "returns" in self.given:
            slopes = sum(only[c] * theta[name][..., None, :] for name, c in _LEVERAGE.items())
            columns.append(xp.take(slopes, np.minimum(np.arange(self.n + 3), 2), axis=-1))
        if "day" in self.given:
            columns += [only[0] * theta[name][..., None, :] for name in _WEEKDAY]
        return xp.concatenate(columns, axis=-1) * (1 - DECAYS[:, None])

    def decays(self, xp: Namespace, theta: Params) -> Tensor:
        return xp.asarray(np.repeat(DECAYS[:, None], self.loadings.max() + 1, axis=1))
