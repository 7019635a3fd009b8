"""Losses as changes of the positions' values."""

import numpy as np
import pytest

from bayes_logbekk.analysis.portfolio import compounded


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("size", [1.0, -1.0])
def test_one_position_loses_what_its_price_does(daily_fit, size, horizon):
    options = {"weights": {"WTI": size}, "horizon": horizon, "paths": 1000}
    by_logs = daily_fit.risk(**options)["value_at_risk"]
    exact = daily_fit.risk(**options, compound=True)
    # The returns are in percent.
    expected = -100 * size * np.expm1(-size * by_logs / 100)
    np.testing.assert_allclose(exact["value_at_risk"], expected, rtol=1e-4)
    parts = exact["expected_shortfall_contributions"].sum("asset")
    np.testing.assert_allclose(parts, exact["expected_shortfall"])


@pytest.mark.parametrize("weights", [[0.5, 0.3, 0.2], [1.0, -0.8, 0.3]])
def test_a_portfolios_tail_is_that_of_revaluing_every_position(weights):
    weights = np.array(weights)
    cov = 0.05**2 * np.array([[1, 0.6, 0.3], [0.6, 2, 0.5], [0.3, 0.5, 1.5]])
    returns = np.random.default_rng(0).multivariate_normal(np.zeros(3), cov, 200_000)
    revalued = np.quantile(np.expm1(returns) @ weights, 0.025)
    ours = np.quantile(compounded(cov, weights, returns @ weights), 0.025)
    assert ours == pytest.approx(revalued, rel=0.01)
    assert abs(ours - revalued) < abs(np.quantile(returns @ weights, 0.025) - revalued)
