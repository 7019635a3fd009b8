"""The model daily and the covariance of returns, against docs/models/daily.md in plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

from bayes_logbekk.core.spd import unvech
from bayes_logbekk.model.transforms import expansion

DECAYS = np.array([0, 0.6, 0.85, 0.95, 0.99])


def function_of(matrix, function):
    values, vectors = np.linalg.eigh(matrix)
    return vectors @ np.diag(function(values)) @ vectors.T


def completed(x, cov, level=1.0):
    seen = np.isfinite(x)
    slopes = cov[:, seen] @ np.linalg.inv(cov[np.ix_(seen, seen)])
    f = slopes @ x[seen]
    return np.outer(f, f) + level * (cov - slopes @ cov[seen])


def clipped(x):
    x, u, v = x.copy(), np.full(x.shape, np.nan), np.ones(x.shape[1])
    for t, i in np.argwhere(np.isfinite(x)):
        u[t, i] = np.clip(x[t, i] / np.sqrt(v[i]), -5, 5)
        x[t, i] = u[t, i] * np.sqrt(v[i])
        v[i] = 0.95 * v[i] + 0.05 * max(x[t, i] ** 2, 0.01 * v[i])
    return x, u


def plain_expansion(returns, fitted):
    """The units, and each day's u, C and Γ."""
    n, sizes = returns.shape[1], np.abs(returns[:fitted])
    units = 1.25 * np.nanmean(np.minimum(sizes, 100 * np.nanmedian(sizes, axis=0)), axis=0)
    counts = np.isfinite(sizes).sum(axis=0)
    whole = counts >= 0.9 * counts.max()
    market = np.ma.masked_invalid(np.minimum(sizes / units, 20)[:, whole]).mean(axis=1)
    for i in np.flatnonzero(~whole):
        units[i] *= market.mean() / market[np.isfinite(sizes[:, i])].mean()
    x, u = clipped(returns / units)
    first = np.empty((n, n))
    for i, j in np.ndindex(n, n):
        a, b = u[:fitted][np.isfinite(u[:fitted, [i, j]]).all(axis=1)][:, [i, j]].T
        first[i, j] = a @ b / np.sqrt(a @ a * (b @ b))
    first = function_of(first, lambda g: np.maximum(g, max(1e-4, n / fitted * np.median(g))))

    guide, log_level, products, gammas = first, 0.0, [], []
    for day in x:
        seen = np.isfinite(day)
        distance = day[seen] @ np.linalg.solve(guide[np.ix_(seen, seen)], day[seen])
        level = (distance + 4 * np.exp(log_level)) / (seen.sum() + 4)
        product = completed(day, guide, level)
        # The logarithm's derivative as a central difference, which needs no formula.
        step = 1e-6 * (product / level - guide)
        change = (function_of(guide + step, np.log) - function_of(guide - step, np.log)) / 2e-6
        gammas.append(function_of(level * guide, np.log) + change.clip(-20, 20))
        products.append(product)
        size = np.exp(np.log(np.diag(guide)).mean())
        guide = 0.99 * guide + 0.01 * (0.9 * min(1, 4 / level) * product + 0.1 * size * first)
        log_level = 0.95 * log_level + 0.05 * np.log(level)
    return units, u, np.array(products), np.array(gammas)


def plain_cascade(gammas, u, params, fitted):
    """For each origin, M at steps 1 and 2."""
    n, centre = gammas.shape[1], gammas[:fitted].mean(axis=0)
    on = np.eye(n, dtype=bool)
    u = np.nan_to_num((u - np.nanmean(u[:fitted], axis=0)) / np.nanstd(u[:fitted], axis=0))
    weights = np.array([params[f"w_{round(100 * decay)}"].values for decay in DECAYS])

    def forecast(averages, shocks):
        mean = np.zeros((n, n))
        for w, average in zip(weights, averages, strict=True):
            level = np.where(on, average[on].mean(), average[~on].mean())
            mean += np.where(on, w[0], w[1]) * level + np.where(on, w[2], w[3]) * (average - level)
        for slopes, shock in (
            (params["leverage_0"], shocks[0]),
            (params["leverage_85"], shocks[2]),
        ):
            diagonal, rest, own = slopes.values
            mean += np.where(on, diagonal, rest) * shock.mean() + own * np.diag(
                shock - shock.mean()
            )
        return mean

    def moved(averages, value):
        return np.array([d * a + (1 - d) * value for d, a in zip(DECAYS, averages, strict=True)])

    averages, shocks, means = np.zeros((5, n, n)), np.zeros((5, n)), []
    for t in range(len(gammas) + 1):
        first = forecast(averages, shocks)
        means.append([first, forecast(moved(averages, first), moved(shocks, np.zeros(n)))])
        if t < len(gammas):
            averages, shocks = moved(averages, gammas[t] - centre), moved(shocks, u[t].clip(-4, 4))
    return centre + np.array(means).swapaxes(0, 1)


def errors(plain, products):
    roots = [function_of(p, lambda g: g**-0.5) for p in plain]
    z = np.array([root @ c @ root for root, c in zip(roots, products, strict=False)])
    return z, np.trace(z, axis1=1, axis2=2) / z.shape[1]


def memories(z, k, fitted):
    """K_t at each origin."""
    identity, usual = np.eye(z.shape[1]), np.minimum(k, 8)[:fitted].mean()
    fast, slow, found = 0, 0, [identity]
    for error, size in zip(z, k, strict=True):
        change = error * 8 / max(size, 8) / usual - identity
        fast, slow = 0.97 * fast + 0.03 * change, 0.995 * slow + 0.005 * change
        found.append(identity + 0.05 * fast + 0.45 * slow)
    return found


def smeared(plain, ratio):
    return function_of(plain, np.sqrt) @ ratio @ function_of(plain, np.sqrt)


def test_daily_equals_its_plain_twin(daily_fit, daily_returns):
    units, u, products, gammas = plain_expansion(daily_returns.to_numpy(), 400)
    assert_allclose(unvech(daily_fit._fitted.sample.gamma), gammas, atol=1e-5)

    first, second = (expm(means) for means in plain_cascade(gammas, u, daily_fit.params, 400))
    z, k = errors(first, products)
    ratios, scale = memories(z, k, 400), np.outer(units, units)
    expected = k[:400].clip(max=50).mean() * scale * np.array(list(map(smeared, first, ratios)))
    assert_allclose(daily_fit.fitted(), expected[:-1], rtol=1e-4, atol=1e-6)
    assert_allclose(daily_fit.covariance(), expected[-1], rtol=1e-4)

    later = (
        errors(second, products[1:400])[1].clip(max=50).mean()
        * scale
        * smeared(second[-1], ratios[-1])
    )
    assert_allclose(daily_fit.covariance(2), expected[-1] + later, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:There are no returns for 1")
def test_the_covariance_of_returns_equals_its_plain_twin(ml_fit, example, returns):
    given = returns * [0.013, 0.011, 0.01]
    given[[10, 220], 1] = given[50] = np.nan
    given[60, 0] = 3.0
    fit = ml_fit.model.fit(example[:200], "ml", returns=given[:200])
    fit.covariance()
    fit = fit.update(example[200:], given[200:])

    own = np.concatenate([fit.fitted(), fit.forecast(2, paths=100)["mean"]])
    volatilities = np.sqrt(np.diagonal(own, axis1=1, axis2=2))
    u = given / volatilities[:240]
    sizes = np.minimum(np.abs(u[:200]), 100 * np.nanmedian(np.abs(u[:200]), axis=0))
    u = u.clip(-6.25 * np.nanmean(sizes, axis=0), 6.25 * np.nanmean(sizes, axis=0))
    c = np.sqrt(np.nanmean(u[:200] ** 2, axis=0))
    units = c * np.sqrt((volatilities[:200] ** 2).mean(axis=0))
    plain = own * np.outer(c / units, c / units)
    z, k = errors(plain, list(map(completed, u * volatilities[:240] / units, plain)))
    ratios = memories(z, k, 200)
    expected = np.array(list(map(smeared, plain, [*ratios, ratios[-1]])))
    expected *= k[:200].clip(max=50).mean() * np.outer(units, units)
    assert_allclose(fit.covariance(2), expected[240:].sum(axis=0), rtol=1e-8)
    assert_allclose(fit.fitted(of="returns"), expected[:240], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("gap", [0, 1e-13, 1e-7, 1e-4])
def test_the_expansion_is_the_logarithm_to_first_order_at_tied_eigenvalues(gap):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    guide, change = axes @ np.diag([0.5, 2, 2 + gap, 2]) @ axes.T, rng.normal(size=(4, 4))
    product = 3 * guide + 1e-4 * (change + change.T)
    assert_allclose(expansion.expansions(product, guide, np.array(3.0)), logm(product), atol=1e-7)


@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(1, 29))
def test_any_returns_expand_alike_in_one_run_and_in_two(seed, n, cut):
    rng = np.random.default_rng(seed)
    x = rng.standard_cauchy((30, n)) * rng.choice([0, 1, 1, np.nan], (30, n))
    x[0] = 1
    guide = expansion.first_guide(x)
    start = expansion.ExpansionState.first(guide)
    products, whole, _ = expansion.expand(x, guide, start)
    early, head, state = expansion.expand(x[:cut], guide, start)
    late, tail, _ = expansion.expand(x[cut:], guide, state)
    assert np.isfinite(whole).all()
    assert_allclose(np.vstack([head, tail]), whole, atol=1e-9)
    identities = np.broadcast_to(np.eye(n), (30, n, n))
    joined = early.then(late).congruent(np.arange(30), identities)
    assert_allclose(joined, [products.matrix(day) for day in range(30)], atol=1e-9)
