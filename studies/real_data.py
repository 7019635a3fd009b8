"""Where the paper's model and real series part: the table of docs/studies/assumptions.md.

Run it with ``uv run python studies/real_data.py``.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import bayes_logbekk as lb
from bayes_logbekk.core import spd

SERIES = ("banks6", "dji10", "dj30_weekly")


def measure(cov: xr.DataArray) -> dict[str, str]:
    n, paper = cov.shape[-1], lb.LogBEKK()
    on, fit = spd.is_diagonal(n), paper.fit(cov, "ml")
    m = fit.predictive()["mean"].values
    squares = (spd.vech(spd.logm(cov.values) - m) ** 2).mean(axis=0)
    noise, corrections = fit.diagnose()["noise"].figures, lb.compare_corrections(fit)
    order = np.random.default_rng(0).permutation(n)
    shuffled = paper.fit(cov[:, order, order], "ml").a - fit.a

    model, factors = lb.LogBEKK.named("forecast"), np.array([100.0] + [1] * (n - 1))
    forecast = model.fit(cov, "map")
    before = forecast.fitted().values
    after = spd.rescale(
        model.fit(spd.rescale(cov.values, factors), "map").fitted().values, 1 / factors
    )
    moved = np.linalg.norm(after - before, axis=(1, 2)) / np.linalg.norm(before, axis=(1, 2))
    found = forecast.diagnose()
    figures = [
        (
            "Largest change of `a` when the assets are shuffled",
            float(np.abs(shuffled).max()),
            ".3f",
        ),
        ("Bias of the variances of `expm(M)`", corrections["bias"]["none", "-"], "+.0%"),
        (
            "`exp(M_ii)` over `expm(M)_ii`, mean",
            (np.exp(spd.diagonal(m)) / spd.diagonal(spd.expm(m))).mean(),
            ".2f",
        ),
        ("Noise variance on the diagonal", squares[on].mean(), ".2f"),
        (
            "Parameter variance `q`, Hessian",
            corrections["parameter_variance"]["delta", "hessian"],
            ".5f",
        ),
        (
            "Residual variance, diagonal over the rest",
            squares[on].mean() / squares[~on].mean(),
            ".0f",
        ),
        ("Coverage of 90% intervals on the diagonal", noise["coverage_diagonal"], ".0%"),
        ("Sandwich over Hessian errors of `a`, diagonal", noise["sandwich_over_hessian"], ".1f"),
        (
            "`forecast`: change of the fitted matrices when one asset's returns are × 100, mean",
            moved.mean(),
            ".0%",
        ),
        (
            "`forecast`: worst bias from demeaning, in standard errors",
            found["demeaning"].figures["standard_errors"],
            ".1f",
        ),
        (
            "`forecast`: variance of the mean off-diagonal residual, over the model's",
            found["co-movement"].figures["variance_ratio"],
            ".1f",
        ),
    ]
    return {label: format(value, form) for label, value, form in figures}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with NAME.csv, instead of downloads")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lb.LogBEKKWarning)
    columns = [
        measure(lb.read(args.data / f"{s}.csv") if args.data else lb.example(s)) for s in SERIES
    ]
    print(f"| | {' | '.join(SERIES)} |\n|---|{'---:|' * len(SERIES)}")
    for label in columns[0]:
        print(f"| {label} | {' | '.join(column[label] for column in columns)} |")


if __name__ == "__main__":
    main()
