import json

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import main


@pytest.fixture
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2024-01-02", periods=72, freq="h")
    steps = np.random.default_rng(0).normal(size=(72, 2)) / 100
    table = pd.DataFrame(np.exp(steps.cumsum(axis=0)), times, ["B", "A"])
    table.to_csv("prices.csv")
    return table


def test_prices(prices, capsys):
    flags = "--period D --interval 2h --subsamples 2 --overnight --out rc.parquet --json"
    assert main(["realized", "prices.csv", *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["periods"] == 3
    expected = lb.realized(prices, interval="2h", subsamples=2, overnight=True)
    assert lb.read("rc.parquet").equals(expected)


def test_signals(prices, capsys):
    assert main(["realized", "prices.csv", "--window", "12", "--out", "rc.csv"]) == 0
    assert "6 periods of 2 assets" in capsys.readouterr().out
    assert lb.read("rc.csv").equals(lb.windowed(prices, 12))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--period D --out prices.csv", "overwrite the input"),
        ("--out rc.csv --returns-out prices.csv", "overwrite the input"),
        ("--out rc.csv --returns-out rc.csv", "also uses it"),
        ("--window 12 --out rc.csv --returns-out r.csv", "--returns-out goes with --period"),
        ("--period D --out rc.json", "must end in"),
        ("--period fortnight --out rc.csv", "Valid choices"),
        ("--window 12 --overnight --out rc.csv", "--overnight goes with --period"),
        ("--window 0 --out rc.csv", "at least 2"),
    ],
)
def test_refusals(prices, capsys, tmp_path, flags, message):
    assert main(["realized", "prices.csv", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["prices.csv"]


def test_the_class_column_of_an_eeg_is_left_out(shared, tmp_path, capsys):
    file, out = str(shared / "data" / "eeg14.csv"), str(tmp_path / "rc.csv")
    assert main(["realized", file, "--window", "128", "--out", out]) == 0
    assert "class" in capsys.readouterr().err
    assert lb.read(out).shape == (117, 14, 14)


def test_a_file_for_each_asset_with_returns(prices, capsys):
    for name in prices:
        prices[name].rename("close").to_csv(f"{name}_1h.csv")
    flags = "--session 02:00-22:00 --tz Europe/Rome --data-tz UTC --out rc.csv --returns-out r.csv"
    assert main(["realized", "B_1h.csv", "A_1h.csv", *flags.split()]) == 0
    assert "their returns to r.csv" in capsys.readouterr().out
    session = prices.between_time("01:00", "21:00")
    assert lb.read("rc.csv").equals(lb.realized(session))
    closes = np.log(session.groupby(session.index.date).last())
    np.testing.assert_allclose(pd.read_csv("r.csv", index_col=0)[1:], closes.diff()[1:])
