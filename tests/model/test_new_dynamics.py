"""A dynamics that the package does not know: one class and one registration, as the manual says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.dynamics.paper import Scalar
from bayes_logbekk.model.priors import REAL, PriorSpec

TRUTH, PERIODS = {"a": 0.3, "b": 0.55, "c": -0.25}, 300


class Leveraged(Scalar):
    """The scalar model, in which each asset's return also moves its own log variance."""

    @classmethod
    def prior_specs(cls, region):
        return super().prior_specs(region) | {
            "c": PriorSpec(lb.Prior("Normal", mu=0, sigma=1), REAL)
        }

    def inputs(self, periods):
        return {"own": spd.vech(periods.returns[..., None] * np.eye(self.n))}

    def step(self, xp, theta, state, x, inputs):
        return super().step(xp, theta, state, x, inputs) + theta["c"][..., None] * inputs["own"]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(DYNAMICS, "leveraged", Leveraged)


@pytest.fixture(scope="module")
def data():
    rng, mean, matrices = np.random.default_rng(0), np.zeros((2, 2)), []
    shocks = rng.normal(size=(PERIODS, 2))
    for shock in shocks:
        gamma = mean + spd.unvech(0.3 * rng.normal(size=3))
        matrices.append(spd.expm(gamma))
        mean = TRUTH["a"] * gamma + TRUTH["b"] * mean + TRUTH["c"] * np.diag(shock)
    return np.array(matrices), shocks * np.sqrt(spd.diagonal(np.array(matrices)))


@pytest.mark.parametrize(
    "method", ["map", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ml", "nuts"))]
)
def test_every_estimator_recovers_it_and_it_forecasts(method, data, tmp_path):
    cov, returns = data
    model = lb.LogBEKK("leveraged", "block", sampling={"draws": 500, "tune": 300, "chains": 2})
    model.fit(cov, method, returns=returns, random_seed=1).save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc")
    table = fit.summary().droplevel("of")
    errors = (table["estimate"] - [TRUTH[name] for name in table.index]) / table["se_hessian"]
    assert list(table.index) == list(TRUTH)
    assert errors.abs().max() < 3
    assert table["se_hessian"]["c"] < 0.02

    (a, b, c), centre = table["estimate"], spd.logm(cov).mean(axis=0)
    ratios, mean = returns / np.sqrt(spd.diagonal(cov)), 0
    for gamma, shock in zip(spd.logm(cov), (ratios - ratios.mean(0)) / ratios.std(0), strict=True):
        mean = a * (gamma - centre) + b * mean + c * np.diag(shock)
    forecast = fit.forecast(2, correction="none", random_seed=1)
    assert_allclose(spd.logm(forecast["mean"].values) - centre, [mean, (a + b) * mean], atol=1e-9)
    assert (forecast["lower"] < forecast["upper"]).all()
    assert fit.diagnose()["autocorrelation"].level == "ok"
    assert np.isfinite(fit.fitted("delta")).all()
