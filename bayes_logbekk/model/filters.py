"""A dynamics run through a series in NumPy: step by step, or quickly as exponential sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array, diagonal_elements
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics import Dynamics
from bayes_logbekk.model.dynamics.sums import ExponentialSums, weighted_sums
from bayes_logbekk.model.transforms.periods import Periods
from bayes_logbekk.model.transforms.sample import Sample

_VALUES_PER_PIECE = 1_000_000


@dataclass(frozen=True, eq=False)
class Filter:
    """A dynamics at given coefficients, whose leading axes, if any, are draws.

    ``z`` is a state, which means something only to the filter that made it. A ``mean`` is
    ``μ − γ̄``.
    """

    dynamics: Dynamics
    theta: Params

    @cached_property
    def _draw_shape(self) -> tuple[int, ...]:
        name = self.dynamics.required[0]
        shape = np.shape(self.theta[name])
        return shape[: len(shape) - len(self.dynamics.dims[name])]

    @property
    def state_shape(self) -> tuple[int, ...]:
        return self.dynamics.state_shape

    @property
    def origin(self) -> Array:
        """The state before the first period."""
        return np.zeros(self._draw_shape + self.state_shape)

    def step(self, z: Array, period: Periods) -> Array:
        """The state after one more period."""
        return self.dynamics.step(NUMPY, self.theta, z, period.x, self.dynamics.inputs(period))

    def mean(self, z: Array) -> Array:
        """The forecast of ``x`` from a state, (..., m)."""
        return self.dynamics.mean(NUMPY, self.theta, z)

    def states(
        self, sample: Sample, periods: slice = slice(None), start: Array | None = None
    ) -> Array:
        """The state before each of ``periods`` and after the last, from the state ``start``."""
        states = [self.origin if start is None else start]
        for t in range(sample.periods)[periods]:
            states.append(self.step(states[-1], sample.at(t)))
        return np.array(states)

    def state_after(self, sample: Sample, periods: slice, start: Array | None = None) -> Array:
        """The last of `states`, without holding the others."""
        z = self.origin if start is None else start
        for piece in pieces(periods.stop - periods.start, z.size, _VALUES_PER_PIECE):
            part = slice(periods.start + piece.start, periods.start + piece.stop)
            z = self.states(sample, part, z)[-1]
        return z

    def means_in_pieces(
        self, sample: Sample, first: int = 0, values: int = _VALUES_PER_PIECE
    ) -> Iterator[tuple[slice, Array]]:
        """Runs of periods from ``first`` on, each with its forecasts (periods, ..., m)."""
        z = self.state_after(sample, slice(0, first))
        width = int(np.prod(self._draw_shape + self.state_shape))
        for piece in pieces(sample.periods - first, width, values):
            periods = slice(first + piece.start, first + piece.stop)
            states = self.states(sample, periods, z)
            z = states[-1]
            yield periods, self.mean(states[:-1])

    def diagonal_means(self, sample: Sample) -> Array:
        """The forecasts of the diagonal elements alone, through the period after the last."""
        return self.mean(self.states(sample))[..., diagonal_elements(sample.n)]

    def residuals(self, sample: Sample) -> Array:
        """``e_t = γ_t − μ_t``, (T, m)."""
        e = np.empty(sample.x.shape)
        for periods, means in self.means_in_pieces(sample):
            e[periods] = sample.x[periods] - means
        return e


@dataclass(frozen=True, eq=False)
class SumsFilter(Filter):
    """The same numbers from `ExponentialSums`. A state has the shape (..., L, s)."""

    sums: ExponentialSums

    @cached_property
    def _gains(self) -> Array:
        return self.sums.gains(NUMPY, self.theta)

    @cached_property
    def _decays(self) -> Array:
        return self.sums.decays(NUMPY, self.theta)

    @property
    def state_shape(self) -> tuple[int, ...]:
        return self._decays.shape[-2:]

    @property
    def origin(self) -> Array:
        # Where the decays are fixed, all draws share one state.
        shared = (1,) * len(self._draw_shape) + self.state_shape
        return np.zeros(np.broadcast_shapes(shared, self._decays.shape))

    def _forcing(self, periods: Periods, new_axes: int = 0) -> Array:
        """(..., 1, s). ``new_axes`` are put after the first, for the draws."""
        inputs = self.dynamics.inputs(periods)
        y, spread = self.sums.series(periods.x, inputs), tuple(range(1, 1 + new_axes))
        inputs = {name: np.expand_dims(value, spread) for name, value in inputs.items()}
        return self.sums.forcing(NUMPY, self.theta, np.expand_dims(y, spread), inputs)[..., None, :]

    def step(self, z: Array, period: Periods) -> Array:
        return self._forcing(period) + self._decays * z

    def mean(self, z: Array) -> Array:
        return self.sums.join(np.einsum("...ls,...ls->...s", self._gains, z))

    def states(
        self, sample: Sample, periods: slice = slice(None), start: Array | None = None
    ) -> Array:
        forcing = self._forcing(sample.at(periods), len(self._draw_shape))
        return weighted_sums(forcing, self._decays, 0.0 if start is None else start)

    def state_after(self, sample: Sample, periods: slice, start: Array | None = None) -> Array:
        decays, length = self._decays, periods.stop - periods.start
        if not self.sums.autonomous or decays.ndim == 2 or length < 100:
            return super().state_after(sample, periods, start)
        y = self.sums.series(sample.x[periods], {})
        last = _last_sums(y, decays.reshape(-1, decays.shape[-1])).reshape(decays.shape)
        return last if start is None else last + decays**length * start

    def diagonal_means(self, sample: Sample) -> Array:
        loadings = self.sums.loadings[diagonal_elements(sample.n)]
        series, position = np.unique(loadings, return_inverse=True)
        inputs = self.dynamics.inputs(sample.at())
        y = self.sums.series(sample.x, inputs)[:, None, series]
        if self.sums.modulation is not None:
            chosen = {name: value[:, None, series] for name, value in inputs.items()}
            y = self.sums.forcing(NUMPY, self.theta, y, chosen)
        sums = weighted_sums(y[..., None, :], self._decays[..., series])
        forecast = np.einsum("...ls,...ls->...s", self._gains[..., series], sums)
        return forecast[..., position.reshape(loadings.shape)].sum(axis=-1)

    def long_run_gain(self) -> Array:
        """For each series, the forecast that a constant 1 would lead to, (..., s)."""
        return (self._gains / (1 - self._decays)).sum(axis=-2)

    def log_level_information(self, periods: int) -> Array:
        """For each series, ``½ log Σ_t`` of the squared residual of a constant 1, (..., s).

        Estimating the series' level shifts the mean of the score by the gradient of this.
        """
        weight, decay = self._gains / (1 - self._decays), self._decays
        weight = np.concatenate([1 - weight.sum(axis=-2, keepdims=True), weight], axis=-2)
        decay = np.concatenate([np.ones_like(decay[..., :1, :]), decay], axis=-2)
        ratio = decay[..., :, None, :] * decay[..., None, :, :]
        sums = np.where(ratio < 1, (1 - ratio**periods) / np.maximum(1 - ratio, 1e-300), periods)
        return np.log(np.einsum("...ks,...kls,...ls->...s", weight, sums, weight)) / 2


def _last_sums(forcing: Array, decays: Array) -> Array:
    """The last of `weighted_sums` of ``forcing`` (T, s), under each row of ``decays`` (draws, s).

    The sums within blocks of √T periods are matrix products, and Horner's rule chains the blocks.
    """
    size = isqrt(len(forcing))
    last = np.empty(decays.shape)
    for series in pieces(forcing.shape[1], len(decays) * size):
        padded = np.pad(forcing[:, series], ((-len(forcing) % size, 0), (0, 0)))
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


def filter_of(dynamics: Dynamics, theta: Params) -> Filter:
    """The quickest filter that the dynamics offers."""
    sums = dynamics.sums
    return Filter(dynamics, theta) if sums is None else SumsFilter(dynamics, theta, sums)
