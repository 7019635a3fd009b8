import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.io.series import as_series
from bayes_logbekk.series.labels import labelled

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def market():
    """Daily realized covariances and returns, from the same 20 intraday returns."""
    rng = np.random.default_rng(0)
    level = pd.DataFrame(rng.normal(size=(600, 3))).ewm(alpha=0.3).mean().to_numpy()
    moves = np.exp(level)[:, :, None] * rng.normal(size=(600, 3, 20))
    days, names = pd.bdate_range("2022-01-03", periods=600), ["SPY", "DAY", "BRK.B"]
    return labelled(moves @ moves.mT, days, names), pd.DataFrame(moves.sum(axis=2), days, names)


FORMS = {
    "shuffled": lambda r: r.sample(frac=1, random_state=0).iloc[:, ::-1],
    "at the close": lambda r: r.set_axis(r.index + pd.Timedelta(hours=16)).tz_localize(
        "Asia/Tokyo"
    ),
    "more": lambda r: pd.concat([r, r[:5].shift(-9, "D")]).assign(OTHER=r["SPY"]),
    "array": lambda r: r.to_numpy(),
    "lists": lambda r: r.to_numpy().tolist(),
    "unlabelled": lambda r: pd.DataFrame(r.to_numpy()),
    "date column": lambda r: r[::-1].reset_index(names="date"),
    "DataArray": lambda r: xr.DataArray(r[::-1], dims=("time", "asset")).T,
    "Dataset": lambda r: r.rename_axis("time").to_xarray(),
    "long": lambda r: r.stack().rename_axis(["date", "ticker"]).reset_index(name="ret"),
    "stacked Series": lambda r: r.stack(),
    "dict": lambda r: dict(r.iloc[:, ::-1].items()),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(market, form):
    cov, returns = market
    source = FORMS[form](returns)
    assert_allclose(as_returns(source, cov), returns)
    assert_allclose(as_returns(source, cov, last=2), returns[-2:])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "nc"])
def test_what_write_wrote(market, tmp_path, suffix):
    cov, returns = market[0][:50], market[1][:60].copy()
    returns.iloc[0] = returns.iloc[3, 1] = np.nan
    lb.write(returns, tmp_path / f"r.{suffix}")
    assert_allclose(as_returns(tmp_path / f"r.{suffix}", cov), returns[:50])


def test_by_position_where_the_series_has_no_labels(market):
    cov, returns = market
    bare = as_series(cov.values)
    assert_allclose(as_returns(returns[::-1], bare), returns)
    with pytest.raises(lb.DataError, match="599 rows for 600 periods"):
        as_returns(returns[1:], bare)


def test_one_period(market):
    cov, returns = market
    row = returns.iloc[-1]
    for source in (row[::-1], dict(row[::-1]), row.to_numpy(), list(row), row.to_xarray()):
        assert_allclose(as_returns(source, cov, last=1), [row])
    with pytest.raises(lb.DataError, match="none of the periods"):
        as_returns(returns.iloc[-2], cov, last=1)
    with pytest.warns(lb.DataWarning, match="same units"):
        as_returns(1000 * row, cov, last=1, earlier=returns[:-1].to_numpy())


def test_months_match_under_any_stamp(example):
    values = np.random.default_rng(0).normal(size=(30, 3))
    months = example["time"].to_index()[:30].to_period("M")
    for labels in (months, months.to_timestamp(), months.astype(str)):
        assert_allclose(as_returns(pd.DataFrame(values, labels)[::-1], example[:30]), values)
    with pytest.raises(lb.DataError, match="several rows in one month"):
        as_returns(pd.DataFrame(values, pd.date_range("1999-01-01", periods=30)), example)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.shift(1).fillna(0.1), "1 period earlier"),
        (lambda r: r.shift(-1).fillna(0.1), "1 period later"),
        (lambda r: r.to_numpy()[:, [1, 2, 0]], "no larger when its variances are"),
        (lambda r: r.drop(r.index[5:7]), "no returns for 2 of 600 periods: 2022-01-10"),
        (lambda r: r.assign(SPY=np.nan), "of SPY are all missing"),
        (lambda r: r.rename(columns={"BRK.B": "brk-b"}), "Took 'brk-b' to be 'BRK.B'"),
        (lambda r: r.rename(columns={"SPY": "SPYY"}), "lack SPY.*'SPYY' meant to be 'SPY'"),
    ],
)
def test_warnings(market, change, message):
    with pytest.warns(lb.DataWarning, match=message):
        as_returns(change(market[1]), market[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: np.exp(r.cumsum() / 100), "look like prices"),
        (lambda r: r.shift(5000, "D"), "do not line up"),
        (lambda r: r.resample("W-FRI").sum(), "longer periods"),
        (lambda r: r.add_prefix("x_"), "lack SPY, DAY and BRK.B"),
        (lambda r: r.to_numpy()[:, :2], "3 assets and the returns have 2 columns"),
        (lambda r: r.mask(r == r.max(), np.inf), "infinite"),
        (lambda r: r * np.nan, "all missing"),
    ],
)
def test_refusals(market, change, message):
    with pytest.raises(lb.DataError, match=message):
        as_returns(change(market[1]), market[0])


@pytest.mark.parametrize("name", ["banks6", "dji10", "fxgold7", "crypto5"])
def test_real_returns_line_up_only_on_their_own_day(shared, published, name):
    file = shared / "data" / f"{name}_returns.csv"
    returns = as_returns(file, published(name))
    assert_allclose(returns, pd.read_csv(file, index_col=0))
    for lag in (-1, 1):
        with pytest.warns(lb.DataWarning, match="1 period"):
            as_returns(np.roll(returns, lag, axis=0), published(name))


def test_rows_without_dates_must_end_where_the_series_does(market):
    cov, returns = market[0][:50], market[1].to_numpy()
    assert_allclose(as_returns(returns[40:50], cov, last=5, given=10), returns[45:50])
    with pytest.raises(lb.DataError, match="20 rows for 5 periods"):
        as_returns(returns[45:65], cov, last=5, given=5)


def test_cash_that_accrues_interest_is_not_called_a_price(example):
    returns = np.random.default_rng(0).normal(0, 0.05, (len(example), 3))
    returns[:, 2] = 0.003
    with pytest.raises(lb.DataError, match=r"WTI.*cash.*leave it out"):
        as_returns(returns, example)
