"""Fit the paper's model to built-in real data by ML, MAP and NUTS, and compare the corrections."""

import argparse
import sys
from pathlib import Path

from bayes_logbekk.cli.fitting import add_seed, fit_each, show
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import check_writable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="write fit.nc and report.html to this folder")
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.api.examples import example
    from bayes_logbekk.api.inputs import data_for
    from bayes_logbekk.api.logbekk import LogBEKK

    folder = Path(args.out).expanduser() if args.out else None
    if folder:
        if folder.is_file():
            raise DataError(f"Cannot write to {folder}: it is a file. Give a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "fit.nc")
    model = LogBEKK.named("paper")
    fits = fit_each(model, data_for(model, example(), {}), model.methods, args.seed)
    if not args.json:
        print("Monthly realized covariances of the S&P 500, the NASDAQ and WTI crude oil\n")
    show(fits, args.json)
    if folder:
        from bayes_logbekk.report.page import write_report

        fits["nuts"].save(folder / "fit.nc")
        write_report(fits["nuts"], folder / "report.html")
        print(f"Wrote {folder / 'fit.nc'} and {folder / 'report.html'}.", file=sys.stderr)
