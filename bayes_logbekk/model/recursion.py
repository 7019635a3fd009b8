"""The recursion of any dynamics, in NumPy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array, correlation, diagonal_elements, expm, unvech, vech
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics import Dynamics
from bayes_logbekk.model.sample import Sample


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


def _last_sums(drive: Array, decays: Array) -> Array:
    """The last of `weighted_sums` of ``drive`` (T, s), under each row of ``decays`` (draws, s).

    The sums within blocks of √T periods are matrix products, and Horner's rule chains the blocks.
    """
    size = isqrt(len(drive))
    last = np.empty(decays.shape)
    for series in pieces(drive.shape[1], len(decays) * size):
        padded = np.pad(drive[:, series], ((-len(drive) % size, 0), (0, 0)))
        blocks = padded.T.reshape(padded.shape[1], -1, size)[..., ::-1].copy()
        decay = decays[:, series].T
        powers = np.ones((len(decay), size + 1, len(decays)))
        for k in range(size):
            powers[:, k + 1] = powers[:, k] * decay
        total = np.zeros(decay.shape)
        for block in (blocks @ powers[:, :size]).swapaxes(0, 1):
            total = block + powers[:, size] * total
        last[:, series] = total.T
    return last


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

    def state_after(self, sample: Sample, periods: slice, start: Array | float = 0.0) -> Array:
        """The last of `states`, for many draws at once, without holding the others."""
        decay = self._filters[1]
        z = np.broadcast_to(start, decay.shape)
        length = periods.stop - periods.start
        if self.dynamics.uses_correlations or decay.ndim == 2 or length < 100:
            for piece in pieces(length, decay.size, 1_000_000):
                part = slice(periods.start + piece.start, periods.start + piece.stop)
                z = self.states(sample, part, z)[-1]
            return z
        drive = self.dynamics.split(sample.x[periods])
        last = _last_sums(drive, decay.reshape(-1, decay.shape[-1]))
        return last.reshape(decay.shape) + decay**length * z

    def diagonal_means(self, sample: Sample) -> Array:
        """The forecasts of the diagonal elements alone, through the period after the last."""
        dynamics = self.dynamics
        loadings = dynamics.loadings[diagonal_elements(dynamics.n)]
        series, position = np.unique(loadings, return_inverse=True)
        y = dynamics.split(sample.x)[:, None, series]
        rho = sample.rho[:, None, series] if dynamics.uses_correlations else None
        drive = dynamics.drive(NUMPY, self.theta, y, rho)[..., None, :]
        gain, decay = (values[..., series] for values in self._filters)
        forecast = np.einsum("...ls,...ls->...s", gain, weighted_sums(drive, decay))
        return forecast[..., position.reshape(loadings.shape)].sum(axis=-1)

    def means_in_pieces(
        self, sample: Sample, first: int = 0, values: int = 1_000_000
    ) -> Iterator[tuple[slice, Array]]:
        """Runs of periods from ``first`` on, each with its forecasts (periods, ..., m)."""
        z = self.state_after(sample, slice(0, first))
        for piece in pieces(sample.periods - first, z.size, values):
            periods = slice(first + piece.start, first + piece.stop)
            states = self.states(sample, periods, z)
            z = states[-1]
            yield periods, self.mean(states[:-1])

    def mean(self, z: Array) -> Array:
        """The forecast of ``x`` from a state, (..., m)."""
        return self.dynamics.join(np.einsum("...ls,...ls->...s", self._filters[0], z))

    def residuals(self, sample: Sample) -> Array:
        """``e_t = γ_t − μ_t``, (T, m)."""
        e = np.empty(sample.x.shape)
        for periods, means in self.means_in_pieces(sample):
            e[periods] = sample.x[periods] - means
        return e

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

    def log_level_information(self, periods: int) -> Array:
        """For each series, ``½ log Σ_t`` of the squared residual of a constant 1, (..., s).

        Estimating the series' level shifts the mean of the score by the gradient of this.
        """
        gain, decay = self._filters
        weight = gain / (1 - decay)
        weight = np.concatenate([1 - weight.sum(axis=-2, keepdims=True), weight], axis=-2)
        decay = np.concatenate([np.ones_like(decay[..., :1, :]), decay], axis=-2)
        ratio = decay[..., :, None, :] * decay[..., None, :, :]
        sums = np.where(ratio < 1, (1 - ratio**periods) / np.maximum(1 - ratio, 1e-300), periods)
        return np.log(np.einsum("...ks,...kls,...ls->...s", weight, sums, weight)) / 2
