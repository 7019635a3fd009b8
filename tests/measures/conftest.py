from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest


def walk(times, seed=0, scale=1e-3):
    steps = np.random.default_rng(seed).normal(scale=scale, size=(len(times), 3))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), times, ["AAA", "BBB", "CCC"])


def times(days, start="9h30min", count=27, step="15min", first="2024-01-22"):
    opens = pd.bdate_range(first, periods=days) + pd.Timedelta(start)
    return pd.DatetimeIndex([t + k * pd.Timedelta(step) for t in opens for k in range(count)])


def summed(returns, days=None):
    returns = returns.dropna()
    return np.array([r.T @ r for _, r in returns.groupby(days or (lambda time: time.date()))])


def within_days(prices):
    return summed(np.log(prices).groupby(prices.index.date).diff())


def long(prices):
    return prices.stack().dropna().rename_axis(["time", "symbol"]).rename("price").reset_index()


@pytest.fixture(scope="session")
def plain():
    """Made-up prices, and their covariances in plain pandas."""
    return SimpleNamespace(
        walk=walk, times=times, summed=summed, within_days=within_days, long=long
    )
