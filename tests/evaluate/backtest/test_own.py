"""Users' own forecasters and matrices in a backtest."""

import sys
import warnings
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_logbekk as lb

OPTIONS = {"train": 100, "refit_every": 20, "n_jobs": 1}


class Last:
    """The random walk, as a user would write it."""

    def fit(self, past):
        self.update(past)

    def update(self, new):
        self.last = new[-1]

    def forecast(self, horizon):
        return np.array([self.last] * horizon)


def losses_of(result, model):
    return result.losses.sel(model=model).values


@pytest.mark.parametrize("window", ["expanding", "rolling"])
def test_a_forecaster_and_its_matrices_score_as_the_same_baseline(series, window):
    shuffled = series.shift(time=1)[::-1, ::-1, [1, 0, 2]].transpose("row", "time", "col")
    models = {
        "baseline": "random-walk",
        "object": Last(),
        "labelled": shuffled,
        "held out": series.values[99:-1],
    }
    result = lb.backtest(series, models, horizons=[1, 3], window=window, **OPTIONS)
    expected = losses_of(result, "baseline")
    assert_allclose(losses_of(result, "object"), expected)
    for label in ("labelled", "held out"):
        assert_allclose(losses_of(result, label)[:, 0], expected[:, 0])
    assert result.summary()["periods"].tolist() == [60] * 4 + [58, 58, 0, 0]
    assert not hasattr(models["object"], "last")


def test_kept_forecasts_of_several_horizons_can_come_back(series):
    first = lb.backtest(series, "caw", horizons=[1, 4], keep_forecasts=True, **OPTIONS)
    again = lb.backtest(series, first.forecasts.sel(model="caw"), horizons=[1, 4], **OPTIONS)
    assert_allclose(again.losses, first.losses)


def test_both_get_the_value_at_risk_of_the_same_baseline(series, returns):
    models = {"baseline": "random-walk", "object": Last(), "matrices": series.shift(time=1)}
    options = OPTIONS | {"levels": 0.05, "horizons": 2}
    risk = lb.backtest(series, models, returns=returns, **options | {"horizons": 1}).risk
    figures = risk["value_at_risk"].sel(level=0.05)
    assert_allclose(figures.sel(model="matrices"), figures.sel(model="baseline"))
    # The object's tail is learnt from the later half of the fitted periods.
    later = lb.backtest(series[49:], "random-walk", returns=returns, **options | {"train": 51})
    assert_allclose(figures.sel(model="object")[:20], later.risk["value_at_risk"][0, 0, :20])


def test_a_forecaster_gets_each_period_after_forecasting_it_and_can_reach_no_other(series, returns):
    class Spy(Last):
        calls: ClassVar = []

        def update(self, new, returns):
            for values in (new.values, returns.to_numpy()):
                while isinstance(values.base, np.ndarray):
                    values = values.base
                assert values.size <= new.size
            assert returns.index.equals(new["time"].to_index().rename(None))
            self.calls.append(new["time"].values[-1])
            self.last = new.values[-1].copy()
            new.values[:] = np.nan

        def fit(self, past, returns):
            self.update(past, returns)

        def forecast(self, horizon):
            self.calls.append("forecast")
            return super().forecast(horizon)

    result = lb.backtest(series, [Spy(), "random-walk"], returns=returns, train=157, n_jobs=1)
    time = series["time"].values
    assert Spy.calls[:6] == [time[156], "forecast", time[157], "forecast", time[158], "forecast"]
    assert time[159] not in Spy.calls
    assert_allclose(losses_of(result, "Spy"), losses_of(result, "random-walk"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda steps: 1 / 0, "up to 2020-07-01: ZeroDivisionError"),
        (lambda steps: sys.exit(1), "SystemExit"),
        (lambda steps: steps[0], r"\(1, 3, 3\), but returned a ndarray of shape \(3, 3\)"),
        (lambda steps: steps * np.nan, "after 2020-07-01 is missing"),
        (lambda steps: -steps, "after 2020-07-01 is not positive definite"),
        (np.triu, "is not symmetric"),
    ],
)
def test_a_failure_is_one_failed_window(series, fault, message):
    class Fragile(Last):
        def forecast(self, horizon):
            steps = super().forecast(horizon)
            return fault(steps) if self.last["time"] == series["time"][130] else steps

    with pytest.warns(lb.BacktestWarning, match=f"Fragile failed.* 1 of 3 windows.*{message}"):
        result = lb.backtest(series, [Fragile(), "random-walk"], **OPTIONS)
    assert result.summary()["periods"].tolist() == [40, 40]


def test_matrices_that_have_seen_their_period_are_named(series):
    wide = series.to_series().unstack(["row", "col"]).ewm(alpha=0.1).mean()
    smoothed = series.copy(data=wide.to_numpy().reshape(series.shape))
    for leaky in (series, smoothed):
        with pytest.warns(lb.DataWarning, match="seem to have seen them"):
            lb.backtest(series, {"mine": leaky})
    with warnings.catch_warnings(action="error"):
        lb.backtest(series, {"mine": smoothed.shift(time=1)})


def test_what_cannot_be_matched_is_refused(series):
    mine = series.shift(time=1)
    twice = pd.DatetimeIndex(series["time"]).insert(0, series["time"].values[0])[:-1]
    for matrices, message in [
        (mine[:150], "no forecast for 10 held-out periods: 2020-07-29"),
        (mine.values[5:], "each of the 160 periods or of the 64 held out, but there are 155"),
        (mine[:, :2, :2], "lack Z"),
        (mine.values[:, :2, :2], "2 assets, not 3"),
        (mine[0], "must be numbers on"),
        (mine.assign_coords(time=twice), "several forecasts for one period"),
        (mine.assign_coords(horizon=5), "for horizon 5"),
    ]:
        with pytest.raises(lb.DataError, match=f"mine: .*{message}"):
            lb.backtest(series, {"mine": matrices})
    with pytest.raises(lb.SpecError, match="is a class"):
        lb.backtest(series, [Last])
    with pytest.raises(lb.SpecError, match="fit, update and forecast"):
        lb.backtest(series, [object()])


def test_a_folder_never_gives_stale_results_of_a_users_forecasts(series, tmp_path):
    lb.backtest(series, {"mine": series.shift(time=1), "ewma": "ewma"}, out=tmp_path)
    models = {"mine": series.shift(time=2), "ewma": "ewma"}
    resumed = lb.backtest(series, models, out=tmp_path)
    xr.testing.assert_identical(resumed.losses, lb.backtest(series, models).losses)


@pytest.mark.slow
def test_a_forecaster_runs_in_other_processes(series):
    class Local:
        fit, update, forecast = Last.fit, Last.update, Last.forecast

    result = lb.backtest(series, [Local(), "random-walk"], **OPTIONS | {"n_jobs": 2})
    assert_allclose(losses_of(result, "Local"), losses_of(result, "random-walk"))
