"""Fit a model to a file of covariance matrices or of daily prices, and diagnose it."""

import argparse
import sys

from bayes_logbekk.cli.daily import add_price_options, check_price_options, daily_returns
from bayes_logbekk.cli.fitting import add_seed, fit_each, show
from bayes_logbekk.cli.inputs import add_input_options, input_files, inputs_of
from bayes_logbekk.cli.reading import (
    add_reading_options,
    add_returns_option,
    read_file,
    returns_of,
)
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import check_writable, locked


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="the series of covariance matrices; for the model daily, daily prices, or nothing if "
        "--returns is given",
    )
    parser.add_argument(
        "--model",
        default="paper",
        metavar="NAME|TOML",
        help="a name from `logbekk models`, or your own file (default: paper; to forecast, take "
        "robust, or daily for daily prices)",
    )
    add_returns_option(parser)
    add_price_options(parser)
    add_input_options(parser)
    parser.add_argument(
        "--method", choices=("ml", "map", "nuts"), help="one estimator (default: all that apply)"
    )
    add_seed(parser)
    parser.add_argument("--out", metavar="FIT.nc", help="save the fit; of several, that by NUTS")
    parser.add_argument("--all", action="store_true", help="print the estimates of every element")
    nuts = parser.add_argument_group("NUTS (default: the model's own settings)")
    nuts.add_argument("--draws", type=int, metavar="N", help="draws to keep from each chain")
    nuts.add_argument("--tune", type=int, metavar="N", help="warm-up steps of each chain")
    nuts.add_argument("--chains", type=int, metavar="N", help="the number of chains")
    nuts.add_argument("--target-accept", type=float, metavar="P", help="raise it on divergences")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.api.inputs import data_for
    from bayes_logbekk.api.logbekk import LogBEKK

    model = LogBEKK._resolve(args.model)
    if args.out:
        check_writable(args.out, keep=[args.file, args.model, args.returns, *input_files(args)])
    options = {name: getattr(args, name) for name in ("draws", "tune", "chains", "target_accept")}
    methods = (args.method,) if args.method else model.methods
    check_price_options(args, of_prices=model.expand and args.file is not None)
    if model.expand:
        cov, returns = None, daily_returns(args.file, args, "FILE", args.synchronize)
    elif args.file is None:
        raise SpecError("Give FILE, the matrices. For --returns alone, take --model daily.")
    else:
        cov, returns = read_file(args.file, args, keep=model.screen), returns_of(args)
    data = data_for(model, cov, {"returns": returns, **inputs_of(args)}, args.dayfirst)
    fits = fit_each(model, data, methods, args.seed, **options)
    if args.out:
        # A daily run that has loaded the old fit must not save it over this one.
        with locked(args.out):
            fits[methods[-1]].save(args.out)
        print(f"Saved the {methods[-1].upper()} fit as {args.out}.", file=sys.stderr)
    show(fits, args.json, args.all)
