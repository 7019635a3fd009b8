"""The flags that give a model its events and signals, shared by the commands."""

import argparse
from pathlib import Path
from typing import Any

from bayes_logbekk.core.errors import SpecError

_HELP = {
    "events": "dates known in advance, such as results=earnings.csv: a column of dates, and one "
    "of assets unless the whole market is concerned",
    "signals": "an outside series, such as vix=log_vix.csv: dates, and one column of values or one "
    "for each asset",
}


def named_file(text: str) -> tuple[str, str]:
    """``NAME=FILE``, or a file that gives its own name."""
    name, sign, path = text.partition("=")
    if not sign or Path(text).exists():
        return Path(text).stem, text
    return name.strip(), path


def add_input_options(parser: argparse._ActionsContainer) -> None:
    """Add ``--events`` and ``--signals``."""
    for keyword, text in _HELP.items():
        parser.add_argument(
            f"--{keyword}",
            action="append",
            type=named_file,
            metavar="NAME=FILE",
            help=f"{text}; may be repeated",
        )


def inputs_of(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags as keyword arguments of `fit`, `update` and `backtest`."""
    found = {}
    for keyword in _HELP:
        pairs = getattr(args, keyword)
        if pairs:
            found[keyword] = dict(pairs)
            if len(found[keyword]) < len(pairs):
                raise SpecError(f"Each of --{keyword} needs a name of its own, as in NAME=FILE.")
    return found


def input_files(args: argparse.Namespace) -> list[str]:
    """The files that those flags name, so that no output overwrites them."""
    return [path for files in inputs_of(args).values() for path in files.values()]
