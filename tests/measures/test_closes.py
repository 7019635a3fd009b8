"""Daily closes of assets that are shut on different days, absent for long, or closing apart."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_logbekk as lb

EVERY_DAY = pd.date_range("2021-01-01", "2022-12-31")
WEEKDAYS = pd.bdate_range("2021-01-01", "2022-12-30")


def correlations(matrices):
    return matrices[..., 0, 1] / np.sqrt(matrices[..., 0, 0] * matrices[..., 1, 1])


@pytest.mark.parametrize("carried_forward", [False, True])
@pytest.mark.parametrize("period", ["W", "M"])
def test_correlations_come_from_shared_dates_and_variances_from_own(
    market, period, carried_forward
):
    prices = market.prices(EVERY_DAY, 0.9)
    prices.loc[prices.index.day_of_week > 4, "BBB"] = np.nan
    cov = market.told(lb.realized, prices.ffill() if carried_forward else prices, period)[0]
    shared = market.told(lb.realized, prices.dropna(), period)[0]
    coin = market.told(lb.realized, prices[["AAA"]], period)[0]
    np.testing.assert_allclose(correlations(cov.values[1:]), correlations(shared.values[1:]))
    np.testing.assert_allclose(cov[:, 0, 0], coin[:, 0, 0])
    np.testing.assert_allclose(cov[:, 1, 1], shared[:, 1, 1])


@settings(max_examples=8)
@given(seed=st.integers(0, 999), share=st.floats(0.05, 0.4), n=st.integers(2, 9))
def test_closed_days_keep_the_variances_and_the_rank(market, seed, share, n):
    prices = market.prices(WEEKDAYS[:130], names=[f"S{i}" for i in range(n)], seed=seed)
    closed = np.random.default_rng(seed).random(prices.shape) < share
    closed[:2] = closed[:, 0] = False
    cov = market.told(lb.realized, prices.mask(closed), "M")[0]
    moves = np.log(prices.mask(closed).ffill()).diff()
    np.testing.assert_allclose(np.einsum("tii->ti", cov), (moves**2).resample("ME").sum()[:6])
    assert (np.linalg.eigvalsh(cov) > 0).all()


def test_too_few_shared_dates_are_named(market):
    prices = market.prices(WEEKDAYS)
    prices.loc[prices.index.day_of_week != 4, "BBB"] = np.nan
    finding = market.told(lb.realized, prices, "M")[1]["few dates"]
    assert (finding.level, finding.assets) == ("warning", ("BBB",))


@pytest.mark.parametrize("absent", [["BBB"], ["AAA", "BBB"]])
def test_a_move_across_a_long_absence_is_in_no_period(market, absent):
    prices = market.prices(WEEKDAYS)
    after = np.log(prices.loc["2022-07", "BBB"]).diff()
    prices.loc["2021-07":"2022-06", absent] = np.nan
    cov, said = market.told(lb.realized, prices, "M", bad_periods="keep")
    assert cov.loc["2022-07-29", "BBB", "BBB"] == pytest.approx((after**2).sum())
    assert (said["absence"].assets, said["absence"].end) == (tuple(absent), "2022-07-01")
    monthly = market.told(lb.period_returns, prices, "M")[0]
    assert monthly.loc["2022-07-29", "BBB"] == pytest.approx(after.sum())
    daily = market.told(lb.period_returns, prices, bad_periods="keep")[0]
    np.testing.assert_allclose(daily.loc["2022-07", "BBB"], after)


def test_a_move_across_a_holiday_or_within_a_period_counts(market):
    prices = market.prices(WEEKDAYS)
    prices.loc["2021-10-01":"2021-10-08", "BBB"] = np.nan
    whole = np.log(prices.iloc[-1] / prices.iloc[0])
    np.testing.assert_allclose(market.told(lb.period_returns, prices)[0].sum(), whole)
    prices.loc["2021-03":"2021-06", "BBB"] = np.nan
    np.testing.assert_allclose(market.told(lb.period_returns, prices, "Y")[0].sum(), whole)
    monthly = prices.resample("ME").last().dropna()["2021-07":]
    np.testing.assert_allclose(lb.period_returns(monthly, "M"), np.log(monthly).diff()[1:])


def test_a_move_after_a_long_standstill_is_kept_and_named(market):
    prices = market.prices(WEEKDAYS)
    prices.loc["2021-07":"2022-06", "BBB"] = np.nan
    returns, said = market.told(lb.period_returns, prices.ffill())
    np.testing.assert_allclose(returns, np.log(prices.ffill()).diff()[1:])
    assert "BBB at 2022-07-01" in said["standstill"].message


@pytest.mark.parametrize("unit", [1, 100, 10_000])
def test_splits_are_judged_alike_in_any_unit(market, unit):
    returns = np.log(market.prices(WEEKDAYS, scale=0.01)).diff()[1:]
    returns.iloc[100, 0], returns.iloc[300, 1] = -0.12, np.log(0.5)
    finding = market.told(lb.realized, unit * returns, "M", returns=True)[1]["jump"]
    assert finding.assets == ("BBB",)
    assert "factor of 0.5" in finding.message


def test_closes_at_different_hours_are_named_and_synchronised(market):
    days = pd.bdate_range("2016-01-01", "2023-12-29")
    thirds = market.prices(np.arange(3 * len(days)))
    prices = pd.DataFrame(
        {"EAST": thirds["AAA"].values[::3], "WEST": thirds["BBB"].values[2::3]}, days
    )
    cov, said = market.told(lb.realized, prices, "M")
    assert market.correlation(cov) < 0.35
    assert "WEST lead those of EAST" in said["leads"].message
    assert "leads" in market.told(lb.period_returns, prices)[1]
    cov, said = market.told(lb.realized, prices, "M", synchronize=True)
    returns, more = market.told(lb.period_returns, prices, synchronize=True)
    assert not said and not more
    assert market.correlation(cov) == pytest.approx(0.8, abs=0.06)
    np.testing.assert_allclose(cov.sum("time"), returns.T @ returns)
