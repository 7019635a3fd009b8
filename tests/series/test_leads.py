import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.series.leads import find_leads, synchronized


@pytest.fixture(scope="module")
def returns():
    """The second asset takes in 60% of the first one's news a day late. The third stands apart."""
    news = np.random.default_rng(0).standard_t(6, size=(1501, 3))
    late = 0.6 * news[:-1, 0] + 0.2 * news[1:, 0] + 0.5 * news[1:, 1]
    return np.column_stack([news[1:, 0], late, news[1:, 2]])


def test_the_leader_and_the_follower_are_named(returns):
    leads = find_leads(returns * [1, 100, 0.01], ["NY", "TOKYO", "GOLD"])
    assert (leads.leading, leads.lagging) == (["NY"], ["TOKYO"])
    assert find_leads(synchronized(returns), ["NY", "TOKYO", "GOLD"]) is None


def test_synchronising_equals_a_ridge_regression_on_the_days_before(returns):
    window = returns[250:1250, :2]
    size = 1.25 * np.abs(window).mean(axis=0)
    u = (window / size).clip(-4, 4)
    slopes = np.linalg.solve(u[:-1].T @ u[:-1] + 20 * np.eye(2), u[:-1].T @ u[1:, 1])
    expected = returns[1250:, 1] + np.diff(returns[1249:, :2], axis=0) @ (slopes * size[1] / size)
    result = synchronized(returns)
    assert_allclose(result[1250:, 1], expected)
    assert_allclose(result[:, [0, 2]], returns[:, [0, 2]])


def test_later_days_units_and_order_change_nothing(returns):
    whole, units = synchronized(returns), np.array([3, 100, 0.01])
    assert_allclose(synchronized(returns[:700]), whole[:700])
    assert_allclose(synchronized((returns * units)[:, ::-1])[:, ::-1] / units, whole)


def test_a_holiday_stays_missing_and_no_move_is_counted_twice(returns):
    holed = returns[:250].copy()
    holed[::7, 1] = np.nan
    holed[-1] = 0
    result = synchronized(holed)
    assert np.array_equal(np.isnan(result), np.isnan(holed))
    assert_allclose(np.nansum(result, axis=0), np.nansum(holed, axis=0))


def test_tokyo_follows_new_york_and_one_clock_is_quiet(shared):
    closes = pd.read_csv(shared / "data/daily/world12_closes.csv", index_col=0, parse_dates=True)
    with pytest.warns(lb.DataWarning, match="of GSPC.* lead those of N225"):
        lb.period_returns(closes)
    assert lb.period_returns(closes, synchronize=True).corr().loc["N225", "GSPC"] > 0.6
    stocks = pd.read_csv(shared / "data/daily/dow30.csv", index_col=0)
    assert find_leads(stocks.to_numpy(), list(stocks)) is None
