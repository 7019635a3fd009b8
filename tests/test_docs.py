"""The manual's pages: their examples print what the page shows, and their links lead somewhere.

A page's ``python`` and ``bash`` blocks run in order, in one empty folder. A ``text`` block directly
after one is what it prints, this package's warnings included, on a terminal 80 columns wide.
``sh`` and ``console`` blocks do not run, but their ``logbekk`` commands must parse.

``<!-- not run -->`` before a block
    It needs the reader's own files, or takes minutes.
``<!-- varies -->`` before a block
    Its output comes from a sampler, whose draws differ between processors, so it must only run.
``<!-- slow -->`` anywhere
    The page runs only under ``-m slow``.

To write the real output into a page: ``pytest -n0 -m "" tests/test_docs.py -k NAME --renew``.
That also renews each picture that the page both saves and shows.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sysconfig
import tomllib
import warnings
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import pytest
from PIL import Image

import bayes_logbekk as lb
from bayes_logbekk.cli import build_parser, main
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.model.dynamics import DYNAMICS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [page for page in PAGES if "_build" not in page.parts]

BODY = r"(?:(?!```).*\n)*"
EXAMPLE = re.compile(
    rf"^(?P<source>(?:<!-- (?P<mark>not run|varies) -->\n+)?"
    rf"```(?P<language>python|bash)\n(?P<code>{BODY})```\n)"
    rf"(?:\n*```text\n(?P<shown>{BODY})```\n)?",
    flags=re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+\.\d+(?:e[+-]?\d+)?)")


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n({BODY})```", text_of(page), flags=re.MULTILINE)


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Beside(io.TextIOBase):
    """Standard error: it shows on the terminal, but draws no progress bar there."""

    def __init__(self, terminal):
        self.write = terminal.write


def run_python(code, namespace):
    def show(message, category, *_):
        if issubclass(category, lb.LogBEKKWarning):
            print(f"{category.__name__}: {message}")

    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("always", lb.LogBEKKWarning)
        warnings.showwarning = show
        exec(compile(code, "<example>", "exec"), namespace)
    plt.close("all")
    return printed.getvalue()


def run_bash(code):
    """Plain ``logbekk`` commands run in this process, which saves their imports."""
    lines = [line for line in code.replace("\\\n", " ").splitlines() if line.split("#")[0].strip()]
    if any(re.search(r"[|;&<>$*`]", line.split(" #")[0]) or line[0] == " " for line in lines):
        lines = [code]
    terminal, failed = Terminal(), False
    for line in lines:
        if line is not code and line.startswith("logbekk "):
            with contextlib.redirect_stdout(terminal), contextlib.redirect_stderr(Beside(terminal)):
                failed |= main(shlex.split(line, comments=True)[1:]) != 0
        else:
            done = subprocess.run(
                ["bash", "-ec", line], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )
            terminal.write(done.stdout)
            failed |= done.returncode != 0
    return terminal.getvalue(), failed


def agree(shown, printed):
    """Whether two outputs have the same words, and decimals within 1% or 1 in the last place."""
    ours, theirs = (NUMBER.split(text) for text in (shown, printed))
    if [words.split() for words in ours[::2]] != [words.split() for words in theirs[::2]]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        digits, _, exponent = one.partition("e")
        last_place = 10.0 ** (int(exponent or 0) - len(digits.split(".")[1]))
        if float(other) != pytest.approx(float(one), rel=0.01, abs=1.01 * last_place):
            return False
    return True


def test_outputs_agree_up_to_rounding_and_no_further():
    assert agree("a   0.25\nb 1.50e-03", "a 0.26 \nb  1.51e-03\n")
    assert not agree("a 0.25", "a 0.27")
    assert not agree("a 0.25", "b 0.25")
    assert not agree("a 1.5e-03", "a 1.5e-04")
    assert not agree("240 periods", "241 periods")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * ("<!-- slow -->" in text_of(page)))
        for page in PAGES
        if EXAMPLE.search(text_of(page))
    ],
    ids=name_of,
)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    plt.switch_backend("agg")
    renew, namespace = request.config.getoption("--renew"), {"__name__": "__main__"}

    def checked(example):
        code, shown = example["code"], example["shown"] or ""
        if example["mark"] == "not run":
            return example[0]
        if example["language"] == "python":
            printed = run_python(code, namespace)
        else:
            printed, failed = run_bash(code)
            assert not failed or "error:" in shown, f"{code}\n{printed}"
        printed = "".join(f"{line.rstrip()}\n" for line in printed.strip("\n").splitlines())
        assert not re.search(r"\[\d+ rows x \d+ columns\]", printed), f"Cut short:\n{printed}"
        if not renew and example["mark"] != "varies":
            assert agree(shown, printed), f"{code}\nprints\n{printed}\nand the page shows\n{shown}"
        return example["source"] + (f"\n```text\n{printed}```\n" if printed else "")

    # A page may register a dynamics of its own.
    with mock.patch.dict(DYNAMICS):
        renewed = EXAMPLE.sub(checked, text_of(page))
    if renew:
        page.write_text(renewed, encoding="utf-8")
        for picture in map(Path, re.findall(r"\]\(([^)]*\.png)\)", renewed)):
            if Path(picture.name).exists():
                # A palette makes the file far smaller.
                image = Image.open(picture.name).convert("RGB")
                image.quantize(256, Image.Quantize.MAXCOVERAGE).save(page.parent / picture)


@each_page
def test_commands_and_model_files_parse(page):
    for text in blocks(page, "toml"):
        values = tomllib.loads(text)
        if "weights" in values:
            assert JobOptions.checked(values, None).weights
        else:
            assert lb.LogBEKK(**values).methods
    for text in blocks(page, "sh|console|bash"):
        for line in re.findall(r"(?<![\w-])logbekk ([^\n|>;&]*)", text.replace("\\\n", " ")):
            if "--help" not in (words := shlex.split(line, comments=True)):
                assert build_parser().parse_args(words).run


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("folder", ["guides", "models", "studies"])
def test_every_page_is_in_its_index(folder):
    index = ROOT / "docs" / folder / "index.md"
    pages = [page.name for page in index.parent.glob("*.md") if page != index]
    assert [name for name in pages if f"]({name})" not in text_of(index)] == []
