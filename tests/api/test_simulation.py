import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd


def test_a_series_has_the_moments_of_its_arma_form():
    params = {"a": 0.3, "b": 0.5, "u": 0.4, "gamma_bar": np.diag([1.0, -2])}
    gamma = spd.logm(lb.LogBEKK().simulate(30_000, params, random_seed=0).values)
    assert_allclose(gamma.mean(axis=0), params["gamma_bar"], atol=0.02)
    assert_allclose(gamma.var(axis=0), 0.16 * (1 + 0.09 / (1 - 0.64)), rtol=0.04)


@pytest.mark.parametrize("name", ["paper", "clustered", "hierarchical", "hadamard", "forecast"])
def test_a_draw_from_the_prior_records_what_gives_it_again(name):
    model = lb.LogBEKK.named(name)
    cov = model.simulate(40, assets=["x", "y"])
    again = model.simulate(
        40, json.loads(cov.attrs["params"]), assets=2, random_seed=cov.random_seed
    )
    assert_allclose(lb.read(cov), again)


def test_a_fit_lends_its_assets(ml_fit):
    assert lb.LogBEKK().simulate(5, ml_fit)["row"].equals(ml_fit.cov["row"])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"a": 0.5, "b": 0.6}, r"a \+ b < 1"),
        ({"a": 0.5}, "lacks b"),
        ({"alpha": 0.5}, "Valid choices: a, b, u, gamma_bar"),
        ({"a": [0.1] * 3, "b": [0.1] * 6}, "shape"),
        ({"a": "x", "b": 0.1}, "finite"),
        ({"u": [[1, 2], [2, 1]]}, "positive definite"),
    ],
)
def test_wrong_parameters(params, message):
    with pytest.raises(lb.SpecError, match=message):
        lb.LogBEKK().simulate(10, params)


def test_prior_predictive_draws_follow_the_prior_and_not_the_units(example):
    model = lb.LogBEKK(priors={"persistence": lb.Prior("Beta", alpha=90, beta=10)})
    tree, scaled = (
        model.prior_predictive(c, periods=20, random_seed=0) for c in (example, example * np.e)
    )
    assert float((tree["prior"]["a"] + tree["prior"]["b"]).mean()) == pytest.approx(0.9, abs=0.005)
    shift = scaled["prior_predictive"]["gamma"] - tree["prior_predictive"]["gamma"]
    assert_allclose(shift, np.broadcast_to(spd.is_diagonal(3), shift.shape), atol=1e-6)
