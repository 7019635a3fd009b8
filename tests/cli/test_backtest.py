import json

import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import main
from bayes_logbekk.core import spd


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


def test_bad_input_exits_with_one_message(file, capsys):
    assert main(["backtest", file, "--models", "caw", "--horizons", "500"]) == 2
    out, err = capsys.readouterr()
    assert not out and err.startswith("error: No forecast 500 steps") and err.count("\n") == 1


@pytest.mark.parametrize(("flag", "value"), [("--train", "60%"), ("--horizons", "1.5")])
def test_a_value_of_the_wrong_kind_gets_an_example(file, capsys, flag, value):
    with pytest.raises(SystemExit, match="2"):
        main(["backtest", file, flag, value])
    assert "such as" in capsys.readouterr().err
