"""`logbekk run`, with its report."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import main


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_a_breach_is_printed_and_stands_in_the_report(closes, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    closes[:-1].to_csv("history.csv")
    (0.9 * closes[-2:-1]).set_axis(closes.index[-1:]).to_csv("day.csv")
    flags = ["--weights", "SP500=600,WTI=400", "--out", "desk", "--horizon", "2"]
    assert main(["run", "history.csv", *flags]) == 0
    assert "The model is daily" in capsys.readouterr().out
    assert main(["run", "day.csv", *flags]) == 0
    assert "was -100.0, a breach of the value at risk" in capsys.readouterr().out
    page = (tmp_path / "desk" / "report.html").read_text(encoding="utf-8")
    assert "It was breached on 1 of 1 day" in page

    # The saved fit gives the same figures to the other commands.
    risk = lb.load("desk/fit.nc").risk({"SP500": 600, "WTI": 400}, compound=True)
    written = pd.read_csv("desk/risk.csv").query("measure == 'value_at_risk'")
    np.testing.assert_allclose(written["value"], risk["value_at_risk"])

    status = main(["run", "day.csv", *flags, "--json", "--strict"])
    printed = json.loads(capsys.readouterr().out)
    assert (printed["new_days"], printed["changed"], printed["news"]) == ([], False, [])
    assert status == 3 * written["findings"].notna().any()
    with pytest.warns(lb.DataWarning, match="No new day"):
        assert not lb.run("day.csv", {"SP500": 600, "WTI": 400}, "desk", horizon=2).changed
