"""Under ``hadamard``, γ̄ is estimated with the coefficients."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd

SAVED = Path(__file__).parent / "saved" / "hadamard-format1"


def test_gamma_bar_is_each_elements_least_squares_value(example):
    fit = lb.LogBEKK.named("hadamard").fit(example, "ml")
    a, b, phi, gamma_bar = (fit.params[name].values for name in ("a", "b", "phi", "gamma_bar"))
    gamma, rho = spd.vech(spd.logm(example.values)), spd.vech(spd.correlation(example.values))

    def residuals(centre):
        mean, found = np.zeros(6), []
        for x, weight in zip(gamma - centre, a * np.exp(phi * (rho - 1)), strict=True):
            found.append(x - mean)
            mean = weight * x + b * mean
        return np.array(found)

    assert_allclose(spd.vech(fit.residuals().values), residuals(gamma_bar), atol=1e-10)
    below, above = ((residuals(gamma_bar + k) ** 2).sum(axis=0) for k in (-0.01, 0.01))
    assert_allclose(below, above, rtol=1e-10)
    assert np.abs(gamma_bar - gamma.mean(axis=0)).max() > 0.01


def test_a_fit_of_format_1_keeps_its_numbers_also_when_saved_again(tmp_path):
    expected = json.loads(SAVED.with_suffix(".json").read_text())
    lb.load(SAVED.with_suffix(".nc")).save(tmp_path / "again.nc")
    for fit in map(lb.load, (SAVED.with_suffix(".nc"), tmp_path / "again.nc")):
        assert fit.loglik == pytest.approx(expected["loglik"], rel=1e-12)
        pointwise = fit.add_log_likelihood()["log_likelihood"]["gamma"].values.ravel()
        assert_allclose(pointwise[1:4], expected["pointwise"], rtol=1e-10)
        assert_allclose(fit.summary()["se_sandwich"], expected["se"], rtol=1e-6)
        for correction in ("delta", "adaptive"):
            assert_allclose(fit.fitted(correction)[[5, -1]], expected[correction], rtol=1e-8)
        forecast = fit.forecast(3, random_seed=1).to_dataarray()
        assert_allclose(forecast, expected["forecast"], rtol=1e-9)
        assert fit.diagnose()["demeaning"].remedy == "Fit the model again."
