"""Backtests of series with missing assets and singular matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.evaluate.forecasters import baselines, caw
from bayes_logbekk.evaluate.forecasters.baselines import BASELINES, baseline_forecasts

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_logbekk.BoundaryWarning", "ignore:A few periods decide"
)

MODELS = ["robust", *BASELINES]


def blanked(values, missing):
    return np.where(missing[:, :, None] | missing[:, None, :], np.nan, values)


def test_a_period_is_scored_on_the_assets_that_it_observes(series):
    missing = np.random.default_rng(0).random((160, 3)) < 0.1
    missing[150] = True
    cov = series.copy(data=blanked(series.values, missing))
    result = lb.backtest(cov, MODELS, train=140, keep_forecasts=True, ci_prob=0.999)
    for t in set(range(140, 160)) - {150}:
        block = np.ix_(~missing[t], ~missing[t])
        for forecast, loss in zip(result.forecasts.values[:, 0], result.losses.values, strict=True):
            ratio = np.linalg.solve(forecast[t - 140][block], series.values[t][block])
            expected = np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(ratio)
            assert loss[0, 0, t - 140] == pytest.approx(expected)
    assert result.losses[..., 10].isnull().all() and result.coverage[..., 10].isnull().all()
    summary = result.summary()
    # A missing variance that counted as a miss would bring this down to 0.9.
    assert (summary["periods"] == 19).all() and summary["coverage"]["robust", 1] > 0.96


@pytest.mark.slow
def test_an_asset_that_lists_late_waits_for_a_refit(series, returns):
    missing = (np.arange(160) < 119)[:, None] & np.array([False, True, False])
    cov, r = series.copy(data=blanked(series.values, missing)), returns.mask(missing)
    options = {"models": [*MODELS, "gjr-garch"], "train": 100, "refit_every": 20, "levels": 0.05}
    with pytest.warns(lb.DataWarning, match="No fit had yet seen Y in 1 period"):
        result = lb.backtest(cov, returns=r, weights=[1, 2, 3], keep_forecasts=True, **options)
    assert result.failures.empty
    without = lb.backtest(series[:120, ::2, ::2], returns=r[["X", "Z"]], weights=[1, 3], **options)
    assert_allclose(result.losses[..., :20], without.losses)
    assert_allclose(result.risk.to_dataarray()[..., :20], without.risk.to_dataarray())
    assert_allclose(result.portfolio_returns[:20], without.portfolio_returns)
    assert result.forecasts[:, :, :20, 1].isnull().all()
    # From one observation on, the forecasts of the newcomer are sound.
    losses = result.losses.sel(loss="qlike")[..., 20:].mean("time")
    whole = lb.backtest(series, MODELS, train=120, refit_every=20).losses.sel(loss="qlike")
    assert (losses < 1.5 * whole.mean("time")).all()


def test_singular_matrices_lose_their_determinant_and_the_result_says_so(series):
    shocks = np.random.default_rng(0).normal(size=(160, 3, 2))
    roots = np.linalg.cholesky(series.values) @ shocks
    cov = series.copy(data=roots @ roots.mT / 2)
    with pytest.warns(lb.DataWarning, match="without log det C in 64 held-out periods"):
        result = lb.backtest(cov, MODELS, keep_forecasts=True)
    h = result.forecasts.values[:, 0]
    expected = spd.diagonal(np.linalg.solve(h, cov.values[96:])).sum(-1) + np.linalg.slogdet(h)[1]
    assert_allclose(result.losses[:, 0, 0], expected - 3)
    assert "log det C" in result.summary().attrs["qlike"]
    with pytest.raises(lb.DataError, match=r"^paper cannot take this series.*'robust'"):
        lb.backtest(cov, ["robust", "paper", "caw"])


@pytest.mark.parametrize(
    "name",
    [
        *(name for name in BASELINES if name != "realized-dcc"),
        pytest.param("realized-dcc", marks=pytest.mark.slow),
    ],
)
@given(seed=st.integers(0, 1000), rank=st.integers(1, 5), share=st.sampled_from([0, 0.05, 0.5]))
def test_baselines_stay_definite_and_follow_units_and_order(name, seed, rank, share):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(70, 4, rank)) * np.exp(np.sin(np.arange(70) / 5))[:, None, None]
    values = blanked((roots @ roots.mT).round(9), rng.random((70, 4)) < share)

    order = [0, 1, 2, 3] if name == "cholesky-har" else [3, 2, 1, 0]

    def change(matrices):
        return spd.rescale(matrices[:, order][:, :, order], np.array([1e-4, 1, 30, 5]))

    plain, changed = (
        baseline_forecasts(name, each, 60, "WXYZ")(np.arange(60, 71), 2)
        for each in (values, change(values))
    )
    assert (np.linalg.eigvalsh(spd.correlation(plain)) > 1e-4).all()
    assert_allclose(spd.diagonal(changed), spd.diagonal(change(plain)), rtol=1e-3)


def test_a_filled_value_is_never_a_target_of_qlike(series):
    observed, values = np.ones((100, 3), dtype=bool), series.values[:100].copy()
    observed[-1, 0] = False
    mean = values.mean(axis=0)
    before = caw.caw_objective(values, observed, mean, 0.3, 0.6)
    values[-1, 0, 0] *= 100
    after = caw.caw_objective(values, observed, mean, 0.3, 0.6)
    assert_array_equal(np.hstack(after), np.hstack(before))


def test_har_is_fitted_to_the_observed_variances_alone(series):
    observed, values = np.ones((160, 3), dtype=bool), series.values.copy()
    observed[99, 0] = False
    before = baselines.log_har_drd(values, observed, 100)(np.arange(130, 160), 1)
    values[99, 0, 0] *= 100
    after = baselines.log_har_drd(values, observed, 100)(np.arange(130, 160), 1)
    assert_allclose(spd.diagonal(after), spd.diagonal(before))


def test_a_repeated_asset_is_named(series):
    with pytest.raises(lb.DataError, match="A1 and A3 are perfectly correlated"):
        lb.backtest(series.values[:, [0, 1, 0]][:, :, [0, 1, 0]], "caw")
