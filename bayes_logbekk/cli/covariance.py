"""The covariance matrix of the returns over the next periods, from a saved fit."""

import argparse

from bayes_logbekk.cli.output import add_decimals, periods_after, print_json
from bayes_logbekk.core.files import check_writable

_MOST_ASSETS = 12


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="H", help="the periods to sum (default: 1)"
    )
    parser.add_argument("--correction", help="the bias correction (default: the model's own)")
    parser.add_argument("--out", metavar="FILE", help="write to .csv, .parquet, .xlsx or .tex")
    add_decimals(parser)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.io.export import check_destination, write

    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit]))
    table = load(args.fit).covariance(args.horizon, correction=args.correction)
    about = table.attrs
    if args.out:
        write(table.rename_axis("asset"), args.out, decimals=args.decimals)
    if args.json:
        print_json(about | {"assets": table.index, "covariance": table.to_numpy()})
        return
    span = periods_after(about["origin"], args.horizon, ())
    print(f"Covariance of the {about['of']}, over {span}.")
    if args.out:
        print(f"Wrote {args.out}.")
        return
    print(table.iloc[:_MOST_ASSETS, :_MOST_ASSETS].to_string(float_format="{:.4g}".format))
    if len(table) > _MOST_ASSETS:
        print(f"The first {_MOST_ASSETS} of {len(table)} assets. --out and --json give all.")
