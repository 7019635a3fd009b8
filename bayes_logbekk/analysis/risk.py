"""A portfolio's volatility, value at risk and expected shortfall, from a fitted model.

One step ahead they come from `historical_simulation`, with no random numbers. Over several steps
they come from paths on which each step takes one past period's residual matrix together with its
standardised return (Barone-Adesi, Giannopoulos and Vosper, 1999). See docs/models/risk.md.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from bayes_logbekk.analysis import historical_simulation as one_step
from bayes_logbekk.analysis import portfolio
from bayes_logbekk.analysis.coverage_tests import BASEL_PERIODS
from bayes_logbekk.core.batches import cores, one_blas_thread
from bayes_logbekk.core.spd import Array, Index, log_spectrum
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.origin import Step
from bayes_logbekk.forecast.paths import residual_pool

PATHS = 10_000
_MOST_KEPT = 100
# Importance sampling moves the sum of a path's standardised returns down by about this many of its
# standard deviations. One period's share of that move is capped, so no crash takes over the draws.
_SHIFT, _LARGEST_TILT = 1.5, 3.0


@dataclass(frozen=True, eq=False)
class Tails:
    """Positive losses at each level, and their Monte Carlo standard errors. All are (levels,)."""

    value_at_risk: Array
    expected_shortfall: Array
    value_at_risk_mcse: Array
    expected_shortfall_mcse: Array


@dataclass(frozen=True, eq=False)
class PastReturns:
    """The ``periods`` (k,) that the tails are taken from, and their ``z_t = w'r_t / σ_t``."""

    periods: Index
    standardised: Array


def standardised_past(fitted: FittedModel, weights: Array, correction: str) -> Array:
    """``z_t`` (T,) as far back as the tails of the last `BASEL_PERIODS` reach, and NaN before.

    It costs a forecast for each period, so the fit keeps those of the last few portfolios.
    """
    returns = fitted.data.returns
    assert returns is not None
    asked, known = (correction, weights.tobytes()), fitted.portfolio_histories
    standardised = known.get(asked)
    if standardised is None:
        periods = portfolio.periods_with_returns(returns, weights)
        periods = periods[-one_step.WINDOW - BASEL_PERIODS :]
        predict = fitted.predictor(1, correction, first=int(periods.min(initial=len(returns))))
        standardised = portfolio.standardised_history(returns, predict, weights, periods)
        if len(known) >= _MOST_KEPT:
            known.clear()
        known[asked] = standardised
    return standardised


def past_returns(fitted: FittedModel, weights: Array, correction: str) -> PastReturns:
    """The latest periods in which an asset that is held has a return."""
    returns = fitted.data.returns
    if returns is None:
        return PastReturns(np.empty(0, np.intp), np.empty(0))
    periods = portfolio.periods_with_returns(returns, weights)[-one_step.WINDOW :]
    return PastReturns(periods, standardised_past(fitted, weights, correction)[periods])


def one_step_tails(returns: Array, levels: Sequence[float]) -> Tails:
    """The figures of past returns at today's scale. They have no Monte Carlo error."""
    value_at_risk, shortfall = one_step.tail_multipliers(returns, levels, [len(returns)])
    no_error = np.zeros(len(levels))
    return Tails(value_at_risk[:, 0], shortfall[:, 0], no_error, no_error.copy())


def simulated_returns(
    fitted: FittedModel,
    past: PastReturns,
    weights: Array,
    correction: str,
    horizon: int,
    paths: int,
    seed: int,
) -> tuple[Array, Array]:
    """Each path's portfolio return summed over the horizon, and its importance weight.

    A step's return is the drawn period's ``z`` times the volatility that the model forecasts on
    that path, under the correction as it stands today. Periods with losses are drawn more often
    than their due, and the importance weights undo that.
    """
    origin, z = np.array([fitted.sample.periods]), past.standardised
    # The mean of z is mostly noise. Kept at every step it would grow with the horizon, while the
    # risk grows only with its square root. So steps after the first take it out.
    centred = z - z.mean()
    tilt = -_SHIFT / np.sqrt(horizon) * centred / (z.std() or 1)
    odds = np.exp(tilt.clip(-_LARGEST_TILT, _LARGEST_TILT))
    pool = residual_pool(fitted.history, origin[0], past.periods)
    pool = replace(pool, probabilities=odds / odds.sum())
    [corrected] = fitted.correctors([1], correction)

    def summed(block: Iterator[Step]) -> Array:
        total, importance = np.zeros(1), np.ones(1)
        for k, step in enumerate(islice(block, horizon)):
            assert step.shock.drawn is not None
            drawn = np.searchsorted(past.periods, step.shock.drawn)
            # Without posterior draws, all paths share the forecast for the first step.
            mu = step.mu if k or fitted.is_sampled else step.mu[:1]
            means = fitted.sample.to_data_units(corrected(log_spectrum(mu), origin), origin + k)
            shocks = centred[drawn] if k else z[drawn]
            total = total + portfolio.portfolio_volatilities(means, weights) * shocks
            importance = importance * odds.mean() / odds[drawn]
        return np.stack([total, importance])

    simulated = replace(next(fitted.paths(origin, paths, True, seed)), pool=pool)
    with ThreadPoolExecutor(cores()) as threads, one_blas_thread():
        returns, importance = np.hstack(list(threads.map(summed, simulated.blocks())))
    return returns, importance


def weighted_tails(returns: Array, importance: Array, levels: Sequence[float]) -> Tails:
    """The figures from simulated returns whose importance weights have expectation 1.

    The error of the value at risk is that of the probability below it, times the slope of the
    quantile function there. Expected shortfall is the value at risk plus the mean excess loss over
    the level, and to first order only that mean adds to its error.
    """
    order, root = np.argsort(returns), np.sqrt(len(returns))
    returns, importance = returns[order], importance[order]
    below, level = (np.cumsum(importance) - importance / 2) / len(returns), np.array(levels)
    quantile = np.interp(level, below, returns)
    excess = np.maximum(quantile[:, None] - returns, 0)
    margin = 2 * ((excess > 0) * importance).std(axis=1) / root
    low, high = np.interp([level - margin, level + margin], below, returns)
    excess *= importance / level[:, None]
    return Tails(
        -quantile, excess.mean(axis=1) - quantile, (high - low) / 4, excess.std(axis=1) / root
    )
