"""The model's forecasts ``M`` of the matrix logarithm, from every origin of a sample.

An origin is the number of periods seen. From origin ``o``, step ``h`` is the period with index
``o + h − 1``, so step 1 is the next one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_logbekk.core.batches import in_pieces, pieces
from bayes_logbekk.core.spd import Array, Index, Spectrum, log_spectrum, side
from bayes_logbekk.model.filters import Filter
from bayes_logbekk.model.transform import Sample


@dataclass(frozen=True, eq=False)
class LogForecasts:
    """``mu`` (T + 1, m): the forecasts of ``γ``, ``step`` periods ahead, from each origin."""

    step: int
    mu: Array

    @cached_property
    def _all(self) -> Array:
        def packed(piece: slice) -> Array:
            values, vectors = log_spectrum(self.mu[piece])
            return np.concatenate([values[:, None], vectors], axis=1)

        n = side(self.mu.shape[1])
        return in_pieces(packed, (len(self.mu), n + 1, n))

    def keep_spectra(self) -> None:
        """Decompose every forecast now, for a caller that will ask for most of them."""
        _ = self._all

    def spectrum(self, origins: Index | slice) -> Spectrum:
        if "_all" not in vars(self):
            return log_spectrum(self.mu[origins])
        packed = self._all[origins]
        return packed[:, 0], packed[:, 1:]


@dataclass(frozen=True, eq=False)
class History:
    """A sample under one filter. Its first ``n_fitted`` periods gave the estimates."""

    filter: Filter
    sample: Sample
    n_fitted: int

    @cached_property
    def first(self) -> LogForecasts:
        """The forecasts one step ahead."""
        sample, z = self.sample, self.filter.origin
        mu = np.empty((sample.periods + 1, sample.x.shape[1]))
        for piece in pieces(sample.periods, z.size, 1_000_000):
            states = self.filter.states(sample, piece, z)
            mu[piece.start : piece.stop + 1], z = self.filter.mean(states), states[-1]
        mu += sample.transform.gamma_bar
        return LogForecasts(1, mu)

    @cached_property
    def residuals(self) -> Array:
        """``e_t``, (T, m). Where an asset is missing, they are those of the filled values."""
        return self.sample.gamma - self.first.mu[:-1]

    def ahead(self, steps: Iterable[int]) -> Iterator[LogForecasts]:
        """The forecasts at each of these rising steps."""
        later = self._later()
        for step in steps:
            yield self.first if step == 1 else next(f for f in later if f.step == step)

    def _later(self) -> Iterator[LogForecasts]:
        """Steps 2, 3 and so on. Each unseen ``Γ`` is replaced by its forecast."""
        sample, transform = self.sample, self.sample.transform
        z, latest = self.filter.states(sample), self.first

        def advance(piece: slice) -> Array:
            day = sample.next_day[piece] + latest.step - 1
            unseen = transform.unseen(latest.mu[piece] - transform.gamma_bar, day)
            z[piece] = self.filter.step(z[piece], unseen)
            return transform.gamma_bar + self.filter.mean(z[piece])

        while True:
            latest = LogForecasts(latest.step + 1, in_pieces(advance, latest.mu.shape))
            yield latest
