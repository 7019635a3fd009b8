"""Forecast from a saved fit, with intervals, after adding any new periods."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import add_reading_options, name_list, read_file, reading_options
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import check_writable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_ROWS = 60


def _weights(text: str) -> Any:
    items = [item.rpartition("=") for item in name_list(text)]
    try:
        numbers = [float(number) for _, _, number in items]
    except ValueError:
        raise argparse.ArgumentTypeError("write 0.6,0.4 or BAC=0.6,JPM=0.4") from None
    names = [name.strip() for name, _, _ in items]
    if any(names) and len(set(names) - {""}) < len(names):
        raise argparse.ArgumentTypeError("name every weight once, or none")
    return dict(zip(names, numbers, strict=True)) if any(names) else numbers


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    parser.add_argument("--new", metavar="FILE", help="periods that came after the fit's")
    parser.add_argument(
        "--save", metavar="FIT.nc", help="save the fit with the new periods; FIT itself will do"
    )
    parser.add_argument("--horizon", type=int, default=1, metavar="H", help="default: 1")
    parser.add_argument("--ci-prob", type=float, default=0.9, metavar="P", help="default: 0.9")
    parser.add_argument(
        "--quantity",
        help="covariance (default), volatility, correlation, portfolio-variance or "
        "min-variance-weights",
    )
    parser.add_argument(
        "--weights", type=_weights, metavar="W", help="a portfolio: 0.6,0.4 or BAC=0.6,JPM=0.4"
    )
    parser.add_argument(
        "--cumulative", action="store_true", help="sum the covariances through each step"
    )
    parser.add_argument("--correction", help="default: the model's own")
    parser.add_argument("--variance", help="for delta: posterior, hessian or sandwich")
    parser.add_argument("--paths", type=int, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--innovations", default="bootstrap", help="bootstrap (default) or model")
    add_seed(parser)
    parser.add_argument("--out", metavar="FILE", help="write to .csv, .parquet, .xlsx or .nc")
    add_reading_options(parser)


def _rows(result: "xr.Dataset") -> "tuple[pd.DataFrame, str]":
    """What fits on a screen, and a line on what was left out."""
    import numpy as np

    table, left_out = result.to_dataframe(), []
    if "row" in result.dims:
        n = result.sizes["row"]
        shown = np.tri(n, k=-(result.attrs["quantity"] == "correlation"), dtype=bool)
        if shown.sum() > _MOST_ROWS and shown[0, 0]:
            shown, left_out = np.eye(n, dtype=bool), ["the covariances"]
        table = table[np.tile(shown.ravel(), result.sizes["horizon"])]
    steps = result["horizon"].values
    if len(table) > _MOST_ROWS and len(steps) > 2:
        table = table.loc[[steps[0], steps[-1]]]
        left_out.append("the steps between")
    note = f"Not shown: {' and '.join(left_out)}. --out and --json give everything."
    return table, note if left_out else ""


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.io.export import check_destination, write

    if args.save and not args.new:
        raise SpecError("--save needs --new: without new periods the fit is unchanged.")
    given = [name for name, value in reading_options(args).items() if value not in (None, "raise")]
    if given and not args.new:
        raise SpecError(
            f"--{given[0].replace('_', '-')} says how to read --new, which is not given."
        )
    if args.save:
        check_writable(args.save, keep=[args.new, args.out])
    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit, args.new]))
    fit = load(args.fit)
    if args.new:
        fit = fit.update(read_file(args.new, args))
    names = ("quantity", "weights", "cumulative", "correction", "variance", "paths", "innovations")
    options = {name: getattr(args, name) for name in names}
    result = fit.forecast(args.horizon, args.ci_prob, args.seed, **options)
    if args.out:
        write(result, args.out)
        print(f"Wrote {args.out}.", file=sys.stderr)
    if args.save:
        fit.save(args.save)
        print(f"Saved the updated fit as {args.save}.", file=sys.stderr)
    if args.json:
        arrays = {name: variable.values for name, variable in result.variables.items()}
        print_json(result.attrs | {"dims": result["mean"].dims} | arrays)
        return
    table, note = _rows(result)
    print(
        f"Forecast of the {result.attrs['quantity']}{', summed' if args.cumulative else ''}, with "
        f"{100 * args.ci_prob:g}% intervals. Step 1 is the period after {result.attrs['origin']}."
    )
    print(table.to_string(float_format="{:.5g}".format), *filter(None, [note]), sep="\n")
