"""Which session each return belongs to, and which returns count."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected
from bayes_logbekk.measures import pipeline

pytestmark = pytest.mark.filterwarnings("error")
NEW_YORK = "America/New_York"


def as_bars(closes, opens):
    return {name: pd.DataFrame({"open": opens[name], "close": closes[name]}) for name in closes}


@pytest.mark.parametrize("tz", [None, NEW_YORK])
def test_a_market_that_never_closes_keeps_its_return_across_midnight(plain, tz):
    prices = plain.walk(pd.date_range("2024-10-31", "2024-11-05 23:00", freq="h", tz=tz))
    returns = np.log(prices).diff()
    np.testing.assert_allclose(lb.realized(prices), plain.summed(returns))
    np.testing.assert_allclose(lb.realized(prices.tz_localize(None), tz=tz), plain.summed(returns))
    by_end = plain.summed(returns, lambda time: (time - pd.Timedelta("1s")).date())
    np.testing.assert_allclose(lb.realized(prices, stamps="end"), by_end)


def test_the_first_bar_starts_from_its_open_and_later_ones_from_the_last_close(plain):
    closes = plain.walk(plain.times(4, count=26))
    opens = closes * plain.walk(closes.index, seed=1, scale=1e-4) / 100
    start = closes.groupby(closes.index.date).shift().fillna(opens)
    expected = plain.summed(np.log(closes / start))
    np.testing.assert_allclose(lb.realized(as_bars(closes, opens)), expected)
    halves = np.log(closes / start).resample("30min").sum(min_count=1)
    late = as_bars(closes.shift(freq="15min"), opens.shift(freq="15min"))
    options = {"interval": "30min", "session": "09:30-16:00"}
    np.testing.assert_allclose(lb.realized(as_bars(closes, opens), **options), plain.summed(halves))
    with pytest.warns(lb.DataWarning, match="mark the ends of bars"):
        np.testing.assert_allclose(lb.realized(late, **options), plain.summed(halves))


def test_daily_bars_stay_close_to_close_whatever_their_hour(plain):
    closes = plain.walk(pd.bdate_range("2024-01-01", "2024-03-29"), scale=0.01)
    tables = as_bars(closes, closes * 1.003)
    tables["BBB"] = tables["BBB"].shift(freq="5h")
    expected = plain.summed(np.log(closes).diff(), lambda time: time.month)
    np.testing.assert_allclose(lb.realized(tables, "M"), expected)
    moved = closes.tz_localize("Asia/Tokyo").tz_convert("UTC")
    np.testing.assert_allclose(lb.realized(moved, "M", tz="Asia/Tokyo"), expected)
    with pytest.warns(lb.DataWarning, match="a day early"):
        lb.realized(moved, "M")


def test_a_session_across_midnight_is_found(plain):
    prices = plain.walk(plain.times(5, "10h", 25))
    utc = prices.tz_localize("Australia/Sydney").tz_convert("UTC")
    with pytest.warns(lb.DataWarning, match="from 23:00 to 05:00"):
        assert lb.realized(utc).equals(lb.realized(prices))
    np.testing.assert_allclose(lb.realized(utc, tz="Australia/Sydney"), plain.within_days(prices))


def test_currencies_from_five_to_five_across_a_change_of_clocks(plain):
    hours = pd.date_range("2024-03-03 17:00", "2024-03-15 16:00", freq="h")
    ahead = pd.Timedelta("7h")
    prices = plain.walk(hours[(hours + ahead).day_of_week < 5])
    returns = np.log(prices).diff()[prices.index.diff() == "1h"]
    utc = prices.tz_localize(NEW_YORK).tz_convert(None)
    cov = lb.realized(utc, session="17:00-17:00", tz=NEW_YORK, data_tz="UTC")
    np.testing.assert_allclose(cov, plain.summed(returns, lambda time: (time + ahead).date()))
    with pytest.warns(lb.DataWarning, match="joined to the day beside them"):
        assert lb.realized(utc)["time"].equals(cov["time"])


def test_a_calendar_knows_hours_holidays_and_half_days(plain):
    prices = plain.walk(plain.times(5, "8h", 41, first="2024-11-25"))
    regular = prices.between_time("09:30", "16:00")[:"2024-11-29 13:00"]
    with pytest.warns(lb.DataWarning, match="2024-11-28, when XNYS was closed"):
        cov = lb.realized(prices.tz_localize(NEW_YORK).tz_convert("UTC"), calendar="NYSE")
    np.testing.assert_allclose(cov, np.delete(plain.within_days(regular), 3, axis=0))
    assert (cov.attrs["period"], cov.attrs["calendar"]) == ("D", "XNYS")
    with pytest.warns(lb.DataWarning, match="no rows for 2024-11-26, when XNYS was open"):
        lb.realized(regular[~regular.index.day.isin([26, 28])], calendar="XNYS")


def test_a_lunch_break_is_named_unless_it_is_stated(plain):
    prices = plain.walk(plain.times(4, "9h", 25)).between_time("12:30", "11:30")
    with pytest.warns(lb.DataWarning, match=r"inside 4 sessions.*11:30 to .*12:30"):
        np.testing.assert_allclose(lb.realized(prices), plain.within_days(prices))
    cov = lb.realized(prices, session="09:00-11:30,12:30-15:00")
    np.testing.assert_allclose(cov, plain.within_days(prices))


def test_hours_on_the_wrong_clock_are_noticed(plain):
    prices = plain.walk(plain.times(4, "14h30min"))
    with pytest.warns(lb.DataWarning, match="only from 14:30 to 16:00.*--data-tz"):
        lb.realized(prices, session="09:30-16:00")
    with pytest.raises(lb.DataError, match="No row lies within"):
        lb.realized(prices, session="09:00-12:00")


@pytest.mark.parametrize(
    "options",
    [
        {"session": "9-16"},
        {"session": "09:30-25:00"},
        {"tz": "New York"},
        {"calendar": "Wall Street"},
        {"estimator": "kernel", "interval": "5min"},
        {"bad_ticks": "mend"},
    ],
)
def test_bad_options_are_refused_before_any_file_is_read(options):
    with pytest.raises(lb.SpecError):
        lb.realized("absent.csv", **options)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    start=st.sampled_from(["0h", "2h", "9h30min", "16h"]),
    minutes=st.sampled_from([1, 5, 7, 30]),
    overnight=st.booleans(),
    block=st.sampled_from([50, 10**6]),
)
def test_ticks_equal_previous_tick_sampling(plain, seed, start, minutes, overnight, block):
    rng = np.random.default_rng(seed)
    prices = plain.walk(plain.times(3, start, 400, "50s"), seed)
    traded = rng.random(prices.shape) < [0.9, 0.5, 0.2]
    traded[::400] |= overnight
    prices = prices.where(traded).dropna(how="all")
    sampled = []
    for day, rows in np.log(prices).groupby(prices.index.normalize()):
        grid = pd.date_range(day, day + pd.Timedelta("1D"), freq=f"{minutes}min")
        grid = grid[(grid > rows.index[0]) & (grid < rows.index[-1])].union(rows.index[[0, -1]])
        sampled.append(rows.ffill().bfill().reindex(grid, method="ffill"))
    returns = pd.concat(sampled).diff() if overnight else pd.concat(d.diff() for d in sampled)
    ticks = plain.long(prices).sample(frac=1, random_state=seed)
    options = {"interval": f"{minutes}min", "overnight": overnight, "assets": list(prices)}
    with collected(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "BLOCK_ROWS", block)
        cov, daily = lb.realized(ticks, **options), lb.period_returns(ticks, **options)
    np.testing.assert_allclose(cov, plain.summed(returns), rtol=1e-7)
    closes = np.log(prices).groupby(prices.index.date).last()
    np.testing.assert_allclose(daily[1:], closes.diff()[1:], atol=1e-12)


@given(
    options=st.sampled_from(
        [{}, {"interval": "1h"}, {"interval": "50min", "subsamples": 3}, {"estimator": "kernel"}]
    ),
    session=st.sampled_from([None, "17:00-17:00", "22:00-06:00"]),
    stamps=st.sampled_from([None, "start", "end"]),
    block=st.integers(1, 900),
)
def test_the_size_of_a_block_changes_nothing(plain, options, session, stamps, block):
    prices = plain.walk(pd.date_range("2024-01-01", periods=700, freq="10min"))
    prices = prices.mask(np.random.default_rng(block).random(prices.shape) < 0.2)
    prices.iloc[143:145, 0] *= 1.2
    options = options | {"session": session, "stamps": stamps, "bad_ticks": "drop"}
    with collected() as said:
        whole = lb.realized(prices, **options)
    with collected() as again, pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "BLOCK_ROWS", block)
        np.testing.assert_allclose(lb.realized(prices, **options), whole, rtol=1e-9)
    assert list(map(str, again)) == list(map(str, said))
