"""``q_it``: the variance that uncertain coefficients give the diagonal of ``μ_t``, (T + 1, n)."""

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array, diagonal_elements
from bayes_logbekk.forecast.history import History
from bayes_logbekk.model.backend import Params, one_draw
from bayes_logbekk.model.dynamics.paper import Diagonal
from bayes_logbekk.model.filters import filter_of

_STEP = 1e-6
_MOST_DRAWS = 1000


def _is_printed(history: History) -> bool:
    """Whether the dynamics is the very one for which the paper prints its formula."""
    return type(history.filter.dynamics) is Diagonal


def _as_printed(history: History, root: Params) -> Array:
    """The paper's delta method, which takes ``μ_{t−1}`` as given."""
    sample, on = history.sample, diagonal_elements(history.sample.n)
    x, mean = sample.x[:, on], history.mu[:-1, on] - sample.transform.gamma_bar[on]
    a, b = root["a"][:, on], root["b"][:, on]
    var_a, var_b, cov_ab = (a * a).sum(axis=0), (b * b).sum(axis=0), (a * b).sum(axis=0)
    q = x * x * var_a + mean * mean * var_b + 2 * x * mean * cov_ab
    return np.vstack([np.zeros(sample.n), q])


def _moments(history: History, draws: Params) -> tuple[Array, Array]:
    """Sums over ``draws`` of the change in the diagonal of ``μ_t``, and of its square."""
    sample, on = history.sample, diagonal_elements(history.sample.n)
    centre = history.mu[:, on] - sample.transform.gamma_bar[on]
    total, squares = np.zeros_like(centre), np.zeros_like(centre)
    for piece in pieces(len(next(iter(draws.values()))), centre.size, 4_000_000):
        moved = filter_of(history.filter.dynamics, one_draw(draws, piece))
        change = moved.diagonal_means(sample) - centre[:, None]
        total += change.sum(axis=1)
        squares += np.einsum("tki,tki->ti", change, change)
    return total, squares


def from_draws(history: History, draws: Params) -> Array:
    """From posterior draws of the dynamics' coefficients, on a leading axis."""
    count = len(next(iter(draws.values())))
    if _is_printed(history):
        root = np.sqrt(max(count - 1, 1))
        return _as_printed(history, {k: (v - v.mean(axis=0)) / root for k, v in draws.items()})
    # Each draw costs one run of the filter.
    chosen = np.linspace(0, count - 1, min(count, _MOST_DRAWS)).astype(int)
    count = chosen.size
    total, squares = _moments(history, one_draw(draws, chosen))
    return (squares - total**2 / count) / max(count - 1, 1)


def from_root(history: History, root: Params) -> Array:
    """From independent changes of the coefficients, of one standard deviation each."""
    if _is_printed(history):
        return _as_printed(history, root)
    theta = history.filter.theta
    moved = {name: theta[name] + _STEP * change for name, change in root.items()}
    return _moments(history, moved)[1] / _STEP**2
