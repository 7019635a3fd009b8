"""The error of the realized kernel and of sparse sampling, on noisy, asynchronous trades.

``uv run python studies/kernel.py`` prints a table of docs/studies/prices.md.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected

DAYS = 200
SECONDS = 23_400
CORRELATION = 0.5
ESTIMATORS = {
    "5 minutes": {"interval": "5min"},
    "Every trade": {},
    "1 minute": {"interval": "1min"},
    "5 minutes, 5 grids": {"interval": "5min", "subsamples": 5},
    "Kernel": {"estimator": "kernel"},
}


@dataclass(frozen=True)
class Market:
    """Each asset's mean seconds between trades, and the noise's share of a day's variance."""

    waits: tuple[int, ...]
    noise: float


MARKETS = [
    Market(waits, noise)
    for waits in [(2, 3, 5), (5, 10, 20), (15, 30, 60), tuple(range(3, 13))]
    for noise in (1e-4, 1e-3, 1e-2)
]


def simulate(market: Market, days: int, seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """Trades, and each day's integrated covariance.

    Log prices are Brownian with a U-shaped volatility, whose level changes from day to day. Trades
    arrive as independent Poisson processes, and each has independent normal noise.
    """
    rng, n = np.random.default_rng(seed), len(market.waits)
    correlation = CORRELATION + (1 - CORRELATION) * np.eye(n)
    shape = 1 + 4 * np.linspace(-0.5, 0.5, SECONDS) ** 2
    shape /= np.linalg.norm(shape)
    tables, truth = [], []
    for start in pd.bdate_range("2024-01-02 09:30", periods=days, normalize=False):
        volatility = 0.015 * np.exp(0.3 * rng.normal(size=n))
        truth.append(np.outer(volatility, volatility) * correlation)
        steps = rng.normal(size=(SECONDS, n)) @ np.linalg.cholesky(truth[-1]).T
        level = (steps * shape[:, None]).cumsum(axis=0)
        second, asset = np.nonzero(rng.random((SECONDS, n)) < 1 / np.array(market.waits))
        noise = market.noise**0.5 * volatility[asset] * rng.normal(size=len(asset))
        time = start + pd.to_timedelta(second, "s")
        price = 100 * np.exp(level[second, asset] + noise)
        tables.append(pd.DataFrame({"time": time, "symbol": asset, "price": price}))
    return pd.concat(tables, ignore_index=True), np.array(truth)


def errors(market: Market, days: int) -> dict[str, np.ndarray]:
    """Each estimator's squared Frobenius error on each day, relative to the truth's norm."""
    trades, truth = simulate(market, days)
    names, found = [str(i) for i in range(len(market.waits))], {}
    for name, options in ESTIMATORS.items():
        with collected():
            cov = lb.realized(trades, assets=names, **options).values
        relative = np.linalg.norm(cov - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
        found[name] = relative**2
    return found


def ratio(squared: np.ndarray, base: np.ndarray) -> str:
    """The ratio of two root mean squared errors, and its standard error by the delta method."""
    value = np.sqrt(squared.mean() / base.mean())
    spread = np.std(squared / squared.mean() - base / base.mean(), ddof=1)
    return f"{value:.2f} ({value * spread / (2 * len(base) ** 0.5):.2f})"


def main() -> None:
    base, *others = ESTIMATORS
    print(f"| Assets | Seconds between trades | Noise | {' | '.join(ESTIMATORS)} |")
    print("|---" * (3 + len(ESTIMATORS)) + "|")
    for market in MARKETS:
        found = errors(market, DAYS)
        ratios = " | ".join(ratio(found[name], found[base]) for name in others)
        print(
            f"| {len(market.waits)} | {min(market.waits)} to {max(market.waits)} | "
            f"{market.noise:g} | {found[base].mean() ** 0.5:.1%} | {ratios} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
