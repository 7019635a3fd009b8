import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bayes_logbekk.diagnostics.level_break import likeliest_break


def series(periods, a, b, rng):
    return lfilter([1, -b], [1, -a - b], rng.standard_t(5, periods + 200))[200:]


@given(st.integers(200, 900), st.sampled_from([-5, 5]), st.integers(0, 99))
def test_a_shift_is_found_with_its_date_and_size_across_gaps(period, shift, seed):
    rng = np.random.default_rng(seed)
    y = series(1000, 0.2, 0.5, rng) + shift * (np.arange(1000) >= period)
    y[:30] = y[rng.random(1000) < 0.05] = np.nan
    found = likeliest_break(y)
    assert found.p_value < 0.01 and abs(found.period - period) <= 10
    assert found.shift == pytest.approx(shift, abs=1)
    assert likeliest_break(7 - 1e3 * y).statistic == pytest.approx(found.statistic)


@pytest.mark.parametrize(("a", "b"), [(0.2, 0.5), (0.8, 0.2), (0.05, 0.95)])
def test_even_a_random_walk_raises_few_false_alarms(a, b):
    rng = np.random.default_rng(0)
    p_values = [likeliest_break(series(200, a, b, rng)).p_value for _ in range(200)]
    assert np.mean(np.array(p_values) < 0.05) <= 0.1


def test_one_spike_is_no_break():
    y = series(500, 0.4, 0.55, np.random.default_rng(0))
    y[250] += 100
    assert likeliest_break(y).p_value > 0.1


def test_a_short_or_constant_series_is_not_tested():
    assert likeliest_break(np.arange(99.0)) is None
    assert likeliest_break(np.ones(500)) is None
    assert likeliest_break(np.full(500, np.nan)) is None
