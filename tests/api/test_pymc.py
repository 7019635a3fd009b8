"""A fit is a PyMC model like any other: PyMC's and ArviZ's own tools work on it, and agree."""

import contextlib
import copy
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode
from pytensor.link.vm import VMLinker

import bayes_logbekk as lb
from bayes_logbekk.core import spd

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
SAVED = sorted((Path(__file__).parent / "saved").glob("*.nc"))
UNCOMPILED = Mode(VMLinker(use_cloop=False, c_thunks=False), "fast_compile")
QUIET = {"progressbar": False, "compile_kwargs": {"mode": UNCOMPILED}}


def assert_agrees_with_pymc(fit, draws=slice(None)):
    model, tree = fit.to_pymc(), fit.idata.isel(draw=draws, missing_dims="ignore")
    ours = fit.add_log_prior()["log_prior"].to_dataset().isel(draw=draws)
    theirs = pm.stats.compute_log_prior(tree, model=model, extend_inferencedata=False, **QUIET)
    assert set(theirs) == set(ours) == {variable.name for variable in model.free_RVs}
    for name in theirs:
        assert_allclose(ours[name], theirs[name], atol=1e-9)
    if model.observed_RVs:
        ours = fit.add_log_likelihood()["log_likelihood"]["gamma"].isel(draw=draws)
        theirs = pm.compute_log_likelihood(tree, model=model, extend_inferencedata=False, **QUIET)
        xr.testing.assert_allclose(ours, theirs["gamma"], rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (lb.LogBEKK(), "ml"),
        pytest.param(lb.LogBEKK("hadamard"), "ml", marks=pytest.mark.slow),
        pytest.param(lb.LogBEKK("scalar", "symmetric", "student"), "map", marks=pytest.mark.slow),
        (lb.LogBEKK.named("robust"), "map"),
    ],
    ids=repr,
)
def test_pymcs_densities_agree_after_a_mode_was_saved_and_loaded(model, method, example, tmp_path):
    model.fit(example[:60], method).update(example[60:70]).save(tmp_path / "fit.nc")
    assert_agrees_with_pymc(lb.load(tmp_path / "fit.nc"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
@pytest.mark.slow
def test_they_agree_for_fits_of_every_format(path):
    assert_agrees_with_pymc(lb.load(path), slice(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [lb.LogBEKK("scalar", "symmetric", "student"), *map(lb.LogBEKK.named, ["hadamard", "robust"])],
    ids=repr,
)
def test_they_agree_after_nuts(model, example):
    assert_agrees_with_pymc(model.fit(example, draws=50, tune=100, random_seed=1), slice(3))


def test_pymcs_predictive_draws_are_one_step_ahead_at_the_estimate(example):
    fit = lb.LogBEKK().fit(example, "map")
    model, names = fit.model.to_pymc(example, engine="scan"), ["mu", "gamma"]
    drawn = pm.sample_posterior_predictive(
        fit.idata, model, var_names=names, random_seed=1, **QUIET
    )
    mu, gamma = (drawn["posterior_predictive"][name].values[0, 0] for name in names)
    assert_allclose(mu, spd.vech(fit.predictive()["mean"].values), atol=1e-6)
    sds = np.sqrt(spd.vech(np.outer(np.diag(fit.u), np.diag(fit.u))))
    assert_allclose((gamma - mu).std(axis=0), sds, rtol=0.15)


@pytest.mark.slow
def test_the_scan_engine_finds_the_same_mode(example, monkeypatch):
    model = lb.LogBEKK("scalar", tails="student")
    expected = model.fit(example[:30], "map")
    monkeypatch.setattr("bayes_logbekk.estimate.estimators.fastest_engine", None)
    assert_allclose(model.fit(example[:30], "map", engine="scan").a, expected.a, atol=1e-5)


@pytest.mark.slow
def test_the_scan_engine_samples_the_same_posterior(example, nuts_fit):
    fit = lb.LogBEKK().fit(example, engine="scan", chains=2, random_seed=1)
    assert_allclose(fit.a, nuts_fit.a, atol=0.015)


def run_arviz_recipes(fit):
    """Those of docs/guides/pymc.md."""
    fit.add_prior(random_seed=1), fit.add_log_prior(), fit.add_log_likelihood()
    idata, (first, second, *_) = fit.add_predictive(100, random_seed=1), fit.cov["row"].values
    chosen = {"element": [fit.element(first, first), fit.element(first, second)]}
    assert np.isfinite(az.loo(idata).elpd)
    az.plot_prior_posterior(idata, var_names=["a", "b"], coords=chosen)
    sensitivity = az.psense_summary(idata, var_names=["a", "b"], coords=chosen)
    assert len(sensitivity) == 4 and (sensitivity["prior"] < sensitivity["likelihood"]).all()
    one = idata.sel(element=chosen["element"][0], draw=idata["posterior_predictive"]["draw"].values)
    az.plot_loo_pit(one)
    plt.close("all")
    # The paper's noise allows the diagonal too little variance, in both series.
    return float((abs(az.loo_pit(one)["gamma"] - 0.5) > 0.45).mean())


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.slow
def test_the_recipes_for_arviz(nuts_fit):
    assert run_arviz_recipes(lb.Fit(nuts_fit._fitted)) > 0.15


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_recipes_for_arviz_at_ten_assets():
    cov = lb.LogBEKK().simulate(1000, {"a": 0.3, "b": 0.6}, assets=10, random_seed=0)
    assert run_arviz_recipes(lb.LogBEKK().fit(cov, random_seed=1)) == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("name", ["paper", "forecast", "robust"])
def test_the_prior_has_every_variable_of_the_posterior(name, example):
    fit = lb.LogBEKK.named(name).fit(example, "map")
    prior, posterior = fit.add_prior(50, 1)["prior"], fit.idata["posterior"]
    assert {k: v.shape[2:] for k, v in prior.items()} == {
        k: v.shape[2:] for k, v in posterior.items()
    }


def test_an_element_by_its_assets_in_either_order(ml_fit):
    for first, second in np.ndindex(3, 3):
        label = ml_fit.element(*ml_fit.cov["row"].values[[first, second]])
        assert ml_fit.params["a"].sel(element=label) == ml_fit.a[first, second]
    with pytest.raises(lb.SpecError, match="Unknown asset 'Oil'"):
        ml_fit.element("WTI", "Oil")


def overwrite(result):
    """Zero every array of a result that can be written to, its labels too."""
    if isinstance(result, xr.DataTree):
        arrays = [v.values for node in result.subtree for v in node.variables.values()]
    elif isinstance(result, pd.DataFrame):
        arrays = [result.values, np.asarray(result.index)]
    else:
        result = result.to_dataset(name="x") if isinstance(result, xr.DataArray) else result
        arrays = [variable.values for variable in result.variables.values()]
    for array in arrays:
        with contextlib.suppress(ValueError):
            array[...] = np.zeros((), array.dtype)


@pytest.mark.parametrize("loaded", [False, True])
def test_changing_what_a_fit_returns_never_changes_the_fit(loaded, nuts_fit, tmp_path):
    fit = lb.Fit(copy.deepcopy(nuts_fit._fitted))
    if loaded:
        fit.save(tmp_path / "fit.nc")
        fit = lb.load(tmp_path / "fit.nc")

    def results():
        return [
            fit.cov, fit.params, fit.a, fit.u, fit.groups, fit.posterior(), fit.residuals(),
            fit.posterior("sandwich", 10), fit.persistence(), fit.param_cov("posterior"),
            fit.fitted(), fit.predictive(), fit.fitted_bands(draws=5, last=3),
            fit.impulse_response([2, 1, 1], 2, draws=5), fit.forecast(1, 0.9, 1, paths=100),
        ]  # fmt: skip

    before = copy.deepcopy(results())
    for result in [*results(), fit.add_log_prior(), fit.add_predictive(1)]:
        overwrite(result)
    assert all(now.equals(then) for now, then in zip(results(), before, strict=True))


@pytest.mark.parametrize("groups", [["posterior"], ["posterior", "sample_stats"]], ids=len)
def test_a_thinned_posterior_is_saved_and_changes_no_result(groups, nuts_fit, tmp_path):
    fit = lb.Fit(nuts_fit._fitted)
    for group in groups:
        fit.idata[group] = fit.idata[group].isel(draw=slice(None, None, 10))
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert loaded.idata["posterior"].sizes["draw"] == 100
    assert loaded.summary().equals(nuts_fit.summary())
    xr.testing.assert_allclose(*(f.forecast(2, random_seed=1) for f in (loaded, nuts_fit)))
    # What is added later belongs to the draws that were kept.
    own = lb.Fit(nuts_fit._fitted).add_log_prior()["log_prior"].to_dataset()
    assert loaded.add_log_prior()["log_prior"].to_dataset().equals(own.sel(draw=range(0, 1000, 10)))
    assert loaded.add_predictive(5)["posterior_predictive"]["draw"].isin(range(0, 1000, 10)).all()


def test_no_group_is_added_to_a_posterior_that_lacks_elements(nuts_fit):
    fit = lb.Fit(nuts_fit._fitted)
    fit.idata["posterior"] = fit.idata["posterior"].isel(element=[0, 1])
    with pytest.raises(lb.SpecError, match="before you drop"):
        fit.add_log_likelihood()


def test_the_fast_form_tells_another_backend_to_take_the_scan(example):
    """JAX's error for an Op that it lacks ends in the Op's name."""
    from pytensor.graph.traversal import ancestors

    made = [
        each.owner.op for each in ancestors(lb.LogBEKK().to_pymc(example).potentials) if each.owner
    ]
    ours = [op for op in made if type(op).__module__.startswith("bayes_logbekk")]
    assert ours and all('engine="scan"' in str(op) for op in ours)
