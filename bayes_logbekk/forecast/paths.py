"""Simulated futures. Paths run in blocks, each with random numbers of its own, one step at a time.

So the paths are the same whether they are summarised or handed out, and on any number of cores.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_logbekk.core.batches import cores, one_blas_thread, pieces
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.forecast.history import History
from bayes_logbekk.forecast.origin import Origin, Shock, Step
from bayes_logbekk.model.backend import Params, one_draw
from bayes_logbekk.model.structure import Structure

INNOVATIONS = ("bootstrap", "model")
#: The bootstrap draws from this many of the latest residuals.
POOL = 500

#: From a step of k paths, and the index of its period, to their matrices (k, n, n).
type Outcome = Callable[[Step, int], Array]


@dataclass(frozen=True, eq=False)
class ResidualPool:
    """The ``periods`` (k,) to resample, their ``residuals`` (k, m) and standardised ``returns``.

    They are equally likely to be drawn, unless ``probabilities`` (k,) are given.
    """

    periods: Index
    residuals: Array
    returns: Array
    probabilities: Array | None = None

    def draw(self, size: int, rng: np.random.Generator) -> Shock:
        """So many periods' shocks, with replacement."""
        rows = rng.choice(len(self.periods), size, p=self.probabilities)
        return Shock(self.residuals[rows], self.returns[rows], self.periods[rows])


def residual_pool(history: History, origin: int, periods: Index | None = None) -> ResidualPool:
    """The pool of these periods: by default, the latest before ``origin`` that observe any asset.

    Where an asset is missing, the screen filled its elements in, and their residuals are too small
    to stand for shocks. Each is replaced by that element's residual in a period that did observe
    it. Elements with the same gaps take the same period, which keeps their correlation.
    """
    data = history.sample.data
    if periods is None:
        periods = np.flatnonzero(data.observed[:origin].any(axis=1))[-POOL:]
    residuals = history.residuals_at(periods)
    if not data.observed[periods].all():
        observed = data.observed_elements
        place = np.random.default_rng(0).random(len(periods))
        for element in np.flatnonzero(~observed[periods].all(axis=0)):
            donors = np.flatnonzero(observed[:origin, element])[-max(POOL, len(periods)) :]
            filled = ~observed[periods, element]
            if donors.size:
                chosen = donors[(place[filled] * donors.size).astype(int)]
                residuals[filled, element] = history.residuals_at(chosen, element)
    return ResidualPool(periods, residuals, history.sample.at(periods).returns)


@dataclass(frozen=True, eq=False)
class SimulatedPaths:
    """One path for each draw of ``theta`` and each state of ``start``.

    Innovations are rows of ``pool``. With no pool they come from the model's noise, and there are
    no returns.
    """

    structure: Structure
    theta: Params
    start: Origin
    pool: ResidualPool | None
    seed: tuple[int, ...]
    #: Whether the coefficients are all the same, so that the filter of ``start`` serves any block.
    shared: bool = False

    def __len__(self) -> int:
        return len(self.start.state)

    def _shocks(self, paths: slice) -> Iterator[Shock]:
        theta, size = one_draw(self.theta, paths), paths.stop - paths.start
        rng = np.random.default_rng([*self.seed, paths.start])
        while True:
            if self.pool is None:
                yield Shock(self.structure.draw_noise(theta, size, rng))
            else:
                yield self.pool.draw(size, rng)

    def _block(self, paths: slice) -> Iterator[Step]:
        start = replace(self.start, state=self.start.state[paths])
        if not self.shared:
            start = replace(start, filter=self.structure.filter(one_draw(self.theta, paths)))
        return start.roll(self._shocks(paths))

    def blocks(self) -> list[Iterator[Step]]:
        """For each block of paths, its steps 1, 2 and so on."""
        size = min(1000, max(10, 100_000 // self.structure.n**2))
        return [self._block(paths) for paths in pieces(len(self), 1, size)]


def intervals(
    paths: SimulatedPaths,
    outcome: Outcome,
    periods: range,
    measure: Callable[[Array], Array],
    cumulative: bool,
    ci_prob: float,
) -> tuple[Array, Array]:
    """The lower and upper ends of a measure of each step's matrices, and their Monte Carlo errors.

    The steps are those of ``periods``. Both results are (2, periods, ...). The share of paths
    below an end has a binomial standard error, and the end's own is that times the slope of the
    quantile function, taken over two errors each way.
    """
    blocks = paths.blocks()
    totals: list[Array | float] = [0.0] * len(blocks)

    def advance(period: int, index: int) -> Array:
        cov = outcome(next(blocks[index]), period) + totals[index]
        if cumulative:
            totals[index] = cov
        return measure(cov)

    ends = _probabilities(ci_prob)
    margin = 2 * np.sqrt(ends.prod() / len(paths))
    wanted = np.concatenate([ends, ends - margin, ends + margin]).clip(0, 1)
    # One array of all paths serves every step, sorted in place: at 300 assets it takes 0.7 GB.
    steps, draws = [], np.empty(0)
    with ThreadPoolExecutor(cores()) as pool, one_blas_thread():
        for period in periods:
            done = 0
            for block in pool.map(partial(advance, period), range(len(blocks))):
                if not draws.size:
                    draws = np.empty((*block.shape[1:], len(paths)))
                draws[..., done : done + len(block)] = np.moveaxis(block, 0, -1)
                done += len(block)
            steps.append(_sort_for_quantiles(draws, wanted))
    found, below, above = np.split(np.stack(steps, axis=1), 3)
    return found, (above - below) / 4


def exact_interval(
    paths: SimulatedPaths,
    outcome: Outcome,
    period: int,
    measure: Callable[[Array], Array],
    ci_prob: float,
) -> Array:
    """The ends (2, ...) at step 1 that ever more bootstrap paths of one estimate tend to.

    That step has one outcome for each residual of the pool, so it needs no simulation.
    """
    assert paths.pool is not None and paths.shared
    mu = paths.start.gamma_bar + paths.start.filter.mean(paths.start.state[:1])
    residuals = paths.pool.residuals
    outcomes = [
        measure(outcome(Step(mu, Shock(residuals[p])), period)) for p in pieces(*residuals.shape)
    ]
    ends = _probabilities(ci_prob)
    return np.quantile(np.concatenate(outcomes), ends, axis=0, method="averaged_inverted_cdf")


def central(draws: Array, ci_prob: float, axis: int = 0) -> Array:
    """The ends of the equal-tailed interval, on a new first axis."""
    return _sort_for_quantiles(np.moveaxis(draws, axis, -1).copy(), _probabilities(ci_prob))


def _probabilities(ci_prob: float) -> Array:
    return np.array([1 - ci_prob, 1 + ci_prob]) / 2


def _sort_for_quantiles(ordered: Array, probabilities: Array) -> Array:
    """Sort the last axis in place, and return its quantiles on a new first axis."""
    # Sorting contiguous rows is several times as quick as the partitions of `np.quantile`.
    ordered.sort()
    place = (ordered.shape[-1] - 1) * probabilities
    below = ordered[..., np.floor(place).astype(int)]
    above = ordered[..., np.ceil(place).astype(int)]
    return np.moveaxis(below + place % 1 * (above - below), -1, 0)
