import json

import pytest

from bayes_logbekk.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.csv").write_text("x,flag,MV\nWTI,L,600\nSP500,S,400\nCash,,5\n")
    return tmp_path


def test_a_doubt_and_the_flag_that_settles_it(folder, capsys):
    assert main(["inspect", "book.csv"]) == 2
    assert "--book-columns side=flag" in capsys.readouterr().err
    assert main(["inspect", "book.csv", "--book-columns", "side=flag", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["positions"] == {"WTI": 600, "SP500": -400}
    assert report["reading"]["columns"] == "asset=x, side=flag, value=MV"


def test_risk_reads_the_book_as_inspect_shows_it(folder, ml_fit, capsys):
    ml_fit.save("fit.nc")
    assert main(["inspect", "book.csv", "--fit", "fit.nc", "--book-columns", "side=flag"]) == 0
    assert "600.0 long and 400.0 short" in capsys.readouterr().out
    assert (
        main(["risk", "fit.nc", "--weights", "book.csv", "--columns", "side=flag", "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["weights"] == [-400, 0, 600]
