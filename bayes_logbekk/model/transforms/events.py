"""Events: periods whose variance is known in advance to be ``f`` times the usual.

They are divided out before any other step, and multiplied back into each forecast. Each kind of
event has one factor ``f``. docs/models/events.md has the equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import EVENTS, Lagged

_DECAY, _LARGEST_RATIO = 0.95, 100.0
# An asset's usual variance needs so many earlier periods.
_FEWEST_EARLIER = 10
# The factor is pulled toward 1 as if so many more events had been ordinary.
_ORDINARY_EVENTS = 3


@dataclass(frozen=True)
class EventFactor:
    """A ``factor``, the standard ``error`` of its logarithm, and the events behind them.

    They are ``count`` pairs of an asset and a period, in so many different ``periods``.
    """

    factor: float
    error: float
    count: int
    periods: int


def _flags(data: Data, name: str, periods: int) -> np.ndarray:
    """Which assets have such an event in the first ``periods``: (periods, n), or (periods, 1)."""
    return data.rows(name, periods) > 0


def _ratios(data: Data, ordinary: np.ndarray) -> Array:
    """``z``: each variance over its average on the asset's earlier ordinary days, (T, n)."""
    variances = pd.DataFrame(data.variances)
    average = variances.where(ordinary).ewm(
        alpha=1 - _DECAY, ignore_na=True, min_periods=_FEWEST_EARLIER
    )
    usual = average.mean().shift()
    return (variances / usual.where(usual > 0)).to_numpy()


def _measured(z: Array, on_events: np.ndarray, ordinary: np.ndarray) -> EventFactor:
    """From ratios (T, n) whose mean on ordinary days is 1."""
    counts, sums = on_events.sum(axis=1), np.sum(z, axis=1, where=on_events)
    weight = counts.sum() + _ORDINARY_EVENTS
    factor = (sums.sum() + _ORDINARY_EVENTS) / weight
    # The assets of one period move together, so each period counts as one observation. A few
    # events can be alike by chance, so they are taken to vary no less than ordinary days do.
    own = np.sum((sums / factor - counts) ** 2)
    usual = np.ma.array(z, mask=~ordinary)
    apart, together = usual.var(), usual.mean(axis=1).var()
    least = np.maximum(counts * apart, counts**2 * together).sum()
    error = np.sqrt(max(own, least) + _ORDINARY_EVENTS * apart) / weight
    return EventFactor(float(factor), float(error), int(counts.sum()), int((counts > 0).sum()))


def measure_events(data: Data) -> dict[str, EventFactor]:
    """The factor of each kind of event, by the name of its input.

    Where kinds coincide, each is measured net of those before it, and the assets' own come first.
    """
    names = sorted(data.named(EVENTS), key=lambda name: -data.inputs[name].values.shape[1])
    if not names:
        return {}
    shape = data.observed.shape
    flags = {name: np.broadcast_to(_flags(data, name, len(data)), shape) for name in names}
    ordinary = ~np.any(list(flags.values()), axis=0)
    ratios = _ratios(data, ordinary)
    known = np.isfinite(ratios)
    ordinary = ordinary & known
    if not ordinary.any():
        return {name: EventFactor(1.0, np.inf, 0, 0) for name in data.named(EVENTS)}
    level, found = np.minimum(ratios[ordinary], _LARGEST_RATIO).mean(), {}
    for name in names:
        z = np.minimum(ratios, _LARGEST_RATIO) / level
        found[name] = _measured(z, flags[name] & known, ordinary)
        ratios = np.where(flags[name], ratios / found[name].factor, ratios)
    return {name: found[name] for name in data.named(EVENTS)}


@dataclass(frozen=True, eq=False)
class EventScales:
    """What events multiply variances by: each asset's ``own`` (P, n), and the ``market``'s (P,)."""

    own: Array
    market: Array

    @classmethod
    def of(cls, data: Data, factors: Mapping[str, float], periods: int) -> "EventScales":
        """Those of the first ``periods``, which may run past the data."""
        own, market = np.ones((periods, len(data.assets))), np.ones(periods)
        for name, factor in factors.items():
            flags = _flags(data, name, periods)
            if flags.shape[1] == 1:
                market[flags[:, 0]] *= factor
            else:
                own[flags] *= factor
        return cls(own, market)

    @property
    def volatilities(self) -> Array:
        """What both multiply each asset's volatility by, (P, n)."""
        return np.sqrt(self.own * self.market[:, None])

    def restored(self, cov: Array, periods: spd.Index | int) -> Array:
        """Ordinary matrices (..., k, n, n) with the events of these k periods put back.

        An asset's own news is independent of the others, so it raises that variance alone.
        """
        on_diagonal = (self.own[periods] - 1)[..., None] * np.eye(self.own.shape[1])
        return cov * (1 + on_diagonal) * self.market[periods][..., None, None]


def without_events(data: Data, factors: Mapping[str, float]) -> Data:
    """The data as if every period had been ordinary."""
    if not factors:
        return data
    scales = EventScales.of(data, factors, len(data)).volatilities
    if not data.has_matrices:
        return replace(data, series=data.series.copy(data=data.series.values / scales))
    if "returns" in data.inputs:
        data = data.with_inputs({"returns": Lagged(data.inputs["returns"].values / scales)})
    return replace(data, series=data.series.copy(data=spd.rescale(data.cov, 1 / scales)))
