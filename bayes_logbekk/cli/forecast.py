"""Forecast from a saved fit, with intervals, after adding any new periods."""

import argparse
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING

from bayes_logbekk.cli.daily import later_returns
from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.inputs import add_input_options, input_files, inputs_of
from bayes_logbekk.cli.output import add_decimals, figure, periods_after, print_dataset
from bayes_logbekk.cli.portfolio import (
    add_annualize_option,
    add_weights_option,
    weights_file,
    weights_of,
)
from bayes_logbekk.cli.reading import (
    add_columns_option,
    add_reading_options,
    add_returns_option,
    read_file,
    reading_options,
    returns_of,
)
from bayes_logbekk.cli.strict import add_strict, status_of
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import check_writable, locked

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayes_logbekk.api.fit import Fit

_MOST_ROWS, _MOST_ASSETS = 60, 30
_AS_GIVEN = ("cumulative", "annualize", "correction", "variance", "paths", "innovations")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    daily = parser.add_argument_group("adding periods")
    daily.add_argument(
        "--new",
        metavar="FILE",
        help="periods that came after the fit's; any that it holds already must agree with it. For "
        "the model daily: prices from the fit's last day on, or else --returns alone",
    )
    add_returns_option(daily)
    add_columns_option(daily)
    add_input_options(daily)
    daily.add_argument(
        "--save", metavar="FIT.nc", help="save the fit with the new periods; FIT itself will do"
    )
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="H", help="the last step (default: 1)"
    )
    parser.add_argument(
        "--ci-prob",
        type=float,
        default=0.9,
        metavar="P",
        help="the probability of the intervals (default: 0.9)",
    )
    parser.add_argument(
        "--quantity",
        help="covariance, volatility, correlation or min-variance-weights; with --weights, "
        "portfolio-variance or volatility (default: the first, but a terminal shows the assets' "
        "volatilities)",
    )
    add_weights_option(parser)
    parser.add_argument(
        "--cumulative", action="store_true", help="sum the covariances through each step"
    )
    add_annualize_option(parser)
    parser.add_argument("--correction", help="the bias correction (default: the model's own)")
    parser.add_argument("--variance", help="for delta: posterior, hessian or sandwich")
    parser.add_argument(
        "--paths",
        type=int,
        metavar="N",
        help="how many paths to simulate (default: 1000, and more for P above 0.9)",
    )
    parser.add_argument("--innovations", default="bootstrap", help="bootstrap (default) or model")
    add_seed(parser)
    parser.add_argument("--out", metavar="FILE", help="write to .csv, .parquet, .xlsx, .nc or .tex")
    add_decimals(parser)
    add_strict(parser)
    add_reading_options(parser)


def _check(args: argparse.Namespace) -> None:
    """Refuse flags that do not go together, and files that cannot be written, before any work."""
    from bayes_logbekk.io.export import check_destination

    adds = args.new or args.returns
    if args.save and not adds:
        raise SpecError("--save needs --new: without new periods the fit is unchanged.")
    if input_files(args) and not adds:
        raise SpecError("--events and --signals need --new. It may hold periods that the fit has.")
    given = [name for name, value in reading_options(args).items() if value not in (None, "raise")]
    if given and not adds:
        raise SpecError(
            f"--{given[0].replace('_', '-')} says how to read --new, which is not given."
        )
    inputs = [args.new, args.returns, weights_file(args), *input_files(args)]
    if args.save:
        check_writable(args.save, keep=[*inputs, args.out])
    if args.out:
        check_destination(check_writable(args.out, keep=[*inputs, args.fit]))


def _up_to_date(args: argparse.Namespace) -> "Fit":
    """The saved fit with the new periods. A run that is repeated finds them there already."""
    from bayes_logbekk.api.fit import fitted_model
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.series.appending import NothingNew

    fit = load(args.fit)
    if args.columns and not (fit.model.expand and args.new):
        raise SpecError("--columns goes with a fit of the model daily, and prices as --new.")
    if not args.new and not args.returns:
        return fit
    if fit.model.expand:
        new, returns = None, later_returns(fitted_model(fit).data.series, args)
    elif args.new:
        new, returns = read_file(args.new, args, keep=fit.model.screen), returns_of(args)
    else:
        raise SpecError("--returns needs --new: they are the returns of its periods.")
    try:
        return fit.update(new, returns, dayfirst=args.dayfirst, **inputs_of(args))
    except NothingNew:
        source = args.new or args.returns
        print(f"{args.fit} already holds every period of {source}.", file=sys.stderr)
        return fit


def _rows(result: "xr.Dataset") -> "tuple[pd.DataFrame, str]":
    """What fits on a screen, and a line on what was left out."""
    import numpy as np

    table, left_out = result.reset_coords(drop=True).to_dataframe(), []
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


def _volatilities(result: "xr.Dataset") -> "tuple[pd.DataFrame, str]":
    """A row for each asset with its first and last step, and a line on what was left out."""
    import pandas as pd

    note, columns = "The covariances: --quantity covariance, or --out FILE.", {}
    if result.sizes["asset"] > _MOST_ASSETS:
        note = f"The {_MOST_ASSETS} most volatile of {result.sizes['asset']} assets. {note}"
        result = result.isel(asset=(-result["mean"].values[0]).argsort()[:_MOST_ASSETS])
    for step in sorted({1, result.sizes["horizon"]}):
        at = result.sel(horizon=step).reset_coords(drop=True).to_dataframe().map(figure)
        columns[f"step {step}"] = at["mean"]
        columns[f"interval {step}"] = at["lower"] + " to " + at["upper"]
    table = pd.DataFrame(columns).rename_axis(None)
    return table.rename(columns=lambda name: "interval" if "interval" in name else name), note


def _span(result: "xr.Dataset") -> str:
    dates = result["date"].values[[0, -1]] if "date" in result.coords else ()
    return periods_after(result.attrs["origin"], result.sizes["horizon"], dates)


def _print_table(result: "xr.Dataset", short: bool, terminal: bool) -> None:
    about = result.attrs
    table, note = (_volatilities if short else _rows)(result)
    print(
        f"Forecast of the {about['quantity']}{', summed' if about['cumulative'] else ''}, with "
        f"{100 * about['ci_prob']:g}% intervals. Step 1 is the period after {about['origin']}."
    )
    if terminal:
        dates = f"It covers {_span(result)}.\n" if "date" in result.coords else ""
        print(f"{dates}Units: {about['units']}.")
    print(table.to_string(float_format="{:.5g}".format), *filter(None, [note]), sep="\n")
    if terminal and about["relative_mcse"]:
        print(f"Monte Carlo error of the ends: up to {about['relative_mcse']:.1%} of the width.")


def run(args: argparse.Namespace) -> int:
    from bayes_logbekk.io.export import write

    _check(args)
    # Programs read what is piped, so only a terminal gets the forms that are meant for people.
    terminal = sys.stdout.isatty() and not args.json
    short = terminal and not args.out and args.quantity is None and args.weights is None
    # Without the lock, two runs could each add to the same old fit, and one's periods be lost.
    with locked(args.save) if args.save else nullcontext():
        fit = _up_to_date(args)
        result = fit.forecast(
            args.horizon, args.ci_prob, args.seed,
            quantity="volatility" if short else args.quantity,
            weights=weights_of(args),
            **{name: getattr(args, name) for name in _AS_GIVEN},
        )  # fmt: skip
        if args.out:
            write(result, args.out, decimals=args.decimals)
        if args.save:
            fit.save(args.save)
    done = []
    if result.attrs.get("events"):
        done.append(f"Events within the horizon: {result.attrs['events']}.")
    if args.out:
        done.append(f"Wrote {args.out}.")
    if args.save:
        done.append(f"Saved the updated fit as {args.save}.")
    if terminal and args.out:
        print(f"Forecast of the {result.attrs['quantity']} for {_span(result)}.", *done)
        return status_of(result, args)
    for line in done:
        print(line, file=sys.stderr)
    if args.json:
        print_dataset(result, dims=result["mean"].dims)
    else:
        _print_table(result, short, terminal)
        if args.annualize and not terminal:
            print(f"Units: {result.attrs['units']}.")
    return status_of(result, args)
