import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.transforms.logarithm import exponentials


def all_paths(fit, horizon, **options):
    return xr.concat(list(fit.iter_paths(horizon, **options)), "path").values


@given(st.integers(2, 50), st.floats(0.01, 0.99), st.integers(0, 10**6))
def test_central_is_numpys_quantile(size, ci_prob, seed):
    draws = np.random.default_rng(seed).normal(size=(size, 3))
    assert_allclose(
        central(draws, ci_prob), np.quantile(draws, [0.5 - ci_prob / 2, 0.5 + ci_prob / 2], 0)
    )


@given(st.floats(0.1, 1e4), st.integers(0, 10**6))
def test_even_wild_draws_are_positive_definite(spread, seed):
    cov = exponentials(np.random.default_rng(seed).normal(0, spread, (20, 10)))
    assert np.isfinite(np.linalg.cholesky(cov)).all()


def test_paths_have_the_moments_of_the_recursion(ml_fit):
    gamma = spd.logm(all_paths(ml_fit, 3, paths=20_000, innovations="model", random_seed=0))
    means = spd.logm(ml_fit.forecast(3, correction="none")["mean"].values)
    a, b, u = ml_fit.a.values, ml_fit.b.values, np.diag(ml_fit.u)
    assert_allclose(gamma.mean(axis=0), means, atol=0.02)
    assert_allclose(
        gamma[:, 2].var(axis=0), np.outer(u, u) * (1 + a**2 * (1 + (a + b) ** 2)), rtol=0.04
    )


@pytest.mark.filterwarnings("ignore:The bootstrap has 5")
def test_the_bootstrap_draws_whole_residuals_from_the_latest(example, monkeypatch):
    monkeypatch.setattr("bayes_logbekk.forecast.paths.POOL", 5)
    fit = lb.LogBEKK("scalar").fit(example[:200], "ml").update(example[200:])
    residuals = spd.logm(example.values) - fit.predictive()["mean"].values
    mean = spd.logm(fit.forecast(correction="none")["mean"].values)
    drawn = spd.logm(all_paths(fit, 1, paths=200, random_seed=0)) - mean
    nearest = np.abs(drawn - residuals[-5:]).max(axis=(2, 3))
    assert nearest.min(axis=1).max() < 1e-9
    assert set(nearest.argmin(axis=1)) == set(range(5))


def test_after_nuts_each_path_has_its_own_coefficients(nuts_fit, monkeypatch):
    monkeypatch.setattr("bayes_logbekk.forecast.paths.POOL", 1)
    first = spd.logm(all_paths(nuts_fit, 1, random_seed=0))[:, 0, 0, 0]
    state = nuts_fit._fitted
    expected = state.structure.filter(state.dynamics_draws(4000)).diagonal_means(state.sample)[
        -1, :, 0
    ]
    assert first.std() == pytest.approx(expected.std(), rel=0.1)


@pytest.mark.parametrize("cumulative", [False, True])
def test_each_quantity_and_its_interval_come_from_the_paths(nuts_fit, cumulative):
    w = np.array([0.5, 0, -0.2])
    paths, mean = all_paths(nuts_fit, 3, random_seed=5), nuts_fit.forecast(3)["mean"].values
    if cumulative:
        paths, mean = paths.cumsum(axis=1), mean.cumsum(axis=0)
    measures = {
        "covariance": lambda c: c,
        "volatility": lambda c: np.sqrt(spd.diagonal(c)),
        "correlation": spd.correlation,
        "portfolio-variance": lambda c: np.einsum("i,...ij,j", w, c, w),
        "portfolio-volatility": lambda c: np.sqrt(np.einsum("i,...ij,j", w, c, w)),
        "min-variance-weights": lambda c: (
            (i := np.linalg.inv(c)).sum(-1) / i.sum((-1, -2))[..., None]
        ),
    }
    for quantity, measure in measures.items():
        weights = pd.Series({"WTI": -0.2, "SP500": 0.5}) if "portfolio" in quantity else None
        result = nuts_fit.forecast(
            3, 0.8, 5, quantity=quantity, weights=weights, cumulative=cumulative
        )
        assert_allclose(result["mean"], measure(mean))
        assert_allclose(
            [result["lower"], result["upper"]], np.quantile(measure(paths), [0.1, 0.9], 0)
        )


def test_a_forecast_records_its_seed_and_origin(ml_fit):
    result = ml_fit.forecast(2)
    assert result.identical(ml_fit.forecast(2, random_seed=result.attrs["random_seed"]))
    assert result["horizon"].values.tolist() == [1, 2]
    assert result.attrs["origin"] == "2018-12-28"


def test_a_wide_interval_is_exact_at_step_1_and_steady_after(ml_fit, example):
    runs = [ml_fit.forecast(2, 0.99, seed, weights=[1, 0, 0]) for seed in range(4)]
    mean = spd.logm(ml_fit.forecast(correction="none")["mean"].values)
    outcomes = spd.expm(mean + spd.logm(example.values) - ml_fit.predictive()["mean"].values)
    # Of 240 equally likely outcomes, the second largest has 0.5% above it.
    upper = np.array([run["upper"] for run in runs])
    assert_allclose(upper[:, 0], np.sort(outcomes[:, 0, 0])[-2])
    assert upper[:, 1].std() < 0.05 * upper[:, 1].mean()
    assert ml_fit.forecast(1, 0.99).attrs["relative_mcse"] == 0
    with pytest.warns(lb.DataWarning, match="240 residuals, too few for a 99.9% interval"):
        ml_fit.forecast(1, 0.999)


def test_the_monte_carlo_error_is_the_spread_over_seeds(ml_fit):
    options = {"weights": [1, 0, 0], "innovations": "model"}
    runs = xr.concat([ml_fit.forecast(1, 0.9, seed, **options) for seed in range(40)], "seed")
    spread = runs["upper"].std() / (runs["upper"] - runs["lower"]).mean()
    assert runs.attrs["relative_mcse"] == pytest.approx(spread.item(), rel=0.4)


@pytest.mark.parametrize(("quantity", "root"), [("covariance", 1), ("volatility", 2)])
def test_annualising_scales_the_mean_period(ml_fit, quantity, root):
    for cumulative, periods in ((False, 1), (True, 4)):
        plain, year = (
            ml_fit.forecast(4, 0.9, 1, quantity=quantity, cumulative=cumulative, annualize=each)
            for each in (None, True)
        )
        assert_allclose(
            year.to_dataarray()[:, -1] ** root, plain.to_dataarray()[:, -1] ** root * 12 / periods
        )


@pytest.mark.parametrize(
    ("step", "year"), [("B", 252), ("D", 365), ("W", 52), ("QE", 4), ("2W", 0)]
)
def test_dates_give_the_length_of_a_year_and_the_dates_ahead(example, step, year):
    dates = pd.date_range("1990", periods=62, freq=step)
    fit = lb.LogBEKK("scalar").fit(example[:60].assign_coords(time=dates[:60]).drop_attrs(), "ml")
    assert fit.forecast(2)["date"].values.tolist() == dates[60:].values.tolist()
    if year:
        assert f"year of {year} " in fit.forecast(annualize=True).attrs["units"]
    else:
        with pytest.raises(lb.SpecError, match="annualize=252"):
            fit.forecast(annualize=True)


def test_a_filled_value_does_not_narrow_an_interval(example):
    gappy = example.copy(deep=True)
    gappy[:180, 2, :] = gappy[:180, :, 2] = np.nan
    fit = lb.LogBEKK.named("robust").fit(gappy, "map")
    state, own = fit._fitted, spd.diagonal_elements(3)[2]
    drawn = next(next(state.paths([240], 1000, True, 0)).blocks()[0])
    shocks, seen = (drawn.gamma - drawn.mu)[:, own], state.history.residuals[180:, own]
    assert np.abs(shocks[:, None] - seen).min(axis=1).max() < 1e-9


def test_post_processing_never_holds_draws_by_periods_by_elements(nuts_fit, tmp_path):
    nuts_fit.save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc")
    tracemalloc.start()
    fit.fitted("delta"), fit.forecast(10), sum(len(p) for p in fit.iter_paths(10, paths=20_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 240 * 6 * 8 / 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": 121}, "240 periods allow 120"),
        ({"ci_prob": 90}, "between 0 and 1"),
        ({"paths": 10**9}, "GB"),
        ({"weights": [1, 2]}, "3 finite numbers"),
        ({"weights": {"GOLD": 1}}, "SP500, NASDAQ and WTI"),
        ({"quantity": "portfolio-variance"}, "weights"),
        ({"quantity": "correlation", "weights": [1, 0, 0]}, "takes no weights"),
        ({"quantity": "correlation", "annualize": True}, "cannot be annualised"),
        ({"innovations": "normal"}, "bootstrap, model"),
        ({"random_seed": -1}, "random_seed"),
    ],
)
def test_wrong_arguments(ml_fit, options, message):
    with pytest.raises(lb.SpecError, match=message):
        ml_fit.forecast(**options)
