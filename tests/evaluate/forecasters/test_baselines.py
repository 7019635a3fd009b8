import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize, minimize_scalar

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.evaluate.forecasters import baselines, caw

TRAIN = 100
ORIGINS = np.arange(TRAIN, 150)


def forecasts(name, values, horizon):
    return baselines.baseline_forecasts(name, values, TRAIN, "XYZ")(ORIGINS, horizon)


def plain_caw(values, a, b):
    mean = values[:TRAIN].mean(axis=0)
    h = [mean]
    for matrix in values:
        h.append((1 - a - b) * mean + a * matrix + b * h[-1])
    return np.array(h)


def plain_loss(values, a, b):
    ratio = np.linalg.solve(plain_caw(values[:TRAIN], a, b)[:-1], values[:TRAIN])
    return np.mean(np.trace(ratio, axis1=1, axis2=2) - np.log(np.linalg.det(ratio)))


@pytest.mark.parametrize("file", ["banks6.csv", "dji10.csv", "bacjpm2.mat"])
def test_qlike_matches_a_separate_implementation(shared, file):
    expected = json.loads((shared / "expected" / file).with_suffix(".json").read_text())["holdout"]
    cov = lb.read(shared / "data" / file)
    qlike = lb.backtest(cov, ["caw", "log-har-drd"]).losses.sel(loss="qlike", horizon=1)
    assert qlike.sizes["time"] == len(cov) - expected["train"]
    for name in ("caw", "log-har-drd"):
        assert qlike.sel(model=name).mean() == pytest.approx(expected["qlike"][name], rel=1e-5)


def test_the_adjoint_gives_the_gradient(series):
    observed = np.random.default_rng(0).random((160, 3)) > 0.2

    def objective(point):
        return caw.caw_objective(series.values, observed, series.values.mean(axis=0), *point)

    numeric = approx_fprime([0.2, 0.7], lambda point: objective(point)[0])
    assert_allclose(objective([0.2, 0.7])[1], numeric, rtol=1e-4)


def test_ewma_has_the_decay_with_the_least_qlike(series):
    values = series.values
    decay = minimize_scalar(lambda b: plain_loss(values, 1 - b, b), bounds=(0, 1)).x
    expected = plain_caw(values, 1 - decay, decay)[ORIGINS]
    assert_allclose(forecasts("ewma", values, 5), expected, atol=1e-4)


def test_caw_feeds_its_forecasts_back_for_later_steps(series):
    values = series.values
    options = {"xatol": 1e-7, "fatol": 1e-12}
    a, b = minimize(
        lambda x: plain_loss(values, *x), [0.3, 0.5], method="Nelder-Mead", options=options
    ).x
    known = values[:TRAIN]
    for horizon in (1, 2, 3):
        known = np.concatenate([known, plain_caw(known, a, b)[-1:]])
        assert_allclose(forecasts("caw", values, horizon)[0], known[-1], atol=1e-4)


def test_har_runs_a_direct_regression_for_each_horizon(series):
    values, horizon = series.values, 4
    known = np.arange(22, TRAIN - horizon + 1)

    def terms(y, origins):
        return np.array([[y[t - span : t].mean() for span in (1, 5, 22)] for t in origins])

    found = forecasts("log-har-drd", values, horizon)
    y = np.log(values[:, 1, 1])
    x = np.c_[np.ones(known.size), terms(y, known)]
    slopes, (squares,), *_ = np.linalg.lstsq(x, y[known + horizon - 1])
    expected = np.exp(slopes[0] + terms(y, ORIGINS) @ slopes[1:] + squares / known.size / 2)
    assert_allclose(found[:, 1, 1], expected)

    pairs = spd.correlation(values)[:, [1, 2, 2], [0, 0, 1]].T
    means = pairs[:, :TRAIN].mean(axis=1)
    pairs = pairs - means[:, None]
    x = np.concatenate([terms(y, known) for y in pairs])
    slopes = np.linalg.lstsq(x, pairs[:, known + horizon - 1].ravel())[0]
    assert_allclose(spd.correlation(found)[:, 1, 0], means[0] + terms(pairs[0], ORIGINS) @ slopes)


def test_har_stays_definite_when_its_regression_does_not():
    # Correlations that flip sign around 0.5 give a slope near −1, and −0.9 then forecasts 1.9.
    rng = np.random.default_rng(0)
    rho = 0.5 + 0.3 * (-1.0) ** np.arange(150) + 0.01 * rng.normal(size=150)
    rho[120:] = -0.9 * (-1.0) ** np.arange(30)
    values = spd.unvech(np.c_[np.ones(150), rho, np.ones(150)])
    least = np.linalg.eigvalsh(forecasts("log-har-drd", values, 1))[:, 0]
    assert 0 < least.min() < 0.02


@pytest.mark.parametrize("name", baselines.BASELINES)
def test_forecasts_follow_the_units_and_the_order_of_the_assets(series, name):
    order = [0, 1, 2] if name == "cholesky-har" else [2, 1, 0]

    def change(matrices):
        return spd.rescale(matrices[:, order][:, :, order], np.array([1e-4, 1e-2, 30]))

    expected = change(forecasts(name, series.values, 3))
    assert_allclose(forecasts(name, change(series.values), 3), expected, rtol=1e-6)


@pytest.mark.parametrize("name", baselines.BASELINES)
def test_a_constant_series_is_forecast_exactly(name):
    values = np.tile(2 * np.eye(2), (150, 1, 1))
    assert_allclose(forecasts(name, values, 2), values[:50], atol=1e-12)


@pytest.mark.parametrize("name", ["ewma", "caw"])
def test_matrices_of_rank_one_get_the_long_memory_that_made_them(name):
    rng, h, products = np.random.default_rng(0), np.eye(10), []
    for _ in range(1000):
        r = np.linalg.cholesky(h) @ rng.normal(size=10)
        products.append(np.outer(r, r))
        h = 0.001 * np.eye(10) + 0.02 * products[-1] + 0.979 * h
    found = baselines.baseline_forecasts(name, np.array(products), 1000, "ABCDEFGHIJ").coefficients
    assert list(found.values())[-1] == pytest.approx(0.979, abs=0.01)
