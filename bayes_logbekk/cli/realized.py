"""Make a series of covariance matrices from prices, returns or signals."""

import argparse
from pathlib import Path

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import add_file_options, name_list
from bayes_logbekk.core.errors import DataError, SpecError

_FOR_PRICES = ("interval", "subsamples", "overnight", "returns")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table with a column for each asset, or (time, asset, value)"
    )
    span = parser.add_mutually_exclusive_group(required=True)
    span.add_argument(
        "--period", metavar="P", help="realized covariances for each D, W, M, Q or Y of prices"
    )
    span.add_argument(
        "--window", type=int, metavar="N", help="sample covariances of each N rows of signals"
    )
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a .csv, .tsv, .parquet, .xlsx or .nc to write"
    )
    prices = parser.add_argument_group("with --period")
    prices.add_argument(
        "--interval", metavar="TIME", help="sample intraday prices this often, such as 5min"
    )
    prices.add_argument(
        "--subsamples", type=int, metavar="K", help="average over K shifted grids (default: 1)"
    )
    prices.add_argument(
        "--overnight",
        action="store_true",
        default=None,
        help="count the return from each day's last price to the next day's first",
    )
    prices.add_argument(
        "--returns", action="store_true", default=None, help="the table holds log returns"
    )
    reading = parser.add_argument_group("reading the file")
    reading.add_argument(
        "--assets",
        type=name_list,
        metavar="A,B,...",
        help="a choice among the file's assets, or names for them in the file's order",
    )
    add_file_options(reading)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.io.export import check_destination, write
    from bayes_logbekk.measures.realized import realized
    from bayes_logbekk.measures.windowed import windowed
    from bayes_logbekk.series.labels import counted, period_label

    target, source = check_destination(args.out), Path(args.file).expanduser()
    if target.exists() and source.exists() and target.samefile(source):
        raise DataError(f"--out would overwrite the input, {args.file}. Give another name.")
    given = {name: value for name in _FOR_PRICES if (value := getattr(args, name)) is not None}
    reading = {n: getattr(args, n) for n in ("assets", "dayfirst", "variable", "bad_periods")}
    if args.period is not None:
        cov = realized(args.file, args.period, **given, **reading)
    elif given:
        raise SpecError(f"--{next(iter(given))} goes with --period, not with --window.")
    else:
        cov = windowed(args.file, args.window, **reading)
    write(cov, target)
    time, assets = cov["time"].values, list(cov["row"].values)
    first, last = period_label(time[0]), period_label(time[-1])
    if args.json:
        span = {"periods": len(time), "first": first, "last": last}
        print_json({"out": args.out, "assets": assets, **span, "changes": cov.attrs["changes"]})
    else:
        sizes = f"{counted(len(time), 'period')} of {counted(len(assets), 'asset')}"
        print(f"Wrote {sizes}, {first} to {last}, to {args.out}")
