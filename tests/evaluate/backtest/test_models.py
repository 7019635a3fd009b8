"""Backtests of log-BEKK models, and the absence of look-ahead."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk.api import fitting
from bayes_logbekk.core import spd
from bayes_logbekk.core.notices import warn
from bayes_logbekk.engines import compiled
from bayes_logbekk.evaluate.forecasters.baselines import BASELINES
from bayes_logbekk.model.named import names
from bayes_logbekk.model.spec import CORRECTIONS

OF_MATRICES = [name for name in names() if not lb.LogBEKK.named(name).expand]

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_logbekk.BoundaryWarning", "ignore:A few periods decide"
)


@pytest.mark.parametrize("models", [["robust"], pytest.param(OF_MATRICES, marks=pytest.mark.slow)])
def test_changing_the_future_leaves_the_forecasts_of_the_past(series, models):
    changed, cut = series.copy(), 140
    changed[cut:] = spd.rescale(series.values[: cut - 1 : -1], np.array([5.0, 0.3, 1.0]))
    before, after = (
        lb.backtest(
            cov,
            [*models, *BASELINES],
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


def test_changing_the_future_leaves_the_intervals_of_the_past(series):
    changed = series.copy()
    changed[150:] *= 50
    options = {"train": 140, "horizons": (1, 3), "method": "ml", "ci_prob": 0.5}
    before, after = (lb.backtest(cov, "paper", **options).coverage for cov in (series, changed))
    assert_array_equal(after[..., :10], before[..., :10])
    assert (after[..., 10] == 0).all()


def test_refits_share_one_graph(series, monkeypatch):
    build, built = compiled._build_objective, []
    monkeypatch.setattr(compiled, "_functions", type(compiled._functions)())
    monkeypatch.setattr(compiled, "_build_objective", lambda *args: built.append(1) or build(*args))
    assert lb.backtest(series, "scalar", refit_every=16, n_jobs=1).failures.empty
    assert len(built) == 1


def test_the_paper_matches_a_separate_implementation(shared):
    expected = json.loads((shared / "expected" / "bacjpm2.json").read_text())["holdout"]["qlike"]
    cov = lb.read(shared / "data" / "bacjpm2.mat")
    known = [name for name in expected if name in CORRECTIONS]
    result = lb.backtest(cov, "paper", method="ml", corrections=known)
    losses = result.losses.sel(loss="qlike", horizon=1)
    assert losses["model"].values.tolist() == [f"paper/{name}" for name in known]
    assert_allclose(losses.mean("time"), [expected[name] for name in known], rtol=1e-4)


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
    models = [spec, lb.LogBEKK(), lb.LogBEKK(name="ours"), lb.LogBEKK(noise="block"), "caw"]
    losses = lb.backtest(series, models, method="ml").losses
    labels = ["mine", "paper", "ours", "diagonal-block-normal", "caw"]
    assert losses["model"].values.tolist() == labels
    named = lb.backtest(series, {"a": "paper", "b": str(spec)}, method="ml").losses
    assert_array_equal(losses[:2], named)


def test_coverage_is_that_of_the_forecast_intervals(series):
    options = {"train": 140, "horizons": (1, 3), "method": "ml", "random_seed": 4}
    result = lb.backtest(series, ["paper", "caw"], **options, ci_prob=0.5)
    assert result.coverage["model"].values.tolist() == ["paper"]
    assert_array_equal(result.coverage.isnull(), result.losses[:1, 0].isnull())
    fit = lb.LogBEKK().fit(series[:140], method="ml")
    inside = []
    for origin in range(141, 158):
        interval = fit.update(series[140:origin]).forecast(3, ci_prob=0.5, random_seed=4)
        lower, upper = (spd.diagonal(interval[end].values[2]) for end in ("lower", "upper"))
        variances = spd.diagonal(series.values[origin + 2])
        inside.append(np.mean((lower <= variances) & (variances <= upper)))
    assert_array_equal(result.coverage.values[0, 1, 3:], inside)
    summary = result.summary()["coverage"]
    assert summary["paper"].between(0.25, 0.75).all() and summary["caw"].isna().all()


def test_a_window_that_a_model_cannot_fit_costs_no_other(series):
    halted = series.copy()
    halted[40:80] = series.values[40]
    options = {"train": 40, "refit_every": 40, "window": "rolling", "method": "ml"}
    with pytest.warns(lb.BacktestWarning, match="paper failed.* 1 of 3 windows.*same matrix"):
        result = lb.backtest(halted, ["paper", "random-walk"], **options)
    assert result.failures["first"].tolist() == [series["time"].values[80]]
    assert result.losses.sel(loss="qlike").count("time").values.tolist() == [[80], [120]]


def test_a_resumed_run_has_the_same_warm_start_and_warnings(series, tmp_path, monkeypatch):
    fit, starts = fitting.fit_model, []

    def warning_fit(spec, data, estimator):
        starts.append(estimator.start)
        warn("not quite there", lb.ConvergenceWarning)
        return fit(spec, data, estimator)

    def run():
        with pytest.warns(lb.ConvergenceWarning, match="paper warned in 3 of 3 windows"):
            return lb.backtest(series, "paper", refit_every=22, out=tmp_path, n_jobs=1).losses

    monkeypatch.setattr(fitting, "fit_model", warning_fit)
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
        ({"models": ["caw", "paper"], "horizons": 50}, "too long for the adaptive correction"),
    ],
)
def test_models_that_cannot_run_are_refused_at_once(series, options, message):
    with pytest.raises(lb.SpecError, match=message):
        lb.backtest(series, **options)
