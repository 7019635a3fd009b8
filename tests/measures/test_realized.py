import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("error")
ASSETS = ["Z", "A", "B"]


def walk(times, seed=0):
    steps = np.random.default_rng(seed).normal(size=(len(times), 3)) / 100
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), pd.DatetimeIndex(times), ASSETS)


@pytest.fixture
def minutes():
    days = pd.bdate_range("2024-01-04 09:30", periods=4, normalize=False)
    return walk([day + pd.Timedelta(minutes=k) for day in days for k in range(61)])


@pytest.fixture
def days():
    return walk(pd.bdate_range("2024-01-31", "2024-05-31"))


def products(prices):
    returns = np.log(prices).diff().dropna().to_numpy()
    return returns.T @ returns


def by_day(prices):
    return [day for _, day in prices.groupby(prices.index.date)]


def test_the_overnight_return_counts_on_request(minutes):
    cov = lb.realized(minutes, period="D")
    np.testing.assert_allclose(cov, [products(day) for day in by_day(minutes)])
    assert list(cov["row"].values) == ASSETS
    assert cov["time"].to_index().equals(pd.bdate_range("2024-01-04", periods=4))
    np.testing.assert_allclose(lb.realized(minutes, overnight=True)[1], products(minutes[60:122]))
    with pytest.warns(lb.DataWarning, match="fewer returns than usual"):
        weeks = lb.realized(minutes, "W")
    np.testing.assert_allclose(weeks, [cov[:2].sum("time"), cov[2:].sum("time")])


def test_interval_and_subsamples(minutes):
    day = by_day(minutes)[2]
    np.testing.assert_allclose(lb.realized(minutes, interval="5min")[2], products(day[::5]))
    shifted = [products(day.iloc[sorted({0, *range(k, 61, 5), 60})]) for k in range(5)]
    np.testing.assert_allclose(
        lb.realized(minutes, interval="5min", subsamples=5)[2], np.mean(shifted, axis=0)
    )


def test_ticks_take_the_previous_price_within_the_day(minutes):
    sparse = minutes.mask(np.random.default_rng(1).random(minutes.shape) < 0.5)
    sparse.iloc[::61, 0] = minutes.iloc[::61, 0]
    sparse.iloc[61:70, 1] = np.nan
    expected = [products(day.ffill().bfill()[::5]) for day in by_day(sparse)]
    ticks = sparse.stack().dropna().rename_axis(["time", "symbol"]).rename("price").reset_index()
    for table in (sparse, ticks, ticks.sample(frac=1, random_state=0)):
        np.testing.assert_allclose(lb.realized(table, interval="5min", assets=ASSETS), expected)
    with pytest.warns(lb.DataWarning, match="seldom observed at the same times"):
        lb.realized(ticks)


def test_the_last_of_simultaneous_ticks_counts(minutes):
    ticks = minutes.stack().rename_axis(["time", "symbol"]).rename("price").reset_index()
    doubled = pd.concat([ticks.assign(price=1.0), ticks], ignore_index=True)
    assert lb.realized(doubled).equals(lb.realized(minutes))


def test_days_to_months(days):
    cov = lb.realized(days, "M")
    np.testing.assert_allclose(cov[1], products(days["2024-02-29":"2024-03-29"]))
    assert list(cov["time"].dt.day) == [29, 29, 30, 31]
    assert lb.realized(days[::-1], "monthly").equals(cov)
    np.testing.assert_allclose(
        lb.realized(100 * np.log(days).diff()[1:], "M", returns=True), 1e4 * cov
    )
    np.testing.assert_allclose(lb.realized(np.log(days).diff(), "M", returns=True), cov)


def test_returns_are_summed_over_the_interval(minutes):
    returns = pd.concat([np.log(day).diff()[1:] for day in by_day(minutes)])
    np.testing.assert_allclose(
        lb.realized(returns, interval="10min", returns=True), lb.realized(minutes, interval="10min")
    )


def test_a_missing_price_is_recorded(days):
    days.iloc[30, 1] = np.nan
    with pytest.warns(lb.DataWarning):
        cov = lb.realized(days, "M")
    assert "1 missing price of A" in cov.attrs["changes"]
    np.testing.assert_allclose(cov, lb.realized(days.ffill(), "M"))


def test_tables_as_people_have_them(minutes, tmp_path):
    expected, path = lb.realized(minutes), tmp_path / "prices.csv"
    assert lb.realized(minutes.tz_localize("Australia/Sydney")).equals(expected)
    assert lb.realized(dict(minutes.items())).equals(expected)
    apart = minutes.assign(Date=minutes.index.strftime("%Y%m%d"), Time=minutes.index.time)
    apart.to_csv(path, index=False)
    assert lb.realized(path).equals(expected)
    minutes.tz_localize("America/New_York").to_csv(path)
    assert lb.realized(path).equals(expected)
    fields = {"Close": minutes, "Volume": minutes.round()}
    pd.concat(fields, axis=1, names=["Price", "Ticker"]).rename_axis("Date").to_csv(path)
    with pytest.warns(lb.DataWarning, match="only Close"):
        assert lb.realized(path).equals(expected)


def test_an_index_level_is_not_a_serial_date(days):
    signals = (days * 400).round().sort_values("Z").reset_index(drop=True)
    assert lb.windowed(signals[:80], 20).shape == (4, 3, 3)


@pytest.mark.parametrize("names", [["DAY", "T", "X"], ["X", "DT", "DAY"]])
def test_tickers_are_not_taken_for_times(days, names):
    prices = (10 * days).round().set_axis(names, axis=1)
    assert list(lb.realized(prices, "M")["row"].values) == names
    assert list(lb.windowed(prices[:80].reset_index(drop=True), 40)["row"].values) == names


def test_bad_prices(minutes, days):
    idle = minutes.copy()
    idle.loc["2024-01-05", "A"] = np.nan
    for table, options, message in [
        (idle, {}, "2024-01-05.*A is zero.*did not trade"),
        (minutes.assign(B=minutes["A"]), {}, "A and B are perfectly correlated"),
        (minutes, {"interval": "1h"}, "fewer returns than"),
        (days, {}, "needs intraday data"),
        (days.drop(days.index[8:11]), {"period": "W"}, "2024-02-16.*fewer returns than assets"),
        (days, {"period": "M", "returns": True}, "Are they prices"),
        (days.diff(), {"period": "M"}, "--returns"),
        (pd.concat([days, 2 * days[3:4]]), {"period": "M"}, "Duplicate dates.*2024-02-05"),
        (days.to_numpy(), {"period": "M"}, "no dates"),
    ]:
        with pytest.raises(lb.DataError, match=message):
            lb.realized(table, **options)


@pytest.mark.parametrize(
    "options",
    [{"period": "5min"}, {"interval": 5}, {"interval": "5"}, {"interval": "x"}, {"subsamples": 2}],
)
def test_bad_options(minutes, options):
    with pytest.raises(lb.SpecError):
        lb.realized(minutes, **options)


def test_windows(minutes):
    signals = minutes.reset_index(drop=True).assign(**{"class": np.arange(244) // 100})
    with pytest.warns(lb.DataWarning) as caught:
        cov = lb.windowed(signals, size=40)
    assert "class" in str(caught[0].message)
    assert "last 4 rows" in cov.attrs["changes"]
    np.testing.assert_allclose(cov[2], minutes[80:120].cov())
    assert list(cov["time"].values) == list(range(6))
    assert lb.windowed(minutes, 61)["time"].to_index().equals(minutes.index[60::61])
    np.testing.assert_allclose(lb.windowed(minutes.to_numpy()[:240], 40), cov)


def test_bad_windows(minutes):
    for size, message in [(3, "at least 4 rows"), (999, "longer than")]:
        with pytest.raises(lb.DataError, match=message):
            lb.windowed(minutes, size)
    signals = minutes.to_numpy(copy=True)
    signals[70, 1] = np.nan
    with pytest.raises(lb.DataError, match=r"rows 62 to 122.*missing values for A2"):
        lb.windowed(signals, 61)
