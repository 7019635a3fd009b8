"""The flags that describe a portfolio, shared by the commands."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.reading import assignments, name_list
from bayes_logbekk.core.errors import SpecError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_logbekk.io.books.reader import BookFile

_MOST_ROWS = 30


def positions(text: str) -> Any:
    """A flag's value as a list, a dict by name, or else the path of a file."""
    items = [item.rpartition("=") for item in name_list(text)]
    try:
        numbers = [float(number) for _, _, number in items]
    except ValueError:
        if re.search(r"\.[A-Za-z]\w*$", text) or Path(text).exists():
            return Path(text)
        raise argparse.ArgumentTypeError("give a file, 0.6,0.4 or BAC=0.6,JPM=0.4") from None
    names = [name.strip() for name, _, _ in items]
    if not any(names):
        return numbers
    if len(set(names) - {""}) < len(names):
        raise argparse.ArgumentTypeError("name every weight once, or none")
    return dict(zip(names, numbers, strict=True))


def add_weights_option(
    parser: argparse._ActionsContainer, default: str = "", *, only_table: bool = False
) -> None:
    """Add ``--weights`` and the flags for reading its file. `weights_of` gives their value.

    If the book is the ``only_table`` that the command reads, ``--columns`` means its columns.
    """
    meaning = (
        "a portfolio in fractions or money, negative if short: a file of positions, or "
        "BAC=0.6,JPM=0.4, or 0.6,0.4 in the order of the assets"
    )
    if default:
        meaning += f" (default: {default})"
    parser.add_argument("--weights", type=positions, metavar="W", help=meaning)
    add_book_options(parser, only_table=only_table)


def add_book_options(parser: argparse._ActionsContainer, *, only_table: bool = False) -> None:
    """Add the options of `bayes_logbekk.read_positions` as flags."""
    flags = ["--book-columns"]
    if only_table:
        flags.append("--columns")
    parser.add_argument(
        *flags,
        type=assignments,
        metavar="ROLE=NAME,...",
        help="roles of the book's columns: asset, class, weight, fraction, percent, value, "
        "quantity, price, multiplier, side, currency, book, group, date or ignore "
        "(default: found from the file)",
    )
    parser.add_argument(
        "--decimal-mark",
        choices=(".", ","),
        metavar="MARK",
        help="the book's decimal mark, . or , if its numbers all look like 12.500",
    )
    parser.add_argument("--sheet", metavar="NAME", help="the book's sheet, if several name assets")


def book_file(path: Path, args: argparse.Namespace) -> "BookFile":
    """A file of positions, with the flags that say how to read it."""
    from bayes_logbekk.io.books.reader import BookFile

    dayfirst = getattr(args, "dayfirst", None)
    return BookFile(path, args.book_columns, args.decimal_mark, args.sheet, dayfirst)


def weights_of(args: argparse.Namespace) -> Any:
    """The portfolio that the flags give, for any argument ``weights``. None if there is none."""
    if isinstance(args.weights, Path):
        return book_file(args.weights, args)
    if args.book_columns or args.decimal_mark or args.sheet:
        raise SpecError("The flags for reading a book need a file in --weights.")
    return args.weights


def weights_file(args: argparse.Namespace) -> Path | None:
    """The file that ``--weights`` names, if it does, so that no output overwrites it."""
    return args.weights if isinstance(args.weights, Path) else None


def input_files(args: argparse.Namespace) -> list[Path]:
    """The files that describe the portfolio, so that no output overwrites one."""
    values = [getattr(args, name, None) for name in ("weights", "groups", "benchmark")]
    return [value for value in values if isinstance(value, Path)]


def _groups(text: str) -> Any:
    if "=" not in text or Path(text).exists():
        return Path(text)
    groups = assignments(text)
    if any(len(labels) > 1 for labels in groups.values()):
        raise argparse.ArgumentTypeError("give each asset one group")
    return {asset: labels[0] for asset, labels in groups.items()}


def add_groups_option(parser: argparse._ActionsContainer) -> None:
    """Add ``--groups``, for the argument ``groups`` of `Fit.risk`."""
    parser.add_argument(
        "--groups",
        type=_groups,
        metavar="G",
        help="each asset's group: a file of two columns, or BAC=banks,XOM=energy (default: the "
        "book's own column of groups)",
    )


def _benchmark(text: str) -> Any:
    if Path(text).is_file() or re.search(r",|=[-+.\d]", text):
        return positions(text)
    # An asset's name, such as BRK.B or ES=F.
    return text


def add_benchmark_option(parser: argparse._ActionsContainer) -> None:
    """Add ``--benchmark``, for the argument of `Fit.risk`."""
    parser.add_argument(
        "--benchmark",
        type=_benchmark,
        metavar="B",
        help="for tracking error and beta: an asset's name, or a portfolio as in --weights",
    )


def largest_rows(table: "pd.DataFrame", by: str, summed: list[str]) -> "pd.DataFrame":
    """The rows with a weight, those that are largest ``by`` a column first and the rest summed."""
    held = table[(table["weight"] != 0) | (table[by] != 0)].rename_axis(None)
    held = held.sort_values(by, key=abs, ascending=False)
    if len(held) <= _MOST_ROWS:
        return held
    shown, rest = held.iloc[: _MOST_ROWS - 1].copy(), held.iloc[_MOST_ROWS - 1 :]
    shown.loc[f"{len(rest)} others"] = rest[summed].sum()
    return shown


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
