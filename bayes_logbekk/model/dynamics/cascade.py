"""Five averages with fixed decays for each part of the matrix: 20 weights at any n.

Returns add a leverage effect, signals add slopes of their own, and a series that includes weekends
adds weekday effects.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from bayes_logbekk.core.spd import Array, diagonal_elements
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor
from bayes_logbekk.model.dynamics.averages import clip_weights, persistence
from bayes_logbekk.model.dynamics.base import Dynamics
from bayes_logbekk.model.dynamics.drivers import SLOPES, Driver, drivers_of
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
# The weekday effects in the two mean parts.
_WEEKDAY = ("weekday_diagonal", "weekday_off_diagonal")


class Cascade(Dynamics):
    """A part ``y`` is forecast by ``Σ_c w_c EW(λ_c)``, with ``w ≥ 0`` and ``Σ w < 1``.

    The state holds the five averages of each series of `MatrixParts` and of each covariate.
    """

    derived: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(WEIGHTS, ("part",))
    methods = ("map", "nuts")
    takes_signals = True
    # The sampler starts whitened, so tuning is quick, while weights near 0 need many draws.
    sampling: ClassVar[Mapping[str, float]] = {"target_accept": 0.9, "tune": 500, "draws": 1500}

    @cached_property
    def parts(self) -> MatrixParts:
        return MatrixParts(self.n)

    @cached_property
    def drivers(self) -> list[Driver]:
        return drivers_of(self.given)

    @cached_property
    def weekdays(self) -> list[object]:
        """The days that have an effect of their own. The first day of the week has none."""
        return list(self.given.get("day", ()))[1:]

    @cached_property
    def _dummies(self) -> Array:
        """For each day of the week, the centred dummies of the next."""
        days = len(self.weekdays) + 1
        return np.roll(np.eye(days)[:, 1:] - 1 / days, -1, axis=0)

    @classmethod
    def prior_specs(cls, region: str) -> dict[str, PriorSpec]:
        standard = PriorSpec(Prior("Normal", mu=0, sigma=1), REAL)
        return dict.fromkeys(
            [*SLOPES["leverage_part"], *SLOPES["signal_part"], *_WEEKDAY], standard
        )

    def inputs(self, periods: Periods) -> Params:
        inputs: Params = {}
        for driver in self.drivers:
            inputs |= driver.series(periods.inputs[driver.name])
        if self.weekdays:
            inputs["weekday"] = self._dummies[periods.day]
        return inputs

    @cached_property
    def _columns(self) -> dict[str, slice]:
        """Where the matrix's series and each input lie along the last axis of the state."""
        widths = {"series": self.m + 2}
        for driver in self.drivers:
            widths[driver.key(0)] = 1
            if driver.by_asset:
                widths[driver.key(2)] = self.n
        if self.weekdays:
            widths["weekday"] = len(self.weekdays)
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
        for driver in self.drivers:
            weights = driver.weights(xp, theta)
            market = (weights * averages[driver.key(0)]).sum(axis=-2)
            mean = mean + xp.take(market, self.parts.mean_of, axis=-1)
            if driver.by_asset:
                own = (weights[..., 2][..., None] * averages[driver.key(2)]).sum(axis=-2)
                mean = mean + own @ (diagonal_elements(self.n)[:, None] == np.arange(self.m))
        if self.weekdays:
            for part, name in enumerate(_WEEKDAY):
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
        for dim, names in {**SLOPES, "weekday": _WEEKDAY}.items():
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
        for driver in self.drivers:
            coords[driver.dim] = [*coords.get(driver.dim, ()), *driver.labels(names)]
        if self.weekdays:
            coords["weekday"] = self.weekdays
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

    def _own(self, part: int) -> list[tuple[str, slice]]:
        """The entries of the free variables that belong to this part."""
        return [("stick", slice(part, None, len(self.parts.names))), *self._other_slopes(part)]

    def _other_slopes(self, part: int) -> list[tuple[str, slice]]:
        """The coefficients on a part's covariates, and their entries, in the order of those."""
        found = []
        for driver in self.drivers:
            if part < driver.parts:
                found += [(name, driver.place(part)) for name in driver.mixes]
        if self.weekdays and part < 2:
            found.append((_WEEKDAY[part], slice(None)))
        return found

    def _slopes(self, part: int, xp: Namespace, theta: Params) -> Tensor:
        others = [theta[name][..., entries] for name, entries in self._other_slopes(part)]
        return xp.concatenate([_weights(xp, theta)[..., part], *others], axis=-1)

    def _covariates(self, part: int, inputs: Params, periods: int) -> Array:
        columns = [np.empty((periods, self.n if part == 2 else 1, 0))]
        for driver in self.drivers:
            if part < driver.parts:
                values = inputs[driver.key(part)][:-1, :, None]
                averages = weighted_sums(values * (1 - DECAYS), DECAYS)
                columns.append(averages @ np.column_stack(list(driver.mixes.values())))
        if self.weekdays and part < 2:
            columns.append(weighted_sums(inputs["weekday"][:-1, None], 0.0))
        return np.concatenate(columns, axis=-1).swapaxes(0, 1)


def _weights(xp: Namespace, theta: Params) -> Tensor:
    """(..., decay, part)."""
    return xp.stack([theta[name] for name in WEIGHTS], axis=-2)


class _CascadeSums(ExponentialSums):
    """The inputs are further series, each once for every mean part that it enters.

    The order is: the matrix's series; for each driver its mean twice, and then any deviations and
    a zero, which stands for the deviation of an off-diagonal element; the dummies twice.
    """

    def __init__(self, dynamics: Cascade) -> None:
        self.parts, self.drivers, self.n = dynamics.parts, dynamics.drivers, dynamics.n
        self.dummies, mean_of = len(dynamics.weekdays), dynamics.parts.mean_of
        columns, first = [self.parts.loadings], dynamics.m + 2
        for driver in self.drivers:
            columns.append(first + mean_of[:, None])
            first += 2
            if driver.by_asset:
                own = np.where(mean_of == 0, np.cumsum(mean_of == 0) - 1, self.n)
                columns.append(first + own[:, None])
                first += self.n + 1
        columns.append(first + self.dummies * mean_of[:, None] + np.arange(self.dummies))
        super().__init__(np.hstack(columns))

    @property
    def autonomous(self) -> bool:
        return self.loadings.shape[1] == 2

    def series(self, x: Array, inputs: Params) -> Array:
        columns = [self.parts.split(NUMPY, x)]
        for driver in self.drivers:
            market = inputs[driver.key(0)]
            columns += [market, market]
            if driver.by_asset:
                columns += [inputs[driver.key(2)], np.zeros_like(market)]
        if self.dummies:
            columns += [inputs["weekday"], inputs["weekday"]]
        return np.concatenate(columns, axis=-1)

    def gains(self, xp: Namespace, theta: Params) -> Tensor:
        columns = [xp.take(_weights(xp, theta), self.parts.part_of, axis=-1)]
        for driver in self.drivers:
            series = self.n + 3 if driver.by_asset else 2
            part_of = np.minimum(np.arange(series), 2)
            columns.append(xp.take(driver.weights(xp, theta), part_of, axis=-1))
        if self.dummies:
            latest = np.eye(DECAYS.size)[0, :, None]
            columns += [latest * theta[name][..., None, :] for name in _WEEKDAY]
        return xp.concatenate(columns, axis=-1) * (1 - DECAYS[:, None])

    def decays(self, xp: Namespace, theta: Params) -> Tensor:
        return xp.asarray(np.repeat(DECAYS[:, None], self.loadings.max() + 1, axis=1))
