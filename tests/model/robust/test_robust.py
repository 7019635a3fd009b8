"""What a user may rely on from the robust model, whatever is wrong with the series."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd


def mean_forecast(fit):
    return fit.forecast(3, random_seed=0, paths=100)["mean"].values


@settings(max_examples=3)
@given(st.permutations(range(3)), st.lists(st.floats(-6, 6), min_size=3, max_size=3))
def test_order_and_units_of_the_assets_do_not_matter(robust, messy, messy_fit, order, powers):
    units = 10.0 ** np.array(powers)
    cov = (messy[0] * np.outer(units, units))[:, order][:, :, order]
    fit = robust.fit(cov[:200], "map", returns=messy[1] * units)
    found = mean_forecast(fit.update(cov[200:], returns=messy[1] * units))
    expected = (mean_forecast(messy_fit) * np.outer(units, units))[:, order][:, :, order]
    assert_allclose(found, expected, rtol=1e-4)


def test_the_users_matrices_are_kept_and_every_change_is_named(messy, messy_fit):
    cov, table = messy[0], messy_fit.screened
    np.testing.assert_array_equal(messy_fit.cov[100:], cov[100:])
    rows = table.set_axis(np.searchsorted(cov["time"], table.index))
    completed = rows["completed"][rows["completed"] != ""]
    assert list(completed.index) == [*range(25), 60, 70, *range(90, 95), 215, 216]
    assert list(completed[[0, 60, 70]]) == ["WTI", "SP500, NASDAQ, WTI", "NASDAQ"]
    assert list(rows["capped"][[130, 225]]) == ["NASDAQ", "NASDAQ"]
    assert rows["capped"][150] and rows["floored"][[40, 180, 230]].all()
    message = messy_fit.diagnose()["screening"].message
    assert "completed 34 periods, for WTI" in message and "capped" in message


def test_updates_one_by_one_and_a_saved_fit_give_the_same(robust, messy, messy_fit, tmp_path):
    cov, returns = messy
    fit = robust.fit(cov[:200], "map", returns=returns).update(cov[200:214], returns=returns)
    for start, end in pairwise((214, 215, 216, 225, 226)):
        fit = fit.update(cov[start:end], returns=returns)
    # The last of those was capped, and the screen must remember that.
    fit.save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc").update(cov[226:], returns=returns)
    assert_allclose(fit.fitted(), messy_fit.fitted(), rtol=1e-9)
    assert_allclose(mean_forecast(fit), mean_forecast(messy_fit), rtol=1e-9)
    assert fit.screened.equals(messy_fit.screened)
    assert fit.returns.equals(messy_fit.returns)
    assert fit.model == robust


def test_no_period_reaches_an_earlier_forecast(robust, messy, messy_fit):
    cov, returns = (each.copy(deep=True) for each in messy)
    cov[220:] *= 9
    returns.iloc[220:] *= -3
    changed = robust.fit(cov[:200], "map", returns=returns).update(cov[200:], returns=returns)
    assert_allclose(changed.fitted()[:221], messy_fit.fitted()[:221], rtol=1e-9)
    assert (spd.diagonal(changed.fitted()[221] / messy_fit.fitted()[221]) > 1.5).all()


def test_how_bad_a_lone_tick_is_does_not_matter(robust, example):
    fit, forecasts = robust.fit(example[:200], "map"), []
    for size in (1, 1e4, 1e8):
        cov = example[200:].copy(deep=True)
        cov[5, 0, 0] *= size
        forecasts.append(spd.diagonal(fit.update(cov).fitted().values[206:]))
    assert_allclose(forecasts[2], forecasts[1], rtol=0.02)
    assert_allclose(forecasts[1][20:], forecasts[0][20:], rtol=0.25)


def test_singular_matrices_give_definite_forecasts_near_the_truth(robust):
    truth = lb.LogBEKK("scalar").simulate(400, {"a": 0.1, "b": 0.85}, assets=6, random_seed=1)
    draws = np.linalg.cholesky(truth.values) @ np.random.default_rng(0).normal(size=(400, 6, 4))
    with pytest.warns(lb.DataWarning, match="floored 400 of the 400"):
        fitted = robust.fit(draws @ draws.mT / 4, "map").fitted().values
    assert (np.linalg.eigvalsh(fitted) > 0).all()
    assert_allclose(spd.diagonal(fitted).mean(0), spd.diagonal(truth.values).mean(0), rtol=0.15)


def test_an_asset_that_stays_floored_is_named(robust, example):
    units = np.array([1, 1, 1e-3])
    fit = robust.fit(example[:200], "map")
    with pytest.warns(lb.DataWarning, match="WTI stayed far under"):
        fit.update(example[200:] * np.outer(units, units))


def test_input_with_nothing_to_learn_from_is_refused(robust, example):
    cov = example.copy(deep=True)
    cov[:, 2] = cov[:, :, 2] = np.nan
    with pytest.raises(lb.DataError, match="WTI"):
        robust.fit(cov, "map")
    cov.values[:] = example.values[:, [0, 1, 0]][:, :, [0, 1, 0]]
    with pytest.raises(lb.DataError, match="SP500 and WTI"):
        robust.fit(cov, "map")


@pytest.mark.parametrize("model", [lb.LogBEKK(), lb.LogBEKK(screen=True)], ids=repr)
def test_other_models_refuse_holes_and_name_this_one(model, messy):
    with pytest.raises(lb.DataError, match="robust"):
        model.fit(messy[0], "ml")


def test_each_option_works_with_the_papers_model(example):
    units = np.array([1e-3, 1, 1e4])
    model = lb.LogBEKK(standardize=True, screen=True, correction="robust")
    fits = [model.fit(example * np.outer(s, s), "ml") for s in (np.ones(3), units)]
    assert_allclose(fits[1].fitted(), fits[0].fitted("robust") * np.outer(units, units), rtol=1e-4)


def test_the_jacobian_is_that_of_the_logarithm(robust, example):
    fitted = robust.fit(example, "map")._fitted
    units, period = fitted.transform.units, int(np.isfinite(fitted.log_jacobian()).argmax())

    def gamma(elements):
        return spd.vech(spd.logm(spd.unvech(elements) / np.outer(units, units)))

    at = spd.vech(example.values[period])
    columns = [(gamma(at + step) - gamma(at - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert fitted.log_jacobian()[period] == pytest.approx(np.linalg.slogdet(columns)[1], abs=1e-5)


@pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
def test_a_short_run_of_nuts_forecasts_as_the_mode_does(robust, messy, messy_fit):
    cov, returns = messy
    fit = robust.fit(cov[:200], returns=returns, chains=2, tune=150, draws=150, random_seed=1)
    assert fit.idata["sample_stats"]["diverging"].mean() < 0.02
    found = mean_forecast(fit.update(cov[200:], returns=returns))
    assert_allclose(spd.diagonal(found), spd.diagonal(mean_forecast(messy_fit)), rtol=0.1)
