import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.evaluate.backtest import workers

OPTIONS = {"models": ["ewma", "log-har-drd"], "refit_every": 22, "horizons": (1, 3)}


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


def test_the_losses_are_written_as_a_table(series, tmp_path):
    result = lb.backtest(series, **OPTIONS, out=tmp_path / "new" / "run")
    table = pd.read_csv(tmp_path / "new" / "run" / "losses.csv")
    assert list(table) == ["model", "horizon", "time", "qlike", "frobenius", "gmv"]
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


@pytest.mark.filterwarnings("ignore:.*was begun by version")
def test_a_folder_of_the_first_release_resumes(example, tmp_path, ran):
    folder = shutil.copytree(Path(__file__).parent / "folder-format1", tmp_path / "run")
    saved = pd.read_csv(folder / "losses.csv")
    (folder / "windows" / "model0-window1.npz").unlink()
    options = {"train": 230, "refit_every": 5, "method": "ml", "out": folder}
    result = lb.backtest(example, ["paper", "caw"], **options)
    assert len(ran) == 1
    assert_allclose(result.losses.sel(loss="qlike").values.ravel(), saved["qlike"], rtol=1e-6)
    with pytest.raises(lb.DataError, match="differs in models"):
        lb.backtest(example, ["paper", "caw"], corrections="delta", **options)


def test_other_files_are_left_alone(series, tmp_path):
    (tmp_path / "losses.csv").write_text("mine")
    with pytest.raises(lb.DataError, match="holds other files"):
        lb.backtest(series, "ewma", out=tmp_path)
    with pytest.raises(lb.DataError, match="as a folder"):
        lb.backtest(series, "ewma", out=tmp_path / "losses.csv")
    assert [item.read_text() for item in tmp_path.iterdir()] == ["mine"]
