"""The two posteriors, persistence, the parameter covariance, residuals and impulse responses."""

import functools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.model import named
from bayes_logbekk.model.dynamics import averages
from bayes_logbekk.model.regions import REGIONS

OF_MATRICES = [name for name in named.names() if not lb.LogBEKK.named(name).expand]
each_model = pytest.mark.parametrize("name", OF_MATRICES)


@pytest.fixture(scope="module")
def fit_of(example, daily_returns):
    @functools.cache
    def fit(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lb.BoundaryWarning)
            model = lb.LogBEKK.named(name)
            return model.fit(daily_returns if model.expand else example, "map")

    return fit


def test_the_sandwich_posterior_has_the_sandwich_covariance():
    cov = lb.LogBEKK().simulate(3000, {"a": 0.3, "b": 0.5}, assets=2, random_seed=0)
    fit = lb.LogBEKK().fit(cov, "ml")
    posterior = fit.posterior("sandwich", draws=40_000, random_seed=1)
    draws, expected = np.hstack([posterior["a"][0], posterior["b"][0]]), fit.param_cov().to_numpy()
    errors = np.sqrt(np.diag(expected))
    assert_allclose(errors, fit.summary()["se_sandwich"])
    assert_allclose(draws.mean(axis=0), fit.summary()["estimate"], atol=1e-3)
    assert np.abs((np.cov(draws.T) - expected) / np.outer(errors, errors)).max() < 0.03


@each_model
def test_every_draw_is_in_the_region_and_the_summary_has_their_interval(name, fit_of):
    fit = fit_of(name)
    posterior, table = fit.posterior("sandwich"), fit.summary()
    dynamics = fit._fitted.structure.dynamics
    assert all(np.isfinite(draws).all() for draws in posterior.values())
    for draw in range(0, 4000, 20):
        assert dynamics.check({k: posterior[k].values[0, draw] for k in dynamics.dims}) is None
    first = table.index[0][0]
    expected = np.quantile(posterior[first][0, :, 0], [0.05, 0.95])
    assert_allclose(table[["sandwich_lower", "sandwich_upper"]].iloc[0].to_numpy(float), expected)
    assert table["estimate"].between(table["sandwich_lower"], table["sandwich_upper"]).all()
    assert_allclose(np.sqrt(np.diag(fit.param_cov("hessian"))), table["se_hessian"])


def test_a_coefficient_that_is_not_identified_gets_its_whole_range():
    truth = {"a": [0.3, -0.2, 0.3], "b": [0.6, 0.5, 0.6]}
    cov = lb.LogBEKK(region="stationary").simulate(300, truth, random_seed=0)
    with pytest.warns(lb.BoundaryWarning):
        fit = lb.LogBEKK().fit(cov, "ml")
    a, b = (fit.summary().loc[name, "A2,A1"] for name in "ab")
    assert a["sandwich_lower"] == 0 and a["sandwich_upper"] == pytest.approx(0.095, abs=0.03)
    assert b["sandwich_lower"] < 0.07 and b["sandwich_upper"] > 0.9
    assert fit.param_cov().loc["b", "A2,A1"].isna().all()
    assert "not identified" in fit.persistence().loc["A2,A1", "note"]


def test_persistence_after_nuts_is_the_median_of_the_draws(nuts_fit):
    theirs = nuts_fit.idata["posterior"]
    total = (theirs["a"] + theirs["b"]).values.reshape(-1, 6)
    table = nuts_fit.persistence(0.8)
    assert_allclose(table["half_life"], np.median(np.log(0.5) / np.log(total), axis=0))
    assert_allclose(table["persistence_upper"], np.quantile(total, 0.9, axis=0))
    assert_allclose(np.sqrt(np.diag(nuts_fit.param_cov("posterior"))), nuts_fit.summary()["sd"])
    assert nuts_fit.posterior(draws=100)["half_life"].shape == (4, 25, 6)


def test_a_half_life_with_no_bound_is_infinite(ml_fit):
    table = ml_fit.persistence()
    reaches = table["persistence_upper"] > 0.999999
    assert 0 < reaches.sum() < 6
    assert list(np.isinf(table["half_life_upper"])) == list(reaches) == list(table["note"] != "")


def test_the_half_life_of_several_averages_against_their_recursion():
    weights, decays = np.array([0.1, 0.3, 0.55]), np.array([0.6, 0.85, 0.95])
    state, response = 1 - decays, []
    for _ in range(100):
        response.append(weights @ state)
        state = decays * state + (1 - decays) * response[-1]
    expected = np.interp(0.5, np.array(response[::-1]) / response[0], np.arange(100)[::-1])
    assert averages.persistence(weights, decays)["half_life"] == pytest.approx(expected, abs=0.02)
    # One average is the paper's recursion, with a = w (1 − λ) and b = λ.
    one = averages.persistence(np.array([0.8]), np.array([0.7]))["half_life"]
    assert one == pytest.approx(np.log(0.5) / np.log(0.8 * 0.3 + 0.7))


@given(arrays(float, (2, 5), elements=st.floats(-1e3, 1e3)))
def test_clipping_lands_in_the_region_and_then_changes_nothing(values):
    weights = averages.clip_weights(values)
    assert (weights >= 0).all() and (weights.sum(axis=1) < 1).all()
    assert_allclose(averages.clip_weights(weights), weights, atol=1e-12)
    for region in REGIONS.values():
        pairs = region.clip(*values)
        assert region.violation(*pairs) is None
        assert_allclose(region.clip(*pairs), pairs, atol=1e-12)


def test_draws_that_a_fit_lacks_are_refused(ml_fit):
    with pytest.raises(lb.SpecError, match='kind="sandwich"'):
        ml_fit.posterior()
    with pytest.raises(lb.SpecError, match="no posterior draws"):
        ml_fit.param_cov("posterior")


def test_residuals_against_a_plain_recursion(ml_fit, example):
    gamma, a, b = spd.logm(example.values), ml_fit.a.values, ml_fit.b.values
    mean = [gamma.mean(axis=0)]
    for matrix in gamma[:-1]:
        mean.append((1 - a - b) * mean[0] + a * matrix + b * mean[-1])
    assert_allclose(ml_fit.residuals(), gamma - mean, atol=1e-10)
    variances = np.outer(np.diag(ml_fit.u), np.diag(ml_fit.u))
    assert_allclose(ml_fit.residuals(True), (gamma - mean) / np.sqrt(variances), atol=1e-9)


def test_a_missing_asset_has_no_residual_and_no_shock(example):
    cov = example.copy()
    cov[100, 2, :] = cov[100, :, 2] = cov[101] = np.nan
    fit = lb.LogBEKK.named("robust").fit(cov, "map")
    assert (fit.residuals(True).isnull() == cov.isnull()).all()
    assert np.isfinite(fit.impulse_response(cov["time"][100], 2).to_dataarray()).all()
    with pytest.raises(lb.SpecError, match="is missing"):
        fit.impulse_response(cov["time"][101])


@pytest.mark.parametrize("name", [name for name in named.names() if name != "daily"])
def test_a_response_is_the_difference_of_two_updated_forecasts(name, fit_of):
    fit, options = fit_of(name), {"correction": "smearing", "quantity": "volatility"}
    plain = fit.forecast(correction="smearing", paths=100)["mean"].values
    before, after = (
        fit.update(matrix).forecast(3, paths=100, **options)["mean"]
        for matrix in (plain, spd.rescale(plain, np.sqrt([1, 1.5, 4])))
    )
    response = fit.impulse_response({"WTI": 4, "NASDAQ": 1.5}, 3, draws=50, **options)
    assert_allclose(response["mean"], after - before, rtol=1e-6)
    assert (response["lower"] < response["upper"]).all()


def test_a_past_shock_moves_the_logarithm_by_a_times_its_residual(ml_fit):
    fit, weight = ml_fit, ml_fit.a.values * (ml_fit.a + ml_fit.b).values ** np.c_[0:4][..., None]
    plain = fit.forecast(5, correction="none", paths=100)["mean"].values[1:]
    response = fit.impulse_response("2008-10-31", 4, correction="none")["mean"].values
    moved = spd.logm(plain + response) - spd.logm(plain)
    assert_allclose(moved, weight * fit.residuals().sel(time="2008-10-31").values, atol=1e-10)


def test_the_bands_are_the_quantiles_of_each_draws_response(nuts_fit):
    fit, draws = nuts_fit, nuts_fit.posterior(draws=40)
    a, b = (spd.unvech(draws[name].values.reshape(40, 6)) for name in "ab")
    centre, state = spd.logm(fit.cov.values).mean(axis=0), 0
    for gamma in spd.logm(fit.cov.values):
        state = a * (gamma - centre) + b * state
    plain = fit.forecast(correction="none", paths=100)["mean"].values[0]
    before, after = (
        spd.expm(centre + a * (spd.logm(matrix) - centre) + b * state)
        for matrix in (plain, spd.rescale(plain, np.array([2, 1, 1])))
    )
    response = fit.impulse_response([4, 1, 1], 1, 0.8, correction="none", draws=40)
    assert_allclose(response["lower"][0], np.quantile(after - before, 0.1, axis=0), atol=1e-9)


@pytest.mark.parametrize(
    ("shock", "words"),
    [
        ({"Oil": 4}, "Unknown asset 'Oil'"),
        ({"WTI": 0}, "WTI has 0"),
        ("2008", "names 12 periods"),
        ("2030-01-31", "runs from 1999-01-29"),
        ("WTI", "not a period"),
        (4.0, "not a period"),
        (2008, "names 12 periods"),
    ],
)
def test_a_wrong_shock_is_refused(ml_fit, shock, words):
    with pytest.raises(lb.SpecError, match=words):
        ml_fit.impulse_response(shock)


def test_robusts_sandwich_error_is_the_spread_of_its_sandwich_posterior():
    truth = lb.LogBEKK().simulate(1500, {"a": 0.2, "b": 0.75}, assets=4, random_seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.BoundaryWarning)
        table = lb.LogBEKK.named("robust").fit(truth, "map").summary()
    # Clipping to the region can only narrow an interval.
    widths = table["sandwich_upper"] - table["sandwich_lower"]
    assert (widths < 1.1 * 2 * 1.645 * table["se_sandwich"]).all()


def test_a_response_takes_weights_as_a_forecast_does(ml_fit, tmp_path):
    (tmp_path / "w.csv").write_text("asset,weight\nWTI,1\n")
    options = {"horizon": 2, "quantity": "volatility", "draws": 10}
    held = ml_fit.impulse_response({"WTI": 4.0}, weights=tmp_path / "w.csv", **options)
    each = ml_fit.impulse_response({"WTI": 4.0}, **options)
    np.testing.assert_allclose(held["mean"], each["mean"].sel(asset="WTI"))
