"""A portfolio's volatility, value at risk and expected shortfall, from a saved fit."""

import argparse
from typing import TYPE_CHECKING

from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.output import add_decimals, figure, periods_after, print_dataset
from bayes_logbekk.cli.portfolio import (
    add_annualize_option,
    add_benchmark_option,
    add_groups_option,
    add_weights_option,
    input_files,
    largest_rows,
    weights_of,
)
from bayes_logbekk.cli.strict import add_strict, status_of
from bayes_logbekk.core.files import check_writable

if TYPE_CHECKING:
    import xarray as xr


def level_list(text: str) -> list[float]:
    """The levels in ``0.01,0.05``."""
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("write probabilities, such as 0.01,0.05") from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --returns R --out`")
    add_weights_option(parser, "equal weights", only_table=True)
    add_groups_option(parser)
    add_benchmark_option(parser)
    parser.add_argument(
        "--levels",
        type=level_list,
        default="0.01,0.025,0.05",
        metavar="P,P",
        help="the probabilities of a greater loss (default: %(default)s)",
    )
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="H", help="sum over H periods (default: 1)"
    )
    add_annualize_option(parser)
    parser.add_argument(
        "--of",
        choices=("series", "returns"),
        default="series",
        help="take the volatility and its contributions from the forecast of the series (default), "
        "or from the covariance of returns, which includes the night",
    )
    parser.add_argument(
        "--compound",
        action="store_true",
        help="give losses as changes of the positions' values, and not by log returns",
    )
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
    add_strict(parser)


def _heading(result: "xr.Dataset", equal: bool) -> str:
    about = result.attrs
    dates = [about[key] for key in ("start", "end") if key in about]
    span = periods_after(about["origin"], about["horizon"], dates)
    if equal:
        span += ", with equal weights"
    return f"Risk over {span}.\nUnits: {about['units']}."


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


def _relative(result: "xr.Dataset") -> str:
    line = f"Tracking error of the returns: {figure(result['tracking_error'].item())}"
    if "annualized_tracking_error" in result:
        line += f", or {figure(result['annualized_tracking_error'].item())} over a year"
    return f"{line}\nBeta: {figure(result['beta'].item(), 3)}"


def _first_level(result: "xr.Dataset") -> tuple["xr.Dataset", dict[str, str]]:
    """The result at the first level that has figures, and the headings of those."""
    if "level" not in result.dims:
        return result, {}
    known = result["value_at_risk"].dropna("level", how="all")["level"].values
    if not known.size:
        return result, {}
    level = f"{100 * known[0]:g}%"
    headings = {"value_at_risk": f"VaR {level}", "expected_shortfall": f"ES {level}"}
    return result.sel(level=known[0], drop=True), headings


def _contributions(result: "xr.Dataset", suffix: str = "") -> str:
    """The parts of each asset, or with the suffix ``_by_group`` of each group."""
    result, tails = _first_level(result)
    headings = {f"weights{suffix}": "weight", f"contributions{suffix}": "contribution"}
    for name, heading in tails.items():
        headings[f"{name}_contributions{suffix}"] = heading
    table = result[list(headings)].to_dataframe().rename(columns=headings)
    table = largest_rows(table, "contribution", summed=list(table.columns))
    shares = table["contribution"] / result["volatility"].item()
    text = table.map(figure)
    text.insert(2, "share", shares.map("{:.1%}".format))
    return text.to_string()


def _books(result: "xr.Dataset") -> str:
    result, tails = _first_level(result)
    headings = {"volatility": "volatility", **tails}
    if "beta" in result:
        headings |= {"tracking_error": "tracking error", "beta": "beta"}
    table = result[list(headings)].to_dataframe().rename(columns=headings)
    return table.rename_axis(None).map(figure).to_string()


def show_risk(result: "xr.Dataset", equal: bool) -> None:
    """Print the figures. With ``equal``, no weights were given."""
    from bayes_logbekk.api.desk import total_of

    total = total_of(result)
    parts = [_heading(total, equal), _volatility(total)]
    if total.attrs.get("events"):
        parts.append(f"Events within the horizon: {total.attrs['events']}.")
    if "beta" in total:
        parts.append(_relative(total))
    if "level" in total.dims:
        parts.append(_tails(total))
    if "book" in result.dims:
        parts.append(_books(result))
    if "group" in total.dims:
        parts.append(_contributions(total, "_by_group"))
    print(*parts, _contributions(total), sep="\n\n")


def run(args: argparse.Namespace) -> int:
    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.io.export import check_destination, write

    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit, *input_files(args)]))
    result = load(args.fit).risk(
        weights_of(args), args.levels, args.horizon, annualize=args.annualize,
        correction=args.correction, paths=args.paths, random_seed=args.seed,
        groups=args.groups, benchmark=args.benchmark, of=args.of, compound=args.compound,
    )  # fmt: skip
    if args.out:
        write(result, args.out, decimals=args.decimals)
    if args.json:
        print_dataset(result)
    else:
        show_risk(result, args.weights is None)
    return status_of(result, args)
