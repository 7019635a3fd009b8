import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.analysis.historical_simulation import tail_multipliers
from bayes_logbekk.analysis.portfolio import contributions, standardised_returns
from bayes_logbekk.analysis.risk import weighted_tails

# The simulated returns follow their period's forecast, which the period before has just moved.
pytestmark = pytest.mark.filterwarnings("ignore:The returns do not line up")

LEVELS = [0.01, 0.025, 0.05]
TAILS = ["value_at_risk", "expected_shortfall"]
A, B, W = 0.35, 0.6, np.array([0.7, 0.3])
CENTRE = np.array([[0.0, 0.5], [0.5, 0.4]])


def power(gamma, exponent=1.0):
    values, vectors = np.linalg.eigh(gamma)
    return (vectors * np.exp(exponent * values)[..., None, :]) @ vectors.mT


def true_steps(mean, periods, rng):
    """A scalar log-BEKK from the forecasts ``mean`` (paths, 2, 2), where losses raise variances."""
    for _ in range(periods):
        shocks, noise = rng.normal(size=(len(mean), 2)), rng.normal(0, 0.1, mean.shape)
        gamma = mean + noise + noise.mT - 0.3 * shocks.sum(axis=1)[:, None, None] * np.eye(2)
        returns = np.matvec(power(mean, 0.5), shocks)
        mean = (1 - A - B) * CENTRE + A * gamma + B * mean
        yield gamma, returns, mean


def tails_of(returns, levels=LEVELS):
    quantiles = np.quantile(returns, levels)
    return -np.array([quantiles, [returns[returns <= q].mean() for q in quantiles]])


def truths(count, periods=1200):
    """Fits to independent series, each with the true forecast from its end."""
    steps = true_steps(np.tile(CENTRE, (count, 1, 1)), periods, np.random.default_rng(0))
    gamma, returns, means = (np.stack(each, axis=1) for each in zip(*steps, strict=True))
    for k in range(count):
        yield lb.LogBEKK("scalar").fit(power(gamma[k]), "ml", returns=returns[k]), means[k, -1]


@pytest.fixture(scope="module")
def fit():
    return next(truths(1))[0]


@pytest.fixture(scope="module")
def returns(example):
    shocks = np.random.default_rng(1).normal(size=(240, 3))
    values = np.matvec(np.linalg.cholesky(example.values), shocks)
    return pd.DataFrame(values, example["time"].values, example["row"].values)


@pytest.fixture(scope="module")
def robust(example, returns):
    return lb.LogBEKK.named("robust").fit(example, "map", returns=returns)


def test_one_step_is_what_a_backtest_computes(fit):
    risk, ahead = fit.risk(W), fit.forecast(paths=100)["mean"].values[0]
    z = standardised_returns(fit.returns.values, fit.fitted().values, W)
    volatility = np.sqrt(W @ ahead @ W)
    assert risk["volatility"] == pytest.approx(volatility)
    expected = volatility * np.array(tail_multipliers(z, LEVELS, [len(z)]))[..., 0]
    assert_allclose(risk[TAILS].to_dataarray(), expected)
    assert not risk["value_at_risk_mcse"].any()


def test_ten_steps_are_a_plain_bootstrap_of_whole_periods(fit):
    a, b, rng = fit.a.values, fit.b.values, np.random.default_rng(2)
    values, vectors = np.linalg.eigh(fit.cov.values)
    gamma = (vectors * np.log(values)[:, None]) @ vectors.mT
    centre, means = gamma.mean(axis=0), [gamma.mean(axis=0)]
    for each in gamma:
        means.append((1 - a - b) * centre + a * each + b * means[-1])
    residuals = (gamma - means[:-1])[-1000:]
    z = (fit.returns.values @ W / np.sqrt(power(np.array(means[:-1])) @ W @ W))[-1000:]

    def bootstrap(together, paths=50_000):
        mean, total = means[-1], 0
        for step in range(10):
            drawn = rng.integers(1000, size=(2, paths))
            total += np.sqrt(power(mean) @ W @ W) * (z[drawn[0]] - (step > 0) * z.mean())
            mean = (1 - a - b) * centre + (a + b) * mean + a * residuals[drawn[1 - together]]
        return tails_of(total)

    risk = fit.risk(W, horizon=10, correction="none")
    errors = risk[[f"{name}_mcse" for name in TAILS]].to_dataarray().values
    # The plain bootstrap's own error is a little larger still. Drawn apart, the tails are thinner.
    assert (abs(risk[TAILS].to_dataarray() - bootstrap(True)) < 5 * errors).all()
    assert (risk[TAILS].to_dataarray() - bootstrap(False) > 5 * errors).all()


@pytest.mark.slow
@pytest.mark.parametrize("count", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_ten_steps_meet_a_simulated_truth(count):
    rng, ratios = np.random.default_rng(3), []
    for seed, (fit, mean) in enumerate(truths(count)):
        total = sum(r @ W for _, r, _ in true_steps(np.tile(mean, (20_000, 1, 1)), 10, rng))
        risk = fit.risk(W, horizon=10, random_seed=seed)
        ratios.append(risk[TAILS].to_dataarray().values / tails_of(total))
    mean, sd = np.mean(ratios, axis=0), np.std(ratios, axis=0, ddof=1)
    print(f"Estimate over truth: mean {mean.round(3).tolist()}, sd {sd.round(3).tolist()}")
    assert (abs(mean - 1) < 3 * sd / np.sqrt(count)).all()
    assert sd.max() < 0.1


def test_the_monte_carlo_error_is_the_spread_over_seeds(fit):
    runs = [fit.risk(W, [0.001, 0.05], 3, paths=2000, random_seed=seed) for seed in range(30)]
    for name in TAILS:
        spread = np.std([run[name] for run in runs], axis=0, ddof=1)
        assert_allclose(np.mean([run[f"{name}_mcse"] for run in runs], axis=0), spread, rtol=0.4)
    assert fit.risk(W, horizon=2).identical(fit.risk(W, horizon=2))


def test_weighted_tails_of_a_shifted_normal_sample():
    draws = np.random.default_rng(0).normal(-2, 1, 50_000)
    tails = weighted_tails(draws, np.exp(2 * draws + 2), LEVELS)
    quantiles = stats.norm.isf(LEVELS)
    assert (abs(tails.value_at_risk - quantiles) < 3 * tails.value_at_risk_mcse).all()
    assert_allclose(tails.expected_shortfall, stats.norm.pdf(quantiles) / LEVELS, rtol=0.005)


@given(st.integers(2, 8), st.integers(0, 10**6))
def test_contributions_are_weights_times_slopes_and_add_up(n, seed):
    rng = np.random.default_rng(seed)
    root, w = rng.normal(size=(n, n + 2)), rng.normal(size=n)
    volatility, parts = np.linalg.norm(w @ root), contributions(root @ root.T, w)
    raised = np.linalg.norm((w + 1e-7 * np.diag(w)) @ root, axis=1)
    assert_allclose(parts, (raised - volatility) / 1e-7, atol=1e-4)
    assert parts.sum() == pytest.approx(volatility)


@pytest.mark.parametrize("horizon", [1, 4])
def test_money_scales_every_figure_and_the_volatility_is_the_forecasts(robust, horizon):
    shares, money = (robust.risk({"WTI": -k, "SP500": 3 * k}, horizon=horizon) for k in (0.5, 2))
    for name in shares:
        assert_allclose(money[name], 4 * shares[name], err_msg=name)
    summed = robust.forecast(horizon, quantity="volatility", weights=[6, 0, -2], cumulative=True)
    assert money["volatility"] == pytest.approx(summed["mean"][-1].item())
    assert money["contributions"].sum() == pytest.approx(money["volatility"].item())


def test_a_short_position_takes_the_other_tail(example, returns):
    skewed = returns.where(returns > 0, 3 * returns)
    fit = lb.LogBEKK().fit(example, "ml", returns=skewed)
    long, short = (fit.risk({"WTI": sign}, 0.05) for sign in (1, -1))
    assert long["volatility"] == short["volatility"]
    assert long["value_at_risk"] > 2 * short["value_at_risk"] > 0


def test_losses_are_in_the_units_of_the_returns(example, returns, robust):
    decimal = lb.LogBEKK.named("robust").fit(example, "map", returns=returns / 100).risk(horizon=2)
    percent = robust.risk(horizon=2)
    assert_allclose(decimal["value_at_risk"], percent["value_at_risk"] / 100, rtol=1e-4)
    assert "100 times that scale" in decimal.attrs["units"]
    assert percent.attrs["units"] == "weights times returns (percents, it seems)"
    nights = lb.LogBEKK().fit(example / 4, "ml", returns=returns).risk()
    assert re.search(r"vary (1\.[89]|2\.[0-2]) times as much.*night", nights.attrs["units"])
    with pytest.warns(lb.DataWarning, match="look like money"):
        robust.risk([1e6, 0, 0])


def test_weights_from_a_file_with_two_lots(robust, tmp_path):
    (tmp_path / "book.csv").write_text("ticker,weight\nWTI,0.1\nSP500,0.7\nWTI,0.2\n")
    assert_allclose(robust.risk(tmp_path / "book.csv")["weights"], [0.7, 0, 0.3])


def test_without_returns_there_is_the_volatility_and_a_word(ml_fit):
    with pytest.warns(lb.DataWarning, match="returns="):
        risk = ml_fit.risk(horizon=3, annualize=True)
    assert "level" not in risk.dims
    assert "need the assets' returns" in risk.attrs["note"]
    assert risk["annualized_volatility"] == pytest.approx(2 * risk["contributions"].sum().item())


@pytest.mark.parametrize("horizon", [1, 2])
def test_too_short_a_history_is_said(robust, horizon):
    with pytest.warns(lb.DataWarning, match="240 periods, but value at risk needs 999 at 0.1%"):
        risk = robust.risk(levels=[0.001, 0.05], horizon=horizon)
    assert np.isnan(risk[TAILS].to_dataarray()).values.tolist() == [[True, False]] * 2


def test_missing_assets_and_returns_are_named_and_move_little(example, returns, robust):
    cov, gappy = example.copy(deep=True), returns.copy()
    cov[-1, 2, :] = cov[-1, :, 2] = cov[100] = gappy.iloc[:60, 2] = gappy.iloc[-2:] = np.nan
    with pytest.warns(lb.DataWarning) as caught:
        risk = lb.LogBEKK.named("robust").fit(cov, "map", returns=gappy).risk(horizon=3)
    for words in ("lacks WTI", "returns end at 2018-10-31", "Returns of WTI are missing"):
        assert words in risk.attrs["note"]
        assert any(words in str(warning.message) for warning in caught)
    assert_allclose(risk["value_at_risk"], robust.risk(horizon=3)["value_at_risk"], rtol=0.25)


def test_after_nuts_the_figures_are_close_to_those_of_ml(nuts_fit, example, returns):
    later = (1.1 * example[-120:]).assign_coords(
        time=pd.date_range("2019-01", periods=120, freq="ME")
    )
    ml, nuts = (
        each.update(later, returns[-120:].values).risk(levels=0.05, horizon=3)["value_at_risk"]
        for each in (lb.LogBEKK().fit(example, "ml"), nuts_fit)
    )
    assert_allclose(nuts, ml, rtol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [0, 0, 0]}, "Every weight is 0"),
        ({"weights": {"sp500": 1}}, "meant to be 'SP500'"),
        ({"levels": 0.99}, "0.01 for the 99%"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2, "paths": 10}, "at least 1000"),
        ({"annualize": -1}, "periods in a year"),
    ],
)
def test_wrong_arguments(robust, options, message):
    with pytest.raises(lb.SpecError, match=message):
        robust.risk(**options)
