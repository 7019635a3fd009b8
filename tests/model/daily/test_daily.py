"""The model daily as users meet it: invariances, messy returns, refusals and its other results."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.compile.mode import Mode
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected

DAILY = lb.LogBEKK.named("daily")


def fitted(returns):
    return DAILY.fit(returns=returns, method="map")


@pytest.fixture(scope="module")
def early(daily_returns):
    return fitted(daily_returns[:400])


def test_order_and_units_of_the_assets_do_not_matter(early, daily_returns):
    order, units = ["WTI", "SP500", "NASDAQ"], np.array([1e-4, 100, 0.01])
    other = fitted(daily_returns[:400][order] * units)
    expected = early.covariance(3).loc[order, order]
    assert_allclose(other.covariance(3) / np.outer(units, units), expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*stand at 0")
@pytest.mark.parametrize("value", [25.0, np.nan, 0.0])
def test_a_return_moves_no_forecast_for_its_own_day_or_before(early, daily_returns, value):
    new = daily_returns[400:].copy()
    # The changed day may turn these four zeros into a halt.
    new.iloc[46:50, 1] = 0
    before = early.update(returns=new).fitted()
    new.iloc[50, 1] = value
    after = early.update(returns=new).fitted()
    assert_array_equal(after[:451], before[:451])
    assert not np.allclose(after[451], before[451])


def test_updates_in_any_form_add_up_to_one(early, daily_fit, daily_returns):
    early.covariance()
    fit = early.update(returns=daily_returns.iloc[400])
    with pytest.warns(lb.DataWarning, match="Skipped 11 periods"):
        fit = fit.update(returns=daily_returns[390:450].round(3).iloc[:, ::-1])
    fit = fit.update(daily_returns[450:])
    assert_allclose(fit.covariance(2), daily_fit.covariance(2), rtol=1e-3)
    assert fit.returns.index.equals(daily_returns.index)
    undated = early.update(returns=daily_returns[400:].to_numpy())
    assert_allclose(undated.fitted(), daily_fit.fitted(), rtol=1e-10)


def test_bad_updates_are_refused_or_named(early, daily_returns, closes):
    with pytest.raises(lb.DataError, match="overlaps the fit wholly"):
        early.update(returns=daily_returns[380:400])
    with pytest.raises(lb.DataError, match="other values"):
        early.update(returns=-daily_returns[398:403])
    with pytest.raises(lb.DataError, match="look like prices"):
        early.update(returns=closes[401:402])
    with pytest.warns(lb.DataWarning, match="same units"):
        early.update(returns=daily_returns[400:410] / 100)
    with pytest.warns(lb.DataWarning, match="returns of WTI are about"):
        early.update(returns=daily_returns[400:420] * [1, 1, 100])
    with pytest.warns(lb.DataWarning, match="lacks WTI"):
        later = early.update(returns=daily_returns[400:402].drop(columns="WTI"))
    assert later.screened["completed"].iloc[-1] == "WTI"


def test_whatever_is_clipped_or_completed_is_named(daily_fit, daily_returns):
    table, days = daily_fit.screened, daily_returns.index
    assert table["completed"][days[200]] == "SP500, NASDAQ, WTI"
    assert (table["completed"] != "").sum() == 43
    assert table["capped"][days[[300, 301, 460]]].tolist() == ["NASDAQ", "NASDAQ", "WTI"]
    assert_array_equal(daily_fit.returns, daily_returns)
    # The wrong close is 200 standard deviations.
    variances = daily_fit.fitted().values[:, 1, 1]
    assert variances[302:320].max() < 30 * variances[280:300].mean()


def test_a_wrong_close_in_one_of_two_near_twins_lifts_no_other_asset(daily_returns):
    twins = daily_returns.copy()
    twins["NASDAQ"] = twins["SP500"] + 0.01 * np.random.default_rng(0).normal(size=500)
    clean = fitted(twins).covariance()
    twins.iloc[50:52, 1] += [5, -5]
    assert fitted(twins).covariance().loc["WTI", "WTI"] < 1.3 * clean.loc["WTI", "WTI"]


def test_padding_counts_as_missing_and_a_lone_zero_does_not(early, daily_returns):
    padded = daily_returns[:400].copy()
    padded.iloc[:40, 2] = 0
    with pytest.warns(lb.DataWarning, match="WTI stand at 0.* 40 periods"):
        assert_allclose(fitted(padded).covariance(), early.covariance())
    new = daily_returns[400:430].copy()
    new.iloc[2, 0] = new.iloc[10:20, 1] = 0
    with pytest.warns(lb.DataWarning, match="NASDAQ stand at 0"):
        whole = early.update(returns=new)
        pieces = early.update(returns=new[:12]).update(returns=new[12:16]).update(returns=new[16:])
    assert whole.returns[400:].isna().sum().tolist() == [0, 6, 0]
    assert_array_equal(pieces.returns, whole.returns)


def test_a_lasting_fall_is_named_while_the_forecasts_lag(early, daily_fit, daily_returns):
    assert daily_fit.diagnose()["fall"].level == "ok"
    with pytest.warns(lb.DataWarning, match="volatility of WTI fell"):
        fallen = early.update(returns=daily_returns[400:450] * [1, 1, 0.1])
    finding = fallen.diagnose()["fall"]
    assert (finding.level, finding.assets) == ("warning", ("WTI",))
    with collected():
        assert "WTI fell" in fallen.covariance().attrs["note"]
        assert "WTI fell" not in fallen.risk({"SP500": 1}).attrs["note"]


def test_returns_that_are_none_are_refused(daily_returns, closes, example):
    returns = daily_returns[40:]
    for wrong, message in [
        (closes, "never negative"),
        (closes - closes.median(), "look like prices"),
        (returns.assign(WTI=0.0), "No period observes WTI"),
        (returns.assign(COPY=3 * returns["WTI"]), "mix of WTI and COPY"),
        (returns.assign(WTI=np.inf), "infinite"),
        (returns[["WTI"]], "one asset"),
        (returns[:10], "too short"),
        (pd.concat([returns, returns[-1:]]), "Duplicate dates"),
        (returns * np.nan, "all missing"),
        (example, "takes daily returns and no matrices"),
        (None, "takes daily returns and no matrices"),
    ]:
        with pytest.raises(lb.DataError, match=message), collected():
            fitted(wrong)


def test_what_has_no_meaning_is_refused_with_the_reason(daily_fit, ml_fit):
    with pytest.raises(AttributeError, match="no realized matrices"):
        _ = daily_fit.cov
    for call in (lb.compare_corrections, lb.plot_corrections):
        with pytest.raises(lb.SpecError, match="returns alone"):
            call(daily_fit)
    with pytest.raises(lb.SpecError, match="for a model of realized matrices"):
        daily_fit.forecast(correction="delta")
    with pytest.raises(lb.SpecError, match="for a model of returns alone"):
        ml_fit.fitted("daily")
    with pytest.raises(lb.SpecError, match="expand needs"):
        lb.LogBEKK(expand=True, correction="daily")
    with pytest.raises(lb.DataError, match="one scores matrices"):
        lb.compare([daily_fit, ml_fit])


@pytest.mark.slow
def test_users_of_daily_data_are_pointed_to_it(closes, daily_returns):
    robust = lb.LogBEKK.named("robust")
    with pytest.raises(lb.DataError, match="model 'daily'"):
        lb.realized(closes, "D")
    with pytest.raises(lb.DataError, match="model 'daily'"):
        robust.fit(returns=daily_returns)
    r = daily_returns[40:100].to_numpy()
    with collected() as said:
        robust.fit(r[:, :, None] * r[:, None, :], "map")
    assert any("rank one" in str(each) and "'daily'" in str(each) for each in said)


def test_an_interval_is_for_the_forecast_that_will_stand(daily_fit):
    forecast = daily_fit.forecast(5, quantity="volatility", paths=500, random_seed=1)
    for end in ("lower", "upper"):
        assert_allclose(forecast[end][0], forecast["mean"][0], rtol=1e-12)
    assert (forecast["lower"][1:] < forecast["mean"][1:]).all()
    assert (forecast["upper"][1:] > forecast["mean"][1:]).all()
    [paths] = daily_fit.iter_paths(5, paths=500, random_seed=1)
    assert_allclose(paths.values[:, 0] - daily_fit.covariance().values, 0, atol=1e-10)
    volatilities = np.sqrt(np.diagonal(paths.values, axis1=2, axis2=3))
    assert_allclose(np.quantile(volatilities, 0.95, axis=0), forecast["upper"])


def test_risk_is_that_of_its_own_forecasts(daily_fit, daily_returns):
    w = np.array([1.0, 0, 0])
    risk = daily_fit.risk(w, levels=0.05)
    z = daily_returns["SP500"] / np.sqrt(daily_fit.fitted().values[:, 0, 0])
    volatility = np.sqrt(daily_fit.covariance().iloc[0, 0])
    assert_allclose(risk["volatility"], volatility)
    assert_allclose(risk["value_at_risk"], -volatility * np.nanquantile(z, 0.05, method="weibull"))
    assert risk.equals(daily_fit.risk(w, levels=0.05, of="returns"))
    longer = daily_fit.risk(w, levels=0.05, horizon=5, paths=2000)
    assert 1.5 < (longer["value_at_risk"] / risk["value_at_risk"]).item() < 3.5


def test_log_scores_are_those_of_the_returns(daily_fit, daily_returns):
    table = lb.compare({"one": daily_fit, "other": daily_fit}, pointwise=True)
    forecasts = daily_fit.fitted().values
    for t, seen in ((420, [0, 1, 2]), (440, [1, 2])):
        law = stats.multivariate_normal(cov=forecasts[t][np.ix_(seen, seen)])
        assert_allclose(table["one"].iloc[t - 400], law.logpdf(daily_returns.iloc[t, seen]))
    assert table.attrs["density_of"] == "returns"


def test_a_shock_raises_the_shocked_asset_most(daily_fit):
    response = daily_fit.impulse_response({"WTI": 9.0}, 2, quantity="volatility", draws=10)["mean"]
    assert response.sel(asset="WTI").min() > max(0, response.sel(asset="SP500").max())


@pytest.mark.slow
def test_a_saved_fit_holds_returns_and_comes_back_whole(daily_fit, tmp_path):
    daily_fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert {name: each.ndim for name, each in tree["series"].data_vars.items()} == {
            "returns": 2
        }
        assert "observed_data" not in tree.children
    assert (
        lb.load(tmp_path / "fit.nc").idata["observed_data"].equals(daily_fit.idata["observed_data"])
    )
    for copy in (lb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(daily_fit))):
        assert_allclose(copy.covariance(2), daily_fit.covariance(2), rtol=1e-10)
        assert copy.screened.equals(daily_fit.screened)


@pytest.mark.slow
def test_a_simulated_series_gives_its_weights_and_its_level_back():
    truth = {"w_0": 0.05, "w_60": 0.15, "w_85": 0.3, "w_95": 0.3, "w_99": 0.1, "units": [1, 2, 3]}
    returns = DAILY.simulate(2500, truth, random_seed=1)
    assert returns.dims == ("time", "asset")
    assert_allclose(np.median(np.abs(returns), axis=0) / 0.6745, [1, 2, 3], rtol=0.3)
    assert_allclose(fitted(returns).persistence()["persistence"], 0.9, atol=0.1)


@pytest.mark.slow
def test_the_scan_has_the_density_of_the_fast_form(daily_returns):
    returns = daily_returns[30:110]
    fast, scan = (DAILY.to_pymc(returns=returns, engine=name) for name in ("auto", "scan"))
    point = {name: value + 0.1 for name, value in fast.initial_point().items()}
    values = [model.compile_logp(mode=Mode("py", None))(point) for model in (fast, scan)]
    assert_allclose(*values, rtol=1e-8)


@pytest.mark.slow
def test_every_result_works_after_nuts(daily_returns, early, tmp_path):
    fit = DAILY.fit(returns=daily_returns[:400], draws=300, random_seed=1)
    assert_allclose(fit.covariance(), early.covariance(), rtol=0.1)
    assert "noise_var" not in fit.idata["posterior"]
    forecast = fit.forecast(2, quantity="volatility", innovations="model", random_seed=1)
    assert (forecast["lower"] < forecast["mean"]).all()
    assert (forecast["mean"] < forecast["upper"]).all()
    assert np.isfinite(fit.add_log_likelihood()["log_likelihood"]["gamma"]).all()
    assert np.isfinite(fit.add_predictive(2)["posterior_predictive"]["gamma"]).all()
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert_allclose(loaded.fitted_bands(last=2)["variance"], fit.fitted_bands(last=2)["variance"])
