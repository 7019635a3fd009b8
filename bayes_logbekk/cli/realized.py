"""Make a series of covariance matrices from prices, returns or signals."""

import argparse
from typing import Any

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import add_columns_option, add_file_options, name_list, zones
from bayes_logbekk.core.errors import DataError, SpecError

# The flags that become arguments of `bayes_logbekk.realized`.
FOR_PRICES: dict[str, dict[str, Any]] = {
    "interval": {"metavar": "TIME", "help": "sample intraday prices this often, such as 5min"},
    "subsamples": {
        "type": int,
        "metavar": "K",
        "help": "average over K shifted grids (default: 1)",
    },
    "overnight": {
        "action": "store_true",
        "help": "count the return from each session's last price to the next one's first",
    },
    "returns": {"action": "store_true", "help": "the table holds log returns"},
    "estimator": {
        "choices": ("covariance", "kernel"),
        "help": "the sum of outer products, or the realized kernel for ticks (default: covariance)",
    },
    "session": {
        "metavar": "HOURS",
        "help": "the hours of trading, such as 09:30-16:00, 17:00-17:00 or 09:00-11:30,12:30-15:00 "
        "(default: the calendar's, or found in the data)",
    },
    "calendar": {
        "metavar": "CODE",
        "help": "an exchange, such as XNYS, for its hours, holidays, half days and time zone",
    },
    "tz": {"metavar": "ZONE", "help": "the zone of the session's clock, such as America/New_York"},
    "data_tz": {
        "type": zones,
        "metavar": "ZONE",
        "help": "the zone of times that have none, or one for each asset or file, as in "
        "GOLD=UTC,SILVER=Europe/Athens (default: --tz)",
    },
    "stamps": {
        "choices": ("start", "end"),
        "help": "which end of its bar a row's time marks (default: found in the data)",
    },
    "bad_ticks": {
        "choices": ("warn", "drop"),
        "help": "name or remove the prices that jump and come back (default: warn)",
    },
    "synchronize": {
        "action": "store_true",
        "help": "correct daily closes that are taken at different hours, as in Tokyo and New York",
    },
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table with a column for each asset, or (time, asset, value); or a file for each "
        "asset, as a folder, a pattern or several names",
    )
    span = parser.add_mutually_exclusive_group()
    span.add_argument(
        "--period",
        metavar="P",
        default="D",
        help="realized covariances for each D, W, M, Q or Y of prices (default: D)",
    )
    span.add_argument(
        "--window", type=int, metavar="N", help="sample covariances of each N rows of signals"
    )
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a .csv, .tsv, .parquet, .xlsx or .nc to write"
    )
    prices = parser.add_argument_group("with --period")
    prices.add_argument(
        "--returns-out", metavar="FILE", help="also write each period's close-to-close log returns"
    )
    for name, settings in FOR_PRICES.items():
        prices.add_argument(_flag(name), default=None, **settings)
    reading = parser.add_argument_group("reading the file")
    reading.add_argument(
        "--assets",
        type=name_list,
        metavar="A,B,...",
        help="a choice among the file's assets, or names for them in the file's order",
    )
    add_columns_option(reading)
    add_file_options(reading)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.core.wording import counted, period_label
    from bayes_logbekk.io.export import write
    from bayes_logbekk.io.request import Request
    from bayes_logbekk.measures.options import Options
    from bayes_logbekk.measures.realized import covariances_and_returns
    from bayes_logbekk.measures.windowed import windowed

    _check_outputs(args)
    source = args.files if len(args.files) > 1 else args.files[0]
    given = {name: value for name in FOR_PRICES if (value := getattr(args, name)) is not None}
    reading = {n: getattr(args, n) for n in ("assets", "dayfirst", "variable", "bad_periods")}
    if args.window is None:
        options = Options.checked(args.period, columns=args.columns, **given)
        cov, returns = covariances_and_returns(source, options, Request(**reading))
        if args.returns_out:
            write(returns, args.returns_out)
    elif given or args.returns_out:
        name = next(iter(given), "returns_out")
        raise SpecError(f"{_flag(name)} goes with --period, not with --window.")
    elif len(args.files) > 1:
        raise SpecError("--window takes one file, with a column for each signal.")
    else:
        cov = windowed(source, args.window, columns=args.columns, **reading)
    write(cov, args.out)
    time, assets = cov["time"].values, list(cov["row"].values)
    first, last = period_label(time[0]), period_label(time[-1])
    if args.json:
        files = {"out": args.out, "returns_out": args.returns_out}
        span = {"periods": len(time), "first": first, "last": last}
        print_json({**files, "assets": assets, **span, "changes": cov.attrs["changes"]})
    else:
        sizes = f"{counted(len(time), 'period')} of {counted(len(assets), 'asset')}"
        also = f", and their returns to {args.returns_out}" if args.returns_out else ""
        print(f"Wrote {sizes}, {first} to {last}, to {args.out}{also}")


def _check_outputs(args: argparse.Namespace) -> None:
    from bayes_logbekk.core.files import check_writable
    from bayes_logbekk.io.export import check_destination
    from bayes_logbekk.io.formats import naming
    from bayes_logbekk.io.prices.files import expand
    from bayes_logbekk.io.request import Request

    inputs = []
    for name in args.files:
        with naming(name):
            inputs += [path.expanduser() for path in expand(name, Request())]
    for name in ("out", "returns_out"):
        if getattr(args, name) is not None:
            target = check_destination(getattr(args, name))
            for path in inputs:
                if target.exists() and path.exists() and target.samefile(path):
                    raise DataError(
                        f"{_flag(name)} would overwrite the input, {path}. Give another name."
                    )
    check_writable(args.out, keep=[args.returns_out])
