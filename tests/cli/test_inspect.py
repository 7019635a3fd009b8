import json
import subprocess
import sys

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import main


@pytest.fixture
def cov():
    return lb.example()


def test_a_clean_file_needs_no_sampler(tmp_path, cov):
    lb.write(cov, tmp_path / "rc.csv")
    program = (
        "import sys; from bayes_logbekk.cli import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'pymc', 'pytensor', 'numba', 'arviz'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", program, "inspect", tmp_path / "rc.csv"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    for fact in ("pairs", "SP500, NASDAQ, WTI", "240, 1999-01-29 to 2018-12-28", "definite"):
        assert fact in printed
    assert "Oddities" not in printed


def test_oddities(tmp_path, cov, capsys):
    cov[10] *= 1000
    cov[20] = 20 * (np.ones((3, 3)) + 1e-9 * np.eye(3))
    cov[31] = cov[30].values
    lb.write(cov.drop_isel(time=[50, 51]), tmp_path / "rc.csv")
    assert main(["inspect", str(tmp_path / "rc.csv"), "--json"]) == 0
    gap, near, outlier, repeat = json.loads(capsys.readouterr().out)["oddities"]
    assert "2003-02-28 to 2003-05-30" in gap
    assert "near-singular" in near and "2000-09-29" in near
    assert "outliers" in outlier and "1999-11-30" in outlier
    assert "2001-08-31" in repeat


def test_bad_periods_are_all_reported(tmp_path, cov, capsys):
    cov[0, 0, 0], cov[1, 2, 2] = np.nan, -1
    lb.write(cov, path := tmp_path / "rc.csv")
    assert main(["inspect", str(path)]) == 2
    printed, error = capsys.readouterr()
    assert "missing values for SP500" in printed and "WTI is negative" in printed
    assert error.count("\n") == 1
    assert main(["inspect", str(path), "--bad-periods", "drop", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["periods"] == 238


def test_an_absent_file(tmp_path, capsys):
    assert main(["inspect", str(tmp_path / "absent.csv")]) == 2
    assert "no such file" in capsys.readouterr().err


def test_published_files(shared, capsys):
    assert main(["inspect", str(shared / "data" / "banks6.csv")]) == 0
    assert "outliers in the variance of A1" in capsys.readouterr().out
    assert main(["inspect", str(shared / "data" / "eeg14.csv")]) == 2
    assert "logbekk realized" in capsys.readouterr().err


def test_prices_and_returns_are_shown_as_they_are_read(tmp_path, plain, capsys):
    def shown(*arguments):
        assert main(["inspect", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    prices = plain.walk(plain.times(3))
    rows = plain.long(prices).set_axis(["Zeit", "Papier", "Kurs"], axis=1).assign(Ort="X")
    rows.to_csv(tmp_path / "long.csv", index=False)
    report = json.loads(shown(tmp_path / "long.csv", "--json"))
    roles = {"Zeit": "time", "Papier": "asset", "Kurs": "price", "Ort": "not used"}
    assert report["tables"][0]["columns"] == roles
    span = {"rows": 81, "first": "2024-01-22 09:30:00", "last": "2024-01-24 16:00:00"}
    assert report["assets"] == dict.fromkeys(prices, span)
    np.log(prices).diff().to_csv(tmp_path / "wide.csv")
    assert "Return        AAA, BBB and CCC" in shown(tmp_path / "wide.csv")
    assert main(["inspect", str(tmp_path / "wide.csv"), "--as", "covariances"]) == 2
    for name in prices:
        prices[name].to_frame("a").eval("b = 2 * a").to_csv(tmp_path / f"{name}.txt")
    text = shown(tmp_path / "*.txt", "--columns", "price=b", "--data-tz", "AAA=Asia/Tokyo,*=UTC")
    assert "Price         b" in text and "Asia/Tokyo" in text and "3 assets" in text
