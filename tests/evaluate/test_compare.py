import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.evaluate.compare import rank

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
