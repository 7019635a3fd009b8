"""The manual: its examples run, its links lead somewhere, and its reference is complete."""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayes_logbekk as lb
from bayes_logbekk.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```(?:{language})\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)


@each_page
@pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
    plt.close("all")
    for text in blocks(page, "toml"):
        assert lb.LogBEKK(**tomllib.loads(text)).methods
    for text in blocks(page, "sh|console"):
        for line in re.findall(r"\blogbekk (.*)", text.replace("\\\n", " ")):
            assert build_parser().parse_args(shlex.split(line.split(">")[0], comments=True)).run


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [
        page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme
    ] == []


def test_the_reference_has_every_public_name_and_flag():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    classes = [getattr(lb, name) for name in ("LogBEKK", "Fit", "Backtest", "Diagnosis", "Prior")]
    members = [name for kind in classes for name in dir(kind) if not name.startswith("_")]
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = [
        a.option_strings[0] for c in commands.values() for a in c._actions[1:] if a.option_strings
    ]
    names = [*lb.__all__, *members, *commands, *flags]
    assert [name for name in names if not re.search(rf"(?<![\w-]){name}(?![\w-])", text)] == []
    assert all(inspect.getdoc(getattr(lb, name)) for name in lb.__all__)
