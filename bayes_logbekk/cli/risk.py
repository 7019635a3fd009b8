"""A portfolio's volatility, value at risk and expected shortfall, from a saved fit."""

import argparse
from typing import TYPE_CHECKING

from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.output import add_decimals, figure, periods_after, print_dataset
from bayes_logbekk.cli.portfolio import (
    add_annualize_option,
    add_weights_option,
    weights_file,
    weights_of,
)
from bayes_logbekk.core.files import check_writable

if TYPE_CHECKING:
    import xarray as xr

_MOST_ASSETS = 30


def _levels(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("write probabilities, such as 0.01,0.05") from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --returns R --out`")
    add_weights_option(parser, "equal weights", only_table=True)
    parser.add_argument(
        "--levels",
        type=_levels,
        default="0.01,0.025,0.05",
        metavar="P,P",
        help="the probabilities of a greater loss (default: %(default)s)",
    )
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="H", help="sum over H periods (default: 1)"
    )
    add_annualize_option(parser)
    parser.add_argument("--correction", help="the bias correction (default: the model's own)")
    parser.add_argument(
        "--paths",
        type=int,
        default=10_000,
        metavar="N",
        help="how many paths to simulate for a horizon above 1 (default: %(default)s)",
    )
    add_seed(parser)
    parser.add_argument("--out", metavar="FILE", help="write to .csv, .parquet, .xlsx, .nc or .tex")
    add_decimals(parser)


def _heading(result: "xr.Dataset", equal: bool) -> str:
    about = result.attrs
    dates = [about[key] for key in ("start", "end") if key in about]
    return (
        f"Risk over {periods_after(about['origin'], about['horizon'], dates)}"
        f"{', with equal weights' * equal}.\nUnits: {about['units']}."
    )


def _volatility(result: "xr.Dataset") -> str:
    line = f"Volatility: {figure(result['volatility'].item())}"
    if "annualized_volatility" in result:
        line += (
            f", or {figure(result['annualized_volatility'].item())} over a year of "
            f"{result.attrs['periods_a_year']:g} periods"
        )
    return line


def _tails(result: "xr.Dataset") -> str:
    import pandas as pd

    table = pd.DataFrame({"level": [f"{100 * level:g}%" for level in result["level"].values]})
    simulated = "paths" in result.attrs
    for name in ("value_at_risk", "expected_shortfall"):
        table[name.replace("_", " ")] = [
            figure(value) + (f" ± {figure(error, 2)}" if simulated and error >= 0 else "")
            for value, error in zip(result[name].values, result[f"{name}_mcse"].values, strict=True)
        ]
    source = f"Losses, from the returns of {result.attrs['history']:,} periods."
    if simulated:
        source += f" ± is the Monte Carlo standard error of {result.attrs['paths']:,} paths."
    return f"{table.to_string(index=False)}\n{source}"


def _contributions(result: "xr.Dataset") -> str:
    table = result[["weights", "contributions"]].to_dataframe()
    table = table.set_axis(["weight", "contribution"], axis=1).rename_axis(None)
    table = table[table["weight"] != 0].sort_values("contribution", key=abs, ascending=False)
    if len(table) > _MOST_ASSETS:
        rest = table.iloc[_MOST_ASSETS - 1 :]
        table = table.iloc[: _MOST_ASSETS - 1].copy()
        table.loc[f"{len(rest)} others"] = rest.sum()
    shares = table["contribution"] / result["volatility"].item()
    return table.map(figure).assign(share=shares.map("{:.1%}".format)).to_string()


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.io.export import check_destination, write

    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit, weights_file(args)]))
    result = load(args.fit).risk(
        weights_of(args), args.levels, args.horizon, annualize=args.annualize,
        correction=args.correction, paths=args.paths, random_seed=args.seed,
    )  # fmt: skip
    if args.out:
        write(result, args.out, decimals=args.decimals)
    if args.json:
        print_dataset(result)
        return
    tails = [_tails(result)] if "level" in result.dims else []
    heading = _heading(result, args.weights is None)
    print(heading, _volatility(result), *tails, _contributions(result), sep="\n\n")
