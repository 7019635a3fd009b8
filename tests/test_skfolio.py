"""The estimator in the real library: its optimisers, and its walk-forward backtest."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb

pytestmark = pytest.mark.slow
DAILY = lb.LogBEKK.named("daily")


@pytest.fixture(scope="module")
def returns():
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset()[["AAPL", "JPM", "XOM"]].pct_change()[-700:]


@pytest.fixture(scope="module")
def estimator():
    from bayes_logbekk.skfolio import LogBEKKCovariance

    return LogBEKKCovariance


def least_variance(estimator, **options):
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    return MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=estimator), **options)


def closed_form(returns, horizon=1):
    cov = DAILY.fit(returns=returns, method="map").covariance(horizon)
    weights = np.linalg.solve(cov, np.ones(len(cov)))
    return weights / weights.sum()


def test_each_window_of_a_walk_forward_gets_the_models_own_portfolio(returns, estimator):
    from skfolio.model_selection import WalkForward, cross_val_predict

    model = least_variance(estimator(horizon=5), min_weights=None, max_weights=None)
    portfolios = cross_val_predict(model, returns, cv=WalkForward(test_size=100, train_size=500))
    assert len(portfolios) == 2
    for start, portfolio in zip((0, 100), portfolios, strict=True):
        assert_allclose(portfolio.weights, closed_form(returns[start : start + 500], 5), atol=1e-4)


def test_risk_budgeting_equalises_the_models_contributions(returns, estimator):
    from skfolio.optimization import RiskBudgeting
    from skfolio.prior import EmpiricalPrior

    model = RiskBudgeting(prior_estimator=EmpiricalPrior(covariance_estimator=estimator()))
    weights = model.fit(returns).weights_
    parts = DAILY.fit(returns=returns, method="map").risk(weights)["contributions"]
    assert_allclose(parts / parts.sum(), 1 / 3, atol=1e-3)


@pytest.mark.parametrize("form", [pd.DataFrame.copy, np.asarray])
def test_partial_fit_is_an_update(returns, estimator, form):
    online = estimator().partial_fit(form(returns[:600]))
    online.partial_fit(form(returns[600:601])).partial_fit(form(returns[601:]))
    fit = DAILY.fit(returns=returns[:600], method="map").update(returns=returns[600:])
    assert_allclose(online.covariance_, fit.covariance(), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_assets_may_come_and_go(returns, estimator):
    holes = returns.copy()
    holes.iloc[:590, 2] = np.nan
    online = estimator().fit(holes[:600])
    assert np.isnan(online.covariance_).all(axis=1).tolist() == [False, False, True]
    active = np.ones((100, 3), dtype=bool)
    active[50:, 0] = False
    online.partial_fit(holes[600:], active_mask=active)
    expected = DAILY.fit(returns=holes[["JPM", "XOM"]], method="map").covariance()
    assert np.isnan(online.covariance_[0]).all()
    assert_allclose(online.covariance_[1:, 1:], expected, rtol=1e-8)
