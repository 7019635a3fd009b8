"""The input of a model of daily returns, for the commands: a file of closes, or ``--returns``."""

import argparse
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.reading import add_columns_option
from bayes_logbekk.core.errors import DataError, SpecError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SYNCHRONIZED = "synchronized"


def add_price_options(parser: argparse._ActionsContainer) -> None:
    """Add the flags for a file of daily closes."""
    add_columns_option(parser)
    parser.add_argument(
        "--synchronize",
        action="store_true",
        help="with daily prices: allow for markets that close at different hours",
    )


def check_price_options(args: argparse.Namespace, of_prices: bool) -> None:
    """Refuse those flags if the command reads no such file."""
    for flag, value in {"--synchronize": args.synchronize, "--columns": args.columns}.items():
        if value and not of_prices:
            raise SpecError(f"{flag} goes with the model daily and a file of closes.")


def daily_returns(
    prices: str | None, args: argparse.Namespace, name: str, synchronize: bool
) -> "pd.DataFrame":
    """The returns of the file ``prices``, or else of ``--returns``. ``name`` is its argument."""
    from bayes_logbekk.io.formats import source_name
    from bayes_logbekk.io.returns import read_returns
    from bayes_logbekk.measures.realized import period_returns

    if (prices is None) == (args.returns is None):
        raise SpecError(
            f"This model takes daily prices as {name}, or returns as --returns. Give one of them."
        )
    for flag, value in {"--layout": args.layout, "--bad-periods": args.bad_periods}.items():
        if value is not None:
            raise SpecError(f"{flag} is for a file of matrices, and this model takes none.")
    reading: dict[str, Any] = {
        "assets": args.assets,
        "dayfirst": args.dayfirst,
        "variable": args.variable,
    }
    if prices is None:
        returns = read_returns(args.returns, columns=args.returns_columns, **reading)
        returns.attrs |= source_name(args.returns)
        return returns
    returns = period_returns(prices, "D", columns=args.columns, synchronize=synchronize, **reading)
    returns.attrs |= source_name(prices)
    if synchronize:
        returns.attrs["closes"] = _SYNCHRONIZED
    return returns


def later_returns(held: "xr.DataArray", args: argparse.Namespace) -> "pd.DataFrame":
    """The returns of ``--new`` or ``--returns``, made as those ``held`` by a fit were."""
    from bayes_logbekk.core.wording import period_label

    synchronize = held.attrs.get("closes") == _SYNCHRONIZED
    returns = daily_returns(args.new, args, "--new", synchronize)
    first = period_label(held["time"][0])
    if synchronize and args.new and period_label(returns.index[0]) != first:
        raise DataError(
            "The fit's returns are synchronised, and so each rests on the years before it. Give "
            f"--new the whole history of prices, whose first return is that of {first}."
        )
    return returns
