"""ML and MAP, and their standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.estimate import information
from bayes_logbekk.estimate.clustering import merge


def differences(function, point, step):
    units = step * np.eye(point.size)
    return np.array([function(point + unit) - function(point - unit) for unit in units]) / (
        2 * step
    )


def scores(fit, pairs):
    """Each period's log likelihood, differenced in every group's a and b."""
    state = fit._fitted
    groups = state.estimate.groups

    def each(point):
        a, b = point.reshape(2, -1)[:, groups]
        return state.structure.log_likelihood(state.estimate.theta | {"a": a, "b": b}, state.sample)

    return differences(each, pairs, 1e-5)


def test_map_under_another_prior_is_the_mode_in_a_and_b(example, ml_fit):
    model = lb.LogBEKK(priors={"persistence": lb.Prior("Beta", alpha=40, beta=10)})
    fit = model.fit(example, "map")
    pairs = fit.summary()["estimate"].to_numpy()

    def log_prior(point):
        total = point.reshape(2, -1).sum(axis=0)
        return (stats.beta(40, 10).logpdf(total) - np.log(total)).sum()

    assert_allclose(scores(fit, pairs).sum(axis=1), -differences(log_prior, pairs, 1e-6), atol=2e-3)
    assert np.abs(fit.a + fit.b - 0.8).max() < np.abs(ml_fit.a + ml_fit.b - 0.8).max() - 0.03


@pytest.mark.parametrize(
    "model",
    [lb.LogBEKK(), lb.LogBEKK("scalar", "block"), lb.LogBEKK("scalar", "symmetric", "student")],
    ids=repr,
)
def test_standard_errors_against_differences(model, example):
    fit = model.fit(example, "ml")
    summary = fit.summary().loc[["a", "b"]]
    pairs = summary["estimate"].to_numpy()
    each = scores(fit, pairs)
    assert_allclose(each.sum(axis=1), 0, atol=1e-3)
    inverse = np.linalg.inv(-differences(lambda p: scores(fit, p).sum(axis=1), pairs, 1e-4))
    assert_allclose(summary["se_hessian"], np.sqrt(np.diag(inverse)), rtol=1e-3)
    sandwich = inverse @ each @ each.T @ inverse
    assert_allclose(summary["se_sandwich"], np.sqrt(np.diag(sandwich)), rtol=1e-3)


def test_three_ways_to_the_expected_information_agree():
    model = lb.LogBEKK("scalar")
    fit = model.fit(model.simulate(80, {"a": 0.2, "b": 0.7}, assets=8, random_seed=0), "ml")
    state, m = fit._fitted, 36
    residuals = information.Residuals(state.structure, state.sample, state.estimate.theta)
    by_columns = information.of_pairs(residuals, np.zeros(m, dtype=int), exact=False)
    dense = information.of_pairs(residuals, np.arange(m), exact=False)[0]
    assert_allclose(by_columns[0], dense.reshape(2, m, 2, m).sum(axis=(1, 3)))
    moved = {k: state.estimate.theta[k] + 1e-7 * np.eye(3)[:, [i]] for i, k in enumerate("ab", 1)}
    for found, wanted in zip(
        information.by_differences(residuals, moved, 1e-7), by_columns, strict=True
    ):
        assert_allclose(found, wanted, rtol=1e-4, atol=1e-4)


def test_an_element_with_no_dynamics_gets_no_made_up_error():
    a = np.array([0.3, -0.6, 0.3])
    model = lb.LogBEKK(region="stationary")
    cov = model.simulate(300, {"a": a, "b": [0.6, 0.6, 0.6]}, random_seed=0)
    for method in ("ml", "map"):
        with pytest.warns(lb.BoundaryWarning, match=r"b is not identified, for \(A2,A1\)"):
            fit = lb.LogBEKK().fit(cov, method)
        row = fit.summary().loc["b", "A2,A1"]
        assert np.isnan(row["se_hessian"])
        assert "not identified" in row["note"]
        assert np.isfinite(fit.fitted("delta")).all()
    assert model.fit(cov, "ml").a[1, 0] == pytest.approx(-0.6, abs=0.1)


def test_a_failure_to_converge_is_reported(example, monkeypatch):
    monkeypatch.setattr("bayes_logbekk.estimate.ml._MAX_STEPS", 1)
    with pytest.warns(lb.ConvergenceWarning, match="before it converged"):
        assert not lb.LogBEKK().fit(example, "ml").diagnose().ok


@pytest.mark.parametrize("name", ["paper", pytest.param("forecast", marks=pytest.mark.slow)])
def test_units_do_not_matter(name, example):
    model = lb.LogBEKK.named(name)
    fit, scaled = model.fit(example, "map"), model.fit(1e-4 * example, "map")
    for key in set(fit.params) - {"gamma_bar"}:
        assert_allclose(scaled.params[key], fit.params[key], atol=1e-5)
    forecasts = [each.forecast(3, random_seed=0).to_dataarray() for each in (fit, scaled)]
    assert_allclose(1e4 * forecasts[1], forecasts[0], rtol=1e-4)


@pytest.mark.slow
def test_the_forecast_model_follows_a_permutation(example):
    model, order = lb.LogBEKK.named("forecast"), [2, 0, 1]
    moved = model.fit(7 * example[:, order, order], "map").fitted()
    assert_allclose(moved / 7, model.fit(example, "map").fitted()[:, order, order], rtol=1e-4)


def test_merging_stops_at_the_wald_tests_level():
    def labels(gap, level):
        pairs = np.array([[0, 0], [0.1, 0], [gap + 0.05, 0.0]])
        weights, covariance = np.tile(np.eye(2), (3, 1, 1)), np.eye(6).reshape(3, 2, 3, 2)
        return len(set(merge(pairs, weights, covariance, level)))

    # The merged pair has the variance 1/2, so its distance from the third has 3/2.
    critical = np.sqrt(1.5 * stats.chi2(2).isf(0.05))
    assert labels(0.99 * critical, 0.05) == 1
    assert labels(1.01 * critical, 0.05) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cov: cov[:, :1, :1], "one asset"),
        (lambda cov: cov[:5], "too short.*5 periods"),
        (lambda cov: np.tile(2 * np.eye(3), (50, 1, 1)), "same matrix"),
        (lambda cov: cov.values * np.diag([1, 1, 0]) + np.diag([0, 0, 1]), "variance of A3"),
    ],
)
def test_a_series_that_cannot_be_estimated(example, change, message):
    with pytest.raises(lb.DataError, match=message):
        lb.LogBEKK().fit(change(example), "ml")


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
@pytest.mark.parametrize("name", ["paper", "clustered", "hierarchical", "hadamard", "forecast"])
def test_repeated_eigenvalues_give_finite_results(name, example):
    cov = spd.diagonal(example.values)[:60, :1, None] * np.eye(3)
    cov[::7] = 2 * np.eye(3)
    fit = lb.LogBEKK.named(name).fit(cov, "map")
    assert np.isfinite(fit.forecast(2).to_dataarray()).all()
    assert np.isfinite(lb.compare_corrections(fit)).all(axis=None)
    assert "nan" not in str(fit.diagnose()).split()


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
def test_one_graph_serves_samples_with_different_clusters(example):
    from bayes_logbekk.engines import compiled

    model, sizes = lb.LogBEKK("grouped", cluster_level=0.3), set()
    before = set(compiled._functions)
    for periods in (40, 90, 240):
        fit = model.fit(example[:periods], "map")
        assert_allclose(fit.b, model.fit(example[:periods], "ml").b, atol=1e-5)
        sizes.add(int(fit.groups.max()))
    assert len(sizes) > 1
    assert len(set(compiled._functions) - before) == 1
