"""A portfolio's return and volatility, and its past returns over the volatilities forecast."""

from collections.abc import Callable

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array, Index, diagonal


def portfolio_returns(returns: Array, weights: Array) -> Array:
    """``w'r_t`` from returns (T, n). It is NaN where an asset that is held has no return."""
    held = weights != 0
    return returns[:, held] @ weights[held]


def portfolio_volatilities(forecasts: Array, weights: Array) -> Array:
    """``√(w'H_t w)`` from forecasts (T, n, n), with weights (n,) or (T, n)."""
    # Rounding can take the variance of a perfect hedge below 0.
    return np.sqrt(np.maximum(np.vecdot(weights, np.matvec(forecasts, weights)), 0))


def contributions(cov: Array, weights: Array) -> Array:
    """Euler's split of the volatility ``σ = √(w'Hw)`` among the assets: ``w_i (Hw)_i / σ``."""
    return portfolio_volatilities(cov, weights) * variance_shares(cov, weights)


def variance_shares(cov: Array, weights: Array) -> Array:
    """Each asset's share of the variance, ``w_i (Hw)_i / w'Hw``. All are 0 if nothing is held."""
    if not weights.any():
        return np.zeros(len(weights))
    parts = weights * (cov @ weights)
    # Adding 0 turns the −0 of an asset that is not held into 0.
    return parts / parts.sum() + 0.0


def compounded(cov: Array, weights: Array, returns: Array) -> Array:
    """What the positions make, ``Σ w_i (exp(r_i) − 1)``, when ``w'r`` has each of these values.

    Given ``w'r = x``, normal log returns with covariance ``H`` have the means ``β_i x``, where
    ``β = Hw / w'Hw``, and the variances ``H_ii − β_i² w'Hw``. The result is the mean over them.
    """
    variance = float(weights @ cov @ weights)
    if variance <= 0:
        return returns
    held = weights != 0
    slopes = (cov @ weights)[held] / variance
    rest = np.maximum(diagonal(cov)[held] - slopes**2 * variance, 0)
    return np.expm1(np.outer(returns, slopes) + rest / 2) @ weights[held]


def beta(cov: Array, weights: Array, benchmark: Array) -> float:
    """The slope of the portfolio's return on the benchmark's, ``w'Hb / b'Hb``."""
    return float(weights @ cov @ benchmark / (benchmark @ cov @ benchmark))


def standardised_returns(returns: Array, forecasts: Array, weights: Array) -> Array:
    """``z_t`` from returns (T, n) and the one-step forecasts (T, n, n) of the same periods.

    A missing return is never filled in. Where some assets have none, ``z_t`` is that of the rest of
    the portfolio, over the rest's own volatility. Where none that is held has one, it is NaN.
    """
    known = np.isfinite(returns) & (diagonal(forecasts) > 0)
    held = np.where(known, weights, 0.0)
    volatilities = portfolio_volatilities(np.nan_to_num(forecasts), held)
    totals = np.vecdot(held, np.where(known, returns, 0.0))
    return totals / np.where(volatilities > 0, volatilities, np.nan)


def periods_with_returns(returns: Array, weights: Array) -> Index:
    """The periods in which an asset that is held has a return."""
    return np.flatnonzero(np.isfinite(returns[:, weights != 0]).any(axis=1))


def standardised_history(
    returns: Array, predict: Callable[[Index], Array], weights: Array, periods: Index
) -> Array:
    """``z_t`` of every period, (T,). It is NaN outside ``periods``, which ``predict`` forecasts."""
    standardised = np.full(len(returns), np.nan)
    for piece in pieces(len(periods), returns.shape[1] ** 2):
        at = periods[piece]
        standardised[at] = standardised_returns(returns[at], predict(at), weights)
    return standardised
