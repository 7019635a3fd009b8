"""How often the coefficients' 90% intervals cover the truth: docs/studies/intervals.md.

Run it with ``uv run python studies/intervals.py``.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import NormalDist

import numpy as np
import xarray as xr
from scipy.signal import lfilter
from simulation_tables import Table, mean
from simulation_truth import generators

import bayes_logbekk as lb
from bayes_logbekk.core.spd import Array, expm, is_diagonal, unvech, vech

Z = NormalDist().inv_cdf(0.95)
HADAMARD = {"a": 0.25, "b": 0.65, "phi": 0.8}
# So long a series that its estimates serve as the truth.
_ENDLESS = 100_000


def paper_series(fit: lb.Fit, e: Array) -> Array:
    """The series that the fitted recursion makes of these residuals (T, m)."""
    a, b, gamma_bar = (fit.params[name].values for name in ("a", "b", "gamma_bar"))
    # μ_t − γ̄ = a e_{t−1} + (a + b) (μ_{t−1} − γ̄), from μ_1 = γ̄.
    means = [lfilter([0, a[i]], [1, -a[i] - b[i]], e[:, i]) for i in range(a.size)]
    return expm(unvech(gamma_bar + np.column_stack(means) + e))


def resampled(fit: lb.Fit, periods: int, block: int, rng: np.random.Generator) -> Array:
    """A series from the fitted recursion, driven by its own residual matrices in random blocks."""
    e = vech(fit.residuals().values)
    starts = rng.integers(len(e), size=(-(-periods // block), 1))
    e = (e - e.mean(axis=0))[(starts + np.arange(block)).ravel()[:periods] % len(e)]
    return paper_series(fit, e)


def covered(fit: lb.Fit, truth: xr.Dataset) -> Array:
    """The shares that Hessian, sandwich and persistence intervals cover, (3, diagonal or not)."""
    table, persistence = fit.summary(), fit.persistence()
    true = np.concatenate([truth["a"], truth["b"]])
    total = (truth["a"] + truth["b"]).values
    hits = [
        (table["estimate"] - true).abs() <= Z * table["se_hessian"],
        (table["sandwich_lower"] <= true) & (true <= table["sandwich_upper"]),
        (persistence["persistence_lower"] <= total) & (total <= persistence["persistence_upper"]),
    ]
    on = is_diagonal(len(fit.a))
    by_element = np.array([hit.to_numpy().reshape(-1, on.size).mean(axis=0) for hit in hits])
    return np.column_stack([by_element[:, on].mean(axis=1), by_element[:, ~on].mean(axis=1)])


def coverage(source: lb.Fit, periods: int, block: int, count: int, seed: int) -> Array:
    """`covered` for each of ``count`` series, (count, 3, 2)."""
    model, truth = lb.LogBEKK(), source.params
    if block > 1:
        # Blocks keep the residuals' autocorrelation, which moves the values that ML tends to.
        endless = resampled(source, _ENDLESS, block, np.random.default_rng(seed))
        truth = model.fit(endless, "ml").params
    streams = generators(seed, ("coverage", periods, block), count)
    fits = (model.fit(resampled(source, periods, block, rng), "ml") for rng in streams)
    return np.array([covered(fit, truth) for fit in fits])


def phi(periods: int, count: int, seed: int) -> Array:
    """For each series: the estimate, and whether its Hessian and sandwich intervals cover."""
    model, true, rows = lb.LogBEKK.named("hadamard"), HADAMARD["phi"], []
    for rng in generators(seed, ("phi", periods), count):
        fit = model.fit(model.simulate(periods, HADAMARD, assets=3, random_seed=rng), "ml")
        row = fit.summary().loc["phi", "all"]
        hessian = abs(row["estimate"] - true) <= Z * row["se_hessian"]
        sandwich = row["sandwich_lower"] <= true <= row["sandwich_upper"]
        rows.append([row["estimate"], hessian, sandwich])
    return np.array(rows, dtype=float)


def tables(cov: xr.DataArray, count: int, seed: int) -> Iterator[Table]:
    header = ["Blocks of", "T", "Elements", "Hessian", "Sandwich", "Sandwich, `a + b`"]
    table, source = Table(f"Coverage in % ({count} series)", header), lb.LogBEKK().fit(cov, "ml")
    for block, periods in ((1, 500), (1, 2500), (50, 500), (50, 2500)):
        shares = 100 * coverage(source, periods, block, count, seed)
        for side, name in enumerate(("diagonal", "others")):
            table.rows.append([block, periods, name, *(mean(s, 1) for s in shares[..., side].T)])
    yield table
    estimates, *hits = phi(4000, count, seed).T
    row = [4000, mean(estimates, 3), *(mean(100 * hit, 0) for hit in hits)]
    header = ["T", "Mean estimate", "Cover: Hessian", "Cover: sandwich"]
    yield Table(f"`φ` = {HADAMARD['phi']} ({count} series)", header, [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="a folder with banks6.csv, instead of a download")
    parser.add_argument("--count", type=int, default=200, help="series in each row; default: 200")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    args = parser.parse_args()
    # Every series counts, also if an estimate lies on an edge.
    warnings.simplefilter("ignore", lb.BoundaryWarning)
    cov = lb.read(args.data / "banks6.csv") if args.data else lb.example("banks6")
    for table in tables(cov, args.count, args.seed):
        print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
