import dataclasses
import functools
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import bayes_logbekk as lb

# The suite runs in several processes. Their children inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--renew", action="store_true", help="write what the manual's examples print into its pages"
    )


@pytest.fixture(scope="session")
def shared():
    """The folder of published series and reference numbers, kept beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the published series in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def example():
    """The built-in real series: 3 assets, 240 months."""
    return lb.example()


@pytest.fixture(scope="session")
def nuts_fit(example):
    """The paper's model by NUTS, with defaults. Tests share it, so they must not add to it."""
    return lb.LogBEKK().fit(example, random_seed=1)


@pytest.fixture(scope="session")
def ml_fit(example):
    return lb.LogBEKK().fit(example, "ml")


@pytest.fixture(scope="session")
def published(shared):
    """Read a published series by name, once."""

    @functools.cache
    def read(name):
        return lb.read(next((shared / "data").glob(f"{name}.*")))

    return read


class Plain:
    """Made-up prices, and their covariances in plain pandas."""

    @staticmethod
    def walk(times, seed=0, scale=1e-3):
        steps = np.random.default_rng(seed).normal(scale=scale, size=(len(times), 3))
        return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), times, ["AAA", "BBB", "CCC"])

    @staticmethod
    def times(days, start="9h30min", count=27, step="15min", first="2024-01-22"):
        opens = pd.bdate_range(first, periods=days) + pd.Timedelta(start)
        return pd.DatetimeIndex([t + k * pd.Timedelta(step) for t in opens for k in range(count)])

    @staticmethod
    def summed(returns, days=None):
        returns = returns.dropna()
        return np.array([r.T @ r for _, r in returns.groupby(days or (lambda time: time.date()))])

    @staticmethod
    def within_days(prices):
        return Plain.summed(np.log(prices).groupby(prices.index.date).diff())

    @staticmethod
    def long(prices):
        return prices.stack().dropna().rename_axis(["time", "symbol"]).rename("price").reset_index()


@pytest.fixture(scope="session")
def plain():
    return Plain


# The plots and the report share the fits below.


@pytest.fixture(scope="session")
def odd_names():
    return ["S&P <b>500</b>", "$US_$", "Zürich 日経"]


@pytest.fixture(scope="session")
def odd_fit(nuts_fit, odd_names):
    """The fit by NUTS, under names that are markup, mathtext, and in a script that fonts lack."""
    from bayes_logbekk.forecast.fitted_model import FittedModel
    from bayes_logbekk.model.structure import Structure
    from bayes_logbekk.series.data import Data

    state = nuts_fit._fitted
    data = Data(nuts_fit.cov.assign_coords(row=odd_names, col=odd_names))
    structure = Structure(nuts_fit.model, odd_names)
    sample = dataclasses.replace(state.sample, data=data)
    return lb.Fit(FittedModel(structure, sample, state.n_fitted, state.estimate))


@pytest.fixture(scope="session")
def quiet_fit():
    """Fit a model, whether or not an estimate ends on an edge."""

    def fit(model, cov, method="ml"):
        with warnings.catch_warnings(action="ignore", category=lb.LogBEKKWarning):
            return model.fit(cov, method)

    return fit


@pytest.fixture(scope="session")
def wide_fit(quiet_fit):
    """30 assets with no dates, and a pair (a, b) for the diagonal and one for the rest."""
    from bayes_logbekk.core.spd import is_diagonal

    cov = lb.LogBEKK("scalar").simulate(60, {"a": 0.3, "b": 0.6}, assets=30, random_seed=1)
    return quiet_fit(lb.LogBEKK("grouped", groups=is_diagonal(30).astype(int).tolist()), cov)


@pytest.fixture(scope="session")
def returns(example):
    """Made up, with the example's covariances."""
    noise = np.random.default_rng(1).normal(size=(240, 3))
    return np.matvec(np.linalg.cholesky(example.values), noise)


@pytest.fixture(scope="session")
def messy_fit(example, returns):
    """`robust` on a damaged series, whose last 60 periods came after the fit."""
    values = example.values.copy()
    values[100:110, 2, :] = values[100:110, :, 2] = np.nan  # WTI is absent,
    values[120] = np.nan  # a period is lost,
    values[230, 1, :] = values[230, :, 1] = 0  # NASDAQ is halted,
    values[220, 0, 0] *= 1e4  # SP500 has a bad tick,
    values[210] = np.outer(returns[210], returns[210])  # and one matrix has rank 1.
    cov = example.copy(data=values)
    with warnings.catch_warnings(action="ignore", category=lb.LogBEKKWarning):
        fit = lb.LogBEKK.named("robust").fit(cov[:180], "map", returns=returns[:180])
        return fit.update(cov[180:], returns=returns[180:])


@pytest.fixture(scope="session")
def components_fit(example, quiet_fit):
    return quiet_fit(lb.LogBEKK.named("forecast"), example, "map")


@pytest.fixture(scope="session")
def closes():
    """Real daily closes of the three built-in markets, on the last 501 days that have all."""
    from bayes_logbekk.api.examples import _markets

    return _markets().tail(501)


@pytest.fixture(scope="session")
def daily_returns(closes):
    """Their 500 returns in percent, with a late listing, holes, a lost day and a wrong close."""
    returns = 100 * np.log(closes).diff().iloc[1:]
    returns.iloc[:40, 2] = returns.iloc[[100, 440], 0] = returns.iloc[200] = np.nan
    returns.iloc[[300, 301], 1] += [230, -230]
    returns.iloc[460, 2] = -40
    return returns


@pytest.fixture(scope="session")
def daily_fit(daily_returns):
    """`daily`, fitted to the first 400 of them and filtered on through the rest."""
    fit = lb.LogBEKK.named("daily").fit(returns=daily_returns[:400], method="map")
    return fit.update(returns=daily_returns[400:])
