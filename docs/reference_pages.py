"""A Sphinx extension that writes the reference's pages, from the public names and ``--help``."""

import argparse
import inspect
import os
import textwrap
from pathlib import Path
from unittest import mock

from sphinx.application import Sphinx

import bayes_logbekk as lb
from bayes_logbekk.cli import build_parser

# A name goes where the first prefix of its module stands. The last page takes all that is left.
PAGES = {
    "Data": ("io", "measures", "series", "api.examples"),
    "The model": ("api.logbekk", "model"),
    "The fit": ("api", "diagnostics", "analysis", "forecast", "core.findings"),
    "The daily job": ("job",),
    "Backtests": ("evaluate",),
    "Plots and the report": ("plots", "report"),
    "Errors and warnings": ("",),
}


def heading(text: str, rule: str) -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def python_pages() -> dict[str, str]:
    """The text of each page of Python names, by its file's name."""
    texts = {title: heading(title, "=") + ".. currentmodule:: bayes_logbekk\n\n" for title in PAGES}
    places = [(title, prefix) for title, prefixes in PAGES.items() for prefix in prefixes]

    def place(name: str) -> int:
        module = getattr(lb, name).__module__.removeprefix("bayes_logbekk.")
        return next(k for k, (_, prefix) in enumerate(places) if module.startswith(prefix))

    # Within one place, classes come first.
    for name in sorted(sorted(lb.__all__), key=place):
        thing, title = getattr(lb, name), places[place(name)][0]
        if not inspect.isclass(thing):
            entry = f".. autofunction:: {name}"
        elif issubclass(thing, Exception):
            entry = f".. autoexception:: {name}\n   :show-inheritance:"
        else:
            entry = f".. autoclass:: {name}\n   :members:\n   :inherited-members: object, tuple"
        texts[title] += entry + "\n\n"
    return {
        f"python/{number}-{title.lower().replace(' ', '-')}": text
        for number, (title, text) in enumerate(texts.items(), start=1)
    }


def command_page() -> str:
    """What ``logbekk COMMAND --help`` prints, for every command."""
    (commands,) = (
        action.choices
        for action in build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    text = heading("Commands", "=")
    for name, parser in commands.items():
        with mock.patch.dict(os.environ, COLUMNS="84", NO_COLOR="1"):
            usage = textwrap.indent(parser.format_help(), "   ")
        text += heading(f"logbekk {name}", "-") + f".. code-block:: text\n\n{usage}\n"
    return text


def write_pages(app: Sphinx) -> None:
    # A page that an earlier build wrote under another name would describe its names twice.
    for stale in Path(app.srcdir, "_generated", "python").glob("*.rst"):
        stale.unlink()
    for name, text in (python_pages() | {"commands": command_page()}).items():
        path = Path(app.srcdir, "_generated", f"{name}.rst")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def hide_private_signature(
    app: Sphinx, what: str, name: str, thing: object, options: object, signature: str, result: str
) -> tuple[str, None] | None:
    """Show no arguments for a class that only the package builds."""
    return ("", None) if what == "class" and (signature or "").startswith("(_") else None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", hide_private_signature)
    return {"parallel_read_safe": True}
