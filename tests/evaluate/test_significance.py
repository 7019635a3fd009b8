import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import bayes_logbekk as lb
from bayes_logbekk.evaluate import significance


def result_of(**series):
    values = np.array(list(series.values()))[:, None, None]
    coords = {
        "model": list(series),
        "loss": ["qlike"],
        "horizon": [1],
        "time": np.arange(values.shape[-1]),
    }
    return lb.Backtest(xr.DataArray(values, coords, list(coords)), pd.DataFrame())


@pytest.fixture
def noise():
    return np.random.default_rng(3).gamma(4, size=(3, 300))


def test_the_hac_error_is_newey_and_wests(noise):
    fit = sm.OLS(noise[0], np.ones(300)).fit(cov_type="HAC", cov_kwds={"maxlags": 42})
    assert significance.hac_error(noise[0], horizon=22) == pytest.approx(fit.bse[0])


def test_diebold_mariano_keeps_its_size_when_forecasts_overlap():
    shocks = np.random.default_rng(0).normal(size=(400, 1000))
    differences = lfilter(np.ones(5), 1, shocks)
    p_values = [significance.diebold_mariano(d, np.zeros(1000), 5)[3] for d in differences]
    # Errors that ignore the overlap reject 38% of the time.
    assert 0.02 < np.mean(np.less(p_values, 0.05)) < 0.11


def test_a_worse_model_is_found_and_an_equal_one_is_kept(noise):
    result = result_of(worse=noise[0] + 2, first=noise[1], second=noise[1, ::-1])
    assert result.confidence_set()["included"].tolist() == [False, True, True]
    tests = result.diebold_mariano("first").xs(1, level="horizon")
    assert tests.loc["worse", "difference"] == pytest.approx((noise[0] + 2 - noise[1]).mean())
    assert tests.loc["worse", "p_value"] < 1e-6 < 0.9 < tests.loc["second", "p_value"]


@pytest.mark.filterwarnings("error")
def test_identical_losses_share_their_result(noise):
    twins = {"a": noise[0], "b": noise[0], "c": noise[0] * (1 + 1e-15)}
    assert (result_of(**twins).summary()[["dm_p", "mcs_p"]] == 1).all(axis=None)
    summary = result_of(worse=noise[1] + 2, **twins, again=noise[1] + 2).summary()
    assert summary["mcs_p"].tolist() == [0, 1, 1, 1, 0]


def test_tests_repeat_and_ignore_the_units(noise):
    small, large = (result_of(a=noise[0] * k, b=noise[1] * k).summary() for k in (1e-12, 1e6))
    assert 0 < small["mcs_p"].min() < 1
    assert_allclose(small[["dm_p", "mcs_p"]], large[["dm_p", "mcs_p"]])


def test_models_are_compared_on_the_periods_that_all_have(noise):
    gap = np.where(np.arange(300) < 100, np.nan, noise[1])
    summary = result_of(whole=noise[0], gap=gap, none=np.full(300, np.nan)).summary()
    assert_allclose(summary["qlike"], [noise[0, 100:].mean(), noise[1, 100:].mean(), np.nan])
    assert summary["periods"].tolist() == [200, 200, 0]


def test_too_few_periods_give_means_and_a_warning(noise):
    with pytest.warns(lb.BacktestWarning, match="5 periods in common") as caught:
        summary = result_of(a=noise[0, :5], b=noise[1, :5]).summary()
    assert len(caught) == 1
    assert_allclose(summary["qlike"], noise[:2, :5].mean(axis=1))
    assert summary["mcs_p"].isna().all()


def test_wrong_names_list_the_valid_ones(noise):
    result = result_of(a=noise[0], b=noise[1])
    with pytest.raises(lb.SpecError, match="Valid choices: a, b"):
        result.diebold_mariano("c")
    with pytest.raises(lb.SpecError, match="Valid choices: qlike"):
        result.summary(loss="mse")
    with pytest.raises(lb.SpecError, match="between 0 and 1"):
        result.confidence_set(level=90)
