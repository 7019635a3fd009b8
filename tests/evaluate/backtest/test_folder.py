import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.evaluate.backtest import workers
from bayes_logbekk.evaluate.backtest.fingerprint import changed_rows, of_matrices
from bayes_logbekk.series.labels import labelled

pytestmark = pytest.mark.filterwarnings("ignore:.*was begun by version")

OPTIONS = {"models": ["ewma", "log-har-drd"], "refit_every": 22, "horizons": (1, 3)}


def rounded(values):
    """As another processor might have computed them."""
    return values * (1 + 1e-14 * np.random.default_rng(0).normal(size=values.shape))


@pytest.fixture
def ran(monkeypatch):
    """The tasks that were run. The fourth is interrupted."""
    tasks, run_task = [], workers.run_task

    def counting(cov, task):
        tasks.append(task)
        if len(tasks) == 4:
            raise KeyboardInterrupt
        return run_task(cov, task)

    monkeypatch.setattr(workers, "run_task", counting)
    return tasks


def test_an_interrupted_run_resumes(series, tmp_path, ran):
    with pytest.raises(KeyboardInterrupt):
        lb.backtest(series, **OPTIONS, out=tmp_path)
    assert not (tmp_path / "losses.csv").exists()
    resumed = lb.backtest(series, **OPTIONS, out=tmp_path)
    assert len(ran) == 4 + 3

    damaged = next((tmp_path / "windows").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:200])
    repaired = lb.backtest(series, **OPTIONS, out=tmp_path)
    assert len(ran) == 4 + 3 + 1

    whole = lb.backtest(series, **OPTIONS)
    xr.testing.assert_identical(resumed.losses, whole.losses)
    xr.testing.assert_identical(repaired.losses, whole.losses)
    pd.testing.assert_frame_equal(repaired.params, whole.params)


def test_the_losses_are_written_as_a_table(series, tmp_path):
    result = lb.backtest(series, **OPTIONS, out=tmp_path / "new" / "run")
    table = pd.read_csv(tmp_path / "new" / "run" / "losses.csv")
    assert list(table) == ["model", "horizon", "time", "qlike", "frobenius", "gmv", "correction"]
    means = table.groupby(["model", "horizon"])["gmv"].mean()
    assert_allclose(means, result.losses.sel(loss="gmv").mean("time").values.ravel())


def test_the_folder_of_another_backtest_is_refused(series, tmp_path):
    lb.backtest(series, "ewma", out=tmp_path)
    with pytest.raises(lb.DataError, match="differs in data"):
        lb.backtest(series * 2, "ewma", out=tmp_path)
    with pytest.raises(lb.DataError, match="differs in models"):
        lb.backtest(series, {"ewma": "caw"}, out=tmp_path)
    with pytest.raises(lb.DataError, match=r"differs in train \(96, now 80\)"):
        lb.backtest(series, "ewma", train=0.5, out=tmp_path)
    (tmp_path / "backtest.json").write_text("[1")
    with pytest.raises(lb.DataError, match="damaged"):
        lb.backtest(series, "ewma", out=tmp_path)


def test_data_that_round_otherwise_resume(series, returns, tmp_path, ran):
    first = lb.backtest(series, "ewma", returns=returns, out=tmp_path)
    again = lb.backtest(rounded(series), "ewma", returns=rounded(returns), out=tmp_path)
    assert len(ran) == 1
    xr.testing.assert_identical(again.losses, first.losses)


def test_one_changed_value_is_refused_with_its_date(series, returns, tmp_path):
    lb.backtest(series, "ewma", returns=returns, out=tmp_path)
    cov, other = series.copy(deep=True), returns.copy()
    cov.values[2, [0, 1], [1, 0]] *= 1 + 1e-6
    other.iloc[5, 1] = np.nan
    with pytest.raises(lb.DataError, match=r"differs in data \(at 2020-01-03\)\."):
        lb.backtest(cov, "ewma", returns=returns, out=tmp_path)
    with pytest.raises(lb.DataError, match=r"differs in returns \(at 2020-01-08\)\."):
        lb.backtest(series, "ewma", returns=other, out=tmp_path)
    with pytest.raises(lb.DataError, match="differs in weights"):
        lb.backtest(series, "ewma", returns=returns, weights=[1, 1, 2], out=tmp_path)


@given(st.integers(0, 10**6), st.integers(2, 40))
def test_a_fingerprint_tells_rounding_from_a_change_in_any_units(seed, n):
    rng = np.random.default_rng(seed)
    draws = rng.normal(size=(12, n, 2 * n)) * 10 ** rng.uniform(-8, 8, size=(n, 1))
    cov = draws @ draws.mT
    cov[0, 1] = cov[0, :, 1] = np.nan
    saved = of_matrices(cov)
    assert not changed_rows(saved, of_matrices(rounded(cov))).any()
    period, (i, j) = rng.integers(1, 12), rng.integers(n, size=2)
    cov[period, [i, j], [j, i]] += 1e-6 * np.sqrt(cov[period, i, i] * cov[period, j, j])
    assert np.flatnonzero(changed_rows(saved, of_matrices(cov))) == [period]


@pytest.fixture(params=[1, 2])
def released(request, tmp_path):
    """The arguments that made a release's folder, with a copy of it that lacks one window."""
    here = Path(__file__).parent
    folder = shutil.copytree(here / f"folder-format{request.param}", tmp_path / "run")
    (folder / "windows" / "model0-window1.npz").unlink()
    with np.load(here / "folder-data.npz") as saved:
        cov = labelled(saved["cov"], pd.Index(saved["time"]), saved["assets"].tolist())
        returns = saved["returns"]
    options = {"cov": cov, "train": 230, "refit_every": 5, "out": folder, "n_jobs": 1}
    if request.param == 1:
        return options | {"models": ["paper", "caw"], "method": "ml"}
    portfolio = {"returns": returns, "weights": [0.5, 0.3, 0.2], "levels": 0.05}
    return options | portfolio | {"models": ["robust", "scalar", "ewma", "gjr-garch"]}


def check_resumes(options):
    saved = pd.read_csv(options["out"] / "losses.csv")
    losses = lb.backtest(**options).losses
    assert_allclose(losses.sel(loss="qlike").values.ravel(), saved["qlike"], rtol=1e-5)


def test_a_released_folder_resumes_and_from_then_on_survives_rounding(released, ran):
    check_resumes(released)
    check_resumes(released | {"cov": rounded(released["cov"])})
    assert len(ran) == 1
    with pytest.raises(lb.DataError, match="differs in models"):
        lb.backtest(**released, corrections="delta")


def test_a_released_folder_with_other_bits_is_judged_by_its_results(released):
    changed = released["cov"].copy(deep=True)
    changed[100, 0, 0] *= 1.01
    with pytest.raises(lb.DataError, match="differs in data"):
        lb.backtest(**released | {"cov": changed})
    check_resumes(released | {"cov": rounded(released["cov"])})


def test_other_files_are_left_alone(series, tmp_path):
    (tmp_path / "losses.csv").write_text("mine")
    with pytest.raises(lb.DataError, match="holds other files"):
        lb.backtest(series, "ewma", out=tmp_path)
    with pytest.raises(lb.DataError, match="as a folder"):
        lb.backtest(series, "ewma", out=tmp_path / "losses.csv")
    assert [item.read_text() for item in tmp_path.iterdir()] == ["mine"]
