"""The empirical study: every named model, correction and baseline on five real series.

Run it with ``uv run python studies/empirical.py``. It prints the tables of
docs/studies/empirical.md.
"""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

import bayes_logbekk as lb
from bayes_logbekk.evaluate.scoring.equal_loss import standard_error

HORIZONS = {
    "banks6": (1, 5, 22),
    "dji10": (1, 5, 22),
    "dj30_weekly": (1, 4),
    "fxgold7": (1, 5, 22),
    "crypto5": (1, 5, 22),
}
PUBLISHED = ("banks6", "dji10", "dj30_weekly")
MODELS = ("paper", "scalar", "clustered", "hierarchical", "hadamard", "forecast")
WITH_RETURNS = "robust with returns"
BASELINES = ("random-walk", "ewma", "caw", "log-har-drd")
CORRECTIONS = ("none", "delta", "delta-literal", "bauer-vorkink", "smearing", "adaptive")
TRAIN = 0.6
CI_PROB = 0.9

type Columns = dict[str, pd.Series]


def print_table(title: str, columns: Columns, flip: bool = False) -> None:
    """Print columns of text as a Markdown table, or with ``flip`` as its rows."""
    table = pd.concat(columns, axis=1).fillna("")
    table = table.T if flip else table
    rows = [["", *table.columns], ["---", *["--:"] * table.shape[1]], *table.itertuples()]
    print(f"### {title}\n")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), end="\n\n", flush=True)


def all_losses(
    name: str, cov: xr.DataArray, returns: Path | None, args: argparse.Namespace
) -> xr.DataArray:
    """The losses of ``robust``, the other models under every correction, and the baselines."""
    runs = {
        "robust": {"models": "robust"},
        "returns": {"models": {WITH_RETURNS: "robust"}, "returns": returns},
        "others": {"models": MODELS + BASELINES, "corrections": CORRECTIONS},
    }
    shared = {"train": TRAIN, "horizons": HORIZONS[name], "n_jobs": args.jobs}
    losses = [
        lb.backtest(cov, **options, **shared, out=args.out and args.out / f"{name}-{run}").losses
        for run, options in runs.items()
        if returns or run != "returns"
    ]
    return xr.concat(losses, "model")


def with_own_correction(losses: xr.DataArray) -> lb.Backtest:
    """A result with one row for each model, so that near twins do not crowd the tests."""
    names = [label.removesuffix("/adaptive") for label in losses["model"].values]
    losses = losses.assign_coords(model=names)[["/" not in name for name in names]]
    return lb.Backtest(losses, pd.DataFrame())


def loss_columns(results: dict[str, lb.Backtest], loss: str) -> Columns:
    """Mean losses, in bold inside the 90% confidence set. Those with units are over CAW's."""
    columns = {}
    for name, result in results.items():
        for horizon, rows in result.summary(loss=loss).groupby("horizon"):
            rows = rows.droplevel("horizon")
            means = rows[loss] if loss == "qlike" else rows[loss] / rows.loc["caw", loss]
            text = means.map("{:.3f}".format)
            columns[f"{name} {horizon}"] = text.where(rows["mcs_p"] < 0.1, "**" + text + "**")
    return columns


def margin_columns(complete: dict[str, xr.DataArray]) -> Columns:
    """QLIKE over that of the best baseline, and whether the gain of ``robust`` is chance."""
    columns = {}
    for name, losses in complete.items():
        result = with_own_correction(losses)
        for horizon, qlike in losses.sel(loss="qlike").mean("time").to_pandas().items():
            best = qlike[list(BASELINES)].idxmin()
            p_value = result.diebold_mariano(best).loc[("robust", horizon), "p_value"]
            shown = qlike.reindex(["robust", WITH_RETURNS, "forecast/adaptive", "paper/delta"])
            numbers = (shown / qlike[best]).rename({"forecast/adaptive": "forecast"})
            numbers["p-value of robust"] = p_value
            text = numbers.map("{:.3f}".format, na_action="ignore")
            columns[f"{name} {horizon}"] = pd.Series({"Best baseline": best, **text})
    return columns


def correction_columns(complete: dict[str, xr.DataArray]) -> Columns:
    """Each correction's QLIKE over that of ``adaptive``: the least and the most over the models."""
    columns = {}
    for name, losses in complete.items():
        for horizon, means in losses.sel(loss="qlike").mean("time").to_pandas().items():
            ratios = {
                c: [means[f"{model}/{c}"] / means[f"{model}/adaptive"] for model in MODELS]
                for c in CORRECTIONS[:-1]
            }
            spans = {c: f"{min(values):.2f}–{max(values):.2f}" for c, values in ratios.items()}
            columns[f"{name} {horizon}"] = pd.Series(spans)
    return columns


def coverage_column(name: str, cov: xr.DataArray, args: argparse.Namespace) -> pd.Series:
    """How often the intervals of ``robust`` hold the variances that came, with standard errors."""
    coverage = lb.backtest(
        cov,
        "robust",
        train=TRAIN,
        horizons=(1, 10),
        ci_prob=CI_PROB,
        out=args.out and args.out / f"{name}-coverage",
    ).coverage
    cells = {}
    for horizon, shares in coverage.sel(model="robust").to_pandas().iterrows():
        error = standard_error(shares.dropna().to_numpy(), horizon)
        cells[str(horizon)] = f"{shares.mean():.1%} ± {100 * error:.1f}"
    return pd.Series(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="read NAME.csv and NAME_returns.csv from here"
    )
    parser.add_argument(
        "--series",
        nargs="+",
        choices=HORIZONS,
        help="(default: all with --data, or else the three that can be downloaded)",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="the number of processes")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the backtests, to resume")
    args = parser.parse_args()
    # Means over fewer periods would pass for the real thing.
    warnings.simplefilter("error", lb.BacktestWarning)

    series, complete = {}, {}
    for name in args.series or (HORIZONS if args.data else PUBLISHED):
        print(f"Backtests on {name}", file=sys.stderr)
        series[name] = lb.read(args.data / f"{name}.csv") if args.data else lb.example(name)
        returns = next(args.data.glob(f"{name}_returns.csv"), None) if args.data else None
        complete[name] = all_losses(name, series[name], returns, args)
    results = {name: with_own_correction(losses) for name, losses in complete.items()}
    print_table("QLIKE over that of the best baseline", margin_columns(complete), flip=True)
    print_table("QLIKE", loss_columns(results, "qlike"))
    print_table("Frobenius loss, over that of `caw`", loss_columns(results, "frobenius"))
    print_table("Portfolio variance, over that of `caw`", loss_columns(results, "gmv"))
    print_table("QLIKE over that of `adaptive`", correction_columns(complete), flip=True)
    coverage = {name: coverage_column(name, cov, args) for name, cov in series.items()}
    print_table("Coverage of the 90% intervals of `robust`, by horizon", coverage, flip=True)


if __name__ == "__main__":
    try:
        main()
    except (lb.DataError, lb.SpecError) as error:
        sys.exit(f"error: {error}")
