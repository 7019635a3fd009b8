import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import bayes_logbekk as lb
from bayes_logbekk.evaluate.scoring import equal_loss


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


def test_the_test_is_a_t_test_on_cosine_coefficients(noise):
    difference, t = noise[0] - noise[1], np.arange(1, 301)
    # 300 periods allow 17 cosines by their length, and 4 at this horizon.
    cosines = [np.sqrt(2 / 300) * np.cos(np.pi * j * (t - 0.5) / 300) for j in range(1, 5)]
    error = np.sqrt(np.mean((cosines @ difference) ** 2) / 300)
    ratio = difference.mean() / error
    expected = difference.mean(), error, ratio, 2 * stats.t(4).sf(abs(ratio))
    assert_allclose(equal_loss.diebold_mariano(noise[0], noise[1], 22), expected)


@pytest.mark.parametrize(("periods", "horizon"), [(20, 1), (96, 1), (250, 22), (85, 12)])
def test_both_tests_keep_their_size_when_forecasts_overlap(periods, horizon):
    shocks = np.random.default_rng(0).normal(size=(1500, 4, periods + horizon))
    runs = lfilter(np.ones(horizon), 1, shocks)[..., horizon:]
    p_values = [equal_loss.diebold_mariano(run[0], run[1], horizon)[3] for run in runs]
    assert 0.035 < np.mean(np.less(p_values, 0.05)) < 0.07
    least = [equal_loss.confidence_set(run, horizon, k).min() for k, run in enumerate(runs[:300])]
    assert 0.05 < np.mean(np.less(least, 0.1)) < 0.15


def test_the_set_of_two_models_is_their_test(noise):
    p_value = equal_loss.diebold_mariano(noise[0], noise[1], 5)[3]
    assert equal_loss.confidence_set(noise[:2], 5, 0).min() == pytest.approx(p_value, abs=0.02)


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


def test_a_sample_too_short_for_its_horizon_gets_a_warning(noise):
    losses = result_of(a=noise[0, :65], b=noise[1, :65]).losses.assign_coords(horizon=[22])
    with pytest.warns(lb.BacktestWarning, match="need 66 periods, and have 65"):
        lb.Backtest(losses, pd.DataFrame()).confidence_set()


def test_wrong_names_list_the_valid_ones(noise):
    result = result_of(a=noise[0], b=noise[1])
    with pytest.raises(lb.SpecError, match="Valid choices: a, b"):
        result.diebold_mariano("c")
    with pytest.raises(lb.SpecError, match="Valid choices: qlike"):
        result.summary(loss="mse")
    with pytest.raises(lb.SpecError, match="between 0 and 1"):
        result.confidence_set(level=90)
