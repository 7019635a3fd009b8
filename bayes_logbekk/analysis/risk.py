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
from bayes_logbekk.core.batches import cores, one_blas_thread, pieces
from bayes_logbekk.core.spd import Array, Index, log_spectrum
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import PathStep, residual_pool

PATHS = 10_000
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


def contributions(cov: Array, weights: Array) -> Array:
    """Euler's split of the volatility ``σ = √(w'Hw)`` among the assets: ``w_i (Hw)_i / σ``."""
    # Adding 0 turns the −0 of an asset that is not held into 0.
    return weights * (cov @ weights) / one_step.portfolio_volatilities(cov, weights) + 0.0


def past_returns(fitted: FittedModel, weights: Array, correction: str) -> PastReturns:
    """The latest periods in which an asset that is held has a return."""
    returns = fitted.observations.returns
    if returns is None:
        return PastReturns(np.empty(0, np.intp), np.empty(0))
    periods = np.flatnonzero(np.isfinite(returns[:, weights != 0]).any(axis=1))[-one_step.WINDOW :]
    forecasts = next(fitted.forecasts([1]))
    corrected, standardised = forecasts.corrector(correction), np.empty(len(periods))
    for piece in pieces(len(periods), len(weights) ** 2):
        origins = periods[piece]
        means = corrected(forecasts.logs.spectrum(origins), origins)
        standardised[piece] = one_step.standardised_returns(returns[origins], means, weights)
    return PastReturns(periods, standardised)


def one_step_tails(past: PastReturns, volatility: float, levels: Sequence[float]) -> Tails:
    """The next period's figures. Nothing is simulated, so they have no Monte Carlo error."""
    multipliers = one_step.tail_multipliers(past.standardised, levels, [len(past.periods)])
    value_at_risk, shortfall = (volatility * each[:, 0] for each in multipliers)
    return Tails(value_at_risk, shortfall, np.zeros(len(levels)), np.zeros(len(levels)))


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
    corrected = next(fitted.forecasts([1])).corrector(correction)

    def summed(block: Iterator[PathStep]) -> Array:
        total, importance = np.zeros(1), np.ones(1)
        for k, step in enumerate(islice(block, horizon)):
            assert step.drawn is not None
            drawn = np.searchsorted(past.periods, step.drawn)
            # Without posterior draws, all paths share the forecast for the first step.
            mu = step.mu if k or fitted.estimate.posterior else step.mu[:1]
            means = corrected(log_spectrum(mu), origin)
            shocks = centred[drawn] if k else z[drawn]
            total = total + one_step.portfolio_volatilities(means, weights) * shocks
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
