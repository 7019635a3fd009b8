"""demo, fit, forecast, simulate and models, as a user runs them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, example):
    monkeypatch.chdir(tmp_path)
    lb.write(example[:230], "rc.csv")
    lb.write(example[230:231], "today.csv")
    lb.LogBEKK().fit(example[:230], "ml").save("fit.nc")

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def test_demo_prints_the_three_estimators_on_a_screen_or_two(run, tmp_path, nuts_fit):
    out = run("demo --out results").out
    for expected in ("ML", "MAP", "NUTS", "R̂", "delta-literal", "posterior", "sandwich"):
        assert expected in out
    assert len(out.splitlines()) < 70
    assert_allclose(lb.load("results/fit.nc").a, nuts_fit.a)
    assert "NASDAQ" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


def test_fit_gives_programs_what_python_gives(run, example):
    output = json.loads(run("fit rc.csv --model scalar --method ml --out new.nc --json").out)
    fit = lb.LogBEKK("scalar").fit(example[:230], "ml")
    assert output["estimates"]["ml"][0]["estimate"] == pytest.approx(float(fit.a[0, 0]))
    assert lb.load("new.nc").loglik == pytest.approx(output["loglik"]["ml"])


def test_a_long_table_is_shortened_unless_all_is_asked_for(run):
    run("simulate --assets 14 --periods 60 --model scalar --out wide.csv")
    assert "median of 14 diagonal" in run("fit wide.csv --method ml").out
    assert "A14,A13" in run("fit wide.csv --method ml --all").out


def test_a_named_models_file_is_a_start_for_ones_own(run, tmp_path):
    assert [row["name"] for row in json.loads(run("models --json").out)][:3] == [
        "clustered",
        "daily",
        "forecast",
    ]
    (tmp_path / "mine.toml").write_text(run("models scalar").out, encoding="utf-8")
    assert "mine: scalar dynamics" in run("fit rc.csv --model mine.toml --method ml").out


def test_the_daily_routine(run, example):
    expected = lb.load("fit.nc").update(example[230:231]).forecast(3, random_seed=1)
    line = "forecast fit.nc --new today.csv --horizon 3 --out next.csv --save fit.nc --json"
    assert_allclose(json.loads(run(line).out)["upper"], expected["upper"])
    assert_allclose(lb.read("next.csv"), expected["mean"])
    assert len(lb.load("fit.nc").cov) == 231
    assert "--assets says how to read --new" in run("forecast fit.nc --assets WTI", 2).err
    assert "portfolio-variance" in run("forecast fit.nc --weights SP500=0.6,WTI=0.4").out


def test_a_warning_names_the_estimators_that_raised_it(run, tmp_path):
    spec = '[priors]\npersistence = { dist = "Uniform", lower = 0.98, upper = 0.999 }\n'
    (tmp_path / "mine.toml").write_text(spec)
    assert "warning: MAP: Some estimates" in run("fit rc.csv --model mine.toml --method map").err


def test_simulate_from_parameters_and_from_a_fit(run, tmp_path):
    (tmp_path / "truth.toml").write_text("a = 0.2\nb = 0.7\n")
    (tmp_path / "sim.csv").write_text(
        run("simulate --params truth.toml --periods 30 --assets X,Y").out
    )
    expected = lb.LogBEKK().simulate(30, {"a": 0.2, "b": 0.7}, assets=["X", "Y"], random_seed=1)
    assert_allclose(lb.read("sim.csv"), expected)
    output = json.loads(run("simulate --fit fit.nc --periods 2 --json").out)
    assert_allclose(output["params"]["u"], lb.load("fit.nc").u)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv", "missing.csv"),
        ("fit today.csv", "too short"),
        ("fit singular.npy", "period 7"),
        ("fit rc.csv --model best", "clustered, daily, forecast"),
        ("fit rc.csv --model hierarchical --method ml", "map, nuts"),
        ("fit rc.csv --out nowhere/fit.nc", "does not exist"),
        ("fit rc.csv --out rc.csv", "also uses it"),
        ("fit rc.csv --draws 0", "draws"),
        ("forecast rc.csv", "not a saved fit"),
        ("forecast fit.nc --out fit.nc", "also uses it"),
        ("forecast fit.nc --out next.doc", ".xlsx"),
        ("simulate --assets 1", "assets"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, example, line, message):
    singular = example.values.copy()
    singular[7] = 1 + 1e-18 * np.eye(3)
    np.save("singular.npy", singular)
    output = run(line, 2)
    assert message in output.err
    assert (output.out, output.err.count("error:")) == ("", 1)


@pytest.mark.parametrize(
    "line", ["--help", "inspect rc.csv", "forecast fit.nc --new today.csv", "risk fit.nc"]
)
def test_light_commands_never_import_pymc(run, line):
    code = (
        "import atexit, sys; from bayes_logbekk.cli import main;"
        "atexit.register(lambda: print({'pymc', 'pytensor', 'numba'} & set(sys.modules))); main()"
    )
    output = subprocess.check_output([sys.executable, "-c", code, *line.split()], text=True)
    assert output.endswith("set()\n")


@pytest.mark.parametrize(
    "name", ["bacjpm2.mat", "banks6.csv", "dji10.csv", "dj30_weekly.csv", "eeg14.csv"]
)
def test_every_published_file_goes_to_a_saved_fit(run, shared, name):
    file = str(shared / "data" / name)
    if name == "eeg14.csv":
        assert main(["realized", file, "--window", "128", "--out", "eeg.csv"]) == 0
        file = "eeg.csv"
    assert main(["fit", file, "--model", "scalar", "--method", "ml", "--out", "saved.nc"]) == 0
    assert lb.load("saved.nc").cov.equals(lb.read(file))


@pytest.mark.parametrize("command", ["fit rc.csv --method ml", "backtest rc.csv --models ewma"])
def test_a_gap_in_the_returns_is_reported_once(run, example, command):
    shocks = np.random.default_rng(0).normal(size=(230, 3, 1))
    returns = example[:230, :, 0].to_pandas()
    returns[:] = (np.linalg.cholesky(example[:230].values) @ shocks)[..., 0]
    lb.write(returns.drop(returns.index[100]), "r.csv")
    assert run(f"{command} --returns r.csv").err.count("no returns for 1 of 230") == 1
