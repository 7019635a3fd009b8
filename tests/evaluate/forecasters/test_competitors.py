"""The HAR models and the DCCs against plain twins: loops that follow the manual's equations."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm
from scipy.optimize import approx_fprime, minimize

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.evaluate.forecasters import from_returns
from bayes_logbekk.evaluate.forecasters.baselines import baseline_forecasts
from bayes_logbekk.evaluate.forecasters.caw import caw_objective

TRAIN = 100
ORIGINS = np.arange(TRAIN, 150)
TRANSFORMS = {
    "log-har": (logm, lambda lower: expm(lower + np.tril(lower, -1).T)),
    "cholesky-har": (np.linalg.cholesky, lambda lower: lower @ lower.T),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_har_on_a_transform(series, name):
    (forward, back), values, horizon = TRANSFORMS[name], series.values, 3
    units = np.sqrt(np.diag(values[:TRAIN].mean(axis=0)))
    y = np.array([forward(matrix / np.outer(units, units)) for matrix in values])
    mean = y[:TRAIN].mean(axis=0)
    known = range(22, TRAIN - horizon + 1)

    def terms(t, entry):
        return [(y[t - span : t].mean(axis=0) - mean)[entry] for span in (1, 5, 22)]

    slopes = {}
    for entries in ([(0, 0), (1, 1), (2, 2)], [(1, 0), (2, 0), (2, 1)]):
        x = [terms(t, entry) for t in known for entry in entries]
        targets = [(y[t + horizon - 1] - mean)[entry] for t in known for entry in entries]
        slopes |= dict.fromkeys(entries, np.linalg.lstsq(x, targets)[0])

    def uncorrected(t):
        lower = np.zeros((3, 3))
        for entry, slope in slopes.items():
            lower[entry] = mean[entry] + slope @ terms(t, entry)
        return back(lower)

    ratios = [np.diag(values[t + horizon - 1]) / np.diag(uncorrected(t)) for t in known]
    factors = np.sqrt(np.mean(ratios, axis=0))
    expected = [uncorrected(t) * np.outer(factors, factors) for t in ORIGINS]
    assert_allclose(baseline_forecasts(name, values, TRAIN, "XYZ")(ORIGINS, horizon), expected)


def recursion(values, target, a, b):
    q = [target]
    for value in values:
        q.append((1 - a - b) * target + a * value + b * q[-1])
    return np.array(q)


def least_qlike(values, target, start, scale=np.asarray):
    def loss(point):
        if min(point) < 0 or sum(point) >= 1:
            return np.inf
        h = scale(recursion(values[:-1], target, *point))
        return np.mean(np.linalg.slogdet(h)[1] + np.linalg.trace(np.linalg.solve(h, values)))

    return minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-11}).x


def test_realized_dcc(series):
    values, variances, later = series.values, [], []
    for i in range(3):
        own = values[:, [i]][:, :, [i]]
        mean = own[:TRAIN].mean(axis=0)
        a, b = least_qlike(own[:TRAIN], mean, [0.3, 0.5])
        variances.append(recursion(own, mean, a, b)[:, 0, 0])
        later.append((1 - a - b) * mean.item() + (a + b) * variances[-1])
    sd, later_sd = np.sqrt(np.transpose(variances)), np.sqrt(np.transpose(later))
    z = np.array([matrix / np.outer(s, s) for matrix, s in zip(values, sd[:-1], strict=True)])
    target = z[:TRAIN].mean(axis=0)
    a, b = least_qlike(z[:TRAIN], target, [0.3, 0.5], spd.correlation)
    r = spd.correlation(recursion(z, target, a, b))
    found = baseline_forecasts("realized-dcc", values, TRAIN, "XYZ")
    assert_allclose(found(ORIGINS, 1), spd.rescale(r, sd)[ORIGINS], atol=1e-4)
    r = (a + b) * r + (1 - a - b) * spd.correlation(target)
    assert_allclose(found(ORIGINS, 2), spd.rescale(r, later_sd)[ORIGINS], atol=1e-4)


def test_the_gradient_passes_through_the_scaling_to_correlations(series):
    observed = np.random.default_rng(0).random((160, 3)) > 0.2

    def objective(point):
        return caw_objective(series.values, observed, series.values.mean(axis=0), *point, True)

    numeric = approx_fprime([0.2, 0.7], lambda point: objective(point)[0])
    assert_allclose(objective([0.2, 0.7])[1], numeric, rtol=1e-4)


@pytest.fixture(scope="module")
def daily():
    """600 days of three assets from a scalar BEKK."""
    rng = np.random.default_rng(3)
    h = mean = np.array([[1.0, 0.9, 0.1], [0.9, 2.0, 0.6], [0.1, 0.6, 1.5]])
    returns = []
    for _ in range(600):
        returns.append(np.linalg.cholesky(h) @ rng.normal(size=3))
        h = 0.04 * mean + 0.08 * np.outer(returns[-1], returns[-1]) + 0.88 * h
    return np.array(returns)


def test_dcc_on_returns(daily):
    variances, third_step = [], []
    for r in daily.T:
        size = r[:500].std()
        fit = arch_model(r / size, mean="zero", p=1, o=1, q=1, dist="t").fit(last_obs=500, disp=0)
        ahead = fit.forecast(horizon=3, start=499).variance.values * size**2
        variances.append([*(size * fit.conditional_volatility[:500]) ** 2, *ahead[:-1, 0]])
        third_step.append(ahead[:-1, 2])
    sd = np.sqrt(np.transpose(variances))
    z = daily / sd
    products = z[:, :, None] * z[:, None, :]
    sample = spd.correlation(products[:500].mean(axis=0))[np.triu_indices(3, 1)]
    weight = ((1 - sample**2) ** 2 / 500).sum() / ((sample - sample.mean()) ** 2).sum()
    target = np.eye(3)
    target[np.triu_indices(3, 1)] = weight * sample.mean() + (1 - weight) * sample
    target = target + np.triu(target, 1).T
    a, b = least_qlike(products[:500], target, [0.05, 0.9], spd.correlation)
    expected = spd.rescale(spd.correlation(recursion(products[:-1], target, a, b)), sd)
    found, origins = from_returns.dcc(daily, 500, "XYZ"), np.arange(500, 600)
    assert_allclose(found(origins, 1), expected[500:], atol=2e-3)
    assert_allclose(spd.diagonal(found(origins, 3)), np.transpose(third_step), rtol=1e-3)


def test_one_outlier_does_not_spoil_dcc(daily):
    damaged, origins = daily.copy(), np.arange(500, 600)
    damaged[200] *= 100
    found, expected = (from_returns.dcc(r, 500, "XYZ")(origins, 1) for r in (damaged, daily))
    assert_allclose(spd.correlation(found), spd.correlation(expected), atol=0.03)
    assert_allclose(spd.diagonal(found), spd.diagonal(expected), rtol=0.1)


def test_filled_products_have_the_mean_of_the_true_ones():
    rng = np.random.default_rng(0)
    truth = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
    z = rng.multivariate_normal(np.zeros(3), truth, size=4000)
    z[rng.random(z.shape) < 0.4] = np.nan
    assert_allclose(from_returns.expected_products(z, truth).mean(axis=0), truth, atol=0.05)
    assert_allclose(from_returns.shrunk_correlations(z), truth, atol=0.06)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
@pytest.mark.parametrize(
    ("file", "loss", "volatility"),
    [
        ("dji10_returns", 1.860, 1.221),
        ("banks6_returns", 1.008, 1.419),
        ("fxgold7_returns", -0.937, 0.0748),
        ("crypto5_returns", 3.398, 4.810),
        ("daily/sp20", 1.550, 1.082),
        ("daily/dow30", 0.942, 0.675),
    ],
)
def test_dcc_scores_as_that_of_pymgarch(shared, file, loss, volatility):
    returns = pd.read_csv(shared / "data" / f"{file}.csv").select_dtypes("number")
    row = lb.backtest(returns=returns, models="dcc").summary().iloc[0]
    assert row["qlike"] == pytest.approx(loss, abs=0.01)
    assert np.sqrt(row["gmv"]) == pytest.approx(volatility, rel=0.01)
