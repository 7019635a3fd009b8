"""The true processes of the simulation study, written apart from the package's own simulator."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np
from scipy.signal import lfilter

from bayes_logbekk.core.spd import Array, expm, is_diagonal, logm, unvech, vech, vech_indices


def generators(seed: int, cell: object, count: int) -> Iterator[np.random.Generator]:
    """One stream for each replication of a cell, whatever other cells are run."""
    key = crc32(repr(cell).encode())
    return (np.random.default_rng([seed, key, index]) for index in range(count))


def equicorrelated(n: int, correlation: float) -> Array:
    return (1 - correlation) * np.eye(n) + correlation


@dataclass(frozen=True)
class Truth:
    """The paper's dynamics, with coefficients like those of daily stocks.

    ``sd`` is that of a diagonal residual. ``correlation`` is that of ``U`` for ``kronecker``
    noise, and that among the diagonal residuals for ``block`` noise.
    """

    n: int
    noise: str
    sd: float
    correlation: float = 0.3

    @property
    def a(self) -> Array:
        return np.where(is_diagonal(self.n), 0.35, 0.10)

    @property
    def b(self) -> Array:
        return np.where(is_diagonal(self.n), 0.60, 0.85)

    @property
    def u(self) -> Array:
        return self.sd * equicorrelated(self.n, self.correlation)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the residuals, (m, m)."""
        if self.noise == "kronecker":
            i, j = vech_indices(self.n)
            return self.u[np.ix_(i, i)] * self.u[np.ix_(j, j)]
        on = is_diagonal(self.n)
        # Real diagonal residuals have about ten times the variance of the others.
        shape = np.eye(on.size) / 10
        shape[np.ix_(on, on)] = equicorrelated(self.n, self.correlation)
        return self.sd**2 * shape

    def residuals(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        root = np.linalg.cholesky(self.covariance)
        return rng.standard_normal((*shape, len(root))) @ root.T

    def draw(self, periods: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The matrices ``C_t`` (T, n, n), and the ``μ_t`` (T, m) that they were drawn around."""
        e = self.residuals((periods,), rng)
        # μ_t − γ̄ = a e_{t−1} + (a + b) (μ_{t−1} − γ̄), from μ_1 = γ̄.
        elements = zip(self.a, self.b, e.T, strict=True)
        centred = np.column_stack([lfilter([0, a], [1, -a - b], x) for a, b, x in elements])
        mu = vech(logm(equicorrelated(self.n, 0.4))) + centred
        return expm(unvech(mu + e)), mu

    def conditional_mean(self, mu: Array, pairs: int, rng: np.random.Generator) -> Array:
        """``E[C_t]`` given each row of ``mu``, from antithetic pairs of residuals."""
        e = self.residuals((pairs, len(mu)), rng)
        return expm(unvech(mu + np.concatenate([e, -e]))).mean(axis=0)
