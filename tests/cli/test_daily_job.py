"""forecast and risk, as an unattended job runs them."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.cli import main
from bayes_logbekk.core.files import locked

JOB = "forecast fit.nc --new today.csv --returns r.csv --save fit.nc --horizon 3 --out next.csv"


@pytest.fixture(scope="module")
def days(example):
    """The example on weekdays up to Friday 1 March 2024, made-up returns, and a fit to 230."""
    cov = example.assign_coords(time=pd.bdate_range(end="2024-03-01", periods=240)).drop_attrs()
    shocks = np.random.default_rng(1).normal(size=(240, 3))
    values = np.matvec(np.linalg.cholesky(cov.values), shocks)
    returns = pd.DataFrame(values, cov["time"].to_index(), cov["row"].values)
    return cov, returns, lb.LogBEKK.named("robust").fit(cov[:230], "map", returns=returns[:230])


@pytest.fixture(scope="module")
def saved(days, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    days[2].save(path)
    return path.read_bytes()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, days, saved):
    cov, returns, _ = days
    monkeypatch.chdir(tmp_path)
    Path("fit.nc").write_bytes(saved)
    lb.write(cov[230:231], "today.csv")
    lb.write(returns[230:231], "r.csv")

    def run(line, code=0, terminal=False):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


@pytest.mark.slow
@pytest.mark.parametrize("first", [230, 225])
def test_the_same_command_twice_gives_the_same_bytes(run, days, first):
    lb.write(days[0][first:231], "today.csv")
    outputs = [(run(f"{JOB} --json").out, Path("next.csv").read_bytes()) for _ in range(2)]
    assert outputs[0] == outputs[1]
    assert lb.load("fit.nc").returns.equals(days[1][:231])


def test_output_names_its_origin_quantity_units_and_dates(run):
    output, table = json.loads(run(f"{JOB} --json").out), pd.read_csv("next.csv")
    assert list(table) == [
        "horizon", "row", "col", "mean", "lower", "upper", "origin", "quantity", "units", "date",
    ]  # fmt: skip
    assert output["date"] == ["2024-02-20", "2024-02-21", "2024-02-22"] == [*table["date"].unique()]
    assert {output["origin"], *table["origin"]} == {"2024-02-19"}
    assert_allclose(lb.read("next.csv"), output["mean"])


def test_other_matrices_or_returns_for_a_held_period_are_refused(run, days):
    run(JOB)
    before = Path("fit.nc").read_bytes()
    lb.write(days[1][230:231] * [1, 1, -1], "r.csv")
    assert "other values for WTI in 2024-02-19" in run(JOB, 2).err
    lb.write(1.1 * days[0][230:231], "today.csv")
    assert "other values for 2024-02-19" in run(JOB, 2).err
    assert Path("fit.nc").read_bytes() == before


@pytest.mark.slow
def test_returns_that_come_a_run_late_fill_their_gap(run, days):
    cov, returns, fit = days
    assert "count as missing" in run(JOB.replace("--returns r.csv", "")).err
    expected = fit.update(cov[230:231], returns[230:231]).forecast(3)["mean"]
    assert_allclose(json.loads(run(f"{JOB} --json").out)["mean"], expected)
    assert lb.load("fit.nc").returns.equals(returns[:231])


@pytest.mark.slow
def test_a_robust_fit_takes_a_day_that_lacks_an_asset(run, days):
    today = days[0][230:231].copy(deep=True)
    today[0, 2, :] = today[0, :, 2] = np.nan
    lb.write(today, "today.csv")
    run(f"{JOB} --bad-periods raise", 2)
    assert run(JOB).out == run(JOB).out
    assert lb.load("fit.nc").screened["completed"].iloc[-1] == "WTI"


@pytest.mark.slow
def test_a_run_waits_for_another_and_adds_to_what_that_saved(run, days):
    cov, returns, fit = days
    lb.write(cov[231:232], "today.csv")
    lb.write(returns, "r.csv")
    second = threading.Thread(target=main, args=[JOB.split()])
    with locked("fit.nc"):
        second.start()
        second.join(1)
        assert second.is_alive()
        fit.update(cov[230:231], returns).save("fit.nc")
    second.join()
    assert lb.load("fit.nc").returns.equals(returns[:232])


@pytest.mark.slow
@pytest.mark.parametrize(
    "runs", [[[231], [230]], pytest.param([[233], [230, 231, 232, 234]], marks=pytest.mark.slow)]
)
def test_runs_in_any_order_lose_no_period(run, days, runs):
    cov, returns, fit = days
    for periods in runs:
        lb.write(cov[periods], "today.csv")
        lb.write(returns.iloc[periods], "r.csv")
        output = run(f"{JOB} --json")
    assert "had passed over 2024-02-" in output.err
    end = max(map(max, runs)) + 1
    expected = fit.update(cov[230:end], returns[230:end]).forecast(3)["mean"]
    assert_allclose(json.loads(output.out)["mean"], expected)
    assert lb.load("fit.nc").returns.equals(returns[:end])


def test_a_gap_among_the_fitted_periods_stays(days):
    cov = days[0]
    later = lb.LogBEKK("scalar").fit(cov[:230].drop_isel(time=228), "ml").update(cov[230:232])
    with pytest.raises(lb.DataError, match="before its last one"):
        later.update(cov[228:229])


@pytest.mark.slow
def test_a_kill_while_saving_leaves_the_old_fit_and_no_lock(run):
    code = (
        "import os; from bayes_logbekk.cli import main; from bayes_logbekk.io import netcdf;"
        "netcdf.write_sealed = lambda _, path, __: (path.write_text('half'), os._exit(9));"
        "main()"
    )
    assert subprocess.run([sys.executable, "-c", code, *JOB.split()]).returncode == 9
    assert len(lb.load("fit.nc").cov) == 230
    run(JOB)
    assert len(lb.load("fit.nc").cov) == 231


@pytest.mark.slow
def test_a_terminal_gets_volatilities_or_one_line_and_a_pipe_the_covariances(run, days):
    shown = run("forecast fit.nc --horizon 22 --annualize", terminal=True).out
    volatility = days[2].forecast(quantity="volatility")["mean"].sel(asset="WTI").item()
    assert f"{volatility * np.sqrt(252):.4g}" in shown
    assert "2024-02-19 to 2024-03-19" in shown
    assert len(shown.splitlines()) < 12
    assert run("forecast fit.nc").out.startswith("Forecast of the covariance")
    output = run(JOB, terminal=True)
    assert (len(output.out.splitlines()), output.err) == (1, "")
    assert lb.read("next.csv").shape == (3, 3, 3)


def test_risk_gives_what_python_gives(run, days):
    Path("book.csv").write_text("ticker,weight\nSP500,0.8\nWTI,-0.2\n")
    expected = days[2].risk([0.8, 0, -0.2], [0.01, 0.1], 2)
    line = "risk fit.nc --weights book.csv --levels 0.01,0.1 --horizon 2"
    output = json.loads(run(f"{line} --json --out risk.csv").out)
    table = pd.read_csv("risk.csv").set_index("measure")
    for name in ("volatility", "expected_shortfall", "contributions"):
        assert_allclose(output[name], expected[name])
        assert_allclose(table.loc[name, "value"], expected[name])
    assert f"{expected['value_at_risk'][0].item():#.4g} ±" in run(line).out
    assert "also uses it" in run(f"{line} --out book.csv", 2).err
    assert "absent.csv" in run("risk fit.nc --weights absent.csv", 2).err
