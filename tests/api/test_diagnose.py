import dataclasses

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.core import spd

PAIR = {"a": 0.2, "b": 0.7}


def test_a_true_model_passes():
    model = lb.LogBEKK(noise="block")
    diagnosis = model.fit(model.simulate(1500, PAIR, random_seed=0), "ml").diagnose()
    assert {finding.level for finding in diagnosis} == {"ok"}
    assert diagnosis["noise"].figures["coverage_diagonal"] == pytest.approx(0.9, abs=0.015)


def test_the_papers_noise_fails_on_real_data_and_each_warning_has_a_remedy(nuts_fit):
    diagnosis = nuts_fit.diagnose()
    assert not diagnosis.ok
    assert "too narrow" in diagnosis["noise"].message
    assert 'noise="block"' in diagnosis["noise"].remedy
    assert all(finding.remedy for finding in diagnosis if finding.level != "ok")
    assert diagnosis.to_frame()["level"][["mixing", "divergences", "energy"]].eq("ok").all()


def test_wrong_dynamics_leave_autocorrelation():
    cov = lb.LogBEKK().simulate(1000, {"a": [0.85, 0, 0.02], "b": [0, 0, 0.9]}, random_seed=0)
    assert lb.LogBEKK("scalar").fit(cov, "ml").diagnose()["autocorrelation"].level == "warning"


def test_a_common_shock_off_the_diagonal_is_measured():
    model = lb.LogBEKK("scalar", "block")
    gamma = spd.logm(model.simulate(2000, {"a": 0.05, "b": 0.5}, assets=5, random_seed=0).values)
    gamma += np.random.default_rng(0).normal(0, 0.2, (2000, 1, 1)) * (1 - np.eye(5))
    finding = model.fit(spd.expm(gamma), "ml").diagnose()["co-movement"]
    # Ten elements with a correlation of one half.
    assert finding.figures["variance_ratio"] == pytest.approx(5.5, rel=0.1)


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
def test_the_bias_from_demeaning_against_a_known_truth():
    model = lb.LogBEKK("scalar", "block")
    fit = model.fit(model.simulate(300, PAIR, assets=40, random_seed=0), "ml")
    finding, gain = fit.diagnose()["demeaning"], float(fit.a[0, 0] / (1 - fit.b[0, 0]))
    assert finding.level == "warning"
    assert finding.figures["bias"] == pytest.approx(gain - 2 / 3, rel=0.35)


def test_dropped_periods_are_on_record(example, tmp_path):
    broken = example.copy()
    broken[7] = 1.0
    with pytest.warns(lb.DataWarning):
        cov = lb.read(broken, bad_periods="drop")
    lb.LogBEKK().fit(cov, "ml").save(tmp_path / "fit.nc")
    assert "1999-08-31" in lb.load(tmp_path / "fit.nc").diagnose()["data"].message


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
def test_one_gross_period_that_carries_the_default_correction_is_named(example, ml_fit):
    cov = example.copy()
    cov[100] *= 1e4
    fit = lb.LogBEKK("scalar").fit(cov, "ml")
    finding = fit.diagnose()["outliers"]
    assert (finding.level, ml_fit.diagnose()["outliers"].level) == ("warning", "ok")
    assert "2007-05-31" in finding.message
    raised = np.median(spd.diagonal((fit.fitted("smearing") / ml_fit.fitted("smearing")).values))
    assert finding.figures["factor"] == pytest.approx(raised, rel=0.3)


@pytest.mark.filterwarnings("error")
def test_a_bad_tick_after_the_fit_is_named_with_what_it_does_to_the_forecast(example):
    fit, new = lb.LogBEKK("scalar").fit(example[:200], "ml"), example[200:].copy()
    clean = fit.update(new).forecast()["mean"]
    new[0, 2, 2] *= 1000
    later = fit.update(new)
    with pytest.warns(lb.DataWarning, match="variance of WTI.*2015-09-30.*adaptive"):
        raised = (later.forecast()["mean"] / clean).values[0, 2, 2]
    assert later.diagnose()["outliers"].figures["factor"] == pytest.approx(raised, rel=0.2)
    unharmed = later.forecast(correction="smearing")["mean"] / clean
    assert unharmed.values[0, 2, 2] == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("tails", ["normal", "student"])
def test_the_bound_of_a_prior_holds_map_and_is_reported_but_leaves_ml_alone(example, tails):
    prior = lb.Prior("Uniform", lower=0.98, upper=0.999)
    model = lb.LogBEKK("scalar", tails=tails, priors={"persistence": prior})
    with pytest.warns(lb.BoundaryWarning, match="persistence = 0.98, where its prior ends"):
        model.fit(example, "map")
    free = lb.LogBEKK("scalar", tails=tails).fit(example, "ml").summary()
    assert model.fit(example, "ml").summary().equals(free)


def test_it_says_which_intervals_to_quote(nuts_fit, example):
    finding = nuts_fit.diagnose()["intervals"]
    assert (finding.level, finding.concerns) == ("note", "coefficients")
    assert "sandwich_lower" in finding.remedy and finding.figures["sandwich"] == 1
    assert '"robust"' in nuts_fit.diagnose()["noise"].remedy
    assert lb.LogBEKK.named("robust").fit(example, "map").diagnose()["intervals"].level == "ok"


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_a_threat_to_the_forecast_names_its_assets(example, ml_fit):
    new = example[-1:].values.copy()
    new[0, 2, 2] *= 1000
    finding = ml_fit.update(new).diagnose()["outliers"]
    assert (finding.level, finding.concerns, finding.assets) == ("warning", "forecast", ("WTI",))


def test_phi_and_nu_on_their_bounds_are_reported():
    # Here a falls as the correlation rises, and the noise is bounded: lighter than any t.
    rng, mean, gammas = np.random.default_rng(0), np.zeros(3), []
    for noise in rng.uniform(-0.5, 0.5, (600, 3)):
        gammas.append(mean + noise)
        mean = np.array([0.1, 0.4, 0.1]) * gammas[-1] + 0.5 * mean
    cov = spd.expm(spd.unvech(np.array(gammas)))
    with pytest.warns(lb.BoundaryWarning, match="phi = 0.*nu is infinite"):
        fit = lb.LogBEKK("hadamard", tails="student").fit(cov, "ml")
    table = fit.summary().droplevel("of")
    assert list(table["note"].str[:7]) == ["", "", "phi = 0", "nu is i"]
    assert table.loc["phi", "sandwich_lower"] == 0


def test_a_prior_on_a_slope_that_has_no_input_plays_no_part(example):
    robust = lb.LogBEKK.named("robust")
    prior = {"leverage_0": lb.Prior("Uniform", lower=-1, upper=0)}
    fit = dataclasses.replace(robust, priors=prior).fit(example, "map")
    assert fit.diagnose()["boundary"].level == "ok"
    assert "leverage_0" not in fit.params
