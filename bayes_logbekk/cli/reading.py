"""The flags that say how to read a file of covariances, shared by the commands."""

import argparse
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

    from bayes_logbekk.core.files import PathLike


def name_list(text: str) -> list[str]:
    """The names in ``BAC,JPM``."""
    return [name.strip() for name in text.split(",")]


def assignments(text: str) -> dict[str, list[str]]:
    """The values of each key in ``asset=Root,asset=Suffix,price=Last``."""
    found: dict[str, list[str]] = {}
    # A comma that no other key follows is part of the value.
    for item in re.split(r",(?=[^,=]+=)", text):
        key, sign, value = item.partition("=")
        if not sign:
            raise argparse.ArgumentTypeError(f"{item!r} is not of the form KEY=VALUE")
        found.setdefault(key.strip(), []).append(value.strip())
    return found


def zones(text: str) -> str | dict[str, str]:
    """One time zone, or each file's in ``GOLD=UTC,SILVER=Europe/Athens``."""
    if "=" not in text:
        return text
    return {name: own[-1] for name, own in assignments(text).items()}


def add_file_options(group: argparse._ActionsContainer) -> None:
    """Add the flags that apply to any file, of covariances or of prices."""
    group.add_argument(
        "--dayfirst",
        action=argparse.BooleanOptionalAction,
        help="whether 01/02/2024 is 1 February; needed only if the dates leave it open",
    )
    group.add_argument(
        "--variable", metavar="NAME", help="the variable or sheet to read, if there are several"
    )
    group.add_argument(
        "--bad-periods",
        choices=("raise", "drop", "repair", "keep"),
        default="raise",
        help="what to do with a matrix that is incomplete, asymmetric or singular: refuse the "
        "file, drop the period, repair it, or keep missing assets and singular matrices for the "
        "robust model (default: raise, or keep with that model)",
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `bayes_logbekk.read` as flags."""
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--layout",
        help="lower or upper (that triangle, column by column), full, pairs, long, stacked, "
        "time-first or time-last (default: found from the file)",
    )
    group.add_argument(
        "--assets",
        type=name_list,
        metavar="A,B,...",
        help="names for the assets in the file's order, or a choice among the file's own names",
    )
    add_file_options(group)
    # Its default depends on the model, so `read_file` must know whether it was given.
    parser.set_defaults(bad_periods=None)


def add_returns_option(parser: argparse._ActionsContainer) -> None:
    """Add ``--returns``, whose file `bayes_logbekk.io.returns.as_returns` reads."""
    parser.add_argument(
        "--returns",
        metavar="FILE",
        help="each period's log returns, with a column for each asset; matched to the series by "
        "date and name, or by position where either has none",
    )
    parser.add_argument(
        "--returns-columns",
        type=assignments,
        metavar="ROLE=NAME,...",
        help="the columns of that file that hold the time, asset or return, or those to ignore "
        "(default: found from their content)",
    )


def returns_of(args: argparse.Namespace) -> Any:
    """The file of ``--returns``, or its table if a flag says how to read it."""
    if not args.returns or not args.returns_columns:
        return args.returns
    from bayes_logbekk.io.returns import read_returns

    return read_returns(args.returns, columns=args.returns_columns, dayfirst=args.dayfirst)


def add_columns_option(group: argparse._ActionsContainer) -> None:
    """Add ``--columns``, for a table of prices, returns or signals."""
    group.add_argument(
        "--columns",
        type=assignments,
        metavar="ROLE=NAME,...",
        help="the columns that hold the time, asset, price, return, open, bid, ask, factor, "
        "divisor or currency, or those to ignore (default: found from their content)",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments of `bayes_logbekk.read`."""
    names = ("layout", "assets", "dayfirst", "variable", "bad_periods")
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def read_file(path: "PathLike", args: argparse.Namespace, keep: bool = False) -> "xr.DataArray":
    """Read ``path`` as the flags say. ``keep`` makes ``--bad-periods keep`` the default."""
    from bayes_logbekk.io.reader import read

    defaults: dict[str, Any] = {"bad_periods": "keep"} if keep else {}
    return read(path, **defaults | reading_options(args))
