"""Backtests on returns alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
OPTIONS = {"train": 200, "levels": 0.05, "keep_forecasts": True, "n_jobs": 1}


@pytest.fixture(scope="module")
def holey():
    """300 days with holidays, a lone zero, a closed day and a delisting."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 3)) @ [[1, 0.6, 0.2], [0, 1, 0.5], [0, 0, 2]]
    values *= np.exp(np.sin(np.arange(300) / 20) / 2)[:, None]
    values[rng.random(values.shape) < 0.05] = np.nan
    values[210, 0], values[220], values[280:, 2] = 0, np.nan, np.nan
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=300), ["X", "Y", "Z"])


@pytest.fixture(scope="module")
def result(holey):
    return lb.backtest(returns=holey, **OPTIONS)


def test_a_period_is_scored_on_the_returns_that_it_has(holey, result):
    assert result.summary().index.get_level_values("model").tolist() == ["daily", "dcc", "ewma"]
    forecasts, losses = (each.sel(horizon=1).values for each in (result.forecasts, result.losses))
    for t, row in enumerate(holey.values[200:]):
        seen = np.isfinite(row)
        if not seen.any():
            assert np.isnan(losses[..., t]).all()
            continue
        for model in range(3):
            h, r = forecasts[model, t][np.ix_(seen, seen)], row[seen]
            inverse = np.linalg.inv(h)
            expected = [
                (np.log(np.linalg.det(h)) + r @ inverse @ r) / len(r),
                ((h - np.outer(r, r)) ** 2).sum(),
                (inverse.sum(axis=0) @ r / inverse.sum()) ** 2,
            ]
            assert_allclose(losses[model, :, t], expected, atol=1e-12)
    assert_allclose(result.portfolio_returns, holey[200:].mean(axis=1))


def test_daily_forecasts_as_a_fit_that_is_updated(holey, result):
    fit = lb.LogBEKK.named("daily").fit(returns=holey[:200], method="map")
    later = fit.update(returns=holey[200:270])
    assert_allclose(result.forecasts.sel(model="daily")[0, :70], later.fitted()[200:], rtol=1e-5)
    held = holey.iloc[270].notna()
    expected = later.risk(held / held.sum(), levels=0.05)["value_at_risk"].item()
    assert result.risk["value_at_risk"].sel(model="daily")[0, 70] == pytest.approx(expected, 1e-5)


def test_ewma_is_the_weighted_mean_of_outer_products(returns):
    result = lb.backtest(returns=returns, models="ewma", **OPTIONS | {"train": 100})
    decay, r = result.params["estimate"].item(), returns.values
    h = [r[:100].T @ r[:100] / 100]
    for row in r[:-1]:
        h.append(decay * h[-1] + (1 - decay) * np.outer(row, row))
    assert_allclose(result.forecasts[0, 0], h[100:], atol=1e-3)


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_no_return_reaches_its_own_forecast_or_an_earlier_one(holey, result):
    changed = holey.copy()
    changed.iloc[250:] *= -30
    again = lb.backtest(returns=changed, **OPTIONS)
    assert_allclose(again.forecasts[:, :, :51], result.forecasts[:, :, :51], rtol=1e-9)
    assert_allclose(again.risk["value_at_risk"][..., :51], result.risk["value_at_risk"][..., :51])
    assert (again.forecasts[:, 0, 55, 0, 0] > result.forecasts[:, 0, 55, 0, 0]).all()


def test_a_new_listing_waits_until_a_fit_has_enough_of_it(holey):
    late = holey.copy()
    late.iloc[:170, 1] = np.nan
    with pytest.warns(lb.DataWarning, match="No fit had yet seen 60 returns of Y"):
        result = lb.backtest(returns=late, models="dcc", refit_every=50, **OPTIONS)
    variances = result.forecasts.sel(row="Y", col="Y").squeeze()
    assert variances[:50].isnull().all() and variances[50:].notnull().all()


def test_a_users_forecaster_gets_tables_of_returns(holey):
    class Sample:
        def fit(self, past):
            self.past = past

        def update(self, new):
            self.past = pd.concat([self.past, new])

        def forecast(self, horizon):
            return [self.past.cov()] * horizon

    result = lb.backtest(returns=holey, models=Sample(), **OPTIONS | {"train": 295})
    assert_allclose(result.forecasts[0, 0, -1], holey[:-1].cov())


@pytest.mark.slow
def test_beside_matrices_they_forecast_the_same_with_a_warning(series, returns):
    options = OPTIONS | {"models": ["daily", "dcc"], "returns": returns, "train": 100}
    with pytest.warns(lb.DataWarning, match="daily and dcc are made from the returns"):
        both = lb.backtest(series, **options)
    assert_allclose(both.forecasts, lb.backtest(**options).forecasts)


def test_a_folder_knows_its_returns(holey, tmp_path):
    first = lb.backtest(returns=holey, models="ewma", out=tmp_path)
    again = lb.backtest(returns=holey * (1 + 1e-15), models="ewma", out=tmp_path)
    xr.testing.assert_identical(first.losses, again.losses)
    with pytest.raises(lb.DataError, match="differs in returns"):
        lb.backtest(returns=holey * 1.001, models="ewma", out=tmp_path)


def test_what_is_lacking_is_named(series, holey):
    with pytest.raises(lb.SpecError, match="needs covariance matrices, or returns"):
        lb.backtest()
    with pytest.raises(lb.SpecError, match="matrices are needed for robust and log-har"):
        lb.backtest(returns=holey, models=["robust", "log-har", "dcc"])
    with pytest.raises(lb.SpecError, match="Returns are needed for daily"):
        lb.backtest(series, "daily")
    with pytest.raises(lb.DataError, match="look like prices"):
        lb.backtest(returns=100 * np.exp(holey.cumsum() / 100))


@pytest.mark.slow
def test_dask_gives_the_serial_result(holey, result):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        options = OPTIONS | {"n_jobs": None, "scheduler": cluster.scheduler_address}
        found = lb.backtest(returns=holey, **options)
    xr.testing.assert_allclose(found.losses, result.losses)
    xr.testing.assert_allclose(found.risk, result.risk)
