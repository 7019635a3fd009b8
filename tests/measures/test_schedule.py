"""Days outside a calendar's bounds, and night sessions."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.series.holidays import coverage, known_closed, trading_days

DAY = pd.Timedelta("1D")


@pytest.mark.parametrize(
    ("calendar", "side", "start"), [("XSES", 1, -20), ("XSES", 1, 400), ("XTKS", 0, -20)]
)
def test_no_day_outside_a_calendar_is_left_out(market, calendar, side, start):
    earliest, latest = coverage(calendar)
    days = pd.bdate_range((earliest, latest)[side] + start * DAY, periods=30)
    closed = known_closed(calendar, days)
    assert not closed[(days > latest) | (days < earliest)].any()
    days = days[~closed]
    clock = pd.timedelta_range("9h", "11h", freq="30min")
    prices = market.prices(pd.DatetimeIndex(np.add.outer(days.values, clock.values).ravel()))
    cov, said = market.told(lb.realized, prices, calendar=calendar)
    np.testing.assert_allclose(cov, market.told(lb.realized, prices)[0])
    assert "does not cover" in said["calendar"].message
    assert "missed days" not in said
    returns = market.told(lb.period_returns, market.prices(days), calendar=calendar)[0]
    assert list(returns.index) == list(days[1:])


def test_a_calendar_is_used_up_to_its_last_day():
    latest = coverage("XSES")[1]
    assert latest - trading_days("XSES", latest - 7 * DAY, latest)[-1] < 5 * DAY


@pytest.mark.parametrize(
    ("session", "night", "calendar"),
    [
        ("21:00-23:00,09:00-15:00", 8, None),
        ("21:00-02:30,09:00-15:00", 22, "XNYS"),
        ("21:00-15:00", 22, None),
    ],
)
def test_a_night_belongs_to_the_next_trading_day(market, session, night, calendar):
    # The third Monday of February is a holiday.
    days = pd.bdate_range("2024-02-05", "2024-02-27").drop("2024-02-19")
    times, owner = [], []
    for before, day in pairwise(days):
        times += list(pd.date_range(before + pd.Timedelta("21h15min"), periods=night, freq="15min"))
        times += list(pd.date_range(day + pd.Timedelta("9h15min"), periods=24, freq="15min"))
        owner += [day] * (night + 24)
    prices = market.prices(pd.DatetimeIndex(times))
    cov, said = market.told(lb.realized, prices, session=session, calendar=calendar, overnight=True)
    expected = (np.log(prices["AAA"]).diff() ** 2).groupby(np.array(owner)).sum()
    assert list(cov["time"].to_index()) == list(expected.index)
    np.testing.assert_allclose(cov[:, 0, 0], expected)
    assert "short" not in said
    # A file that ends on Friday night has begun Monday.
    cov = market.told(lb.realized, prices[:"2024-02-24"], session=session, calendar=calendar)[0]
    assert cov["time"].to_index().day_of_week.max() == 4
