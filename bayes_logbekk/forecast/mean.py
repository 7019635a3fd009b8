"""The model's forecasts of the matrix logarithm, from every origin of a sample.

An origin is the number of periods seen. From origin ``o``, step ``h`` is the period with index
``o + h − 1``, so step 1 is the next one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.spd import Array, Index, unvech
from bayes_logbekk.model.recursion import Filter
from bayes_logbekk.model.sample import Sample

#: Eigenvalues (..., n) and eigenvectors (..., n, n) of a matrix logarithm.
type Spectrum = tuple[Array, Array]

# Wider spreads of the eigenvalues' logarithms would round to matrices that are not definite.
WIDEST, _LARGEST = 30.0, 200.0


def spectrum_of(gamma: Array, widest: float = WIDEST) -> Spectrum:
    """The spectrum of ``Γ`` from ``γ`` (..., m), within what floating point can exponentiate."""
    values, vectors = np.linalg.eigh(unvech(gamma))
    values = np.clip(values, -_LARGEST, _LARGEST)
    return np.maximum(values, values[..., -1:] - widest), vectors


@dataclass(frozen=True, eq=False)
class Ahead:
    """``mu`` (T + 1, m): the forecasts ``step`` periods ahead, from each origin."""

    step: int
    mu: Array
    n: int

    @cached_property
    def _all(self) -> Array:
        def packed(piece: slice) -> Array:
            values, vectors = spectrum_of(self.mu[piece])
            return np.concatenate([values[:, None], vectors], axis=1)

        return in_pieces(packed, (len(self.mu), self.n + 1, self.n))

    def keep_spectra(self) -> None:
        """Decompose every forecast now, for a caller that will ask for most of them."""
        _ = self._all

    def spectrum(self, origins: Index | slice) -> Spectrum:
        if "_all" not in vars(self):
            return spectrum_of(self.mu[origins])
        packed = self._all[origins]
        return packed[:, 0], packed[:, 1:]


class History:
    """A sample under one filter. Its first ``n_fitted`` periods gave the estimates."""

    def __init__(self, filter: Filter, sample: Sample, n_fitted: int) -> None:
        self.filter, self.sample, self.n_fitted = filter, sample, n_fitted
        self._walk: Iterator[Ahead] | None = None
        self._latest: Ahead | None = None

    def _steps(self, z: Array) -> Iterator[Ahead]:
        gamma_bar, step = self.sample.gamma_bar, 1
        while True:
            mean = self.filter.mean(z)
            yield Ahead(step, gamma_bar + mean, self.sample.n)
            z, step = self._advanced(z, mean), step + 1

    def _advanced(self, z: Array, mean: Array) -> Array:
        # Each unseen Γ is replaced by its forecast.
        gamma_bar = self.sample.gamma_bar
        return in_pieces(lambda piece: self.filter.step(z[piece], mean[piece], gamma_bar), z.shape)

    @cached_property
    def first(self) -> Ahead:
        """The forecasts one step ahead."""
        return next(self._steps(self.filter.states(self.sample)))

    @cached_property
    def residuals(self) -> Array:
        """``e_t``, (T, m)."""
        return self.sample.gamma_bar + self.sample.x - self.first.mu[:-1]

    def ahead(self, step: int) -> Ahead:
        """The forecasts ``step`` periods ahead. Asking in rising order costs least."""
        if step == 1:
            return self.first
        if self._walk is None or self._latest is None or self._latest.step > step:
            self._walk = self._steps(self.filter.states(self.sample))
            self._latest = next(self._walk)
        while self._latest.step < step:
            self._latest = next(self._walk)
        return self._latest

    def release(self) -> None:
        """Let go of the large arrays of the later steps."""
        self._walk = self._latest = None
