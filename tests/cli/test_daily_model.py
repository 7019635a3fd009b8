"""The model daily from the command line: closes in, a covariance out."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.cli import main

FIT = "fit --model daily --method map --out fit.nc"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, closes):
    monkeypatch.chdir(tmp_path)
    closes[:-5].to_csv("closes.csv")
    closes[-6:].to_csv("new.csv")
    np.log(closes).diff()[1:-5].to_csv("returns.csv")

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


@pytest.mark.slow
@pytest.mark.slow
def test_prices_and_returns_give_what_python_gives(run, closes):
    returns = np.log(closes).diff()[1:]
    fit = lb.LogBEKK.named("daily").fit(returns=returns[:-5], method="map")
    assert "495 periods" in run(f"{FIT} --returns returns.csv").out
    found = json.loads(run("covariance fit.nc --horizon 2 --json").out)
    assert_allclose(found["covariance"], fit.covariance(2), rtol=1e-4)

    run(f"{FIT} closes.csv --json")
    run("forecast fit.nc --new new.csv --save fit.nc")
    run("covariance fit.nc --out cov.csv")
    expected = fit.update(returns=returns[-5:]).covariance()
    assert_allclose(pd.read_csv("cov.csv", index_col=0), expected, rtol=1e-4)
    assert "already holds" in run("forecast fit.nc --returns returns.csv").err
    assert len(run("simulate --fit fit.nc --periods 30").out.splitlines()) == 31


@pytest.mark.slow
def test_a_synchronised_fit_is_continued_from_the_whole_history(run, closes):
    run(f"{FIT} closes.csv --synchronize --json")
    assert "whole history" in run("forecast fit.nc --new new.csv", 2).err
    closes.to_csv("all.csv")
    run("forecast fit.nc --new all.csv --save fit.nc")
    assert_allclose(lb.load("fit.nc").returns, lb.period_returns(closes, synchronize=True))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{FIT} returns.csv", "--returns"),
        (f"{FIT} --returns closes.csv", "look like prices"),
        (f"{FIT} closes.csv --returns returns.csv", "Give one of them"),
        (FIT, "Give one of them"),
        (f"{FIT} closes.csv --layout full", "for a file of matrices"),
        ("fit --returns returns.csv", "--model daily"),
    ],
)
def test_mixed_up_files_are_refused(run, line, message):
    assert message in run(line, 2).err
