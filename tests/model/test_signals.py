"""Signals in the cascade, against a regression written out and a series with a known slope."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.api.fitting import bound
from bayes_logbekk.api.inputs import data_for
from bayes_logbekk.core import spd
from bayes_logbekk.engines.regression import part_data
from bayes_logbekk.model.backend import one_draw
from bayes_logbekk.model.filters import Filter

ROBUST = lb.LogBEKK.named("robust")
DAYS = pd.bdate_range("2022-01-03", periods=500)


def change(values, decay):
    """EW(0) − EW(decay) after each period, of the values less their first, over their sd."""
    scaled = (values - values.iloc[0]) / values.std(ddof=0)
    return (scaled - scaled.ewm(alpha=1 - decay, adjust=False).mean()).to_numpy()


@pytest.fixture(scope="module")
def world():
    """Each day's log variances follow yesterday's change of a signal, with a slope of 0.8."""
    rng = np.random.default_rng(0)
    signal = pd.Series(rng.normal(size=500).cumsum(), DAYS)
    effect = 0.8 * np.append(0, change(signal, 0.6)[:-1])
    logs = spd.unvech(0.1 * rng.normal(size=(500, 6))) + effect[:, None, None] * np.eye(3)
    cov = lb.read(spd.expm(logs)).assign_coords(time=DAYS.values)
    return cov, signal, pd.DataFrame(rng.normal(size=(500, 3)), DAYS, cov["row"].values)


def test_every_form_of_the_recursion_adds_the_slopes_times_the_changes(world):
    cov, signal, own = world
    sources = {"signals": {"vix": signal, "range": own}}
    structure, sample = bound(ROBUST, data_for(ROBUST, cov, sources))
    theta = one_draw(structure.draw_prior(1, np.random.default_rng(0)), 0)
    expected = np.zeros((499, 3, 3))
    for name, decay in (("signal_60", 0.6), ("signal_95", 0.95)):
        slopes, eye = theta[name], np.eye(3)
        vix, each = change(signal, decay)[:-1, None, None], change(own, decay)[:-1, None]
        mean = each.mean(axis=-1, keepdims=True)
        expected += (slopes[0] * vix + slopes[2] * mean + slopes[4] * (each - mean)) * eye
        expected += (slopes[1] * vix + slopes[3] * mean) * (1 - eye)
    without = theta | {"signal_60": np.zeros(5), "signal_95": np.zeros(5)}
    plain = structure.filter(without).residuals(sample)
    for recursion in (structure.filter(theta), Filter(structure.dynamics, theta)):
        assert_allclose(spd.unvech(plain - recursion.residuals(sample))[1:], expected, atol=1e-9)
    in_regression = [
        part.covariates @ part.regression.slopes(np, theta)[5:]
        for part in part_data(structure.dynamics, sample)
    ]
    assert_allclose((in_regression[0] + in_regression[2]).T[1:], spd.diagonal(expected), atol=1e-9)


@pytest.mark.slow
def test_the_slope_is_recovered_and_no_later_value_is_used(world, tmp_path):
    cov, signal, _ = world
    early = ROBUST.fit(cov[:490], "map", signals={"vix": signal})
    row = early.summary().loc["signal_60", "vix, diagonal mean"]
    assert abs(row["estimate"] - 0.8) < 3 * row["se_sandwich"] < 0.3
    fit = early.update(cov[490:], signals={"vix": signal})
    moved = early.update(cov[490:], signals={"vix": signal + 5 * (DAYS[495] == DAYS)})
    assert_allclose(moved.fitted()[:496], fit.fitted()[:496], rtol=1e-12)
    assert (moved.fitted()[496, 0, 0] > 1.05 * fit.fitted()[496, 0, 0]).item()

    # A forecast is what an update gives if the matrix comes as forecast and the signal stays.
    ahead = early.forecast(2, correction="none")["mean"].values
    stays = {"vix": pd.Series(signal.iloc[489], DAYS[490:491])}
    then = early.update(cov[490:491].copy(data=ahead[:1]), signals=stays)
    assert_allclose(then.forecast(correction="none")["mean"][0], ahead[1], rtol=1e-9, atol=1e-12)
    fit.save(tmp_path / "fit.nc")
    assert_allclose(lb.load(tmp_path / "fit.nc").fitted(), fit.fitted(), rtol=1e-9, atol=1e-12)
    with pytest.warns(lb.DataWarning, match="vix was missing or stood still for 8 periods"):
        early.update(cov[490:], signals={"vix": signal[:492]})


def test_other_dynamics_refuse_them(world):
    with pytest.raises(lb.SpecError, match="diagonal dynamics take no signals"):
        lb.LogBEKK().fit(world[0], "ml", signals={"vix": world[1]})
