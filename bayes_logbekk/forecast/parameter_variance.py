"""``q_it``: the variance that uncertain coefficients give the diagonal of ``μ_t``, (T + 1, n)."""

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array, diagonal_elements
from bayes_logbekk.estimate.result import one_draw
from bayes_logbekk.forecast.mean import History
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.recursion import Filter

_SMALL = 1e-6


def _as_printed(history: History, directions: Params) -> Array:
    """The paper's delta method, which takes ``μ_{t−1}`` as given."""
    sample, on = history.sample, diagonal_elements(history.sample.n)
    x, mean = sample.x[:, on], history.first.mu[:-1, on] - sample.gamma_bar[on]
    a, b = directions["a"][:, on], directions["b"][:, on]
    var_a, var_b, cov_ab = (a * a).sum(axis=0), (b * b).sum(axis=0), (a * b).sum(axis=0)
    q = x * x * var_a + mean * mean * var_b + 2 * x * mean * cov_ab
    return np.vstack([np.zeros(sample.n), q])


def _moments(history: History, draws: Params) -> tuple[Array, Array]:
    """Sums over ``draws`` of the change in the diagonal of ``μ_t``, and of its square."""
    sample, on = history.sample, diagonal_elements(history.sample.n)
    centre = history.first.mu[:, on] - sample.gamma_bar[on]
    total, squares = np.zeros_like(centre), np.zeros_like(centre)
    for piece in pieces(len(next(iter(draws.values()))), centre.size, 4_000_000):
        moved = Filter(history.filter.dynamics, one_draw(draws, piece))
        change = moved.diagonal_means(sample) - centre[:, None]
        total += change.sum(axis=1)
        squares += np.einsum("tki,tki->ti", change, change)
    return total, squares


def from_draws(history: History, draws: Params) -> Array:
    """From posterior draws of the dynamics' coefficients, on a leading axis."""
    count = len(next(iter(draws.values())))
    if history.filter.dynamics.as_printed:
        root = np.sqrt(max(count - 1, 1))
        return _as_printed(history, {k: (v - v.mean(axis=0)) / root for k, v in draws.items()})
    total, squares = _moments(history, draws)
    return (squares - total**2 / count) / max(count - 1, 1)


def from_directions(history: History, directions: Params) -> Array:
    """From independent changes of the coefficients, of one standard deviation each."""
    if history.filter.dynamics.as_printed:
        return _as_printed(history, directions)
    theta = history.filter.theta
    moved = {name: theta[name] + _SMALL * change for name, change in directions.items()}
    return _moments(history, moved)[1] / _SMALL**2
