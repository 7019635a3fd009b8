import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk.analysis import historical_simulation as hs
from bayes_logbekk.analysis import portfolio


def test_the_figures_are_order_statistics_of_the_last_thousand_known_values():
    z = np.random.default_rng(0).standard_t(4, 1500)
    z[::7] = np.nan
    at_risk, shortfall = hs.tail_multipliers(z, [0.01], [1400])
    past = np.sort(z[:1400][~np.isnan(z[:1400])][-1000:])
    # The position is 0.01 × 1001 = 10.01.
    assert at_risk.item() == pytest.approx(-(0.99 * past[9] + 0.01 * past[10]))
    assert shortfall.item() == pytest.approx(-past[:10].mean())


def test_a_quantile_beyond_the_sample_is_not_given():
    at_risk, shortfall = hs.tail_multipliers(-np.arange(200.0), [0.01, 0.05], [0, 18, 19, 98, 99])
    assert_allclose(at_risk[:, [0, 1, 2, 4]], [[np.nan] * 3 + [98], [np.nan, np.nan, 18, 94]])
    assert np.isnan(at_risk[0, 3])
    assert_array_equal(np.isnan(shortfall), np.isnan(at_risk))


@given(st.integers(0, 2**31), st.integers(40, 120))
def test_only_the_past_counts_and_the_shortfall_is_the_larger(seed, origin):
    z = np.random.default_rng(seed).normal(size=120)
    figures = hs.tail_multipliers(z, [0.025, 0.05], [origin])
    assert_array_equal(figures, hs.tail_multipliers(z[:origin], [0.025, 0.05], [origin]))
    assert (figures[1] >= figures[0]).all()


def test_a_missing_return_is_never_filled_in():
    h = np.tile([[4.0, 1, 0], [1, 9, 0], [0, 0, 1]], (3, 1, 1))
    returns = np.array([[1, 2, np.nan], [np.nan, 6, 1], [np.nan, np.nan, 1]])
    weights = np.array([1.0, -1, 0])
    assert_allclose(portfolio.standardised_returns(returns, h, weights), [-(11**-0.5), -2, np.nan])
    assert_allclose(portfolio.portfolio_returns(returns, weights), [-1, np.nan, np.nan])


@pytest.mark.parametrize("levels", [0.99, 5, [], "0.01", [0.01, np.nan], 1e-4])
def test_a_level_is_the_probability_of_a_breach(levels):
    with pytest.raises(lb.SpecError, match=r"such as 0\.01"):
        hs.check_levels(levels)
