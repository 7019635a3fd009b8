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


def test_a_new_process_writes_the_page_without_pymc(saved, nuts_fit):
    code = (
        "import sys; from bayes_logbekk.cli import main; "
        "code = main('report fit.nc --assets WTI --horizon 3 --json'.split()); "
        "assert not {'pymc', 'pytensor'} & set(sys.modules); sys.exit(code)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "Wrote report.html.\n")
    verdict = nuts_fit.diagnose().verdict
    assert json.loads(done.stdout) == {"report": "report.html", "ok": False, "verdict": verdict}
    page = (saved / "report.html").read_text(encoding="utf-8")
    assert verdict in page and "step 3" in page and "The panels show WTI" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.nc", "Cannot read absent.nc"),
        ("fit.nc --out fit.nc", "also uses it"),
        ("fit.nc --out absent/report.html", "does not exist"),
        ("fit.nc --assets Gold", "Valid choices: SP500, NASDAQ, WTI"),
        ("fit.nc --horizon 0", "horizon must be"),
    ],
)
def test_bad_input_exits_with_one_message_and_writes_nothing(saved, capsys, arguments, message):
    assert main(["report", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert [file.name for file in saved.iterdir()] == ["fit.nc"]
