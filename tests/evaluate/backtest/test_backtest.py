import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk.evaluate.forecasters import baselines

BASELINES = list(baselines.BASELINES)


@pytest.mark.parametrize("refit_every", [None, 1, 7])
def test_time_is_the_period_that_was_forecast(series, refit_every):
    result = lb.backtest(
        series, "random-walk", horizons=[5, 2], refit_every=refit_every, keep_forecasts=True
    )
    assert result.losses.dims == ("model", "loss", "horizon", "time")
    assert_array_equal(result.losses["time"], series["time"][96:])
    for horizon in (2, 5):
        # No forecast is made from before the first fit.
        expected = series[95:].shift(time=horizon)[1:]
        assert_array_equal(result.forecasts.sel(horizon=horizon)[0], expected)
        squares = ((expected - series) ** 2).sum(["row", "col"], skipna=False)
        assert_allclose(result.losses.sel(loss="frobenius", horizon=horizon)[0], squares)
    assert result.losses[0, 0].count("time").values.tolist() == [63, 60]


@pytest.mark.parametrize(("window", "start"), [("expanding", 0), ("rolling", 40)])
def test_a_refit_is_a_first_fit_on_its_window(series, window, start):
    refitted = lb.backtest(series, BASELINES, train=100, refit_every=20, window=window)
    alone = lb.backtest(series[start:], BASELINES, train=140 - start)
    xr.testing.assert_equal(refitted.losses[..., 40:], alone.losses)


def test_an_array_is_counted_from_zero(series):
    result = lb.backtest(series.values[:100], {"mine": "ewma"}, train=0.29)
    assert result.losses["time"].values.tolist() == list(range(29, 100))
    assert repr(result) == "<Backtest of mine at horizon 1: 71 periods, 29 to 99>"


def test_a_failed_window_is_reported_and_costs_no_other(series, monkeypatch):
    def fragile(values, observed, n_fitted):
        if n_fitted == 120:
            raise np.linalg.LinAlgError("no luck")
        return baselines.ewma(values, observed, n_fitted)

    options = {"models": ["ewma", "caw"], "train": 100, "refit_every": 20}
    expected = lb.backtest(series, **options).losses.copy()
    expected[0, :, :, 20:40] = np.nan
    monkeypatch.setitem(baselines.BASELINES, "ewma", baselines.Baseline(fragile, lambda h: 1))
    with pytest.warns(lb.BacktestWarning, match="ewma failed.* 1 of 3 windows.*no luck"):
        result = lb.backtest(series, **options)
    xr.testing.assert_equal(result.losses, expected)
    time = series["time"].values
    assert result.failures.values.tolist() == [
        ["ewma", time[120], time[139], "LinAlgError: no luck"]
    ]
    with pytest.raises(lb.DataError, match=r"Every window failed.*no luck"):
        lb.backtest(series, "ewma", train=120)


def test_progress_goes_to_standard_error(series, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    lb.backtest(series, "random-walk", refit_every=16, progress=True)
    out, err = capsys.readouterr()
    assert not out and "4/4" in err


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"train": 1.0}, lb.SpecError, "share between 0 and 1"),
        ({"train": 160}, lb.DataError, "nothing to forecast"),
        ({"train": 0.001}, lb.DataError, "nothing to fit on"),
        ({"train": 30, "models": "log-har-drd"}, lb.DataError, "needs 32 periods"),
        ({"train": 15, "models": ["caw", "paper"]}, lb.DataError, "paper needs 20 periods"),
        ({"horizons": 0}, lb.SpecError, "at least 1"),
        ({"horizons": []}, lb.SpecError, "empty"),
        ({"horizons": 65}, lb.DataError, "64 periods held out"),
        ({"refit_every": 2.5}, lb.SpecError, "whole number"),
        ({"window": "sliding"}, lb.SpecError, "expanding, rolling"),
        ({"window": "rolling"}, lb.SpecError, "refit_every"),
        ({"method": "vi"}, lb.SpecError, "ml, map, nuts"),
        ({"models": []}, lb.SpecError, "empty"),
        ({"models": ["caw", "caw"]}, lb.SpecError, "labelled 'caw'"),
        ({"ci_prob": 90}, lb.SpecError, "between 0 and 1"),
        ({"ci_prob": 0.9}, lb.SpecError, "baselines give none"),
        ({"n_jobs": 0}, lb.SpecError, "n_jobs"),
        ({"executor": "dask"}, lb.SpecError, "concurrent.futures"),
        ({"n_jobs": 2, "scheduler": "somewhere"}, lb.SpecError, "only one of"),
    ],
)
def test_bad_arguments_name_the_cause(series, options, error, message):
    with pytest.raises(error, match=message):
        lb.backtest(series, **{"models": "caw"} | options)
