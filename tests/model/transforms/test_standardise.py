import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayes_logbekk.model.transforms.standardise import for_short_histories, usual_volatilities


@given(st.integers(0, 10**6), st.integers(1, 150))
def test_a_short_history_gives_the_level_of_the_whole_one(seed, length):
    rng = np.random.default_rng(seed)
    variances = np.exp(rng.normal(size=(201, 1)).cumsum(axis=0) / 5) * [1, 4, 9]
    expected = np.sqrt(np.median(variances, axis=0))
    assert_allclose(usual_volatilities(variances), expected, rtol=1e-12)
    variances[:-length, 2] = np.nan
    assert_allclose(usual_volatilities(variances), expected, rtol=1e-9)


@given(st.integers(0, 10**6), st.integers(1, 150))
def test_returns_that_start_in_a_storm_get_the_size_of_the_whole_history(seed, length):
    storm = np.where(np.arange(200) < 180, 1, 5)[:, None]
    returns = np.random.default_rng(seed).normal(size=(200, 1)) * storm * [1, 2, 3]
    expected = np.abs(returns).mean(axis=0)
    returns[:-length, 2] = np.nan
    assert_allclose(for_short_histories(np.nanmean(np.abs(returns), axis=0), returns), expected)
