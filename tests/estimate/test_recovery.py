"""ML and MAP find the values that a series was simulated from, within their standard errors."""

import numpy as np
import pytest
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.core.spd import unvech, vech
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.groups import numbered
from bayes_logbekk.model.noise import NOISES

#: How often a test may fail although the estimator is right.
LEVEL = 0.001
PERIODS = 4000

PAIRS = {"a": [0.35, 0.15, 0.2, 0.3, 0.12, 0.4], "b": [0.55, 0.8, 0.7, 0.6, 0.82, 0.45]}
SHARED = {"a": 0.25, "b": 0.65}
COEFFICIENTS = {
    "diagonal": PAIRS,
    "scalar": SHARED,
    "grouped": {"a": [0.35, 0.15, 0.15, 0.35, 0.15, 0.35], "b": [0.55, 0.8, 0.8, 0.55, 0.8, 0.55]},
    "hierarchical": PAIRS,
    "hadamard": SHARED | {"phi": 0.8},
    "components": {
        "w_fast": [0.5, 0.45, 0.35, 0.4],
        "lambda_fast": [0.2, 0.3, 0.25, 0.35],
        "w_slow": [0.4, 0.45, 0.55, 0.5],
        "lambda_slow": [0.93, 0.94, 0.92, 0.95],
    },
}
U = 0.2 * np.array([[1.5, 0.6, 0.4], [0.6, 1.0, 0.5], [0.4, 0.5, 0.8]])
SCALES = {
    "kronecker": {"u": U},
    "symmetric": {"u": U},
    "block": {"noise_cov": U, "noise_var": np.array([0.02, 0.03, 0.04])},
}


def fit_simulated(model, truth, method, assets=3):
    return model.fit(model.simulate(PERIODS, truth, assets=assets, random_seed=0), method)


def assert_within_errors(z):
    assert np.abs(z).max() < stats.norm.isf(LEVEL / 2 / len(z)), np.round(z, 1)


def assert_recovers_dynamics(fit, truth):
    table, z = fit.summary(), []
    for name in fit._fitted.structure.dynamics.required:
        rows = table.loc[name]
        true = np.ravel(truth[name])
        if len(rows) < len(true):
            # Elements that share a coefficient share a row.
            true = true[fit._fitted.structure.dynamics.distinct()]
        z.extend((rows["estimate"] - true) / rows["se_hessian"])
        # Errors as wide as the values themselves would let any estimate pass.
        assert (rows["se_hessian"] < true / 3).all(), rows
    assert_within_errors(z)


def standardised_errors(fit, truth):
    """Each entry's error over its standard error, from the outer product of the scores."""
    state, step = fit._fitted, 1e-6
    theta = state.estimate.theta
    base = state.structure.log_likelihood(theta, state.sample)
    errors, scores = [], []
    for name, true in truth.items():
        error = np.asarray(theta[name] - true)
        entries = vech(error) if error.ndim == 2 else error.ravel()
        errors.extend(entries)
        for unit in np.eye(entries.size):
            change = unvech(unit) if error.ndim == 2 else unit.reshape(error.shape)
            moved = theta | {name: theta[name] + step * change}
            scores.append((state.structure.log_likelihood(moved, state.sample) - base) / step)
    return errors / np.sqrt(np.diag(np.linalg.inv(np.inner(scores, scores))))


@pytest.mark.parametrize("dynamics", [name for name in DYNAMICS if name != "cascade"])
def test_every_dynamics_is_recovered(dynamics):
    groups = list("vccvcv") if DYNAMICS[dynamics].takes_groups else None
    model, truth = lb.LogBEKK(dynamics, groups=groups), COEFFICIENTS[dynamics]
    assert_recovers_dynamics(fit_simulated(model, truth, model.methods[0]), truth)


def test_the_cascade_is_recovered():
    """Neighbouring weights stand in for each other, so the sharp check is that of all at once."""
    truth = {"w_0": 0.25, "w_60": 0.2, "w_85": 0.15, "w_95": 0.15, "w_99": 0.1}
    fit = fit_simulated(lb.LogBEKK("cascade"), truth, "map")
    estimates, covariance = fit.summary()["estimate"], np.asarray(fit.param_cov("hessian"))

    def wald_p_value(weights):
        errors = estimates.to_numpy() - np.repeat(weights, 4)
        return stats.chi2.sf(errors @ np.linalg.solve(covariance, errors), errors.size)

    weights = np.array(list(truth.values()))
    assert wald_p_value(weights) > LEVEL > wald_p_value(0.85 * weights)


def test_negative_coefficients_are_recovered_in_the_stationary_region():
    truth = {"a": [0.4, -0.3, 0.3], "b": [-0.5, 0.6, 0.6]}
    fit = fit_simulated(lb.LogBEKK(region="stationary"), truth, "ml", assets=2)
    table = fit.summary()
    assert_within_errors((table["estimate"] - np.ravel(list(truth.values()))) / table["se_hessian"])
    assert (table["se_hessian"] < 0.1).all()


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.slow
def test_every_noise_is_recovered_with_an_estimated_scale(noise):
    fit = fit_simulated(lb.LogBEKK(noise=noise, scale="estimated"), PAIRS | SCALES[noise], "map")
    assert_recovers_dynamics(fit, PAIRS)
    assert_within_errors(standardised_errors(fit, SCALES[noise]))


def test_the_plug_in_scale_misses_a_correlated_u_but_not_a_diagonal_one():
    # Its error grows with n: about 5% at n = 3, which this many periods barely show, and 11% at 6.
    def errors(u):
        fit = fit_simulated(lb.LogBEKK("scalar"), SHARED | {"u": u}, "ml", assets=6)
        return standardised_errors(fit, {"u": u})

    assert_within_errors(errors(np.diag(np.linspace(0.1, 0.3, 6))))
    with pytest.raises(AssertionError):
        assert_within_errors(errors(0.1 * np.eye(6) + 0.1))


@pytest.mark.slow
def test_student_tails_are_recovered():
    rest = SCALES["block"] | {"nu": 6.0}
    fit = fit_simulated(lb.LogBEKK("scalar", "block", "student"), SHARED | rest, "map")
    assert_recovers_dynamics(fit, SHARED)
    assert_within_errors(standardised_errors(fit, rest))


@pytest.mark.parametrize(
    "planted", [[0, 1, 2, 1, 0, 2, 1, 2, 0, 1], [0] * 10], ids=["three groups", "one group"]
)
def test_clustering_finds_the_planted_groups(planted):
    a, b = np.array([[0.45, 0.45], [0.1, 0.87], [0.25, 0.7]])[planted].T
    cov = lb.LogBEKK().simulate(PERIODS, {"a": a, "b": b}, random_seed=0)
    # The last merge tests the widest of the 2⁹ ways to split ten elements, so the level allows
    # for them all.
    fit = lb.LogBEKK("grouped", cluster_level=LEVEL / 2**9).fit(cov, "ml")
    np.testing.assert_array_equal(numbered(vech(fit.groups.values)), planted)
