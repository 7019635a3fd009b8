"""The flags that describe a portfolio, shared by the commands."""

import argparse
import re
from pathlib import Path
from typing import Any

from bayes_logbekk.cli.reading import name_list


def _weights(text: str) -> Any:
    """A list, a dict by name, or else the path of a file."""
    items = [item.rpartition("=") for item in name_list(text)]
    try:
        numbers = [float(number) for _, _, number in items]
    except ValueError:
        if re.search(r"\.[A-Za-z]\w*$", text) or Path(text).exists():
            return Path(text)
        raise argparse.ArgumentTypeError("give a file, 0.6,0.4 or BAC=0.6,JPM=0.4") from None
    names = [name.strip() for name, _, _ in items]
    if any(names) and len(set(names) - {""}) < len(names):
        raise argparse.ArgumentTypeError("name every weight once, or none")
    return dict(zip(names, numbers, strict=True)) if any(names) else numbers


def add_weights_option(parser: argparse._ActionsContainer, default: str = "") -> None:
    """Add ``--weights``, whose value `bayes_logbekk.api.portfolio.as_weights` takes."""
    parser.add_argument(
        "--weights",
        type=_weights,
        metavar="W",
        help="a portfolio in fractions or money, negative if short: a file of names and weights, "
        "or BAC=0.6,JPM=0.4, or 0.6,0.4 in the order of the assets"
        + (f" (default: {default})" if default else ""),
    )


def weights_file(args: argparse.Namespace) -> Path | None:
    """The file that ``--weights`` names, if it does, so that no output overwrites it."""
    return args.weights if isinstance(args.weights, Path) else None


def add_annualize_option(parser: argparse._ActionsContainer) -> None:
    """Add ``--annualize``, whose value `bayes_logbekk.api.portfolio.periods_a_year` takes."""
    parser.add_argument(
        "--annualize",
        nargs="?",
        type=float,
        const=True,
        metavar="N",
        help="give volatilities for a year of N periods; without N, the dates set it: 252 trading "
        "days, 365 days, 52 weeks or 12 months",
    )
