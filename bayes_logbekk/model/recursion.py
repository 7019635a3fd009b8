"""The recursion of any dynamics, in NumPy."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics import Dynamics
from bayes_logbekk.model.sample import Sample
from bayes_logbekk.spd import Array, correlation, expm, unvech, vech


def weighted_sums(drive: Array, decay: Array | float, start: Array | float = 0.0) -> Array:
    """``z[0] = start`` and ``z[t+1] = drive[t] + decay * z[t]``: (T, ...) to (T + 1, ...).

    A narrow series is cut into blocks that run side by side and are then chained, so that Python
    takes about 2 √T steps and not T.
    """
    periods = len(drive)
    shape = np.broadcast_shapes(drive.shape[1:], np.shape(decay))
    blocks = max(1, min(isqrt(periods), 4096 // int(np.prod(shape))))
    size = max(1, -(-periods // blocks))
    z = np.zeros((blocks * size + 1, *shape))
    z[0] = start
    z[1 : periods + 1] = drive
    body = z[1:].reshape(blocks, size, *shape)
    body[0, 0] += decay * z[0]
    for k in range(1, size):
        body[:, k] += decay * body[:, k - 1]
    if blocks > 1:
        powers = np.cumprod(np.broadcast_to(decay, (size, *shape)), axis=0)
        for j in range(1, blocks):
            body[j] += powers * body[j - 1, -1]
    return z[: periods + 1]


@dataclass(frozen=True, eq=False)
class Filter:
    """A dynamics at given coefficients, whose leading axes, if any, are draws.

    A state ``z`` has the shape (..., L, s), and ``mean`` means ``μ − γ̄``.
    """

    dynamics: Dynamics
    theta: Params

    @cached_property
    def _filters(self) -> tuple[Array, Array]:
        return self.dynamics.filters(NUMPY, self.theta)

    @property
    def origin(self) -> Array:
        """The state before the first period."""
        return np.zeros(self._filters[0].shape)

    def _drive(self, x: Array, rho: Array | None) -> Array:
        return self.dynamics.drive(NUMPY, self.theta, self.dynamics.split(x), rho)[..., None, :]

    def _drive_of(self, sample: Sample, periods: slice) -> Array:
        draws = (None,) * (self._filters[0].ndim - 2)
        rho = sample.rho[periods, *draws] if self.dynamics.uses_correlations else None
        return self._drive(sample.x[periods, *draws], rho)

    def states(
        self, sample: Sample, periods: slice = slice(None), start: Array | float = 0.0
    ) -> Array:
        """The state before each of ``periods`` and after the last, from the state ``start``."""
        return weighted_sums(self._drive_of(sample, periods), self._filters[1], start)

    def mean(self, z: Array) -> Array:
        """The forecast of ``x`` from a state, (..., m)."""
        return self.dynamics.join(np.einsum("...ls,...ls->...s", self._filters[0], z))

    def means(self, sample: Sample) -> Array:
        """The forecast of each period and of the one after the last, (T + 1, ..., m)."""
        return self.mean(self.states(sample))

    def residuals(self, sample: Sample) -> Array:
        """``e_t = γ_t − μ_t``, (T, m)."""
        return sample.x - self.means(sample)[:-1]

    def step(self, z: Array, x: Array, gamma_bar: Array, cov: Array | None = None) -> Array:
        """The state after seeing ``x``. Give its matrix as ``cov`` if that is already known."""
        rho = None
        if self.dynamics.uses_correlations:
            rho = vech(correlation(expm(unvech(gamma_bar + x)) if cov is None else cov))
        return self._drive(x, rho) + self._filters[1] * z

    def long_run_gain(self) -> Array:
        """For each series, the forecast that a constant 1 would lead to, (..., s)."""
        gain, decay = self._filters
        return (gain / (1 - decay)).sum(axis=-2)
