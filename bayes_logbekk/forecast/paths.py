"""Simulated futures. Paths run in blocks, each with random numbers of its own, one step at a time.

So the paths are the same whether they are summarised or handed out, and on any number of cores.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count

import numpy as np

from bayes_logbekk.core.batches import cores, one_blas_thread, pieces
from bayes_logbekk.core.spd import Array, compose
from bayes_logbekk.estimate.result import one_draw
from bayes_logbekk.forecast.mean import WIDEST, spectrum_of
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.parts import Parts

INNOVATIONS = ("bootstrap", "model")
#: The bootstrap draws from this many of the latest residuals.
POOL = 500


def exponential(gamma: Array, widest: float = WIDEST) -> Array:
    """``C`` from ``γ``, (..., m) to (..., n, n)."""
    values, vectors = spectrum_of(gamma, widest)
    return compose(np.exp(values), vectors)


@dataclass(frozen=True, eq=False)
class Future:
    """One path for each draw of ``theta`` and of the state ``z`` (paths, L, s).

    Innovations are rows of ``pool``, or with no pool draws from the model's noise.
    """

    parts: Parts
    theta: Params
    z: Array
    gamma_bar: Array
    pool: Array | None
    seed: tuple[int, ...]

    def _block(self, paths: slice) -> Iterator[Array]:
        theta, z = one_draw(self.theta, paths), self.z[paths]
        rng, recursion = np.random.default_rng([*self.seed, paths.start]), self.parts.filter(theta)
        for _ in count():
            if self.pool is None:
                e = self.parts.draw_noise(theta, len(z), rng)
            else:
                e = self.pool[rng.integers(len(self.pool), size=len(z))]
            x = recursion.mean(z) + e
            yield self.gamma_bar + x
            z = recursion.step(z, x, self.gamma_bar)

    def blocks(self) -> list[Iterator[Array]]:
        """For each block of paths, its ``γ`` (paths, m) at step 1, 2 and so on."""
        size = min(1000, max(10, 100_000 // self.parts.n**2))
        return [self._block(paths) for paths in pieces(len(self.z), 1, size)]


def intervals(
    future: Future,
    horizon: int,
    measure: Callable[[Array], Array],
    cumulative: bool,
    ci_prob: float,
) -> Array:
    """The lower and upper ends, (2, horizon, ...), of a measure of each step's matrices."""
    blocks = future.blocks()
    totals: list[Array | float] = [0.0] * len(blocks)

    def advance(index: int) -> Array:
        cov = exponential(next(blocks[index])) + totals[index]
        if cumulative:
            totals[index] = cov
        return measure(cov)

    ends = []
    with ThreadPoolExecutor(cores()) as pool, one_blas_thread():
        for _ in range(horizon):
            ends.append(
                central(np.concatenate(list(pool.map(advance, range(len(blocks))))), ci_prob)
            )
    return np.stack(ends, axis=1)


def central(draws: Array, ci_prob: float, axis: int = 0) -> Array:
    """The ends of the equal-tailed interval, on a new first axis."""
    # Sorting contiguous rows is several times as quick as the partitions of `np.quantile`.
    ordered = np.sort(np.moveaxis(draws, axis, -1).copy(), axis=-1)
    place = (ordered.shape[-1] - 1) * np.array([1 - ci_prob, 1 + ci_prob]) / 2
    below, above = (
        ordered[..., np.floor(place).astype(int)],
        ordered[..., np.ceil(place).astype(int)],
    )
    return np.moveaxis(below + place % 1 * (above - below), -1, 0)
