"""An input that the package does not know: one reader and one dynamics, as the manual says."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.io.inputs.readers import READERS
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.dynamics.paper import Scalar
from bayes_logbekk.model.priors import REAL, PriorSpec
from bayes_logbekk.series.inputs import Scheduled

DAYS = pd.bdate_range("2024-01-01", periods=310)
AUCTIONS = DAYS[5::9]


class Auctions(Scalar):
    """The scalar model, in which an auction raises each log variance of its day by ``c``."""

    @classmethod
    def prior_specs(cls, region):
        slope = PriorSpec(lb.Prior("Normal", mu=0, sigma=1), REAL)
        return super().prior_specs(region) | {"c": slope}

    def inputs(self, periods):
        return {"next": (periods.inputs["auctions"] - 1 / 9) * spd.is_diagonal(self.n)}

    def step(self, xp, theta, state, x, inputs):
        return super().step(xp, theta, state, x, inputs) + theta["c"][..., None] * inputs["next"]


def read_auctions(dates, delivery):
    return {"auctions": Scheduled(pd.DatetimeIndex(dates), np.ones((len(dates), 1)))}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(DYNAMICS, "auctions", Auctions)
    monkeypatch.setitem(READERS, "auctions", read_auctions)


@pytest.fixture(scope="module")
def cov():
    rng, mean, matrices = np.random.default_rng(0), np.zeros((2, 2)), []
    for tomorrow in DAYS[1:301]:
        gamma = mean + spd.unvech(0.2 * rng.normal(size=3))
        matrices.append(spd.expm(gamma))
        mean = 0.3 * gamma + 0.3 * mean + 0.8 * ((tomorrow in AUCTIONS) - 1 / 9) * np.eye(2)
    return lb.read(np.array(matrices)).assign_coords(time=DAYS[:300].values)


@pytest.mark.slow
def test_it_is_fitted_updated_saved_forecast_and_backtested(cov, tmp_path):
    model = lb.LogBEKK("auctions", "block", correction="none")
    early = model.fit(cov[:250], "map", auctions=AUCTIONS[:28])
    early.forecast(3)
    early.update(cov[250:], auctions=AUCTIONS[28:]).save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc")
    a, b, c = fit.summary()["estimate"]
    assert c == pytest.approx(0.8, abs=0.1)

    logs = spd.logm(cov.values)
    centre, means = logs[:250].mean(axis=0), [np.zeros((2, 2))]
    for t, tomorrow in enumerate(DAYS[1:]):
        x = logs[t] - centre if t < 300 else means[-1]
        means.append(a * x + b * means[-1] + c * ((tomorrow in AUCTIONS) - 1 / 9) * np.eye(2))
    expected = spd.expm(centre + np.array(means))
    assert_allclose(fit.fitted(), expected[:300], atol=1e-9)
    assert_allclose(fit.forecast(10)["mean"], expected[300:], atol=1e-9)

    result = lb.backtest(cov, model, train=250, auctions=AUCTIONS, keep_forecasts=True, n_jobs=1)
    kept = result.forecasts.squeeze().transpose("time", "row", "col")
    assert_allclose(kept, expected[250:300], atol=1e-5)


def test_an_unknown_keyword_is_refused(example):
    with pytest.raises(TypeError, match=r"'retruns'.*returns, events, signals"):
        lb.LogBEKK().fit(example, "ml", retruns=None)
