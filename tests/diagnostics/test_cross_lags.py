import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from bayes_logbekk.diagnostics.cross_lags import cross_lags
from bayes_logbekk.diagnostics.own_past import own_past


def plain_regression(y, own, source):
    """The source's slope and t ratio, by least squares and White's error under the null."""
    y, source = (v - own @ np.linalg.lstsq(own, v)[0] for v in (y, source))
    error = np.sqrt(np.sum((y * source) ** 2) * len(y) / (len(y) - own.shape[1]))
    return y @ source / (source @ source), y @ source / error


@given(st.integers(0, 99))
def test_a_spillover_is_that_of_a_plain_regression(seed):
    rng = np.random.default_rng(seed)
    e = rng.normal(size=(400, 3))
    e[1:, 2] += 0.5 * e[:-1, 0]
    levels = lfilter([1], [1, -0.5], e, axis=0)
    levels[:50, 2] = levels[200:210, 0] = np.nan
    found, last = cross_lags(levels, e), np.r_[0, (e[:, 0] * np.isfinite(levels[:, 0]))[:-1]]
    own = own_past(levels[50:, 2] - levels[50:, 2].mean())
    fits = [plain_regression(e[50:, 2], own, lfilter([1], [1, -k], last)[50:]) for k in (0, 0.8)]
    slope, ratio = max(fits, key=lambda fit: abs(fit[1]))
    assert found.slopes[0, 2] == pytest.approx(slope)
    assert found.p_values[0, 2] == pytest.approx(12 * 2 * stats.norm.sf(ratio), abs=0, rel=1e-5)
    assert found.p_values.argmin() == 2


def test_assets_that_move_together_under_wrong_dynamics_do_not_lead_each_other():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        shocks = rng.standard_t(5, (300, 1)) + 0.5 * rng.normal(size=(300, 3))
        levels = lfilter([1], [1, -0.8], shocks, axis=0)
        residuals = levels - 0.4 * np.roll(levels, 1, axis=0)
        alarms += cross_lags(levels, residuals).p_values.min() < 0.05
    assert alarms <= 10


def test_copies_constants_and_short_histories_give_no_alarm():
    e = np.random.default_rng(0).normal(size=(200, 5))
    e[:, 1], e[:, 2] = e[:, 0], 0
    e[:190, 3] = e[:, 4] = np.nan
    found = cross_lags(e, e)
    assert (found.p_values > 0.1).all() and np.isfinite(found.slopes).all()
