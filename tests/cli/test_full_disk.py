"""A limit on the size of files stands in for a full disk: writes fail part of the way through."""

import gc
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import main

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
        # A writer that was left open fails again when it is collected.
        gc.collect(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "command",
    [
        "forecast fit.nc --new rc.csv --save out.nc",
        *(
            f"forecast fit.nc --horizon 40 --paths 100 --out out.{kind}"
            for kind in ("csv", "parquet", "xlsx", "nc", "tex")
        ),
        "risk fit.nc --out out.xlsx",
    ],
)
def test_one_message_status_2_and_the_old_file(command, ml_fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ml_fit.save("fit.nc")
    lb.write(ml_fit.cov, "rc.csv")
    target = Path(command.split()[-1])
    target.write_text("old")
    with room_for(4000):
        status = main(command.split())
    errors = [line for line in capsys.readouterr().err.splitlines() if line.startswith("error")]
    assert status == 2
    assert errors == [
        f"error: Cannot write {target}: file too large. Any file of that name is as it was."
    ]
    assert target.read_text() == "old"
    assert not list(tmp_path.glob(".*.part*"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_is_redirected_to_a_full_disk(monkeypatch, capsys):
    with Path("/dev/full").open("w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        assert main(["models"]) == 2
    assert "No space left" in capsys.readouterr().err
