import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
MODEL = lb.LogBEKK()


def with_posterior(fit, change):
    tree = fit.idata.copy(deep=True)
    tree["posterior"] = change(tree["posterior"].to_dataset())
    return tree


def test_a_fits_own_draws_give_its_forecasts_and_survive_a_save(nuts_fit, example, tmp_path):
    def disguised(draws):
        added = draws[["persistence", "share"]].assign(mine=draws["a"].mean("element"))
        return added.isel(element=slice(None, None, -1)).transpose("element", "draw", "chain")

    MODEL.from_posterior(with_posterior(nuts_fit, disguised), example).save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc")
    assert_allclose(fit.fitted("delta"), nuts_fit.fitted("delta"))
    ours, theirs = (each.forecast(2, random_seed=1).to_dataarray() for each in (fit, nuts_fit))
    assert_allclose(ours, theirs)
    assert "mine" in fit.idata["posterior"] and fit.diagnose()["energy"].level == "ok"
    table = fit.summary()
    assert list(table) == list(nuts_fit.summary()) and table["se_sandwich"].isna().all()
    for lacking in (lambda: fit.posterior("sandwich"), lambda: fit.fitted("delta", "hessian")):
        with pytest.raises(lb.SpecError, match="do not show their prior"):
            lacking()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.drop_vars("share"), "lack share"),
        (lambda d: d.isel(element=slice(3)), "need chain, draw and element: 6"),
        (lambda d: d.assign_coords(element=list("uvwxyz")), "are for u, v, w"),
        (lambda d: d.assign(share=d["share"] + 1), "holds it between 0 and 1"),
        (lambda d: d.assign(share=d["share"] * np.nan), "is nan"),
        (lambda d: d.isel(draw=slice(1)), "at least 4 draws"),
        (lambda d: d.assign(a=d["a"] / 2), "a do not follow"),
        (lambda d: d.assign(mu=d["a"].expand_dims(time=240, axis=2)), "mu do not follow"),
    ],
)
def test_draws_that_are_not_of_this_model_are_refused(nuts_fit, example, change, words):
    with pytest.raises(lb.DataError, match=words):
        MODEL.from_posterior(with_posterior(nuts_fit, change), example)


def test_draws_of_other_data_are_refused_and_those_with_no_record_warn(nuts_fit, example):
    revised = example.copy()
    revised[100, 0, 0] *= 1.01
    for other in (revised, example[1:]):
        with pytest.raises(lb.DataError, match="other data"):
            MODEL.from_posterior(nuts_fit.idata, other)
    with pytest.warns(lb.DataWarning, match="no record of their data"):
        fit = MODEL.from_posterior(nuts_fit.idata["posterior"], example)
    assert "energy" not in fit.diagnose().to_frame().index
    with pytest.raises(lb.DataError, match="is neither"):
        MODEL.from_posterior(nuts_fit, example)


def with_record(pymc_model, fit):
    """A fit's draws, beside the record that a sampler would keep of this PyMC model."""
    from pymc.backends.arviz import find_constants

    record = xr.Dataset(
        {name: (["k"] * v.ndim, v) for name, v in find_constants(pymc_model).items()}
    )
    draws = fit.idata["posterior"].to_dataset().isel(draw=[0] * 4).assign_coords(draw=range(4))
    return xr.DataTree.from_dict({"posterior": draws, "constant_data": record})


@pytest.mark.slow
def test_the_fast_form_records_its_data_its_returns_and_its_model(example, returns):
    model = lb.LogBEKK.named("robust")
    mode = model.fit(example, "map", returns=returns)
    idata = with_record(mode.to_pymc("auto"), mode)
    fit = model.from_posterior(idata, example, returns=returns)
    assert_allclose(fit.fitted()[-1], mode.fitted()[-1])
    with pytest.raises(lb.DataError, match="other data"):
        model.from_posterior(idata, example, returns=returns[::-1])
    paper = MODEL.fit(example, "ml")
    with pytest.raises(lb.DataError, match="other dynamics, region, noise"):
        lb.LogBEKK(noise="block").from_posterior(with_record(paper.to_pymc("auto"), paper), example)


@pytest.mark.slow
def test_an_added_prior_gives_the_posterior_of_the_stated_one(example, tmp_path):
    import pymc as pm

    model = lb.LogBEKK("scalar")
    with model.to_pymc(example) as extended:
        # With the default Beta(2, 1), this makes a Beta(141, 60).
        pm.Potential("mine", pm.logp(pm.Beta.dist(140, 60), extended["persistence"]))
        idata = pm.sample(500, tune=300, chains=2, random_seed=1, progressbar=False)
    fit = model.from_posterior(idata, example)
    stated = lb.LogBEKK("scalar", priors={"persistence": lb.Prior("Beta", alpha=141, beta=60)})
    assert_allclose(fit.a, stated.fit(example, "map").a, atol=0.02)
    assert fit.persistence()["persistence_upper"].item() < 0.9
    with pytest.raises(lb.DataError, match="other data"):
        model.from_posterior(idata, example.copy(data=example.values[::-1]))
    lb.write_report(fit, tmp_path / "report.html")
    assert "from_posterior" in (tmp_path / "report.html").read_text(encoding="utf-8")
