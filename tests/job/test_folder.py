"""The folder loses nothing, whatever stops a run, and one of an earlier release goes on."""

import errno
import json
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.job import folder

SAVED = Path(__file__).parent / "saved"


def contents(place):
    return {path.name: path.read_bytes() for path in place.iterdir()}


@pytest.fixture
def desk(tmp_path):
    """A folder of format 1 after three mornings, the last on the 139th day of the market."""
    (tmp_path / "desk").mkdir()
    shutil.copy(SAVED / "format1.zip", tmp_path / "desk" / folder.KEPT)
    return tmp_path / "desk"


def test_a_folder_of_format_1_goes_on_with_its_record(run, market, desk):
    result = run(market[-1:])
    assert result.new_days == ["2024-07-12"]
    np.testing.assert_allclose(result.fit.returns, np.log(market).diff()[1:], atol=1e-12)
    expected = pd.read_csv(SAVED / "format1-history.csv")
    history = pd.read_csv(desk / "history.csv")[: len(expected)]
    columns = ["measure", "level", "asset", "value", "origin"]
    pd.testing.assert_frame_equal(history[columns], expected[columns])
    assert history.query("measure == 'volatility'")["result"].notna().all()
    assert pd.read_csv(desk / "revisions.csv")["asset"].tolist() == ["A"]


@pytest.mark.slow
def test_the_same_run_twice_changes_nothing_but_a_lost_file(run, market, desk):
    first = run(market[-5:])
    before = contents(desk)
    again = run(market[-5:])
    assert not again.changed and not again.new_days and not again.news
    assert contents(desk) == before
    assert again.risk.identical(first.risk)
    (desk / "history.csv").unlink()
    assert run(market).changed
    pd.testing.assert_frame_equal(run(market).history, first.history)


@pytest.mark.slow
def test_a_full_disk_or_a_refusal_changes_nothing(run, market, desk, monkeypatch):
    with pytest.raises(lb.SpecError):
        run(market[-1:], {"E": 1})
    before = contents(desk)
    assert before[folder.KEPT] == (SAVED / "format1.zip").read_bytes()

    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="no space left"):
        run(market[-1:])
    assert contents(desk) == before


@pytest.mark.slow
def test_a_run_that_is_stopped_between_its_renames_has_kept_the_day(run, market, desk, monkeypatch):
    replace = Path.replace

    def stopped(path, target):
        if target.name == "risk.csv":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", stopped)
        with pytest.raises(KeyboardInterrupt):
            run(market[-1:])
    assert run(market[-2:-1]).origin == "2024-07-12"
    assert set(pd.read_csv(desk / "risk.csv")["origin"]) == {"2024-07-12"}


@pytest.mark.slow
def test_two_runs_at_once_both_keep_their_prices(run, market, desk):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, [market[-1:][["A", "B"]], market[-1:][["C", "D"]]]))
    returns = lb.load(desk / "fit.nc").returns
    np.testing.assert_allclose(returns.iloc[-1], np.log(market).diff().iloc[-1])


def test_what_is_not_ours_or_is_damaged_is_refused(run, market, desk, tmp_path):
    with pytest.raises(lb.DataError, match="the run reads"):
        run(desk)
    with zipfile.ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("run.json", json.dumps({"format": 99, "version": "9"}))
    content = bytearray((desk / folder.KEPT).read_bytes())
    content[len(content) // 2] ^= 1
    newer = (tmp_path / "newer.zip").read_bytes()
    for wrong, message in ((content, "damaged"), (content[:999], "damaged"), (newer, "Upgrade")):
        (desk / folder.KEPT).write_bytes(wrong)
        with pytest.raises(lb.DataError, match=message):
            run(market)
    (desk / folder.KEPT).rename(desk / "history.csv")
    with pytest.raises(lb.DataError, match="not a run's to replace"):
        run(market)
