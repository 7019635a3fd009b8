"""Real series, against the numbers of a separate dense implementation."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.api.fitting import Estimator, fit_model
from bayes_logbekk.core import spd
from bayes_logbekk.series.data import Data

SERIES = ["bacjpm2", "banks6", "dji10"]


def expected(shared, name):
    return json.loads((shared / "expected" / f"{name}.json").read_text())


def assert_holdout(fit, cov, reference):
    losses = lb.compare_corrections(fit.update(cov[fit.n_fitted :]))["qlike"]
    for correction in reference["last_fitted_vech"]:
        wanted = reference["holdout"]["qlike"][correction]
        assert losses[correction].iloc[0] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("method", ["ml", "map"])
@pytest.mark.parametrize("name", SERIES)
def test_estimates_errors_and_corrections(shared, published, name, method):
    fit, reference = lb.LogBEKK().fit(published(name), method), expected(shared, name)
    assert_allclose(fit.u, reference["u"], atol=1e-5, rtol=0)
    assert fit.loglik == pytest.approx(reference["loglik"], abs=1e-3)
    summary = fit.summary()
    for coefficient in "ab":
        assert_allclose(summary["estimate"][coefficient], reference[coefficient], atol=1e-5, rtol=0)
        for source in ("hessian", "sandwich"):
            errors = summary[f"se_{source}"][coefficient]
            assert_allclose(errors, reference[source][f"se_{coefficient}"], rtol=1e-4)
            covariance = getattr(fit._fitted.frequentist, source).covariance("a", "b")
            assert_allclose(covariance, reference[source]["cov_ab"], rtol=1e-4)
    for correction, last in reference["last_fitted_vech"].items():
        assert_allclose(spd.vech(fit.fitted(correction).values[-1]), last, rtol=1e-4)


@pytest.mark.parametrize("method", ["ml", "map"])
@pytest.mark.parametrize("name", ["bacjpm2", "banks6"])
def test_holdout_losses(shared, published, name, method):
    cov, reference = published(name), expected(shared, name)
    assert_holdout(lb.LogBEKK().fit(cov[: reference["holdout"]["train"]], method), cov, reference)


def test_holdout_losses_of_dji10_whose_reference_is_a_lower_maximum(shared, published, monkeypatch):
    cov, reference = published("dji10"), expected(shared, "dji10")
    early = cov[: reference["holdout"]["train"]]
    best = lb.LogBEKK().fit(early, "ml")
    monkeypatch.setattr("bayes_logbekk.estimate.ml._SWEEPS", 0)
    start = {"persistence": np.full(55, 0.9), "share": np.full(55, 1 / 9)}
    local = lb.Fit(fit_model(lb.LogBEKK(), Data(early), Estimator("ml", start=start)))
    assert_holdout(local, cov, reference)
    assert best.loglik > local.loglik + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["banks6", "dji10"])
def test_nuts_mixes_and_matches_the_hessian(published, name):
    fit = lb.LogBEKK().fit(published(name), random_seed=1)
    summary = fit.summary()
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 400
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert 0.85 < (summary["sd"] / summary["se_hessian"]).median() < 1.25


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "baseline", "most"),
    [("banks6", 2.869, 0.90), ("dji10", 2.547, 0.98), ("dj30_weekly", 2.144, 0.98)],
)
def test_the_forecast_model_beats_the_baselines_and_covers(published, name, baseline, most):
    cov = published(name)
    split = int(0.6 * len(cov))
    fit = lb.LogBEKK.named("forecast").fit(cov[:split], "map").update(cov[split:])
    assert lb.compare_corrections(fit)["qlike"]["adaptive", "-"] / baseline <= most
    bands, gamma = fit.predictive(0.9), spd.logm(cov.values)
    inside = spd.vech((bands["lower"].values <= gamma) & (gamma <= bands["upper"].values))[split:]
    on = spd.is_diagonal(cov.shape[1])
    assert 0.85 <= inside[:, on].mean() <= 0.95
    assert 0.85 <= inside[:, ~on].mean() <= 0.95
