"""Whether NUTS mixes on ``robust``, and its intervals cover: tables of docs/studies/robust.md.

Run it with ``uv run python studies/robust_posterior.py``.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import arviz as az
import numpy as np
import xarray as xr

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array

SERIES = ("banks6", "dji10", "dj30_weekly")
DECAYS = np.array([0, 0.6, 0.85, 0.95, 0.99])
WEIGHTS = ["w_0", "w_60", "w_85", "w_95", "w_99"]
BURN_IN = 500
MODEL = lb.LogBEKK.named("robust")

#: From a number of periods and a generator to residuals, (periods, m).
type Noise = Callable[[int, np.random.Generator], Array]


def mixing_row(name: str, cov: xr.DataArray) -> str:
    idata = MODEL.fit(cov, random_seed=1).idata
    draws = idata["posterior"].to_dataset()[[*WEIGHTS, "stick"]]
    r_hat = max(float(each.max()) for each in az.rhat(draws).values())
    size = min(float(each.min()) for each in az.ess(draws).values())
    divergences = int(idata["sample_stats"]["diverging"].sum())
    return f"| {name} | {r_hat:.3f} | {size:,.0f} | {divergences} |"


def simulate(weights: Array, gamma_bar: Array, residuals: Array) -> Array:
    """The cascade in plain NumPy, with ``weights`` (decay, part), less the first periods."""
    on = spd.is_diagonal(spd.side(gamma_bar.size))
    averages, x = np.zeros((DECAYS.size, on.size)), np.empty_like(residuals)
    for t, residual in enumerate(residuals):
        for part, members in enumerate((on, ~on)):
            mean = averages[:, members].mean(axis=1)
            deviations = averages[:, members] - mean[:, None]
            forecast = weights[:, part] @ mean + weights[:, part + 2] @ deviations
            x[t, members] = forecast + residual[members]
        averages = DECAYS[:, None] * averages + (1 - DECAYS[:, None]) * x[t]
    return spd.expm(spd.unvech(gamma_bar + x[BURN_IN:]))


def truth_of(cov: xr.DataArray) -> tuple[Array, Array, Array]:
    """The weights, ``γ̄`` and the centred residuals of a MAP fit."""
    fit = MODEL.fit(cov, "map")
    residuals = spd.vech(fit.residuals().values)
    weights = fit.params[WEIGHTS].to_dataarray().values
    return weights, fit.params["gamma_bar"].values, residuals - residuals.mean(axis=0)


def resampled(residuals: Array) -> Noise:
    """Whole periods, so that their elements move together as the real ones do."""
    return lambda periods, rng: rng.choice(residuals, periods)


def enlarged(residuals: Array, n: int) -> Noise:
    """Residuals for ``n`` assets, tiled from those of fewer: each tile has a period of its own."""
    real, small = spd.unvech(residuals), spd.side(residuals.shape[1])
    tiles, own = -(-n // small), np.eye(small, dtype=bool)
    # A tile off the diagonal has no use for real diagonal elements, and takes their neighbours.
    between = np.where(own, np.roll(real, 1, axis=-1), real)
    # The off-diagonal elements of a matrix logarithm shrink as assets are added.
    shrink = np.where(spd.is_diagonal(n), 1, np.sqrt(small / n))

    def draw(periods: int, rng: np.random.Generator) -> Array:
        rows = [
            [rng.choice(real if i == j else between, periods) for j in range(tiles)]
            for i in range(tiles)
        ]
        return spd.vech(np.block(rows)[:, :n, :n]) * shrink

    return draw


def coverage(
    weights: Array, gamma_bar: Array, noise: Noise, periods: int, count: int, method: str = "nuts"
) -> tuple[float, float, float]:
    """How often 90% intervals hold the weights and their sums, and the sums' worst bias in sds.

    After MAP, the intervals are those of the sandwich posterior.
    """
    held, sums_held, errors = [], [], []
    for seed in range(count):
        cov = simulate(weights, gamma_bar, noise(BURN_IN + periods, np.random.default_rng(seed)))
        fit = MODEL.fit(cov, method, chains=1, draws=600, tune=400, random_seed=seed)
        posterior = fit.posterior() if method == "nuts" else fit.posterior(kind="sandwich")
        draws = posterior[WEIGHTS].to_dataarray().transpose("chain", "draw", ...).values[0]
        sums, total = draws.sum(axis=1), weights.sum(axis=0)
        for found, values, truth in ((held, draws, weights), (sums_held, sums, total)):
            low, high = np.quantile(values, [0.05, 0.95], axis=0)
            found.append((low <= truth) & (truth <= high))
        errors.append((sums.mean(axis=0) - total) / sums.std(axis=0))
    bias = np.abs(np.mean(errors, axis=0)).max()
    return float(np.mean(held)), float(np.mean(sums_held)), float(bias)


def coverage_row(
    name: str, cov: xr.DataArray, count: int, method: str, n: int | None = None
) -> str:
    weights, gamma_bar, residuals = truth_of(cov)
    noise = resampled(residuals)
    if n:
        gamma_bar, noise = spd.vech(spd.logm(0.6 * np.eye(n) + 0.4)), enlarged(residuals, n)
    held, sums, bias = coverage(weights, gamma_bar, noise, len(cov), count, method)
    size = f"{n or cov.shape[1]} | {len(cov):,} | {count}"
    return f"| {method.upper()} | {name} | {size} | {held:.0%} | {sums:.0%} | {bias:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with NAME.csv, instead of downloads")
    parser.add_argument("--series", nargs="+", default=SERIES, help="those of the first table")
    parser.add_argument("--count", type=int, default=40, help="the number of simulated series")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lb.LogBEKKWarning)

    def load(name: str) -> xr.DataArray:
        return lb.read(args.data / f"{name}.csv") if args.data else lb.example(name)

    print("| Series | Largest R̂ | Least effective size | Divergences |\n|---|--:|--:|--:|")
    for name in args.series:
        print(mixing_row(name, load(name)), flush=True)
    print("\n| Fit | Residuals of | Assets | Periods | Series | Weights | Sums | Bias of a sum |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for method in ("nuts", "map"):
        for name in ("dji10", "dj30_weekly"):
            print(coverage_row(name, load(name), args.count, method), flush=True)
    print(coverage_row("dj30_weekly", load("dj30_weekly"), args.count // 2, "nuts", 100))


if __name__ == "__main__":
    main()
