"""The covariance of returns, from a model of realized matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb


@pytest.fixture(scope="module")
def with_night(example, returns):
    """Returns in decimals, with half as much variance again as the matrices in percent."""
    return lb.LogBEKK().fit(example[:200], "ml", returns=np.sqrt(1.5) * returns[:200] / 100)


def test_it_has_the_size_and_the_units_of_the_returns(with_night):
    squares = with_night.returns.to_numpy() ** 2
    forecasts = np.diagonal(with_night.fitted(of="returns"), axis1=1, axis2=2)
    assert_allclose((squares / forecasts).mean(axis=0), 1, atol=0.15)
    table = with_night.covariance(3)
    assert list(table.index) == list(table.columns) == ["SP500", "NASDAQ", "WTI"]
    assert (table.attrs["of"], table.attrs["horizon"]) == ("returns", 3)


def test_risk_takes_only_its_volatility_from_it(with_night):
    w = np.array([0.5, -0.2, 0.7])
    own, of_returns = (with_night.risk(w, 0.05, of=of) for of in ("series", "returns"))
    cov = with_night.covariance().to_numpy()
    assert_allclose(of_returns["contributions"], w * (cov @ w) / np.sqrt(w @ cov @ w))
    assert_allclose(of_returns["value_at_risk"], own["value_at_risk"])
    with pytest.raises(lb.SpecError, match="series, returns"):
        with_night.risk(w, of="night")


def test_a_return_moves_only_later_forecasts(with_night, example, returns):
    new = returns[200:] / 100
    before = with_night.update(example[200:], new).fitted(of="returns")
    new[10, 0] = 0.5
    after = with_night.update(example[200:], new).fitted(of="returns")
    assert_array_equal(after[:211], before[:211])
    assert after[211, 0, 0] > before[211, 0, 0]
    assert_allclose(before[200], with_night.covariance())


def test_without_returns_it_is_the_series_forecast_and_says_so(ml_fit):
    with pytest.warns(lb.DataWarning, match="no returns, so this is the forecast of the series"):
        table = ml_fit.covariance(2)
    assert_allclose(table, ml_fit.forecast(2, paths=100)["mean"].sum("horizon"))
    assert table.attrs["of"] == "series"


def test_an_asset_without_returns_is_scaled_as_the_others(with_night, example):
    given = with_night.returns
    given.iloc[:190, 2] = np.nan
    fit = lb.LogBEKK().fit(example[:200], "ml", returns=given)
    with pytest.warns(lb.DataWarning, match="under 20 returns of WTI"):
        assert_allclose(np.diag(fit.covariance()), np.diag(with_night.covariance()), rtol=0.3)
