"""A series of covariance matrices, in the model's coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.spd import Array, correlation, logm, vech

# Logarithms carry rounding errors of about this size, whatever the data's units.
_ROUNDING = 1e-12


def log_vech(cov: Array) -> Array:
    """γ = vech logm C: (T, n, n) to (T, m)."""
    periods, n, _ = cov.shape
    return in_pieces(lambda piece: vech(logm(cov[piece])), (periods, n * (n + 1) // 2))


@dataclass(frozen=True, eq=False)
class Sample:
    """The matrices ``cov`` (T, n, n), and ``x = γ − γ̄`` (T, m) around ``gamma_bar`` (m,)."""

    cov: Array
    x: Array
    gamma_bar: Array

    @classmethod
    def of(cls, cov: Array, gamma_bar: Array | None = None) -> "Sample":
        """Centre on ``gamma_bar``, by default the sample mean."""
        x = log_vech(cov)
        centre = x.mean(axis=0) if gamma_bar is None else gamma_bar
        x -= centre
        # An element that is constant but for rounding must not look as if it had dynamics.
        x[np.abs(x) < _ROUNDING] = 0
        return cls(cov, x, centre)

    def extended(self, cov: Array) -> "Sample":
        """The sample of a longer series ``cov`` that starts with this one, on the same centre."""
        later = Sample.of(cov[self.periods :], self.gamma_bar)
        return Sample(cov, np.concatenate([self.x, later.x]), self.gamma_bar)

    def head(self, periods: int) -> "Sample":
        """The first periods, on the same centre."""
        if periods == self.periods:
            return self
        return Sample(self.cov[:periods], self.x[:periods], self.gamma_bar)

    @property
    def periods(self) -> int:
        return len(self.x)

    @property
    def n(self) -> int:
        return self.cov.shape[-1]

    @cached_property
    def rho(self) -> Array:
        """The realized correlations, (T, m)."""
        return in_pieces(lambda piece: vech(correlation(self.cov[piece])), self.x.shape)
