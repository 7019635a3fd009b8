"""Assets on different clocks, hours and weeks: each is named, and its remedy is tried."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.io.request import Request
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.realized import timing_of

KEEP = {"overnight": True, "bad_periods": "keep"}


def timing(prices):
    return timing_of(prices, Options.checked(), Request())


@pytest.mark.parametrize(
    ("step", "hours", "shift", "rho", "words"),
    [
        ("h", ("00:00", "23:59"), "-2h", 0.8, "BBB lead those of AAA by 2 hours"),
        ("15min", ("09:30", "16:00"), "5h30min", -0.6, "by 5 hours and 30 minutes"),
        ("5min", ("09:30", "16:00"), "5min", 0.4, "AAA lead those of BBB by 5 minutes"),
    ],
)
def test_another_clock_is_named_with_the_zones_that_remove_it(
    market, step, hours, shift, rho, words
):
    prices = market.prices(market.weekdays(4, step), rho).between_time(*hours)
    files = {"AAA": prices["AAA"], "BBB": prices["BBB"].shift(freq=shift)}
    cov, said = market.told(lb.realized, files, bad_periods="keep")
    assert abs(market.correlation(cov)) < 0.15
    assert words in said["clocks"].message
    assert "hours" not in said
    zones = ast.literal_eval(re.search(r"\{.*\}", said["clocks"].remedy)[0])
    cov, said = market.told(lb.realized, files, data_tz=zones, tz="UTC")
    assert market.correlation(cov) == pytest.approx(rho, abs=0.07)
    assert "clocks" not in said


def test_clocks_that_differ_in_summer_alone_are_dated(market):
    prices = market.prices(market.weekdays(52), names=("AAA", "BBB", "CCC"))
    files = dict(prices.items())
    files["CCC"] = prices["CCC"].tz_localize("UTC").tz_convert("Europe/London").tz_localize(None)
    finding = market.told(lb.realized, files, bad_periods="keep")[1]["clocks"]
    assert re.search(
        r"AAA and BBB lead those of CCC by 1 hour, between 2024-0[34]", finding.message
    )


@pytest.mark.parametrize("form", ["blank", "carried forward", "bars", "zoned"])
def test_mixed_hours_are_named_with_the_session_that_mends_them(market, form):
    prices = market.prices(market.weekdays(20, "30min"))
    clock, opens = prices.index, prices.shift().bfill()
    if form == "zoned":
        prices = prices.tz_localize("UTC")
        clock = prices.index.tz_convert("America/New_York") + pd.Timedelta("5h")
    prices.loc[(clock.hour < 14) | (clock.hour > 20), "AAA"] = np.nan
    if form == "carried forward":
        prices = prices.ffill()
    if form == "bars":
        prices = {
            k: pd.DataFrame({"open": opens[k], "close": v}).dropna() for k, v in prices.items()
        }
    cov, said = market.told(lb.realized, prices, **KEEP)
    assert market.correlation(cov) < 0.5
    assert said["hours"].assets == ("AAA", "BBB")
    assert not said.keys() & {"sampling", "halt"}
    session = re.search(r"--session ([^)]*)", said["hours"].remedy)[1]
    if form != "zoned":
        assert session in ("14:00-20:30", "14:00-21:00")
    cov, said = market.told(lb.realized, prices, session=session, **KEEP)
    assert market.correlation(cov) == pytest.approx(0.8, abs=0.07)
    assert "hours" not in said


@pytest.mark.slow
def test_markets_with_no_common_hours_are_sent_to_their_closes(market):
    prices = market.prices(market.weekdays(150))
    prices.loc[prices.index.hour > 6, "AAA"] = np.nan
    prices.loc[~prices.index.hour.isin(range(14, 22)), "BBB"] = np.nan
    assert "synchronize=True" in market.told(lb.realized, prices, **KEEP)[1]["hours"].remedy
    found = timing(prices)
    assert found.intraday and not found.hours_agree and found.needs_synchronizing
    cov, said = market.told(lb.realized, prices, "M", synchronize=True)
    assert market.correlation(cov) == pytest.approx(0.8, abs=0.12)
    assert not said.keys() & {"hours", "leads", "correlations"}
    with pytest.raises(lb.DataError, match="each day's close alone"):
        lb.realized(prices, synchronize=True)


def test_a_weekend_that_one_asset_lacks_is_named_and_joins_monday(market):
    prices = market.prices(pd.date_range("2024-01-08", "2024-03-01 23:00", freq="h"))
    prices.loc[prices.index.day_of_week > 4, "AAA"] = np.nan
    assert market.told(lb.realized, prices, **KEEP)[1]["week"].assets == ("AAA",)
    assert timing(prices).resting == ["AAA"]
    cov, said = market.told(lb.realized, prices, calendar="24/5", stamps="start", **KEEP)
    moves = np.log(prices.dropna()).diff().loc["2024-01-15"]
    np.testing.assert_allclose(cov.sel(time="2024-01-15"), moves.T @ moves)
    assert "week" not in said


@pytest.mark.parametrize("seed", range(4))
def test_thin_trading_on_one_clock_raises_no_doubt_of_the_times(market, seed):
    prices = market.prices(market.weekdays(1, "min"), names=list("ABCD"), seed=seed)
    prices = prices.between_time("09:30", "16:00")
    traded = np.random.default_rng(seed).random(prices.shape) < [1, 0.5, 0.1, 0.03]
    found = timing(prices.where(traded))
    assert found.hours_agree and not found.needs_synchronizing and not found.resting


def test_bars_of_two_lengths_are_told_the_longer_interval(market):
    prices = market.prices(market.weekdays(4, "5min"))
    prices.loc[prices.index.minute > 0, "BBB"] = np.nan
    said = market.told(lb.realized, prices)[1]
    assert "--interval 60min" in said["sampling"].remedy
    assert not said.keys() & {"hours", "clocks"}
    cov = market.told(lb.realized, prices, interval="60min")[0]
    assert market.correlation(cov) == pytest.approx(0.8, abs=0.05)


def test_overnight_returns_meet_though_first_trades_are_seconds_apart(market):
    prices = market.prices(market.weekdays(1, "5min")).between_time("09:30", "16:00")
    late = prices["BBB"].rename(
        lambda t: t + pd.Timedelta(seconds=3 * (str(t.time()) == "09:30:00"))
    )
    options = {"interval": "5min", "overnight": True}
    cov = lb.realized({"AAA": prices["AAA"], "BBB": late}, **options)
    np.testing.assert_allclose(cov, lb.realized(prices, **options))
