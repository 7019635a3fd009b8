import json
import subprocess
import sys

import pytest

from bayes_logbekk.cli import main


@pytest.fixture
def saved(nuts_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nuts_fit.save("fit.nc")
    return tmp_path


@pytest.mark.slow
def test_a_new_process_writes_the_page_without_pymc(saved, nuts_fit):
    code = (
        "import sys; from bayes_logbekk.cli import main; "
        "code = main('report fit.nc --assets WTI --horizon 3 --json'.split()); "
        "assert not {'pymc', 'pytensor'} & set(sys.modules); sys.exit(code)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "Wrote report.html.\n")
    verdict = nuts_fit.diagnose().verdict
    printed = json.loads(done.stdout)
    assert printed.items() >= {"report": "report.html", "ok": False, "verdict": verdict}.items()
    page = (saved / "report.html").read_text(encoding="utf-8")
    assert verdict in page and "step 3" in page and "The panels show WTI" in page
    assert printed["reliable"] and printed["reliability"].split(",")[0] in page


def test_title_weights_and_annualize_reach_the_page(saved, nuts_fit, monkeypatch, capsys):
    monkeypatch.setattr("bayes_logbekk.report.page.figures_of", lambda *_: {})
    (saved / "book.csv").write_text("ticker,weight\nWTI,1\n")
    flags = ["--title", "Oil book", "--weights", "book.csv", "--annualize", "--json"]
    assert main(["report", "fit.nc", *flags]) == 0
    page = (saved / "report.html").read_text(encoding="utf-8")
    yearly = (12 * nuts_fit.forecast(paths=100)["mean"][0, 2, 2].item()) ** 0.5
    assert "<h1>Oil book</h1>" in page and f'class="figure">{yearly:.1f}%<' in page
    assert json.loads(capsys.readouterr().out)["reliability"].split(",")[0] in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.nc", "Cannot read absent.nc"),
        ("fit.nc --out fit.nc", "also uses it"),
        ("fit.nc --out absent/report.html", "does not exist"),
        ("fit.nc --assets Gold", "Valid choices: SP500, NASDAQ and WTI"),
        ("fit.nc --weights Gold=1", "Unknown asset 'Gold' in weights"),
        ("fit.nc --weights w.csv --out w.csv", "also uses it"),
        ("fit.nc --annualize 0", "annualize must be"),
        ("fit.nc --horizon 0", "horizon must be"),
    ],
)
def test_bad_input_exits_with_one_message_and_writes_nothing(saved, capsys, arguments, message):
    assert main(["report", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert [file.name for file in saved.iterdir()] == ["fit.nc"]
