"""Breaks, spillovers and the other faults that a fit can hide, as users meet them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_logbekk as lb
from bayes_logbekk.core import spd

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
MODEL = lb.LogBEKK(noise="block")


@pytest.fixture(scope="module")
def clean():
    cov = MODEL.simulate(1000, {"a": 0.2, "b": 0.5}, assets=3, random_seed=1)
    return cov.assign_coords(time=pd.bdate_range("2020-01-01", periods=1000))


def topics(fit):
    return {finding.topic for finding in fit.diagnose()}


@pytest.mark.parametrize(
    ("shift", "words", "assets"),
    [
        (np.log(3) * np.eye(3), "the variances are about", ()),
        (np.diag([0, 0, -np.log(9)]), "A3, relative to the others, is about", ("A3",)),
        (0.5 * (1 - np.eye(3)), "correlations are higher", ()),
    ],
)
def test_a_break_is_dated_and_its_remedy_restores_the_persistence(clean, shift, words, assets):
    cov = clean.copy()
    cov[600:] = spd.expm(spd.logm(cov.values[600:]) + shift)
    found = MODEL.fit(cov, "ml").diagnose()["break"]
    period = found.figures["period"]
    assert (found.level, found.assets) == ("warning", assets) and abs(period - 600) <= 3
    assert str(cov["time"].values[period])[:10] in found.message
    assert words in found.message
    assert found.figures["shift"] == pytest.approx(shift.flat[np.abs(shift).argmax()], abs=0.15)
    side = lb.LogBEKK("scalar", "block").fit(cov[:period], "ml")
    assert "break" not in topics(side)
    assert side.persistence()["persistence"].item() == pytest.approx(0.7, abs=0.1)


def test_a_clean_series_with_a_late_asset_and_holes_is_quiet(clean):
    cov = clean.copy()
    cov[:500, 2, :] = cov[:500, :, 2] = cov[700:720] = np.nan
    fit = lb.LogBEKK.named("robust").fit(cov, "map")
    assert not {"break", "spillovers", "altered"} & topics(fit)
    with warnings.catch_warnings(action="error"):
        fit.impulse_response({"A1": 4.0}, horizon=1, draws=2)


def test_a_spillover_is_named_with_its_direction_and_size():
    rng = np.random.default_rng(0)
    gamma = rng.normal(0, [0.4, 0.05, 0.4], (2000, 3))
    gamma[:, 0] = lfilter([1], [1, -0.7], gamma[:, 0])
    gamma[1:, 2] += 0.5 * gamma[:-1, 0]
    fit = MODEL.fit(spd.expm(spd.unvech(gamma)), "ml")
    with pytest.warns(lb.DataWarning, match="level: A1 → A2. When A1's .* too low"):
        fit.impulse_response({"A1": 4.0}, horizon=1, draws=2)
    assert fit.diagnose()["spillovers"].figures["largest_slope"] == pytest.approx(0.5, abs=0.1)


def test_wrong_dynamics_under_a_wrong_noise_are_a_warning(published):
    found = lb.LogBEKK().fit(published("dji10"), "ml").diagnose()
    dynamics = found["autocorrelation"]
    assert (dynamics.level, dynamics.concerns) == ("warning", "coefficients")
    assert "depends on the noise" in dynamics.message and "Report both" in found["noise"].remedy


def test_a_screen_that_changes_most_periods_is_a_warning(example):
    shocks = np.linalg.cholesky(example.values) @ np.random.default_rng(0).normal(size=(240, 3, 2))
    with pytest.warns(lb.DataWarning, match="capped or floored 240 of the 240 fitted periods"):
        fit = lb.LogBEKK.named("robust").fit(example.copy(data=shocks @ shocks.mT), "map")
    assert fit.diagnose()["altered"].level == "warning"
