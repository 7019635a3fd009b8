import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.io.inspection import inspect
from bayes_logbekk.io.request import Request

pytestmark = pytest.mark.filterwarnings("error")


def returns(seed, periods, n, rho=0.5):
    root = np.linalg.cholesky(rho + (1 - rho) * np.eye(n))
    return np.random.default_rng(seed).standard_t(6, size=(periods, n)) @ root.T


@pytest.mark.parametrize("seed", range(4))
def test_prices_are_refused_unless_the_layout_is_stated(seed):
    prices = [100, 30, 120] * np.exp(0.01 * returns(seed, 300, 3, seed / 5).cumsum(axis=0))
    with pytest.raises(lb.DataError, match=r"look like prices.*lb\.realized"):
        lb.LogBEKK().fit(prices, "ml")
    assert len(lb.read(prices, layout="lower")) == 300
    assert len(lb.read(pd.DataFrame(prices, columns=["A_A", "A_B", "B_B"]))) == 300


def test_prices_that_move_almost_as_one_are_refused_or_doubted():
    doubts = 0
    for seed in range(6):
        prices = [100, 50, 120] * np.exp(0.01 * returns(seed, 60, 3, 0.9).cumsum(axis=0))
        # Warnings are errors here.
        with pytest.raises((lb.DataError, lb.DataWarning), match=r"(like|be) prices") as said:
            lb.read(prices)
        doubts += said.type is lb.DataWarning
    assert doubts


@pytest.mark.parametrize("seed", range(4))
def test_smooth_covariances_are_read(seed):
    table = pd.DataFrame(returns(seed, 1500, 2))
    for smooth in (table.rolling(250).cov(), table.ewm(alpha=0.03).cov()):
        values = smooth.to_numpy().reshape(-1, 2, 2)[250:]
        for part in (values, values[:20], values[::5]):
            np.testing.assert_allclose(lb.read(spd.vech(part)), part)


@pytest.mark.parametrize("run", [slice(94, 120), slice(0, 15), slice(40, 70)])
def test_inspect_names_a_run_of_outliers(random_series, run):
    cov = random_series(120)
    assert not any("run" in text for text in inspect(cov, Request()).report["oddities"])
    cov[run] *= np.outer([1, 300, 1], [1, 300, 1])
    first, last = cov["time"].to_index()[run][[0, -1]]
    expected = f"variance of BAC, from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    assert any(expected in text for text in inspect(cov, Request()).report["oddities"])
