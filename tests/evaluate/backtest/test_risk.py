"""Backtests of value at risk and expected shortfall."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arch import arch_model
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.analysis import coverage_tests, historical_simulation
from bayes_logbekk.evaluate.backtest.lineup import PEERS
from bayes_logbekk.evaluate.forecasters.garch import Garch

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_logbekk.BoundaryWarning", "ignore:A few periods decide|The forecasts of dcc"
)

WEIGHTS = {"Z": 0.7, "X": 0.5, "Y": -0.2}


@pytest.fixture(scope="module")
def result(series, returns):
    return lb.backtest(series, ["ewma", "gjr-garch"], train=100, returns=returns, weights=WEIGHTS)


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_the_figures_are_those_of_a_fit_on_the_day_before(series, returns, monkeypatch):
    monkeypatch.setattr(historical_simulation, "WINDOW", 80)
    holes = returns.copy()
    holes.iloc[[70, 110], 0] = holes.iloc[[60, 105]] = np.nan
    options = {"weights": WEIGHTS, "levels": (0.025, 0.05)}
    risk = lb.backtest(series, "robust", train=100, horizons=3, returns=holes, **options).risk
    assert risk["value_at_risk"].dims == ("model", "level", "time")
    fit = lb.LogBEKK.named("robust").fit(series[:100], "map", returns=holes[:100])
    for t in (100, 131, 159):
        today = fit.update(series[100:t], returns=holes[100:t]) if t > 100 else fit
        expected = today.risk(**options)
        for name in risk:
            assert_allclose(risk[name][0, :, t - 100], expected[name], rtol=1e-9)


@pytest.mark.slow
def test_nothing_at_or_after_a_period_reaches_its_figure(series, returns):
    cut, later_cov, later_returns = 140, series.copy(), returns.copy()
    later_cov[cut:] *= 9
    later_cov[cut + 1 :, 0] = later_cov[cut + 1 :, :, 0] = np.nan
    later_returns.iloc[cut:] = -3 * returns.iloc[cut:].abs()
    later_returns.iloc[cut, 1] = np.nan
    before, after = (
        lb.backtest(cov, ["robust", *PEERS], train=100, refit_every=20, returns=r, levels=0.05).risk
        for cov, r in ((series, returns), (later_cov, later_returns))
    )
    old, new = (risk.to_dataarray().values for risk in (before, after))
    assert np.isfinite(new).all()
    assert_array_equal(new[..., : cut + 1 - 100], old[..., : cut + 1 - 100])
    assert (new[..., cut + 1 - 100] != old[..., cut + 1 - 100]).all()


def test_a_random_walk_scales_the_quantile_of_past_returns(series, returns):
    w = np.full(3, 1 / 3)
    volatilities = np.sqrt(w @ series.values @ w)
    past = (returns.values @ w)[1:150] / volatilities[:149]
    risk = lb.backtest(series, "random-walk", returns=returns, levels=0.04).risk
    today = risk.sel(time=series["time"][150]).squeeze()
    # Of 149 values, the 6th lowest is at 4%.
    assert today["value_at_risk"] == pytest.approx(-volatilities[149] * np.sort(past)[5])
    assert today["expected_shortfall"] == pytest.approx(
        -volatilities[149] * np.sort(past)[:6].mean()
    )


def test_the_garch_filter_is_that_of_arch_in_any_units():
    model = arch_model(None, mean="Zero", p=1, o=1, q=1, dist="t")
    model.distribution = type(model.distribution)(seed=1)
    r = model.simulate([0.05, 0.03, 0.12, 0.86, 8], 700)["data"].values
    r = r / r[:500].std()
    fit = arch_model(r, mean="Zero", p=1, o=1, q=1, dist="t").fit(last_obs=500, disp="off")
    expected = np.sqrt(fit.forecast(start=499).variance.values[:, 0])
    variances = Garch.fit(r[:500] / 100, "It").variances(r / 100)
    assert_allclose(100 * np.sqrt(variances[500:]), expected, rtol=1e-3)


def test_the_summary_follows_from_the_figures(result, returns):
    r = (returns @ pd.Series(WEIGHTS)).values[100:]
    assert_allclose(result.portfolio_returns, r)
    assert result.losses["model"].values.tolist() == ["ewma"]
    row = result.risk_summary(level=0.05).loc["gjr-garch"]
    v, e = (-result.risk[name].sel(model="gjr-garch", level=0.05).values for name in result.risk)
    hit = r < v
    assert (row["periods"], row["breaches"], row["hit_rate"]) == (60, hit.sum(), hit.mean())
    assert row["quantile_loss"] == pytest.approx(np.maximum(0.05 * (r - v), 0.95 * (v - r)).mean())
    assert row["fz0_loss"] == pytest.approx(
        np.mean(hit * (r - v) / (0.05 * e) + v / e + np.log(-e) - 1)
    )
    assert result.risk_summary().attrs["level"] == 0.01


def test_the_tests_are_likelihood_ratios():
    breaches = np.zeros(500, dtype=bool)
    breaches[[10, 11, 12, 100, 200, 201, 300, 400, 450]] = True
    rate = stats.power_divergence([9, 491], [5, 495], lambda_="log-likelihood")
    runs = stats.chi2_contingency([[484, 6], [6, 3]], correction=False, lambda_="log-likelihood")
    assert coverage_tests.kupiec(breaches, 0.01) == pytest.approx(rate.pvalue)
    assert coverage_tests.independence(breaches) == pytest.approx(runs.pvalue)
    both = stats.chi2(2).sf(rate.statistic + runs.statistic)
    assert coverage_tests.christoffersen(breaches, 0.01) == pytest.approx(both)
    none = np.zeros(500, dtype=bool)
    assert coverage_tests.kupiec(none, 0.01) == pytest.approx(
        stats.chi2(1).sf(-1000 * np.log(0.99))
    )
    assert coverage_tests.independence(none) == 1


def test_the_traffic_light_has_basels_zones():
    def zone(count):
        return coverage_tests.traffic_light(np.r_[[True] * 50, np.arange(250) < count], 0.01)

    assert list(map(zone, (0, 4, 5, 9, 10))) == ["green", "green", "yellow", "yellow", "red"]


def test_the_true_figures_have_the_least_losses():
    r = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    var = -stats.norm.ppf(0.025)
    es, off = stats.norm.pdf(var) / 0.025, np.array([[1], [0.95], [1.05]])
    assert coverage_tests.quantile_loss(r, var * off, 0.025).mean(axis=1).argmin() == 0
    assert coverage_tests.fz0_loss(r, var, es * off, 0.025).mean(axis=1).argmin() == 0
    assert coverage_tests.fz0_loss(r, var * off, es, 0.025).mean(axis=1).argmin() == 0


def test_periods_without_a_return_or_a_figure_are_named_and_not_judged(series, returns):
    holes = returns.copy()
    holes.iloc[150:153, 0] = np.nan
    result = lb.backtest(series, "ewma", train=90, returns=holes)
    with pytest.warns(lb.BacktestWarning, match="58 of 70.*in 3 an asset.*in 9 a model.*99"):
        assert result.risk_summary(0.01)["periods"].item() == 58
    unheld = lb.backtest(series, "ewma", train=100, returns=holes, weights={"Y": 1})
    assert unheld.risk_summary(0.01)["periods"].item() == 60


def test_the_plot_marks_each_breach(result):
    axes = lb.plot_breaches(result, level=0.05, ax=Figure().subplots(2))
    for ax, (model, row) in zip(axes, result.risk_summary(0.05).iterrows(), strict=True):
        assert len(ax.lines[-1].get_xdata()) == row["breaches"]
        assert ax.get_title("left").startswith(model)


def test_a_folder_keeps_the_figures_and_knows_its_portfolio(series, returns, result, tmp_path):
    options = {"models": ["ewma", "gjr-garch"], "train": 100, "returns": returns, "out": tmp_path}
    for _ in range(2):
        xr.testing.assert_identical(
            lb.backtest(series, weights=WEIGHTS, **options).risk, result.risk
        )
    table = pd.read_csv(tmp_path / "risk.csv")
    assert_allclose(table["value_at_risk"], result.risk["value_at_risk"].values.ravel())
    with pytest.raises(lb.DataError, match="differs in weights"):
        lb.backtest(series, **options)
    with pytest.raises(lb.DataError, match="differs in returns"):
        lb.backtest(series, weights=WEIGHTS, **options | {"returns": -returns})


def test_what_risk_lacks_is_named(series, returns, result):
    for options in ({"models": "gjr-garch"}, {"models": "caw", "weights": WEIGHTS}):
        with pytest.raises(lb.SpecError, match="--returns"):
            lb.backtest(series, **options)
    with pytest.raises(lb.SpecError, match="--returns"):
        lb.backtest(series, "random-walk").risk_summary()
    with pytest.raises(lb.SpecError, match=r"Valid choices: 0\.01, 0\.025, 0\.05"):
        result.risk_summary(0.99)
    with pytest.raises(lb.SpecError, match="Unknown asset 'W'"):
        lb.backtest(series, "caw", returns=returns, weights={"W": 1})
    with pytest.raises(lb.SpecError, match="risk_summary"):
        lb.backtest(series, "gjr-garch", returns=returns).summary()
