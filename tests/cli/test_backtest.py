import json
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import main
from bayes_logbekk.core import spd
from bayes_logbekk.io.returns import as_returns


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "rc.csv"
    pd.DataFrame(spd.vech(lb.example().values)).add_prefix("V").to_csv(path, index=False)
    return str(path)


def test_json_has_the_numbers_of_the_library(file, capsys, tmp_path):
    flags = "--models caw,ewma, log-har-drd --horizons 1 3 --train 150 --refit-every 50 --json"
    flags += " --window rolling --loss gmv --out"
    assert main(["backtest", file, *flags.split(), str(tmp_path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = lb.backtest(
        lb.read(file),
        ["caw", "ewma", "log-har-drd"],
        horizons=(1, 3),
        train=150,
        refit_every=50,
        window="rolling",
    ).summary(loss="gmv")
    pd.testing.assert_frame_equal(pd.DataFrame(printed["summary"]), expected.reset_index())
    assert printed["held_out"]["periods"] == 90 and printed["failures"] == []
    assert (tmp_path / "losses.csv").is_file()


def test_the_table_has_a_row_for_each_model(file, capsys):
    assert main(["backtest", file, "--models", "paper", "caw", "--method", "ml"]) == 0
    out, err = capsys.readouterr()
    qlike = lb.backtest(lb.read(file), "caw").losses.sel(loss="qlike").mean().item()
    row = next(line.split() for line in out.splitlines() if line.split()[:1] == ["caw"])
    assert float(row[2]) == pytest.approx(qlike, rel=1e-3)
    assert "paper" in out and not err


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_robust_keeps_holes_and_returns_add_value_at_risk(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cov = lb.example()
    shocks = np.random.default_rng(0).normal(size=(240, 3))
    returns = np.matvec(np.linalg.cholesky(cov.values), shocks)
    pd.DataFrame(returns, cov["time"].to_index(), cov["row"].values).to_csv("r.csv")
    cov[200, 0] = cov[200, :, 0] = np.nan
    cov[210] = np.outer(returns[210], returns[210])
    lb.write(cov, "rc.csv")
    command = "backtest rc.csv --returns r.csv --weights WTI=1,SP500=2 --levels 0.05 --models"
    assert main([*command.split(), "robust", "gjr-garch", "--json", "--plot", "b.svg"]) == 0
    printed = json.loads(capsys.readouterr().out)
    result = lb.backtest(cov, ["robust", "gjr-garch"], returns=returns, weights=[2, 0, 1])
    table = pd.DataFrame(printed["risk"]).set_index("model").drop(columns="level")
    pd.testing.assert_frame_equal(table, result.risk_summary(0.05), check_index_type=False)
    assert "log det C" in printed["qlike"] and (tmp_path / "b.svg").stat().st_size

    assert main([*command.split(), "ewma"]) == 2
    assert "--bad-periods keep" in capsys.readouterr().err
    assert main([*command.split(), "ewma", "--bad-periods", "keep"]) == 0
    out = capsys.readouterr().out
    assert "qlike: without log det C" in out and "Value at risk at 5%, on 96 periods" in out


def test_bad_input_exits_with_one_message(file, capsys):
    assert main(["backtest", file, "--models", "caw", "--horizons", "500"]) == 2
    out, err = capsys.readouterr()
    assert not out and err.startswith("error: No forecast 500 steps") and err.count("\n") == 1


@pytest.mark.parametrize(("flag", "value"), [("--train", "60%"), ("--horizons", "1.5")])
def test_a_value_of_the_wrong_kind_gets_an_example(file, capsys, flag, value):
    with pytest.raises(SystemExit, match="2"):
        main(["backtest", file, flag, value])
    assert "such as" in capsys.readouterr().err


def test_a_file_of_forecasts_a_period_left_out_and_a_plot_of_refits(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cov = lb.example()
    lb.write(cov, "rc.csv")
    lb.write(cov.shift(time=1)[100:], "last.csv")
    command = "backtest rc.csv --models caw random-walk --forecasts last.csv --refit-every 48"
    assert main(f"{command} --without 2015-08-31 --plot-params p.png --json".split()) == 0
    _, walk, last = json.loads(capsys.readouterr().out)["summary"]
    assert (last["model"], last["periods"]) == ("last", 95)
    assert last["qlike"] == pytest.approx(walk["qlike"]) and (tmp_path / "p.png").stat().st_size


def test_the_returns_are_read_and_checked_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cov = lb.example()
    lb.write(cov, "rc.csv")
    returns = np.matvec(
        np.linalg.cholesky(cov.values), np.random.default_rng(0).normal(size=(240, 3))
    )
    pd.DataFrame(returns, cov["time"].to_index(), cov["row"].values).to_csv("r.csv")
    with patch("bayes_logbekk.io.inputs.readers.as_returns", wraps=as_returns) as read:
        assert (
            main(
                ["backtest", "rc.csv", "--models", "ewma", "--returns", "r.csv", "--levels", "0.05"]
            )
            == 0
        )
    assert [call.args[0] for call in read.call_args_list] == ["r.csv"]


def test_prices_or_returns_alone_give_the_numbers_of_the_library(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = np.random.default_rng(0).normal(0, 0.01, size=(301, 3))
    days = pd.bdate_range("2020-01-01", periods=301, name="date")
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), days, ["X", "Y", "Z"])
    returns = np.log(prices).diff()[1:]
    prices.to_csv("closes.csv")
    returns.to_csv("r.csv")
    expected = lb.backtest(returns=returns, models="dcc").summary()["qlike"].item()
    for source in (["closes.csv"], ["--returns", "r.csv"]):
        assert main(["backtest", *source, "--models", "dcc", "--levels", "0.05", "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)
        assert printed["summary"][0]["qlike"] == pytest.approx(expected, rel=1e-5)
    assert main(["backtest", "--returns", "r.csv", "--models", "robust"]) == 2
    assert "matrices are needed for robust" in capsys.readouterr().err
