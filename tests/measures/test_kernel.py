import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.measures.kernel import bandwidth, parzen_kernel, refresh_times

pytestmark = pytest.mark.filterwarnings("error")
TRUTH = 1e-4 * (0.5 + 0.5 * np.eye(3))


def trades(days, waits=(3, 5, 10)):
    rng, tables = np.random.default_rng(0), []
    for start in pd.bdate_range("2024-01-02 09:30", periods=days, normalize=False):
        level = rng.multivariate_normal(np.zeros(3), TRUTH / 23_400, 23_400).cumsum(axis=0)
        second, asset = np.nonzero(rng.random(level.shape) < 1 / np.array(waits))
        price = np.exp(level[second, asset] + rng.normal(scale=3e-4, size=len(asset)))
        time, symbol = start + pd.to_timedelta(second, "s"), np.array(["A", "B", "C"])[asset]
        tables.append(pd.DataFrame({"time": time, "symbol": symbol, "price": price}))
    return pd.concat(tables, ignore_index=True)


@given(st.lists(st.sets(st.integers(0, 40), min_size=2), min_size=1, max_size=4))
def test_refresh_times_follow_their_definition(assets):
    expected = [max(map(min, assets))]
    while all(max(times) > expected[-1] for times in assets):
        expected.append(max(min(t for t in times if t > expected[-1]) for times in assets))
    assert list(refresh_times([np.array(sorted(times)) for times in assets])) == expected


@given(count=st.integers(1, 30), width=st.integers(0, 30), seed=st.integers(0, 99))
def test_the_kernel_is_a_weighted_sum_of_autocovariances(count, width, seed):
    x = np.random.default_rng(seed).normal(size=(count, 3))
    expected = x.T @ x
    for h in range(1, min(width + 1, count)):
        u, lagged = h / (width + 1), x[h:].T @ x[:-h]
        expected += (1 - 6 * u**2 + 6 * u**3 if u <= 0.5 else 2 * (1 - u) ** 3) * (
            lagged + lagged.T
        )
    kernel = parzen_kernel(x, width)
    np.testing.assert_allclose(kernel, expected, atol=1e-10)
    assert np.linalg.eigvalsh(kernel)[0] > -1e-10


def test_the_bandwidth_is_near_the_one_that_the_truth_gives():
    rng, count = np.random.default_rng(0), 23_400
    levels = rng.normal(size=(20, count)).cumsum(axis=1) / count**0.5
    levels += rng.normal(scale=1e-3**0.5, size=levels.shape)
    widths = [bandwidth(np.arange(count) * 10**6, level, count) for level in levels]
    assert np.mean(widths) == pytest.approx(3.5134 * 1e-3**0.4 * count**0.6, rel=0.1)


def test_the_kernel_beats_five_minute_sampling():
    table = trades(30)
    kernel, sparse = lb.realized(table, estimator="kernel"), lb.realized(table, interval="5min")
    assert np.linalg.norm(kernel - TRUTH) < 0.8 * np.linalg.norm(sparse - TRUTH)
    np.testing.assert_allclose(kernel.mean("time"), TRUTH, atol=1e-5)


def test_an_asset_that_seldom_trades_is_named():
    with pytest.warns(lb.DataWarning, match="C seldom does"):
        lb.realized(trades(3, (3, 5, 1200)), estimator="kernel")
