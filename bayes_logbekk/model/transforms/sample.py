"""Data under a transform: what the estimators and the filters work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.transforms.events import EventScales, without_events
from bayes_logbekk.model.transforms.expansion import ExpansionState
from bayes_logbekk.model.transforms.inputs import InputTrack
from bayes_logbekk.model.transforms.logarithm import exponentials, log_jacobians
from bayes_logbekk.model.transforms.outer_products import OuterProducts
from bayes_logbekk.model.transforms.periods import Periods
from bayes_logbekk.model.transforms.screen import Screening
from bayes_logbekk.model.transforms.transform import Matrices, State, Transform
from bayes_logbekk.series.data import Data

# Logarithms carry rounding errors of about this size, whatever the data's units.
_ROUNDING = 1e-12


def centred(gamma: Array, gamma_bar: Array) -> Array:
    """``x = γ − γ̄``, in the memory of ``gamma`` (T, m)."""
    gamma -= gamma_bar
    # An element that is constant but for rounding must not look as if it had dynamics.
    for piece in pieces(*gamma.shape):
        rows = gamma[piece]
        rows[np.abs(rows) < _ROUNDING] = 0
    return gamma


@dataclass(frozen=True, eq=False)
class Sample:
    """``cov`` (T, n, n) holds the matrices in the model's units, after any screening, and ``x``
    (T, m) their coordinates. ``state`` is the transform's after the last period."""

    data: Data
    transform: Transform
    cov: Matrices
    x: Array
    state: State

    @classmethod
    def of(cls, data: Data, transform: Transform) -> "Sample":
        cov, gamma, state = transform.forward(without_events(data, transform.events))
        return cls(data, transform, cov, centred(gamma, transform.gamma_bar), state)

    @property
    def matrices(self) -> Array:
        """``cov``, for what applies only to a series of matrices."""
        assert not isinstance(self.cov, OuterProducts)
        return self.cov

    @property
    def screening(self) -> Screening | None:
        """The screen's record, if there is a screen."""
        return self.state if isinstance(self.state, Screening) else None

    @property
    def periods(self) -> int:
        return len(self.x)

    @property
    def n(self) -> int:
        return spd.side(self.x.shape[1])

    @property
    def gamma(self) -> Array:
        """``γ_t``, (T, m)."""
        return self.transform.gamma_bar + self.x

    @cached_property
    def tracks(self) -> dict[str, InputTrack]:
        return self.transform.tracks(self.data, self.cov)

    def at(self, periods: slice | int | Index = slice(None)) -> Periods:
        """Some periods, as a dynamics sees them."""
        inputs = {name: track.seen[periods] for name, track in self.tracks.items()}
        cov = None if isinstance(self.cov, OuterProducts) else self.cov[periods]
        return Periods(self.x[periods], inputs, self.transform.gamma_bar, cov)

    def inputs_ahead(self, origins: Index, step: int) -> Params:
        """The inputs (origins, k) of the period ``step`` ahead, as known at each origin."""
        return {name: track.ahead(origins, step) for name, track in self.tracks.items()}

    def to_data_units(self, cov: Array, periods: Index | int) -> Array:
        """Matrices (..., k, n, n) of these k periods, past or to come, in the data's own units."""
        cov = self.transform.to_data_units(cov)
        if not self.transform.events:
            return cov
        return self.event_scales(int(np.max(periods, initial=0)) + 1).restored(cov, periods)

    @cached_property
    def _event_scales(self) -> dict[int, EventScales]:
        return {}

    def event_scales(self, periods: int) -> EventScales:
        """The events' factors in at least so many periods, from the first."""
        ahead = 2 ** max(periods - self.periods, 0).bit_length()
        if ahead not in self._event_scales:
            scales = EventScales.of(self.data, self.transform.events, self.periods + ahead)
            self._event_scales[ahead] = scales
        return self._event_scales[ahead]

    def inverse(self, gamma: Array, period: int) -> Array:
        """``C`` of a period in the data's units, from ``γ`` (..., m), with no correction."""
        return self.to_data_units(exponentials(gamma), period)

    def next_coordinates(self, cov: Array) -> Array:
        """The ``γ`` of the period to come if its matrix, in the model's units, were ``cov``."""
        if isinstance(self.state, ExpansionState):
            return self.state.coordinates(cov)
        return spd.vech(spd.logm(cov))

    def head(self, periods: int) -> "Sample":
        """The first periods, under the same transform, and without its state."""
        if periods == self.periods:
            return self
        first = slice(periods)
        cov = self.cov.head(periods) if isinstance(self.cov, OuterProducts) else self.cov[first]
        return Sample(self.data[first], self.transform, cov, self.x[first], None)

    def extended(self, data: Data) -> "Sample":
        """A longer series that starts with this one. Only its new periods are transformed."""
        if len(data) == self.periods:
            return replace(self, data=data)
        new = without_events(data[self.periods :], self.transform.events)
        cov, gamma, state = self.transform.forward(new, self.state)
        if isinstance(cov, OuterProducts) or isinstance(self.cov, OuterProducts):
            assert isinstance(cov, OuterProducts) and isinstance(self.cov, OuterProducts)
            cov = self.cov.then(cov)
        elif np.may_share_memory(cov, data.cov):
            cov = data.cov
        else:
            cov = np.concatenate([self.cov, cov])
        x = np.concatenate([self.x, centred(gamma, self.transform.gamma_bar)])
        return Sample(data, self.transform, cov, x, state)

    def log_jacobian(self) -> Array:
        """``log |∂γ_t / ∂ vech C_t|``, (T,). It is NaN where the screen changed the matrix."""
        values = log_jacobians(self.gamma)
        if self.transform.units is not None:
            values -= (self.n + 1) * np.log(self.transform.units).sum()
        scales = self.event_scales(self.periods).volatilities[: self.periods]
        values -= (self.n + 1) * np.log(scales).sum(axis=1)
        if self.screening is not None:
            kept = (self.screening.cut == 1) & (self.screening.lift == 1)
            values[~(kept & self.data.observed).all(axis=1)] = np.nan
        return values
