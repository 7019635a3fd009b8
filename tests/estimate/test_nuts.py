import os
import subprocess
import sys

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
SHORT = {"draws": 100, "tune": 150, "chains": 2}


def test_the_posterior_of_one_pair_against_quadrature(example):
    """With a diagonal series and U, the first element's posterior stands alone."""
    cov = example.values[:80] * np.eye(3)
    fit = lb.LogBEKK().fit(cov, random_seed=0)
    x = np.log(cov[:, 0, 0]) - np.log(cov[:, 0, 0]).mean()
    a, b = np.meshgrid(*2 * [np.arange(0.001, 1, 0.002)])
    mu, squares = 0, 0
    for value in x:
        squares, mu = squares + (value - mu) ** 2, a * value + b * mu
    weights = np.where(
        a + b < 1, np.exp(-(squares - squares.min()) / (2 * fit.u.values[0, 0] ** 2)), 0
    )
    for name, grid in (("a", a), ("b", b)):
        row, mean = fit.summary().loc[name].iloc[0], np.average(grid, weights=weights)
        assert row["estimate"] == pytest.approx(mean, abs=4 * row["sd"] / np.sqrt(row["ess_bulk"]))
        assert row["sd"] == pytest.approx(
            np.sqrt(np.average((grid - mean) ** 2, weights=weights)), rel=0.07
        )


def test_the_seed_decides_the_draws_on_any_number_of_threads(example):
    def draws(seed):
        return lb.LogBEKK().fit(example, random_seed=seed, **SHORT).idata["posterior"]["a"].values

    first = draws(3)
    assert not np.array_equal(first, draws(4))
    for threads in (1, 2):
        with threadpool_limits(threads):
            assert_array_equal(first, draws(3))


def test_a_fresh_seed_is_recorded(example):
    fit = lb.LogBEKK().fit(example, **SHORT)
    assert_array_equal(fit.a, lb.LogBEKK().fit(example, random_seed=fit.random_seed, **SHORT).a)


def test_target_accept_reaches_the_sampler(example):
    def step(model, **options):
        stats = model.fit(example, random_seed=0, **SHORT, **options).idata["sample_stats"]
        return float(stats["step_size"].mean())

    careful = step(lb.LogBEKK(), target_accept=0.99)
    assert careful < step(lb.LogBEKK()) / 2
    assert careful == step(lb.LogBEKK(sampling={"target_accept": 0.99}))


def test_a_short_run_warns(example):
    with pytest.warns(lb.ConvergenceWarning, match="not mixed.*Raise draws"):
        lb.LogBEKK().fit(example, random_seed=0, draws=20, tune=50, chains=1)


def test_arviz_takes_the_fit_as_it_is(nuts_fit):
    assert nuts_fit.idata["posterior"]["a"].sizes == {"chain": 4, "draw": 1000, "element": 6}
    theirs = az.summary(nuts_fit.idata, var_names=["a", "b"], round_to="none")
    ours = nuts_fit.summary()
    assert_allclose(ours["estimate"], theirs["mean"])
    for column in ("sd", "r_hat", "ess_bulk"):
        assert_allclose(ours[column], theirs[column], rtol=1e-3)
    assert nuts_fit.diagnose()["energy"].figures["bfmi"] == pytest.approx(
        float(az.bfmi(nuts_fit.idata)["energy"].min())
    )


def test_log_likelihood_and_predictive_draws_on_request(example):
    fit = lb.LogBEKK().fit(example, random_seed=0, **SHORT)
    assert "log_likelihood" not in fit.idata.children
    total = fit.add_log_likelihood()["log_likelihood"]["gamma"].sum("time")
    assert 0 < fit.loglik - total.mean() < 12
    assert np.isfinite(az.loo(fit.idata).elpd)
    drawn, bands = fit.add_predictive(50, 0)["posterior_predictive"]["gamma"], fit.predictive(0.9)
    inside = (bands["lower"][:, 0, 0] < drawn[..., 0]) & (drawn[..., 0] < bands["upper"][:, 0, 0])
    assert float(inside.mean()) == pytest.approx(0.9, abs=0.02)


@pytest.mark.slow
def test_pymcs_own_sampler_agrees(example, nuts_fit):
    fit = lb.LogBEKK().fit(example, random_seed=0, sampler="pymc", chains=2)
    assert_allclose(fit.a, nuts_fit.a, atol=0.015)


@pytest.mark.slow
def test_the_seed_gives_the_same_draws_from_a_cold_and_a_warm_cache(tmp_path):
    code = (
        "import sys, bayes_logbekk as lb; model, cov = lb.LogBEKK(), lb.example();"
        "[model.fit(cov, method) for method in sys.argv[1:]];"
        "print(model.fit(cov, random_seed=1).a.values.tolist())"
    )
    caches = {
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}",
        "NUMBA_CACHE_DIR": str(tmp_path / "n"),
    }
    outputs = {
        subprocess.check_output([sys.executable, "-c", code, *before], env=os.environ | caches)
        for before in ([], [], ["map"])
    }
    assert len(outputs) == 1
