from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize_scalar
from scipy.stats import multivariate_normal

import bayes_logbekk as lb
from bayes_logbekk.api.fitting import refitted
from bayes_logbekk.core import spd
from bayes_logbekk.evaluate.scoring.compare import rank
from bayes_logbekk.evaluate.scoring.log_scores import on_schedule

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")


def fit_both(cov):
    models = (lb.LogBEKK.named(name) for name in ("paper", "scalar"))
    return [model.fit(cov, method="ml") for model in models]


@pytest.fixture(scope="module")
def updated(series):
    return [fit.update(series[96:]) for fit in fit_both(series[:96])]


def test_the_score_is_the_density_of_the_unseen_periods(series, updated):
    fit, gamma = updated[0], spd.vech(spd.logm(series.values))
    a, b, u = spd.vech(fit.a.values), spd.vech(fit.b.values), fit.u.values
    rows, cols = spd.vech_indices(3)
    noise = multivariate_normal(cov=u[np.ix_(rows, rows)] * u[np.ix_(cols, cols)])
    mu = mean = gamma[:96].mean(axis=0)
    scores = []
    for observed in gamma:
        scores.append(noise.logpdf(observed - mu))
        mu = (1 - a - b) * mean + a * observed + b * mu
    table = lb.compare(updated)
    assert table.loc["paper", "elpd"] == pytest.approx(sum(scores[96:]))
    assert_allclose(table["elpd_diff"], table["elpd"] - table["elpd"].max())
    assert table["rank"].tolist() == [0, 1] and (table["periods"] == 64).all()


def test_fits_of_the_whole_series_are_fitted_again_on_its_start(series, updated):
    pd.testing.assert_frame_equal(lb.compare(fit_both(series)), lb.compare(updated))
    table = lb.compare(dict(zip("ab", updated, strict=True)), train=120)
    assert table["periods"].to_dict() == {"a": 40, "b": 40}


def test_an_expanding_sample_joins_the_scores_of_its_fits(series, updated):
    table = lb.compare(updated, refit_every=40)
    early = lb.compare(fit_both(series[:136]), train=96)
    late = lb.compare(updated, train=136)
    assert_allclose(table["elpd"], (early["elpd"] + late["elpd"])[table.index])
    assert table["fits"].tolist() == [2, 2]
    assert lb.compare(updated, expanding=True)["fits"].tolist() == [10, 10]


@pytest.fixture(scope="module")
def short_run(example):
    posterior = lb.LogBEKK().fit(example[:130], draws=200, tune=200, chains=2, random_seed=1)
    return {"nuts": posterior, "ml": lb.LogBEKK().fit(example[:130], "ml")}


@pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
def test_a_refit_has_the_samplers_settings(short_run, monkeypatch):
    sizes = []

    def recording(fitted, periods):
        again = refitted(fitted, periods)
        sizes.append((again.estimate.method, again.estimate.size))
        return again

    monkeypatch.setattr("bayes_logbekk.evaluate.scoring.compare.refitted", recording)
    lb.compare(short_run, train=118)
    assert sizes == [("nuts", 400), ("ml", 1)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_reweighted_draws_score_as_refits_do(short_run, example, seed):
    # With the short run's few draws, Monte Carlo error alone can part the two by 1.5.
    fits = short_run | {"nuts": lb.LogBEKK().fit(example[:130], random_seed=seed)}
    reweighted = lb.compare(fits, train=118, expanding=True).loc["nuts"]
    exact = lb.compare(fits, train=118, refit_every=1).loc["nuts"]
    assert 0 < reweighted["mcse"] < 1
    assert reweighted["fits"] < 6 < exact["fits"]
    assert reweighted["elpd"] == pytest.approx(exact["elpd"], abs=1.5)
    assert lb.compare(fits, train=118).loc["nuts", "elpd"] < exact["elpd"] - 1.5


def test_densities_of_different_transforms_get_their_jacobians(series):
    # In units far from 1, the two models' matrix logarithms have quite different densities.
    cov = series.copy(data=spd.rescale(series.values, np.array([30.0, 1.0, 0.1])))
    plain, scaled = (
        lb.LogBEKK(standardize=on).fit(cov[:96], "ml").update(cov[96:]) for on in (False, True)
    )
    table = lb.compare({"plain": plain, "scaled": scaled})
    assert table.attrs["density_of"] == "matrix"
    for label, fit in (("plain", plain), ("scaled", scaled)):
        units = fit.params["units"].values if label == "scaled" else np.ones(3)

        def gamma(elements, units=units):
            return spd.vech(spd.logm(spd.rescale(spd.unvech(elements), 1 / units)))

        fitted = fit._fitted
        expected = fitted.log_likelihoods(fitted.estimate.thinned(1), fitted.sample)[0, 96:].sum()
        for matrix in cov.values[96:]:
            steps = 1e-6 * spd.vech(np.sqrt(np.outer(*[np.diag(matrix)] * 2)))
            expected += np.linalg.slogdet(approx_fprime(spd.vech(matrix), gamma, steps))[1]
        assert table.loc[label, "elpd"] == pytest.approx(expected, abs=0.05)


def test_periods_that_a_screen_changed_have_no_density_to_compare(series):
    def compare(cov):
        models = {"a": lb.LogBEKK(screen=True), "b": lb.LogBEKK(screen=True, standardize=True)}
        fits = {k: m.fit(cov[:96], "ml").update(cov[96:]) for k, m in models.items()}
        return lb.compare(fits), (fits["a"].screened.index > series["time"].values[95]).sum()

    spiked = series.copy()
    spiked[120] *= 1e4
    with pytest.warns(lb.DataWarning, match="of 64 periods have none"):
        table, changed = compare(spiked)
    assert changed and (table["periods"] == 64 - changed).all()
    spiked[100:] = series.values[100:, :, :1] * series.values[100:, :1]
    with pytest.raises(lb.DataError, match="with backtest instead"):
        compare(spiked)


@pytest.mark.slow
def test_a_posterior_scores_about_as_its_mode_does(example, nuts_fit):
    modes = [lb.LogBEKK.named(name).fit(example, method="map") for name in ("paper", "forecast")]
    table = lb.compare([nuts_fit, *modes])
    assert set(table.index) == {"paper (nuts)", "paper (map)", "forecast"}
    assert abs(table["elpd"]["paper (nuts)"] - table["elpd"]["paper (map)"]) < table["se"].min()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_stacking_holds_at_the_scores_of_a_hundred_assets():
    first, second = np.random.default_rng(0).normal([[0.3], [0]], size=(2, 200))
    weight = minimize_scalar(
        lambda w: -np.log(w * np.exp(first) + (1 - w) * np.exp(second)).sum(), bounds=(0, 1)
    ).x
    table = rank({"hopeless": first, "first": first + 5000, "second": second + 5000}, 100)
    assert table.index.tolist() == ["first", "second", "hopeless"]
    assert_allclose(table["weight"], [weight, 1 - weight, 0], atol=1e-3)


def test_errors_allow_for_dependence():
    # Each value is held for 5 periods, so the sum has 5 times the variance of independent ones.
    held = np.repeat(np.random.default_rng(0).normal(-1, size=2000), 5)
    table = rank({"best": np.zeros(held.size), "other": held}, 100)
    assert table.loc["other", "dse"] == pytest.approx(np.sqrt(5 * held.size), rel=0.1)


def test_what_cannot_be_compared_is_refused(series, updated):
    paper = updated[0]
    with pytest.raises(lb.SpecError, match="at least two"):
        lb.compare(paper)
    with pytest.raises(lb.SpecError, match="use backtest"):
        lb.compare(["paper", "forecast"])
    with pytest.raises(lb.SpecError, match="Label them yourself"):
        lb.compare([paper, paper])
    with pytest.raises(lb.DataError, match="in units"):
        lb.compare({"a": paper, "b": paper.model.fit(series * 100, method="ml")})
    with pytest.raises(lb.DataError, match="shapes"):
        lb.compare({"a": paper, "b": paper.model.fit(series[1:], method="ml")})
    with pytest.raises(lb.DataError, match="Only 5 periods"):
        lb.compare(updated, train=155)


def test_each_periods_score_adds_up_to_the_table(series, updated):
    table, scores = lb.compare(updated), lb.compare(updated, pointwise=True)
    assert scores.index.equals(series["time"].to_index()[96:])
    assert_allclose(scores.sum()[table.index], table["elpd"])
    assert (table["mcse"] == 0).all()


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    observed, totals, errors = np.random.default_rng(0).normal(size=30), [], []
    for seed in range(200):
        means = np.random.default_rng(seed).normal(0.3, 0.2, size=(200, 1))
        fitted = Mock(log_likelihoods=lambda *_, means=means: -((observed - means) ** 2) / 2)
        fitted.log_jacobian.return_value = np.zeros(30)
        scores = on_schedule(lambda _, fitted=fitted: fitted, [10], 30)
        totals.append(scores.log_density.sum())
        errors.append(scores.monte_carlo_error(np.ones(20, dtype=bool)))
    assert np.mean(errors) == pytest.approx(np.std(totals), rel=0.15)
