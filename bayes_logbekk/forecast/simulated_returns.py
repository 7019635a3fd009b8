"""A series of daily returns drawn from a model that expands them."""

import numpy as np

from bayes_logbekk.core.batches import one_blas_thread
from bayes_logbekk.core.spd import Array, compose, log_spectrum, vech
from bayes_logbekk.model.filters import Filter
from bayes_logbekk.model.transforms import expansion
from bayes_logbekk.model.transforms.logarithm import exponentials
from bayes_logbekk.model.transforms.periods import Periods

# The days that might have come in place of each, whose mean expansion is the expected one.
_OTHER_DAYS = 64
# Wider spreads of log eigenvalues give returns that the package would refuse as redundant.
_WIDEST = 15.0


def simulated_returns(
    recursion: Filter, gamma_bar: Array, periods: int, rng: np.random.Generator
) -> Array:
    """Normal returns (T, n) in the model's units, each day's with the covariance ``expm(M_t)``.

    A day's residual is the expansion of its returns, less the expected one. The expansion has a
    small bias, which a persistence near 1 would otherwise pile up into a drift of the level.
    """
    first_guide = exponentials(gamma_bar, _WIDEST)
    n = len(first_guide)
    returns, guide, log_level, state = np.empty((periods, n)), first_guide, 0.0, recursion.origin
    with one_blas_thread():
        for t in range(periods):
            mean = recursion.mean(state)
            logs, axes = log_spectrum(gamma_bar + mean, _WIDEST)
            days = rng.standard_normal((1 + _OTHER_DAYS, n)) @ compose(np.exp(logs / 2), axes)
            distances = np.vecdot(days, np.linalg.solve(guide, days.T).T)
            levels = expansion.day_level(distances, n, log_level)

            # Γ is linear in log ℓ and in C / ℓ, so one expansion gives the mean of many.
            usual = np.exp(np.log(levels[1:]).mean())
            others = (days[1:].T / levels[1:]) @ days[1:] * usual / _OTHER_DAYS
            products = np.stack([np.outer(days[0], days[0]), others])
            own, expected = vech(
                expansion.expansions(products, guide, np.array([levels[0], usual]))
            )

            returns[t] = days[0]
            state = recursion.step(state, Periods(mean + own - expected, {}, gamma_bar))
            guide = expansion.moved_guide(guide, products[0], levels[0], first_guide)
            log_level = expansion.moved_level(log_level, levels[0])
    return returns
