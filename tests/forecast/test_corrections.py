"""The corrections against a plain twin, written from their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, inv, sqrtm

import bayes_logbekk as lb
from bayes_logbekk.core import spd

SPLIT = 60


def plain_forecasts(fit, h):
    """M from every origin, h steps ahead."""
    gamma, a, b = spd.logm(fit.cov.values), fit.a.values, fit.b.values
    mean = gamma[: fit.n_fitted].mean(axis=0)
    one = [mean]
    for seen in gamma:
        one.append((1 - a - b) * mean + a * seen + b * one[-1])
    return [mean + (a + b) ** (h - 1) * (m - mean) for m in one]


def plain_correction(fit, correction, h):
    cov, first, ahead = fit.cov.values, plain_forecasts(fit, 1), plain_forecasts(fit, h)
    p = expm(ahead[-1])
    if correction in ("smearing", "adaptive"):
        roots = [inv(sqrtm(expm(m))) for m in ahead]
        z = [root @ c @ root for root, c in zip(roots, cov[h - 1 :], strict=False)]
        k = w = np.mean(z[: SPLIT - h + 1], axis=0)
        for each in z:
            w = 0.97 * w + 0.03 * each
        return sqrtm(p) @ (k if correction == "smearing" else 0.7 * k + 0.3 * w) @ sqrtm(p)
    if correction == "bauer-vorkink":
        fitted = [np.sqrt(np.diag(expm(m))) for m in first[:SPLIT]]
        c = np.median(np.sqrt(spd.diagonal(cov[:SPLIT])), axis=0) / np.median(fitted, axis=0)
        return p * np.outer(c, c)
    if correction == "none":
        return p
    on, spread = spd.is_diagonal(3), fit._fitted.frequentist.hessian
    var_a, cov_ab, var_b = (spread.covariance(*pair)[on] for pair in ("aa", "ab", "bb"))
    x, mu = np.diag(spd.logm(cov[-1]) - first[0]), np.diag(first[-2] - first[0])
    q = x**2 * var_a + mu**2 * var_b + 2 * x * mu * cov_ab
    factor = 1 + np.maximum(0, np.var([np.diag(m) for m in first[:SPLIT]], axis=0) - q) / 2
    if correction == "delta-literal":
        factor *= np.exp(np.diag(ahead[-1])) / np.diag(p)
    return p * np.sqrt(np.outer(factor, factor))


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
@pytest.mark.parametrize(
    "correction", ["none", "delta", "delta-literal", "bauer-vorkink", "smearing", "adaptive"]
)
def test_forecast_means(correction, example):
    fit = lb.LogBEKK().fit(example[:SPLIT], "ml").update(example[SPLIT:80])
    means = fit.forecast(4, correction=correction, paths=100)["mean"]
    for h in (1, 2, 4):
        assert_allclose(means.sel(horizon=h), plain_correction(fit, correction, h), rtol=1e-8)
    assert_allclose(means[0], fit.update(example[80:81]).fitted(correction)[-1], rtol=1e-10)


def test_the_posteriors_variance_is_near_the_hessians(nuts_fit):
    q = lb.compare_corrections(nuts_fit)["parameter_variance"]["delta"]
    assert q["posterior"] == pytest.approx(q["hessian"], rel=0.15)
    assert q["sandwich"] > 1.5 * q["hessian"]
    assert nuts_fit.fitted("delta").equals(nuts_fit.fitted("delta", "posterior"))


@pytest.mark.parametrize("name", ["scalar", "hadamard", "forecast"])
def test_beyond_the_paper_the_variance_is_that_of_mu_over_draws(name, example):
    from bayes_logbekk.forecast.parameter_variance import from_draws
    from bayes_logbekk.model.backend import one_draw

    state = lb.LogBEKK.named(name).fit(example, "map")._fitted
    directions, theta = state.frequentist.hessian.root, state.estimate.theta
    # Small draws whose covariance is exactly a known multiple of the Hessian's.
    count = len(next(iter(directions.values())))
    draws = {k: theta[k] + 1e-3 * np.concatenate([d, -d]) for k, d in directions.items()}
    means = [
        state.structure.filter(one_draw(draws, k)).residuals(state.sample) for k in range(2 * count)
    ]
    expected = np.var(means, axis=0, ddof=1)[:, spd.is_diagonal(3)]
    assert_allclose(from_draws(state.history, draws)[:-1], expected, atol=1e-15, rtol=1e-5)
    linear = state.parameter_variance("hessian")[:-1] * 2e-6 / (2 * count - 1)
    assert_allclose(linear, expected, atol=1e-15, rtol=1e-3)


def test_floors_are_counted(ml_fit, example, monkeypatch):
    monkeypatch.setattr(
        type(ml_fit._fitted), "parameter_variance", lambda *_: np.full((241, 3), 100.0)
    )
    assert lb.compare_corrections(ml_fit)["floored"]["delta", "hessian"] == 720
    assert_allclose(ml_fit.fitted("delta"), ml_fit.fitted("none"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("jensen",), "none, delta"), (("none", "posterior"), "hessian, sandwich")],
)
def test_wrong_choices(ml_fit, arguments, message):
    with pytest.raises(lb.SpecError, match=message):
        ml_fit.fitted(*arguments)


def test_credible_bands_against_one_fit_for_each_draw(nuts_fit):
    bands = nuts_fit.fitted_bands(0.8, correction="none", draws=40, last=30)
    state, draws = nuts_fit._fitted, nuts_fit._fitted.dynamics_draws(40)
    gamma = spd.vech(spd.logm(nuts_fit.cov.values))
    each = [
        spd.expm(
            spd.unvech(gamma - state.structure.filter({"a": a, "b": b}).residuals(state.sample))
        )
        for a, b in zip(draws["a"], draws["b"], strict=True)
    ]
    for name, measure in (("variance", spd.diagonal), ("correlation", spd.correlation)):
        expected = np.quantile(measure(np.array(each)[:, -30:]), [0.1, 0.9], axis=0)
        assert_allclose(bands[name].sel(bound=["lower", "upper"]), expected, rtol=1e-8)
