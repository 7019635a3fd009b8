"""Deliveries that hold a part of a period end in the same series as one whole delivery."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.api.fit import fitted_model
from bayes_logbekk.core.notices import collected
from bayes_logbekk.series.settling import settle

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
BARS = 13


@pytest.fixture(scope="module")
def prices(plain):
    return plain.walk(plain.times(60, count=BARS, step="30min"))


def made(prices, **options):
    options = {"overnight": True, "bad_periods": "keep"} | options
    return lb.realized(prices, **options), lb.period_returns(prices, **options)


def fitted(prices, **options):
    cov, returns = made(prices, **options)
    return lb.LogBEKK.named("robust").fit(cov, "map", returns=returns)


@pytest.fixture(scope="module")
def early(prices):
    return fitted(prices[: -3 * BARS])


def assert_whole(fit, prices, **options):
    cov, returns = made(prices, **options)
    data = fitted_model(fit).data
    assert_allclose(data.cov, cov)
    assert_allclose(data.returns, returns)
    assert json.loads(data.series.attrs["incomplete"]).keys() == {"2024-01-22"}
    assert "incomplete" not in [finding.topic for finding in data.findings]


def late(prices, bars):
    stale = prices.copy()
    stale.iloc[-bars:, 2] = np.nan
    return stale


DELIVERIES = {
    "an asset a day late": lambda p: late(p[:-BARS], BARS),
    "an asset a day and a half late": lambda p: late(p[:-BARS], BARS + 6),
    "a run before the close": lambda p: p[: -BARS - 3],
    "the new day alone": lambda p: p[-3 * BARS : -2 * BARS],
    "a window from noon": lambda p: p[-20 * BARS + 4 : -BARS],
}


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_later_prices_complete_a_period(prices, early, delivery):
    first = early.update(*made(DELIVERIES[delivery](prices)))
    assert_whole(first.update(*made(prices[-10 * BARS :])), prices)


@pytest.mark.slow
def test_the_marks_are_saved_and_the_forecasts_follow(prices, early, tmp_path):
    early.update(*made(DELIVERIES["the new day alone"](prices))).save(tmp_path / "fit.nc")
    later = lb.load(tmp_path / "fit.nc").update(*made(prices[-10 * BARS :]))
    assert_whole(later, prices)
    assert_allclose(later.fitted(), early.update(*made(prices)).fitted())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"overnight": False}, {"estimator": "kernel"}])
def test_a_fitted_period_is_completed_too(prices, options):
    fit = fitted(late(prices, BARS), **options)
    assert_whole(fit.update(*made(prices[-10 * BARS :], **options)), prices, **options)


def test_a_day_without_its_night_is_warned_of(prices, early):
    with pytest.warns(lb.DataWarning, match="incomplete in 2024-04-10.*AAA, BBB and CCC"):
        early.update(*made(prices[-3 * BARS : -2 * BARS]))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_window_through_files_contradicts_nothing(prices, early, tmp_path, suffix):
    cov, returns = made(prices[-10 * BARS :])
    lb.write(cov, tmp_path / f"rc.{suffix}")
    lb.write(returns, tmp_path / "returns.csv")
    assert_whole(early.update(lb.read(tmp_path / f"rc.{suffix}"), tmp_path / "returns.csv"), prices)


@pytest.mark.slow
def test_a_day_alone_in_a_csv_file_is_completed(prices, early, tmp_path):
    cov, returns = made(prices[-3 * BARS : -2 * BARS])
    lb.write(cov, tmp_path / "rc.csv")
    first = early.update(lb.read(tmp_path / "rc.csv"), returns.to_numpy())
    assert "incomplete" in [finding.topic for finding in fitted_model(first).data.findings]
    assert_whole(first.update(*made(prices[-10 * BARS :])), prices)


def test_a_revision_is_still_refused(prices, early):
    revised = prices.copy()
    revised.iloc[-3 * BARS - 5, 0] *= 1.002
    with pytest.raises(lb.DataError, match="other values for 2024-04-09"):
        early.update(*made(revised))
    revised = prices.copy()
    revised.iloc[-BARS - 5, 0] *= 1.002
    with pytest.raises(lb.DataError, match="other values for 2024-04-11"):
        early.update(*made(late(prices[:-BARS], BARS))).update(*made(revised))


def test_an_unfinished_month_gives_way_and_takes_its_last_date(plain):
    closes = plain.walk(pd.bdate_range("2023-01-02", "2023-06-30"), scale=0.01)
    whole, part = lb.realized(closes, "M"), lb.realized(closes[:"2023-06-23"], "M")
    with collected():
        assert settle(part, whole, keep=False).held.equals(whole)
        assert settle(whole, part, keep=False).held.equals(whole)
        window = settle(whole, lb.realized(closes["2023-03-06":], "M"), keep=False)
    assert np.isnan(window.new[0]).all()


@pytest.mark.slow
def test_a_late_close_completes_a_day_of_returns(plain):
    closes = plain.walk(pd.bdate_range("2023-01-02", periods=150), scale=0.01)
    fit = lb.LogBEKK.named("daily").fit(
        returns=lb.period_returns(late(closes[:-1], 1)), method="map"
    )
    later = fit.update(returns=lb.period_returns(closes[-10:]))
    assert_allclose(fitted_model(later).data.returns, np.log(closes).diff()[1:])
