import numpy as np
import pandas as pd
import pytest

from bayes_logbekk.series.labels import labelled


def _random_series(periods=14, assets=("SPY", "BAC", "C"), seed=0, scale=1.0):
    returns = np.random.default_rng(seed).normal(size=(periods, len(assets), len(assets) + 3))
    # A strongly negative covariance rules the wrong triangle order out, even in one period.
    if len(assets) > 2:
        returns[:, 2] -= 4 * returns[:, 0]
    values = scale * returns @ returns.mT
    dates = pd.bdate_range("2024-01-02", periods=periods)
    return labelled((values + values.mT) / 2, dates, assets)


@pytest.fixture(scope="session")
def random_series():
    return _random_series


@pytest.fixture
def cov():
    return _random_series()


@pytest.fixture(scope="session")
def same():
    def check(got, expected, *, dates=True, names=True, rtol=1e-12):
        assert got.dims == ("time", "row", "col")
        np.testing.assert_allclose(got.values, expected.values, rtol=rtol)
        time = expected["time"].values if dates else np.arange(len(expected))
        np.testing.assert_array_equal(got["time"].values, time)
        default = [f"A{i + 1}" for i in range(expected.sizes["row"])]
        assert list(got["row"].values) == (list(expected["row"].values) if names else default)

    return check
