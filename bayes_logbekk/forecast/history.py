"""A sample under one filter: the forecasts of its own periods, and the state at any origin.

What has been worked out is passed on when periods are added, so an update costs only its own.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_logbekk.core.batches import each_piece, pieces
from bayes_logbekk.core.spd import Array, Index, Spectrum, log_spectrum
from bayes_logbekk.forecast.origin import Origin
from bayes_logbekk.model.filters import Filter
from bayes_logbekk.model.transforms.sample import Sample

# The spectra of all one-step forecasts are kept if they are no more numbers than this.
_MOST_KEPT = 50_000_000
_VALUES_PER_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class History:
    """The first ``n_fitted`` periods of ``sample`` gave the estimates.

    ``carried`` holds results by name. Each is about some first periods only and never changes, so
    it stays true as the sample grows, and threads may share it.
    """

    filter: Filter
    sample: Sample
    n_fitted: int
    carried: dict[Hashable, Any]

    def along_time(self, name: str, rows: Callable[[slice], Array], periods: int) -> Array:
        """The first rows of an array in which none depends on a later period. It is carried."""
        known = self.carried[name] if name in self.carried else rows(slice(0, 1))
        done = len(known)
        if done == periods:
            return known
        whole = np.empty((periods, *known.shape[1:]))
        whole[:done] = known

        def fill(piece: slice) -> None:
            added = slice(done + piece.start, done + piece.stop)
            whole[added] = rows(added)

        each_piece(fill, pieces(periods - done, self.sample.n**2))
        self.carried[name] = whole
        return whole

    @cached_property
    def _filtered(self) -> tuple[Array, Array]:
        """``mu``, and the filter's state after the last period."""
        sample, gamma_bar = self.sample, self.sample.transform.gamma_bar
        known, state = self.carried.get("filtered", (gamma_bar[None], self.filter.origin))
        done = len(known) - 1
        mu = np.empty((sample.periods + 1, gamma_bar.size))
        mu[: done + 1] = known
        for piece in pieces(sample.periods - done, state.size, 1_000_000):
            periods = slice(done + piece.start, done + piece.stop)
            states = self.filter.states(sample, periods, state)
            mu[periods.start : periods.stop + 1] = gamma_bar + self.filter.mean(states)
            state = states[-1].copy()
        self.carried["filtered"] = mu, state
        return mu, state

    @property
    def mu(self) -> Array:
        """The forecast of ``γ`` one step ahead from each origin, (T + 1, m)."""
        return self._filtered[0]

    def spectrum(self, origins: Index | slice) -> Spectrum:
        """The spectra of some of those forecasts."""
        packed = self.carried.get("spectra", ())
        if len(packed) < len(self.mu):
            return log_spectrum(self.mu[origins])
        return packed[origins, 0], packed[origins, 1:]

    def keep_spectra(self) -> None:
        """Decompose every forecast now, memory allowing, for a caller that will ask for most."""
        mu, n = self.mu, self.sample.n

        def packed(origins: slice) -> Array:
            values, vectors = log_spectrum(mu[origins])
            return np.concatenate([values[:, None], vectors], axis=1)

        if len(mu) * n * n <= _MOST_KEPT:
            self.along_time("spectra", packed, len(mu))

    def residuals_at(self, periods: Index | slice | int, elements: Any = slice(None)) -> Array:
        """``e_t`` of some periods. Where an asset is missing, they are those of filled values."""
        gamma = self.sample.transform.gamma_bar[elements] + self.sample.x[periods, elements]
        return gamma - self.mu[:-1][periods, elements]

    @cached_property
    def residuals(self) -> Array:
        """Those of every period, (T, m)."""
        return self.residuals_at(slice(None))

    def state_at(self, origin: int) -> Array:
        """The filter's state after so many periods."""
        if origin == self.sample.periods:
            return self._filtered[1]
        return self.filter.state_after(self.sample, slice(0, origin))

    def origin(self, origins: Index, states: Array, recursion: Filter | None = None) -> Origin:
        """The start of futures from these origins, under this filter or that of other draws."""
        inputs = partial(self.sample.inputs_ahead, origins)
        return Origin(recursion or self.filter, states, self.sample.transform.gamma_bar, inputs)

    @property
    def end(self) -> Origin:
        """The origin after the last period."""
        last = self.sample.periods
        return self.origin(np.array([last]), self.state_at(last)[None])

    def states_in_blocks(self, first: int, stop: int) -> Iterator[tuple[Index, Array]]:
        """The origins from ``first`` up to ``stop``, a block at a time, with their states."""
        state = self.state_at(first)
        for block in pieces(stop - first, state.size, _VALUES_PER_BLOCK):
            origins = np.arange(first + block.start, first + block.stop)
            periods = slice(origins[0], min(origins[-1] + 1, self.sample.periods))
            states = self.filter.states(self.sample, periods, state)
            state = states[-1]
            yield origins, states[: len(origins)]

    def ahead(self, first: int, step: int) -> Array:
        """The forecasts of ``γ``, ``step`` periods ahead from each origin from ``first`` on."""
        blocks = self.states_in_blocks(first, self.sample.periods + 1)
        return np.concatenate([next(self.origin(*block).means([step])) for block in blocks])
