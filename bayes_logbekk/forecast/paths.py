"""Simulated futures. Paths run in blocks, each with random numbers of its own, one step at a time.

So the paths are the same whether they are summarised or handed out, and on any number of cores.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count

import numpy as np

from bayes_logbekk.core.batches import cores, one_blas_thread, pieces
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.forecast.mean import History
from bayes_logbekk.model.backend import Params, one_draw
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transform import Transform

INNOVATIONS = ("bootstrap", "model")
#: The bootstrap draws from this many of the latest residuals.
POOL = 500


@dataclass(frozen=True, eq=False)
class ResidualPool:
    """The ``periods`` (k,) to resample, their ``residuals`` (k, m) and standardised ``returns``.

    They are equally likely to be drawn, unless ``probabilities`` (k,) are given.
    """

    periods: Index
    residuals: Array
    returns: Array
    probabilities: Array | None = None

    def draw(self, size: int, rng: np.random.Generator) -> Index:
        """Positions in the pool, with replacement."""
        return rng.choice(len(self.periods), size, p=self.probabilities)


def residual_pool(history: History, origin: int, periods: Index | None = None) -> ResidualPool:
    """The pool of these periods: by default, the latest before ``origin`` that observe any asset.

    Where an asset is missing, the screen filled its elements in, and their residuals are too small
    to stand for shocks. Each is replaced by that element's residual in a period that did observe
    it. Elements with the same gaps take the same period, which keeps their correlation.
    """
    observations, e = history.sample.observations, history.residuals
    if periods is None:
        periods = np.flatnonzero(observations.observed[:origin].any(axis=1))[-POOL:]
    residuals, size = e[periods], max(POOL, len(periods))
    if not observations.observed[periods].all():
        observed, place = (
            observations.observed_elements,
            np.random.default_rng(0).random(len(periods)),
        )
        for element in np.flatnonzero(~observed[periods].all(axis=0)):
            donors, filled = (
                np.flatnonzero(observed[:origin, element])[-size:],
                ~observed[periods, element],
            )
            if donors.size:
                residuals[filled, element] = e[
                    donors[(place[filled] * donors.size).astype(int)], element
                ]
    return ResidualPool(periods, residuals, history.sample.returns[periods])


@dataclass(frozen=True, eq=False)
class PathStep:
    """One step of a block of paths.

    ``mu`` (paths, m) is each path's forecast, and ``gamma`` what then came. Under the bootstrap,
    ``drawn`` (paths,) has the periods whose residuals and returns were taken.
    """

    mu: Array
    gamma: Array
    drawn: Index | None


@dataclass(frozen=True, eq=False)
class SimulatedPaths:
    """One path for each draw of ``theta`` and of the state ``z``. ``day`` is that of step 1.

    Innovations are rows of ``pool``. With no pool they come from the model's noise, and there are
    no returns.
    """

    structure: Structure
    theta: Params
    z: Array
    transform: Transform
    day: int
    pool: ResidualPool | None
    seed: tuple[int, ...]

    def _block(self, paths: slice) -> Iterator[PathStep]:
        theta, z, pool = one_draw(self.theta, paths), self.z[paths], self.pool
        rng, recursion = (
            np.random.default_rng([*self.seed, paths.start]),
            self.structure.filter(theta),
        )
        for day in count(self.day):
            if pool is None:
                e, returns, drawn = self.structure.draw_noise(theta, len(z), rng), None, None
            else:
                rows = pool.draw(len(z), rng)
                e, returns, drawn = pool.residuals[rows], pool.returns[rows], pool.periods[rows]
            mean, gamma_bar = recursion.mean(z), self.transform.gamma_bar
            x = mean + e
            yield PathStep(gamma_bar + mean, gamma_bar + x, drawn)
            z = recursion.step(z, self.transform.unseen(x, np.array(day), returns))

    def blocks(self) -> list[Iterator[PathStep]]:
        """For each block of paths, its steps 1, 2 and so on."""
        size = min(1000, max(10, 100_000 // self.structure.n**2))
        return [self._block(paths) for paths in pieces(len(self.z), 1, size)]


def intervals(
    paths: SimulatedPaths,
    horizon: int,
    measure: Callable[[Array], Array],
    cumulative: bool,
    ci_prob: float,
) -> Array:
    """The lower and upper ends, (2, horizon, ...), of a measure of each step's matrices."""
    blocks = paths.blocks()
    totals: list[Array | float] = [0.0] * len(blocks)

    def advance(index: int) -> Array:
        cov = paths.transform.inverse(next(blocks[index]).gamma) + totals[index]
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
