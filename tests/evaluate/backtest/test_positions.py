"""Backtests of positions that change."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.evaluate.positions import weights_of, with_weights
from bayes_logbekk.series.data import Data

BOOKS = [{"X": 1.0, "Y": -0.5}, {"Z": 2.0}, {}, {"X": 1.0, "Y": -0.5}]
# A Wednesday, a Saturday, and two Mondays.
DATES = pd.to_datetime(["2020-05-27", "2020-06-13", "2020-07-06", "2020-07-20"])
OPTIONS = {"models": ["ewma", "gjr-garch"], "train": 100, "refit_every": 40, "levels": 0.05}


@pytest.fixture(scope="module")
def positions():
    return pd.DataFrame(BOOKS, DATES).fillna(0)


@pytest.fixture(scope="module")
def dated(series, returns, positions):
    return lb.backtest(series, returns=returns, weights=positions, **OPTIONS)


def test_each_period_has_the_figures_of_the_row_before_it(series, returns, dated):
    first, second = (lb.backtest(series, returns=returns, weights=w, **OPTIONS) for w in BOOKS[:2])
    spans = [("2020-05-28", "2020-06-12", first), ("2020-06-15", "2020-07-06", second)]
    for start, end, fixed in [*spans, ("2020-07-21", None, first)]:
        span = {"time": slice(start, end)}
        assert_allclose(dated.portfolio_returns.sel(span), fixed.portfolio_returns.sel(span))
        found, expected = (each.risk.sel(span).to_dataarray() for each in (dated, fixed))
        assert_allclose(found.sel(model="ewma"), expected.sel(model="ewma"))
    for flat in (slice(None, "2020-05-27"), slice("2020-07-07", "2020-07-20")):
        assert dated.portfolio_returns.sel(time=flat).isnull().all()
        assert dated.risk["value_at_risk"].sel(time=flat).isnull().all()
    with pytest.warns(lb.BacktestWarning, match="judged on 44 of 60 .* nothing is held"):
        dated.risk_summary()


@pytest.mark.slow
def test_garch_follows_a_book_that_is_scaled_up(series, returns):
    positions = pd.DataFrame({"X": [1, 3], "Y": [2, 6]}, pd.to_datetime(["2019-12-31", DATES[0]]))
    scaled, fixed = (
        lb.backtest(series, "gjr-garch", returns=returns, weights=weights, levels=0.05).risk
        for weights in (positions, [1, 2, 0])
    )
    factors = np.where(fixed["time"] > DATES[0], 3, 1)
    assert_allclose(scaled["value_at_risk"], fixed["value_at_risk"] * factors)


def test_a_file_of_positions_reads_as_the_table(series, returns, positions, dated, tmp_path):
    rows = positions.rename_axis(index="date", columns="ticker").stack().rename("weight")
    rows[::-1].to_csv(tmp_path / "book.csv")
    result = lb.backtest(series, returns=returns, weights=tmp_path / "book.csv", **OPTIONS)
    assert_allclose(result.risk.to_dataarray(), dated.risk.to_dataarray())


def test_the_roles_of_a_tables_columns_can_be_stated(series):
    rows = pd.DataFrame({"day": DATES[:2], "ticker": ["X", "Z"], "weight": [1.0, 2.0]})
    held = weights_of(with_weights(Data(series), rows, 100, {"date": "day"}))
    assert held[[0, 110, 159]].tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 2]]


@pytest.mark.parametrize(
    ("time", "date", "first"),
    [
        (pd.date_range("2020-01-31", periods=160, freq="ME"), "2020-03-02", "2020-04-30"),
        (pd.date_range("2020-01-01", periods=160, freq="MS"), "2020-03-31", "2020-04-01"),
        (pd.date_range("2020-01-01 16:00", periods=160), "2020-01-03", "2020-01-04 16:00"),
        (pd.date_range("2020-01-01", periods=160, freq="h"), "2020-01-03", "2020-01-04"),
        (
            pd.date_range("2020-01-01", periods=160, freq="h"),
            "2020-01-03 10:30",
            "2020-01-03 12:00",
        ),
    ],
)
def test_a_row_never_holds_in_the_period_of_its_date(series, time, date, first):
    dates = pd.DatetimeIndex(["2019-01-01", date])
    positions = pd.DataFrame({"X": [1.0, 0.0], "Y": [0.0, 1.0]}, dates)
    held = weights_of(with_weights(Data(series.assign_coords(time=time)), positions, 100))
    np.testing.assert_array_equal(held[:, 1], time >= first)


def test_positions_that_cannot_be_placed_are_refused(series, returns, positions):
    with pytest.raises(lb.DataError, match="Nothing is held in the held-out periods"):
        lb.backtest(series, "ewma", returns=returns, weights=positions.shift(400, "D"))
    undated = series.drop_vars("time")
    with pytest.raises(lb.DataError, match="periods have no dates"):
        lb.backtest(undated, "ewma", returns=returns.values, weights=positions)
