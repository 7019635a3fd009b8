"""The sandwich sits at the model's own mode, with the prior's curvature."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.api.fit import fitted_model
from bayes_logbekk.model.structure import Structure

PRIORS = {
    "persistence": lb.Prior("Beta", alpha=140, beta=60),
    "share": lb.Prior("Beta", alpha=30, beta=20),
}
AT_THE_MODE = ["se_hessian", "se_sandwich", "sandwich_lower", "sandwich_upper"]


@pytest.fixture(scope="module")
def map_fit(example):
    return lb.LogBEKK(priors=PRIORS).fit(example, "map")


@pytest.fixture(scope="module")
def sampled(nuts_fit, map_fit, tmp_path_factory):
    """A saved fit by NUTS under these priors, as every release writes it: its mode is ML's.

    Its draws are those of the flat prior, which the sandwich does not use.
    """
    flat, path = fitted_model(nuts_fit), tmp_path_factory.mktemp("fit") / "fit.nc"
    lb.Fit(replace(flat, structure=Structure(map_fit.model, flat.data.assets))).save(path)
    return lb.load(path)


def test_the_hessian_is_that_of_the_log_posterior_and_the_prior_joins_the_scores(map_fit):
    fitted = fitted_model(map_fit)
    theta, step = fitted.estimate.theta, 1e-4

    def each_period(point):
        moved = theta | {"a": point[:6], "b": point[6:]}
        return fitted.structure.log_likelihood(moved, fitted.sample)

    def log_prior(point):
        total = point[:6] + point[6:]
        logs = stats.beta.logpdf(total, 140, 60) + stats.beta.logpdf(point[:6] / total, 30, 20)
        return np.sum(logs - np.log(total))

    def slopes(function):
        steps = step * np.eye(12)
        return lambda x: np.array([function(x + h) - function(x - h) for h in steps]) / (2 * step)

    mode = np.concatenate([theta["a"], theta["b"]])
    prior, scores = -slopes(slopes(log_prior))(mode), slopes(each_period)(mode)
    inverse = np.linalg.inv(prior - slopes(slopes(lambda x: each_period(x).sum()))(mode))
    assert_allclose(map_fit.param_cov("hessian"), inverse, atol=1e-7)
    assert_allclose(map_fit.param_cov(), inverse @ (scores @ scores.T + prior) @ inverse, atol=1e-7)


def test_after_nuts_every_sandwich_result_is_that_of_map(sampled, map_fit):
    table = sampled.summary()
    assert_allclose(table[AT_THE_MODE], map_fit.summary()[AT_THE_MODE], rtol=1e-5)
    options = {"kind": "sandwich", "correction": "none", "draws": 20}
    ours, theirs = (fit.fitted_bands(last=3, **options) for fit in (sampled, map_fit))
    assert_allclose(ours["variance"], theirs["variance"], rtol=1e-5)
    assert_allclose(theirs["variance"][0, -1], np.diag(map_fit.fitted("none")[-1]))
    response = sampled.impulse_response("2008-10", 5, 0.4, kind="sandwich")
    assert ((response["lower"] < response["mean"]) & (response["mean"] < response["upper"])).all()


def test_the_plot_marks_that_mode(sampled, map_fit):
    from matplotlib.figure import Figure

    (ax,) = lb.plot_posterior(sampled, elements=("WTI", "WTI"), ax=Figure().add_subplot())
    assert "posterior mode" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert_allclose(ax.lines[1].get_xydata()[0], [map_fit.a[2, 2], map_fit.b[2, 2]], rtol=1e-5)


def test_under_the_flat_prior_it_is_that_of_ml(nuts_fit, ml_fit):
    assert_allclose(nuts_fit.summary()[AT_THE_MODE], ml_fit.summary()[AT_THE_MODE])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
@pytest.mark.parametrize("method", ["map", "nuts"])
def test_its_draws_stay_where_the_prior_is(example, method):
    model = lb.LogBEKK("scalar", priors={"persistence": lb.Prior("Uniform", lower=0.5, upper=0.8)})
    fit = model.fit(example, method, draws=50, random_seed=1)
    assert fit.posterior("sandwich")["persistence"].max() == pytest.approx(0.8)
    assert "where its prior ends" in fit.summary()["note"].iloc[0]
