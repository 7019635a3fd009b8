"""The result of given moves, or of past periods, on today's book."""

import argparse
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.output import add_decimals, figure, periods_after, print_dataset
from bayes_logbekk.cli.portfolio import (
    add_groups_option,
    add_weights_option,
    input_files,
    largest_rows,
    weights_of,
)
from bayes_logbekk.cli.reading import assignments
from bayes_logbekk.cli.strict import add_strict, status_of
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import check_writable

if TYPE_CHECKING:
    import xarray as xr


def _moves(text: str) -> dict[str, str]:
    moves = assignments(text)
    if any(len(values) > 1 for values in moves.values()):
        raise argparse.ArgumentTypeError("give each asset one move")
    return {name: values[0] for name, values in moves.items()}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--moves",
        type=_moves,
        metavar="A=X,...",
        help="the moves of some assets, as SPX=-10%% or in the units of the returns",
    )
    what.add_argument(
        "--replay",
        nargs="+",
        metavar="DATE",
        help="a past period, a month such as 2020-03, or the first and the last of several",
    )
    add_weights_option(parser, "equal weights", only_table=True)
    add_groups_option(parser)
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="H", help="the moves take H periods (default: 1)"
    )
    parser.add_argument(
        "--compound", action="store_true", help="give and take changes of prices, not log returns"
    )
    parser.add_argument("--out", metavar="FILE", help="write to .csv, .parquet, .xlsx or .nc")
    add_decimals(parser)
    add_strict(parser)


def _what(args: argparse.Namespace) -> Any:
    if args.moves:
        return args.moves
    if len(args.replay) > 2:
        raise SpecError("--replay takes one period, or the first and the last.")
    if len(args.replay) == 2:
        return slice(*args.replay)
    return args.replay[0]


def _heading(result: "xr.Dataset") -> str:
    about = result.attrs
    if "start" not in about:
        return f"Given moves over {periods_after(about['origin'], about['horizon'], [])}."
    return f"Replay of {' to '.join(dict.fromkeys([about['start'], about['end']]))}."


def _show(result: "xr.Dataset") -> None:
    from bayes_logbekk.api.desk import total_of

    total = total_of(result)
    line = f"Profit: {figure(total['total_profit'].item())}"
    if total["total_profit_sd"].item() > 0:
        line += f", with a standard deviation of {figure(total['total_profit_sd'].item())}"
    names = {"weights": "weight", "returns": "return", "returns_sd": "sd", "profit": "profit"}
    table = total[list(names)].to_dataframe().rename(columns=names)
    table = largest_rows(table, "profit", summed=["weight", "profit"])
    parts = [_heading(result), line, table.map(figure).to_string()]
    if "group" in total.dims:
        groups = total["profit_by_group"].to_dataframe("profit")
        parts.append(groups.map(figure).reset_index().to_string(index=False))
    if "book" in result.dims:
        books = result[["total_profit", "total_profit_sd"]].to_dataframe()
        books = books.set_axis(["profit", "sd"], axis=1)
        parts.append(books.map(figure).reset_index().to_string(index=False))
    print(*parts, sep="\n\n")


def run(args: argparse.Namespace) -> int:
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.io.export import check_destination, write

    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit, *input_files(args)]))
    result = load(args.fit).scenario(
        _what(args),
        weights_of(args),
        horizon=args.horizon,
        groups=args.groups,
        compound=args.compound,
    )
    if args.out:
        write(result, args.out, decimals=args.decimals)
    if args.json:
        print_dataset(result)
    else:
        _show(result)
    return status_of(result, args)
