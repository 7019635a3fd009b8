"""Backtests of log-BEKK models, and the absence of look-ahead."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk import spd
from bayes_logbekk.evaluate.baselines import BASELINES
from bayes_logbekk.forecast.corrections import CORRECTIONS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")


def test_changing_the_future_leaves_the_forecasts_of_the_past(series):
    changed, cut = series.copy(), 140
    changed[cut:] = spd.rescale(series.values[: cut - 1 : -1], np.array([5.0, 0.3, 1.0]))
    before, after = (
        lb.backtest(
            cov,
            ["paper", "clustered", "forecast", *BASELINES],
            train=100,
            refit_every=30,
            horizons=(1, 4),
            corrections=list(CORRECTIONS),
            keep_forecasts=True,
            n_jobs=1,
        ).forecasts
        for cov in (series, changed)
    )
    for horizon in (1, 4):
        # The forecast of period t is made from those up to t − horizon.
        first_moved = cut + horizon - 100
        old, new = (forecasts.sel(horizon=horizon).values for forecasts in (before, after))
        assert (np.linalg.eigvalsh(old[:, horizon - 1 :]) > 0).all()
        assert_array_equal(new[:, :first_moved], old[:, :first_moved])
        assert (new[:, first_moved] != old[:, first_moved]).any(axis=(1, 2)).all()


def test_the_paper_matches_a_separate_implementation(shared):
    expected = json.loads((shared / "expected" / "bacjpm2.json").read_text())["holdout"]["qlike"]
    cov = lb.read(shared / "data" / "bacjpm2.mat")
    names = [name for name in expected if name in CORRECTIONS]
    losses = lb.backtest(cov, "paper", corrections=names).losses.sel(loss="qlike", horizon=1)
    assert losses["model"].values.tolist() == [f"paper/{name}" for name in names]
    assert_allclose(losses.mean("time"), [expected[name] for name in names], rtol=1e-4)


def test_a_warm_refit_forecasts_as_a_fit_of_its_own_does(series):
    result = lb.backtest(
        series,
        "paper",
        train=100,
        refit_every=29,
        window="rolling",
        horizons=2,
        keep_forecasts=True,
    )
    fit = lb.LogBEKK().fit(series[29:129], method="map")
    expected = fit.update(series[129:140]).forecast(horizon=2)["mean"][1]
    assert_allclose(result.forecasts.sel(time=series["time"][141])[0, 0], expected, rtol=1e-4)
    # The last window has one origin, and so nothing to filter in.
    assert result.losses[..., -1].notnull().all()


def test_models_come_as_names_files_and_objects(series, tmp_path):
    spec = tmp_path / "mine.toml"
    spec.write_text('dynamics = "diagonal"')
    losses = lb.backtest(series, [spec, lb.LogBEKK(), "caw"]).losses
    assert losses["model"].values.tolist() == ["mine", "paper", "caw"]
    named = lb.backtest(series, {"a": "paper", "b": str(spec)}).losses
    assert_array_equal(losses[:2], named)


def test_coverage_is_that_of_the_forecast_intervals(series):
    options = {"models": ["forecast", "caw"], "train": 110, "horizons": (1, 3)}
    result = lb.backtest(series, **options, ci_prob=0.5)
    assert result.coverage["model"].values.tolist() == ["forecast"]
    assert_array_equal(result.coverage.isnull(), result.losses[:1, 0].isnull())
    fit = lb.LogBEKK.named("forecast").fit(series[:110], method="map", random_seed=0)
    inside = []
    for origin in range(111, 131):
        interval = fit.update(series[110:origin]).forecast(3, ci_prob=0.5, random_seed=1)
        lower, upper = (spd.diagonal(interval[end].values[2]) for end in ("lower", "upper"))
        variances = spd.diagonal(series.values[origin + 2])
        inside.append(np.mean((lower <= variances) & (variances <= upper)))
    # The two sets of paths differ, so a variance at the very edge can fall on either side.
    assert np.abs(result.coverage.values[0, 1, 3:23] - inside).mean() < 0.07
    summary = result.summary()["coverage"]
    assert summary["forecast"].between(0.35, 0.65).all() and summary["caw"].isna().all()


def test_a_resumed_run_has_the_same_warm_start_and_warnings(series, tmp_path, monkeypatch):
    fit, starts = lb.LogBEKK._fit, []

    def warning_fit(self, cov, *args, start, **kwargs):
        starts.append(start)
        warnings.warn("not quite there", lb.ConvergenceWarning, stacklevel=1)
        return fit(self, cov, *args, start=start, **kwargs)

    def run():
        with pytest.warns(lb.ConvergenceWarning, match="paper warned in 3 of 3 windows"):
            return lb.backtest(series, "paper", refit_every=22, out=tmp_path, n_jobs=1).losses

    monkeypatch.setattr(lb.LogBEKK, "_fit", warning_fit)
    whole = run()
    (tmp_path / "windows" / "model0-window2.npz").unlink()
    xr.testing.assert_identical(run(), whole)
    assert [start is None for start in starts] == [True, False, False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "har"}, "Unknown model 'har'.*paper.*log-har-drd"),
        ({"models": [3]}, "Unknown model of type int"),
        ({"models": "absent.toml"}, "absent.toml"),
        ({"models": "hierarchical", "method": "ml"}, "map, nuts"),
        ({"corrections": "best"}, "smearing"),
    ],
)
def test_models_that_cannot_run_are_refused_at_once(series, options, message):
    with pytest.raises(lb.SpecError, match=message):
        lb.backtest(series, **options)
