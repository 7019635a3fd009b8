"""Returns checked against the matrices of their own periods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayes_logbekk.core.notices import collected
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.series.labels import labelled

NAMES = ["AAA", "BBB", "CCC"]


def market(seed=0, periods=300, each=12):
    rng = np.random.default_rng(seed)
    level = np.exp(pd.DataFrame(rng.normal(size=(periods, 1))).ewm(alpha=0.2).mean().to_numpy())
    moves = np.linalg.cholesky(0.7 + 0.3 * np.eye(3)) @ rng.normal(size=(periods, 3, each))
    moves *= level[:, :, None]
    days = pd.bdate_range("2022-01-03", periods=periods)
    return labelled(moves @ moves.mT, days, NAMES), pd.DataFrame(moves.sum(axis=2), days, NAMES)


def told(returns, cov, **options):
    with collected() as said:
        values = as_returns(returns, cov, **options)
    return values, {warning.finding.topic: warning.finding for warning in said}


@pytest.mark.parametrize(("seed", "periods", "each"), [(0, 40, 5), (1, 60, 78), (2, 2000, 4)])
def test_returns_that_agree_are_quiet_in_any_one_unit(seed, periods, each):
    cov, returns = market(seed, periods, each)
    assert not told(100 * returns, cov)[1]


@pytest.mark.parametrize("factor", [0.01, 100])
def test_one_asset_in_other_units_is_named(factor):
    cov, returns = market()
    assert told(returns * [1, factor, 1], cov)[1]["units"].assets == ("BBB",)
    assert told(returns.iloc[:, :2] * [1, factor], cov[:, :2, :2])[1]["units"].assets == ("BBB",)
    later = returns[-5:] * [1, factor, 1]
    assert told(later, cov, last=5, earlier=returns[:-5].values)[1]["units"].assets == ("BBB",)


def test_units_that_change_are_dated():
    cov, returns = market()
    returns.loc["2022-11-01":, "CCC"] *= 100
    finding = told(returns, cov)[1]["units"]
    assert finding.assets == ("CCC",)
    assert "2022-10-24" < finding.start < "2022-11-08"


def test_zeros_that_pad_are_missing_and_a_lone_zero_is_not():
    cov, returns = market()
    cov[:50, 2] = cov[:50, :, 2] = np.nan
    returns.iloc[:50, 2] = returns.iloc[100:105, 1] = np.nan
    returns.iloc[200, 0] = 0
    values, said = told(returns.fillna(0), cov)
    assert_allclose(values, returns)
    assert said["padding"].assets == ("BBB", "CCC")


def test_scattered_zeros_are_named():
    cov, returns = market()
    returns.iloc[::3, 0] = 0
    assert told(returns, cov)[1]["zeros"].assets == ("AAA",)


@pytest.mark.parametrize(("kept", "remedy"), [(0, "one clock"), (-1, "quoted the same way")])
def test_correlations_that_disagree_are_named(kept, remedy):
    cov, returns = market()
    cov[:, 2, :2] *= kept
    cov[:, :2, 2] *= kept
    finding = told(returns, cov)[1]["correlations"]
    assert "and CCC" in finding.message
    assert remedy in finding.remedy
