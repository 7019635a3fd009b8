"""The robust model against a dense twin: loops that follow docs/models/robust.md line by line."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm, sqrtm

DECAYS = np.array([0, 0.6, 0.85, 0.95, 0.99])
WEIGHTS = ["w_0", "w_60", "w_85", "w_95", "w_99"]
ROWS, COLS = np.triu_indices(3)
ON = ROWS == COLS
FITTED = 200


def average(y, decay):
    """EW(decay) before each period, and after the last."""
    found = [0 * y[0]]
    for value in y:
        found.append(decay * found[-1] + (1 - decay) * value)
    return np.array(found)


def screened(cov, fitted):
    """The units, the capped matrices, and the logarithms of the floored ones."""
    variances = np.einsum("tii->ti", cov)
    seen = variances > 0
    known = pd.DataFrame(np.where(seen, variances, np.nan)[:fitted])
    whole = known.loc[:, known.count() >= 0.9 * known.count().max()]
    market = np.exp(np.log(whole / whole.median()).mean(axis=1))
    own = [market[known[asset].notna()].median() for asset in known]
    s = np.sqrt(known.median() * market.median() / own).to_numpy()
    sd = np.sqrt(np.where(seen, variances, np.nan))
    first = np.nanmean((cov / sd[:, :, None] / sd[:, None])[:fitted], axis=0)
    guide, before, capped, logs = first, 0, [], []
    for c, o in zip(cov / np.outer(s, s), seen, strict=True):
        m = ~o
        if not o.any():
            c = guide
        elif m.any():
            c_oo, g_oo = c[o][:, o], guide[o][:, o]
            b, level = guide[m][:, o] @ inv(g_oo), np.trace(c_oo) / np.trace(g_oo)
            c[np.ix_(m, o)], c[np.ix_(o, m)] = b @ c_oo, c_oo @ b.T
            c[np.ix_(m, m)] = level * (guide[m][:, m] - b @ g_oo @ b.T) + b @ c_oo @ b.T
        root = sqrtm(guide)
        e, vectors = np.linalg.eigh(inv(root) @ c @ inv(root))
        a, e, before = root @ vectors, e.clip(0, max(20, before)), e.max()
        capped.append(a * e @ a.T)
        logs.append(logm(a * np.maximum(e, max(0.02, 0.1 * min(1, e.mean()))) @ a.T))
        level = np.prod(np.diag(guide)) ** (1 / 3)
        guide = 0.9 * guide + 0.1 * a * np.maximum(e, 0.02) @ a.T + 0.002 * level * first
    return s, np.array(capped), np.array(logs)


def memories(z, fitted):
    """The weighted averages of the capped errors less their mean, and that mean."""
    values, vectors = np.linalg.eigh(z)
    caps = np.maximum(8, np.append(0, values[:-1, -1]))
    cut = vectors * np.minimum(values, caps[:, None])[:, None] @ vectors.mT
    mean = cut[:fitted].mean(axis=0)
    weights = {0.8: 0.1, 0.97: 0.3, 0.995: 0.3}
    return sum(w * average(cut - mean, decay) for decay, w in weights.items()), mean


class Twin:
    def __init__(self, cov, returns, fitted):
        self.s, self.capped, logs = screened(cov.values.copy(), fitted)
        self.centre = logs[:fitted].mean(axis=0)
        x = (logs - self.centre)[:, ROWS, COLS]
        on, off = x[:, ON].mean(axis=1, keepdims=True), x[:, ~ON].mean(axis=1, keepdims=True)
        self.parts = [on, off, x[:, ON] - on, x[:, ~ON] - off]
        u = returns.to_numpy() / np.sqrt(np.einsum("tii->ti", self.capped)) / self.s
        u = np.nan_to_num((u - np.nanmean(u[:fitted], 0)) / np.nanstd(u[:fitted], 0)).clip(-4, 4)
        market = u.mean(axis=1, keepdims=True)
        self.returns = [market, market, u - market]
        days = pd.date_range(cov["time"].values[0], periods=len(cov) + 1).day_of_week
        self.dummies = np.eye(7)[days][:, None, 1:] - 1 / 7
        self.dummies[0] = 0

    def regressors(self, part):
        """(T + 1, series, regressors)."""
        columns = [average(self.parts[part], decay)[..., None] for decay in DECAYS]
        if part < 3:
            columns += [average(self.returns[part], decay)[..., None] for decay in (0, 0.85)]
        return np.concatenate(columns + [self.dummies] * (part < 2), axis=-1)

    @staticmethod
    def slopes(params, part):
        found = [params[name].values[part] for name in WEIGHTS]
        if part < 3:
            found += [params[name].values[part] for name in ("leverage_0", "leverage_85")]
        if part < 2:
            found += list(params[["weekday_diagonal", "weekday_off_diagonal"][part]].values)
        return np.array(found)

    def log_means(self, params):
        return self.joined([self.regressors(p) @ self.slopes(params, p) for p in range(4)])

    def joined(self, y):
        m = np.empty((len(y[0]), 3, 3))
        m[:, ROWS[ON], COLS[ON]] = y[0] + y[2]
        m[:, ROWS[~ON], COLS[~ON]] = m[:, COLS[~ON], ROWS[~ON]] = y[1] + y[3]
        return m + self.centre

    def corrected(self, params, fitted):
        roots = np.array([expm(m / 2) for m in self.log_means(params)])
        z = inv(roots[:-1]) @ self.capped @ inv(roots[:-1])
        recent, k_cut = memories(z, fitted)
        k = z[:fitted].mean(axis=0)
        r = sqrtm(k) @ inv(sqrtm(k_cut))
        return roots @ (k + r @ recent @ r.T) @ roots * np.outer(self.s, self.s)

    def residuals_and_effects(self, part, slopes, tau):
        y, f = self.parts[part], self.regressors(part)[:-1]
        pooled = np.linalg.lstsq(f.reshape(y.size, -1), y.ravel())[0]
        scaled = f[..., :5] / np.sqrt(((y - f @ pooled) ** 2).mean(axis=0))[:, None]
        root, w = np.linalg.cholesky(np.einsum("tia,tib->ab", scaled, scaled) / y.size), slopes[:5]
        b = np.block([[1 - w.sum(), w], [np.zeros((5, 1)), tau * root.T @ np.diag(w)]])
        return y - f @ slopes, np.append(1, DECAYS) ** np.arange(len(y))[:, None] @ b.T

    def log_likelihood(self, part, slopes, tau):
        e, x = self.residuals_and_effects(part, slopes, tau)
        precision, total = x.T @ x + np.diag([0, 1, 1, 1, 1, 1]), 0
        for own in e.T:
            q = own @ own - own @ x @ inv(precision) @ x.T @ own
            total -= ((len(e) - 1) * np.log(q) + np.linalg.slogdet(precision)[1]) / 2
        return total

    def log_posterior(self, part, slopes, tau, temperature):
        """In log odds, where a flat Dirichlet has the product of its six shares as its density."""
        shares = np.append(slopes[:5], 1 - slopes[:5].sum())
        prior = np.log(shares).sum() - (slopes[5:] ** 2).sum() / 2 - (np.log(tau) / 1.5) ** 2 / 2
        return prior + self.log_likelihood(part, slopes, tau) / temperature

    def mode(self, part, temperature):
        from scipy.optimize import minimize
        from scipy.special import softmax

        def point(z):
            return np.append(softmax(np.append(z[:5], 0))[:5], z[5:-1]), np.exp(z[-1])

        start = np.zeros(self.regressors(part).shape[-1] + 1)
        return point(minimize(lambda z: -self.log_posterior(part, *point(z), temperature), start).x)

    def temperature(self, part):
        slopes, tau = self.mode(part, 1)
        e, x = self.residuals_and_effects(part, slopes, tau)
        both, filtered = np.concatenate([e[..., None], self.regressors(part)[:-1]], axis=-1), []
        for t in range(1, len(e)):
            gain = inv(x[:t].T @ x[:t] + np.diag([0, 1, 1, 1, 1, 1])) @ x[t]
            predicted = np.tensordot(x[:t] @ gain, both[:t], 1)
            filtered.append((both[t] - predicted) / np.sqrt(1 + x[t] @ gain))
        filtered = np.array(filtered)
        filtered /= np.sqrt((filtered[..., :1] ** 2).mean(axis=0))
        d = filtered[..., 1:]
        scores = (filtered[..., :1] * d).sum(axis=1)
        scores -= scores.mean(axis=0)
        lags = np.abs(np.subtract.outer(*2 * [np.arange(len(scores))]))
        j = scores.T @ np.maximum(0, 1 - lags / int(np.sqrt(len(e)))) @ scores
        return max(1, np.trace(inv(np.einsum("tia,tib->ab", d, d)) @ j) / slopes.size)


def test_the_screen_the_recursion_and_the_correction(messy, messy_fit):
    twin, params = Twin(*messy, FITTED), messy_fit.params
    assert_allclose(params["units"], twin.s)
    expected = twin.corrected(params, FITTED)
    assert_allclose(messy_fit.fitted(), expected[:-1], rtol=1e-6, atol=1e-8)
    assert_allclose(messy_fit.forecast(random_seed=0)["mean"][0], expected[-1], rtol=1e-6)
    plain = np.array([expm(m) for m in twin.log_means(params)[:-1]]) * np.outer(twin.s, twin.s)
    assert_allclose(messy_fit.fitted("none"), plain, rtol=1e-6, atol=1e-8)


@pytest.fixture(scope="module")
def clean_fit(robust, clean):
    return robust.fit(clean[0][:120], "map", returns=clean[1])


@pytest.mark.parametrize("part", range(4))
def test_the_temperature_and_the_mode(part, clean, clean_fit):
    twin, params = Twin(clean[0][:120], clean[1][:120], 120), clean_fit.params
    regressors = twin.regressors(part)
    twin.regressors = lambda part: regressors
    temperature = twin.temperature(part)
    assert params["temperature"].values[part] == pytest.approx(temperature, rel=1e-3)
    slopes, tau = twin.mode(part, temperature)
    assert_allclose(twin.slopes(params, part), slopes, atol=2e-4)
    assert params["tau"].values[part] == pytest.approx(tau, rel=2e-3)


def test_later_steps_keep_the_memories_of_the_first(robust, example):
    fit = robust.fit(example[:FITTED], "map").update(example[FITTED:])
    twin = Twin(example, pd.DataFrame(np.random.default_rng(0).normal(size=(240, 3))), FITTED)
    weights = fit.params[WEIGHTS].to_dataarray().values

    def plain_roots(h):
        """P^½ from every origin, h steps ahead."""
        y = []
        for part, series in enumerate(twin.parts):
            state = np.stack([average(series, decay) for decay in DECAYS], axis=-1)
            for _ in range(h):
                mean = state @ weights[:, part]
                state = DECAYS * state + (1 - DECAYS) * mean[..., None]
            y.append(mean)
        return np.array([expm(m / 2) for m in twin.joined(y)])

    def ratios(h):
        roots = inv(plain_roots(h)[:-h])
        return roots @ twin.capped[h - 1 :] @ roots

    recent, k_cut = memories(ratios(1), FITTED)
    means = fit.forecast(10, paths=100)["mean"]
    # Steps 3 and 7 are interpolated.
    for h, tolerance in ((2, 1e-6), (3, 0.02), (5, 1e-6), (7, 0.02), (10, 1e-6)):
        k, root = ratios(h)[: FITTED - h + 1].mean(axis=0), plain_roots(h)[-1]
        r = sqrtm(k) @ inv(sqrtm(k_cut))
        expected = root @ (k + r @ recent[-1] @ r.T) @ root * np.outer(twin.s, twin.s)
        sd = np.sqrt(np.diag(expected))
        assert np.abs((means.sel(horizon=h).values - expected) / np.outer(sd, sd)).max() < tolerance
