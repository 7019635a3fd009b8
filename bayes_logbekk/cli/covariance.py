"""The covariance matrix of the returns over the next periods, from a saved fit."""

import argparse
from typing import TYPE_CHECKING

from bayes_logbekk.cli.output import add_decimals, periods_after, plain_attrs, print_json
from bayes_logbekk.cli.strict import add_strict, status_of
from bayes_logbekk.core.files import check_writable

if TYPE_CHECKING:
    import pandas as pd

_MOST_ASSETS = 12


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="H", help="the periods to sum (default: 1)"
    )
    parser.add_argument("--correction", help="the bias correction (default: the model's own)")
    parser.add_argument("--out", metavar="FILE", help="write to .csv, .parquet, .xlsx or .tex")
    add_decimals(parser)
    add_strict(parser)


def _show(table: "pd.DataFrame", args: argparse.Namespace) -> None:
    span = periods_after(table.attrs["origin"], args.horizon, ())
    print(f"Covariance of the {table.attrs['of']}, over {span}.")
    if args.out:
        print(f"Wrote {args.out}.")
        return
    print(table.iloc[:_MOST_ASSETS, :_MOST_ASSETS].to_string(float_format="{:.4g}".format))
    if len(table) > _MOST_ASSETS:
        print(f"The first {_MOST_ASSETS} of {len(table)} assets. --out and --json give all.")


def run(args: argparse.Namespace) -> int:
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.io.export import check_destination, write

    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit]))
    table = load(args.fit).covariance(args.horizon, correction=args.correction)
    if args.out:
        write(table.rename_axis("asset"), args.out, decimals=args.decimals)
    if args.json:
        print_json(plain_attrs(table) | {"assets": table.index, "covariance": table.to_numpy()})
    else:
        _show(table, args)
    return status_of(table, args)
