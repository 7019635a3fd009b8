import json
import pickle
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_logbekk as lb

SAVED = Path(__file__).parent / "saved"


def results(fit):
    forecast = fit.forecast(2, random_seed=0, innovations="model", paths=100)
    numbers = fit.summary().drop(columns=["note", "sandwich_lower", "sandwich_upper"]).fillna(0)
    in_sample = fit.fitted()[::50] if fit.model.expand else lb.compare_corrections(fit)
    structure = [fit.loglik, numbers, in_sample, forecast.to_dataarray()]
    if fit.returns is not None:
        structure.append(fit.risk(None, levels=[0.05])["expected_shortfall"])
    return np.concatenate([np.ravel(part) for part in structure])


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (lb.LogBEKK(region="stationary"), "ml"),
        (lb.LogBEKK(noise="block"), "map"),
        pytest.param(lb.LogBEKK("scalar", "symmetric", "student"), "ml", marks=pytest.mark.slow),
        (lb.LogBEKK("grouped", "block", scale="plug-in"), "ml"),
        (lb.LogBEKK("grouped", groups={"SP500": "a", "NASDAQ": "a", "WTI": "b"}), "map"),
        pytest.param(lb.LogBEKK("hierarchical", "block", "student"), "map", marks=pytest.mark.slow),
        (lb.LogBEKK("hadamard", priors={"phi": lb.Prior("HalfNormal", sigma=2)}), "map"),
        (lb.LogBEKK("components", "block"), "map"),
        pytest.param(lb.LogBEKK("components", "block"), "ml", marks=pytest.mark.slow),
        pytest.param(
            lb.LogBEKK("components", "kronecker", "student"), "map", marks=pytest.mark.slow
        ),
    ],
    ids=repr,
)
def test_every_kind_of_fit_works_and_comes_back_whole(model, method, example, tmp_path):
    fit = model.fit(example[:200], method).update(example[200:])
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert np.isfinite(results(fit)).all()
    assert_allclose(results(loaded), results(fit), rtol=1e-9)
    assert (loaded.model, loaded.method, loaded.diagnose()) == (model, method, fit.diagnose())
    assert loaded.cov.identical(fit.cov)
    assert loaded.params.equals(fit.params)
    assert model.simulate(30, loaded).shape == (30, 3, 3)


@pytest.mark.slow
def test_a_new_process_gives_the_same_results_without_pymc(nuts_fit, tmp_path):
    nuts_fit.save(tmp_path / "fit.nc")
    code = (
        "import sys, bayes_logbekk as lb; fit = lb.load('fit.nc'); fit.summary(); fit.diagnose();"
        "print(fit.forecast(2, random_seed=0, correction='delta').to_dataarray().values.tolist());"
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    expected = nuts_fit.forecast(2, random_seed=0, correction="delta").to_dataarray()
    assert_allclose(json.loads(output), expected, rtol=1e-12)


def test_arviz_opens_the_file_and_added_groups_are_kept(nuts_fit, tmp_path):
    nuts_fit.save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc")
    fit.add_predictive(2)
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").idata.equals(fit.idata)
    with az.from_netcdf(tmp_path / "fit.nc") as tree:
        assert az.summary(tree).equals(az.summary(nuts_fit.idata))


@pytest.mark.parametrize("time", [np.arange(240), [f"week {k}" for k in range(240)]])
def test_any_labels_are_kept(example, tmp_path, time):
    names = ["S&P <b>500</b>", "日経/225", "=A1"]
    cov = example.assign_coords(time=time, row=names, col=names)
    fit = lb.LogBEKK("scalar").fit(cov, "ml")
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").fitted().identical(fit.fitted())


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.nc")), ids=lambda file: file.stem)
def test_fits_of_every_format_still_open(file):
    assert_allclose(
        results(lb.load(file)), json.loads(file.with_suffix(".json").read_text()), rtol=1e-4
    )


def edit(change):
    def damage(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return damage


def flip_a_number(path):
    raw, number = path.read_bytes(), lb.example().values[5, 0, 0].tobytes()
    path.write_bytes(raw.replace(number, number[::-1]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "truncated"),
        (lambda path: path.write_text("date,x\n"), "not a saved fit"),
        (lambda path: path.write_text(""), "not a saved fit"),
        (lambda path: xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf"), "not a saved fit"),
        (lambda path: path.unlink(), "Cannot read"),
        (flip_a_number, "damaged"),
        (edit(lambda file: file.attrs.modify("bayes_logbekk_format", 99)), "format 99.*Upgrade"),
        (edit(lambda file: file.pop("mode")), "damaged"),
        (edit(lambda file: file["estimate/a"].__setitem__(0, 0.9)), "not those that were saved"),
    ],
)
def test_a_bad_file_gets_a_clear_error(ml_fit, tmp_path, damage, message):
    ml_fit.save(tmp_path / "fit.nc")
    damage(tmp_path / "fit.nc")
    with pytest.raises(lb.DataError, match=message):
        lb.load(tmp_path / "fit.nc")


def test_a_fit_can_be_sent_to_a_worker(ml_fit):
    expected = results(ml_fit)
    assert_allclose(results(pickle.loads(pickle.dumps(ml_fit))), expected)
