"""What damage to a series costs the forecasts: the first two tables of docs/studies/robust.md.

Run it with ``uv run python studies/robust_damage.py``.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bayes_logbekk as lb
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast import losses

TRAIN, AFTER = 0.6, 60
MODELS = ("forecast", "robust")


@dataclass(frozen=True)
class Place:
    """Where the damage strikes: an asset, a held-out day, and the first held-out day."""

    asset: int
    day: int
    split: int

    @property
    def next_days(self) -> slice:
        return slice(self.day + 1, self.day + 1 + AFTER)


def volatility(cov: Array, periods: int | slice, asset: int, factor: float) -> None:
    cov[periods, asset] *= factor
    cov[periods, :, asset] *= factor


# Each of these damages the series in place, and returns the periods that are scored.


def bad_tick(cov: Array, at: Place) -> slice:
    cov[at.day, at.asset, at.asset] *= 1e4
    return at.next_days


def earlier_bad_tick(cov: Array, at: Place) -> slice:
    cov[at.split - 300, at.asset, at.asset] *= 1e4
    return slice(at.split, at.split + AFTER)


def bad_matrix(cov: Array, at: Place) -> slice:
    cov[at.day] *= 1e4
    return at.next_days


def stale_day(cov: Array, at: Place) -> slice:
    volatility(cov, at.day, at.asset, 1e-3)
    return at.next_days


def lasting_jump(cov: Array, at: Place) -> slice:
    volatility(cov, slice(at.day, None), at.asset, 10)
    return slice(at.day + 3, at.day + 3 + AFTER)


def stale_run(cov: Array, at: Place) -> slice:
    volatility(cov, slice(400, 500), at.asset, 1e-3)
    return slice(at.split, None)


def copied_asset(cov: Array, at: Place) -> slice:
    order = np.arange(cov.shape[1])
    order[at.asset] = at.asset - 1
    cov[200:800] = cov[200:800, order][:, :, order]
    return slice(at.split, None)


def scattered_holes(cov: Array, at: Place) -> slice:
    missing = np.random.default_rng(at.day).random(cov.shape[:2]) < 0.05
    cov[missing[:, :, None] | missing[:, None]] = np.nan
    return slice(at.split, None)


def late_listing(cov: Array, at: Place) -> slice:
    volatility(cov, slice(int(0.4 * len(cov))), at.asset, np.nan)
    return slice(at.split, None)


type Damage = Callable[[Array, Place], slice]

DAMAGES: dict[Damage, tuple[str, str]] = {
    bad_tick: ("One variance × 10⁴ on one day", "The next 60 days"),
    earlier_bad_tick: ("The same, 300 days before the split", "The first 60 held-out days"),
    bad_matrix: ("One whole matrix × 10⁴", "The next 60 days"),
    stale_day: ("One volatility × 0.001 on one day", "The next 60 days"),
    lasting_jump: ("One volatility × 10 for good", "60 days from the fourth"),
    stale_run: ("One volatility × 0.001 on days 400 to 499", "All held-out days"),
    copied_asset: ("One asset a copy of another on days 200 to 799", "All held-out days"),
    scattered_holes: ("5% of asset-days missing", "All held-out days"),
    late_listing: ("One asset absent for the first 40%", "All held-out days"),
}


def qlike(forecasts: Array, realized: Array) -> float:
    return float(losses.qlike(forecasts, realized).mean())


def one_step(model: str, cov: Array, split: int) -> Array:
    """The forecast of every period, from a MAP fit to those before ``split``."""
    return lb.LogBEKK.named(model).fit(cov[:split], "map").update(cov[split:]).fitted().values


def loss_ratio(model: str, clean: Array, undamaged: Array, damage: Damage, at: Place) -> float:
    """QLIKE after the damage, over that of the ``undamaged`` forecasts on the same days."""
    cov = clean.copy()
    scored = damage(cov, at)
    # A lasting jump is real, so its forecasts are scored against it.
    truth = cov if damage is lasting_jump else clean
    damaged = one_step(model, cov, at.split)
    return qlike(damaged[scored], truth[scored]) / qlike(undamaged[scored], clean[scored])


def damage_table(clean: Array, count: int) -> None:
    split = int(TRAIN * len(clean))
    days = np.linspace(split + 50, len(clean) - 2 * AFTER, count).astype(int)
    places = [Place(k * clean.shape[1] // count, day, split) for k, day in enumerate(days)]
    undamaged = {model: one_step(model, clean, split) for model in MODELS}
    print("| Damage | Scored on | `forecast` | `robust` | Its range |\n|---|---|--:|--:|--:|")
    for damage, (what, scored) in DAMAGES.items():
        cells = []
        for model in MODELS:
            try:
                ratios = [loss_ratio(model, clean, undamaged[model], damage, at) for at in places]
                cells.append(f"{np.median(ratios):.2f}")
            except lb.DataError:
                cells.append("refused")
        span = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"| {what} | {scored} | {' | '.join(cells)} | {span} |", flush=True)


def singular_ratio(cov: Array, draws: int, seed: int) -> float:
    """QLIKE of ``robust`` over CAW's, both fitted to matrices of so many draws from each period."""
    shocks = np.random.default_rng(seed).normal(size=(*cov.shape[:2], draws))
    returns = np.linalg.cholesky(cov) @ shocks
    result = lb.backtest(
        returns @ returns.mT / draws, ["robust", "caw"], train=TRAIN, keep_forecasts=True, n_jobs=1
    )
    ours, caw = result.forecasts.sel(horizon=1).transpose("model", "time", ...).values
    return qlike(ours, cov[-len(ours) :]) / qlike(caw, cov[-len(caw) :])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with NAME.csv, instead of downloads")
    parser.add_argument("--places", type=int, default=5, help="how often each damage is tried")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lb.LogBEKKWarning)
    series = {
        name: (lb.read(args.data / f"{name}.csv") if args.data else lb.example(name)).values
        for name in ("dji10", "dj30_weekly")
    }
    damage_table(series["dji10"], args.places)
    print("\n| Series | Assets | Returns in a period | QLIKE over CAW's |\n|---|--:|--:|--:|")
    for name, draws in (("dji10", 5), ("dj30_weekly", 20), ("dji10", 1)):
        ratio = np.mean([singular_ratio(series[name], draws, seed) for seed in range(3)])
        print(f"| {name} | {series[name].shape[1]} | {draws} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
