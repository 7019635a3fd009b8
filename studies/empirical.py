"""The empirical study: every named model, correction and baseline on three published series.

Run it with ``uv run python studies/empirical.py``. It prints the tables of
docs/studies/empirical.md.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayes_logbekk as lb

HORIZONS = {"banks6": (1, 5, 22), "dji10": (1, 5, 22), "dj30_weekly": (1, 4)}
DAILY = ("banks6", "dji10")
MODELS = ("paper", "scalar", "clustered", "hierarchical", "hadamard", "forecast")
BASELINES = ("random-walk", "ewma", "caw", "log-har-drd")
CORRECTIONS = ("none", "delta", "delta-literal", "bauer-vorkink", "smearing", "adaptive")
TRAIN = 0.6
CI_PROB = 0.9

type Columns = dict[str, pd.Series]


def print_table(title: str, corner: str, columns: Columns) -> None:
    """Print columns of text as a Markdown table."""
    table = pd.DataFrame(columns).fillna("")
    rows = [[corner, *table.columns], ["---", *["--:"] * table.shape[1]], *table.itertuples()]
    print(f"### {title}\n")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), end="\n\n", flush=True)


def with_default_correction(result: lb.Backtest) -> lb.Backtest:
    """The result with one row for each model, so that near twins do not crowd the tests."""
    losses = result.losses.sel(model=[*(f"{name}/adaptive" for name in MODELS), *BASELINES])
    return lb.Backtest(losses.assign_coords(model=[*MODELS, *BASELINES]), result.failures)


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


def margin_columns(complete: dict[str, lb.Backtest]) -> Columns:
    """``forecast``, and the paper's model and correction, against the best baseline."""
    columns = {}
    for name, whole in complete.items():
        result = with_default_correction(whole)
        printed = whole.losses.sel(model="paper/delta", loss="qlike").mean("time").to_series()
        for horizon, rows in result.summary().groupby("horizon"):
            qlike = rows["qlike"].droplevel("horizon")
            best = qlike[list(BASELINES)].idxmin()
            p_value = result.diebold_mariano(best).loc[("forecast", horizon), "p_value"]
            columns[f"{name} {horizon}"] = pd.Series(
                {
                    "Best baseline": best,
                    "`forecast`": f"{qlike['forecast'] / qlike[best]:.3f}",
                    "Its Diebold–Mariano p-value": f"{p_value:.3f}",
                    "`paper` with `delta`": f"{printed[horizon] / qlike[best]:.3f}",
                }
            )
    return columns


def correction_columns(results: dict[str, lb.Backtest]) -> Columns:
    """Each correction's QLIKE over that of ``adaptive``: the least and the most over the models."""
    columns = {}
    for name, result in results.items():
        qlike = result.losses.sel(loss="qlike").mean("time").to_pandas()
        for horizon, means in qlike.items():
            ratios = {
                c: [means[f"{model}/{c}"] / means[f"{model}/adaptive"] for model in MODELS]
                for c in CORRECTIONS[:-1]
            }
            spans = {c: f"{min(values):.2f}–{max(values):.2f}" for c, values in ratios.items()}
            columns[f"{name} {horizon}"] = pd.Series(spans)
    return columns


def coverage_column(name: str, cov: xr.DataArray) -> pd.Series:
    """How often the intervals of the ``forecast`` model hold what came."""
    split = int(TRAIN * len(cov))
    fit = lb.LogBEKK.named("forecast").fit(cov[:split], method="map", random_seed=0)
    intervals = fit.update(cov[split:]).predictive(ci_prob=CI_PROB)
    values, vectors = np.linalg.eigh(cov.values[split:])
    gamma = (vectors * np.log(values)[:, None]) @ vectors.mT
    lower, upper = (intervals[end].values[split:] for end in ("lower", "upper"))
    inside = ((lower <= gamma) & (gamma <= upper)).mean(axis=0)
    diagonal = np.eye(len(inside), dtype=bool)
    shares = {"Γ, diagonal": inside[diagonal].mean(), "Γ, the rest": inside[~diagonal].mean()}
    if name in DAILY:
        result = lb.backtest(cov, "forecast", train=TRAIN, horizons=(1, 10), ci_prob=CI_PROB)
        coverage = result.summary()["coverage"]["forecast"]
        shares |= {"Variances, 1 step": coverage[1], "Variances, 10 steps": coverage[10]}
    return pd.Series(shares).map("{:.1%}".format)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="read NAME.csv from here, and download nothing"
    )
    parser.add_argument(
        "--series", nargs="+", choices=HORIZONS, default=list(HORIZONS), help="(default: all)"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="the number of processes")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the backtests, to resume")
    args = parser.parse_args()
    # Means over fewer periods would pass for the real thing.
    warnings.simplefilter("error", lb.BacktestWarning)

    series, complete = {}, {}
    for name in args.series:
        print(f"Backtests on {name}", file=sys.stderr)
        series[name] = lb.read(args.data / f"{name}.csv") if args.data else lb.example(name)
        complete[name] = lb.backtest(
            series[name],
            MODELS + BASELINES,
            train=TRAIN,
            horizons=HORIZONS[name],
            corrections=CORRECTIONS,
            n_jobs=args.jobs,
            out=args.out and args.out / name,
        )
    results = {name: with_default_correction(result) for name, result in complete.items()}
    print_table("QLIKE", "Model", loss_columns(results, "qlike"))
    print_table("QLIKE over that of the best baseline", "", margin_columns(complete))
    print_table("Frobenius loss, over that of `caw`", "Model", loss_columns(results, "frobenius"))
    print_table("Portfolio variance, over that of `caw`", "Model", loss_columns(results, "gmv"))
    print_table("QLIKE over that of `adaptive`", "Correction", correction_columns(complete))
    coverage = {name: coverage_column(name, cov) for name, cov in series.items()}
    print_table("Coverage of the 90% intervals of `forecast`", "Interval for", coverage)


if __name__ == "__main__":
    try:
        main()
    except (lb.DataError, lb.SpecError) as error:
        sys.exit(f"error: {error}")
