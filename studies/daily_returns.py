"""The model ``daily`` and the covariance of returns: the tables of docs/studies/daily.md.

Run it with ``uv run python studies/daily_returns.py --data DIR [SECTION ...]``.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_logbekk as lb
from bayes_logbekk.analysis import risk
from bayes_logbekk.api.fit import fitted_model
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.forecast.losses import gaussian

WITH_MATRICES = ("dji10", "banks6", "fxgold7", "crypto5")
SMALL = (*WITH_MATRICES, "world12")
PANELS = (*SMALL, "sp20", "dow30", "us100")
TRAIN, LEVEL, STEPS, PATHS = 0.6, 0.025, 10, 500
DAILY = lb.LogBEKK.named("daily")

type Rows = Iterator[list[object]]


def panel(folder: Path, name: str) -> pd.DataFrame:
    """Daily log returns in percent. Those of world12 are 0 on each market's holidays."""
    if name == "world12":
        closes = pd.read_csv(folder / "daily/world12_closes.csv", index_col=0, parse_dates=True)
        return 100 * np.log(closes.ffill()).diff().iloc[1:]
    file = f"{name}_returns.csv" if name in WITH_MATRICES else f"daily/{name}.csv"
    return pd.read_csv(folder / file, index_col=0, parse_dates=True)


def split_of(returns: pd.DataFrame) -> int:
    return int(TRAIN * len(returns))


def held_out(returns: pd.DataFrame) -> lb.Fit:
    split = split_of(returns)
    return DAILY.fit(returns=returns[:split], method="map").update(returns=returns[split:])


def accuracy(folder: Path) -> Rows:
    models = ["daily", "dcc", "ewma"]
    yield ["Panel", "Assets", "Days scored", *(f"`{m}`" for m in models), "p", "Breaches"]
    for name in PANELS:
        returns = panel(folder, name)
        result = lb.backtest(
            returns=returns,
            models=models,
            train=split_of(returns),
            refit_every=len(returns),
            levels=[LEVEL],
            n_jobs=1,
        )
        table, tails = result.summary().droplevel("horizon"), result.risk_summary(LEVEL)
        cells = [f"{table['qlike'][m]:.3f}; {np.sqrt(table['gmv'][m]):.4g}" for m in models]
        days, breaches = tails["periods"]["daily"], tails["breaches"]["daily"]
        hits = f"{breaches} ({breaches / days:.1%})"
        yield [name, returns.shape[1], f"{days:,}", *cells, f"{table['dm_p']['dcc']:.3f}", hits]


# Each of these damages one asset's returns in place, at a held-out day. It returns the days that
# are scored, and the factor by which it has changed that asset's true volatility.


def wrong_close(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[day : day + 2, asset] += 100 * np.log([10, 0.1])
    return slice(day + 2, day + 62), 1


def unadjusted_split(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[day, asset] += 100 * np.log(0.5)
    return slice(day + 1, day + 61), 1


def other_units(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[day] *= 100
    return slice(day + 1, day + 61), 1


def holes(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[np.random.default_rng(asset).random(r.shape) < 0.05] = np.nan
    return slice(int(TRAIN * len(r)), None), 1


def late_listing(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[: int(0.4 * len(r)), asset] = np.nan
    return slice(int(TRAIN * len(r)), None), 1


def halt(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[day : day + 20, asset] = 0
    return slice(day + 20, day + 80), 1


def rise(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[day:, asset] *= 5
    return slice(day + 20, day + 80), 5


def fall(r: Array, day: int, asset: int) -> tuple[slice, float]:
    r[day:, asset] *= 0.2
    return slice(day + 20, day + 80), 0.2


DAMAGES: dict[str, Callable[[Array, int, int], tuple[slice, float]]] = {
    "One close is 10 times too high": wrong_close,
    "A split of two for one is not adjusted": unadjusted_split,
    "One day's returns are 100 times too large": other_units,
    "5% of the returns are missing": holes,
    "One asset is absent for the first 40%": late_listing,
    "One asset stands at 0 for 20 days": halt,
    "One asset's volatility is 5 times as high for good": rise,
    "One asset's volatility falls to a fifth for good": fall,
}


def damage(folder: Path) -> Rows:
    yield ["Damage to dji10", "Mean rise in loss", "Largest"]
    clean = panel(folder, "dji10")
    split, values = split_of(clean), clean.to_numpy()
    early = DAILY.fit(returns=clean[:split], method="map")
    losses = gaussian(early.update(returns=clean[split:]).fitted().values, values)
    for label, spoil in DAMAGES.items():
        rises = []
        for day, asset in ((split + 100, 0), (split + 300, 3), (split + 500, 6)):
            spoilt, units = values.copy(), np.ones(values.shape[1])
            days, units[asset] = spoil(spoilt, day, asset)
            returns = pd.DataFrame(spoilt, clean.index, clean.columns)
            if returns[:split].equals(clean[:split]):
                fit = early.update(returns=returns[split:])
            else:
                fit = held_out(returns)
            forecasts = fit.fitted().values[days] / np.outer(units, units)
            rises.append((gaussian(forecasts, values[days]) - losses[days]).mean())
        yield [label, f"{np.mean(rises):z.2f}", f"{max(rises):z.2f}"]


def night(folder: Path) -> Rows:
    yield ["Series", "`robust`", "Its covariance of returns"]
    for name in WITH_MATRICES:
        returns = panel(folder, name).to_numpy()
        split, cov = int(TRAIN * len(returns)), lb.read(folder / f"{name}.csv")
        if name == "banks6":
            cov = 1e4 * cov
        fit = lb.LogBEKK.named("robust").fit(cov[:split], "map", returns=returns[:split])
        fit, cells = fit.update(cov[split:], returns[split:]), []
        for of in ("series", "returns"):
            forecasts = fit.fitted(of=of).values[split:]
            ratio = np.mean(returns[split:] ** 2 / diagonal(forecasts))
            cells.append(f"{ratio:.2f}; {gaussian(forecasts, returns[split:]).mean():.3f}")
        yield [name, *cells]


def ten_days(folder: Path) -> Rows:
    yield ["Panel", "Loss at step 10", "Step 1 held flat", "Squares over forecasts", "Breaches"]
    for name in SMALL:
        returns = panel(folder, name)
        whole, values = fitted_model(held_out(returns)), returns.to_numpy()
        origins = np.arange(whole.n_fitted, len(values) - STEPS + 1)
        came, ahead = values[origins + STEPS - 1], whole.means(origins, STEPS)
        flat = gaussian(whole.means(origins, 1), came).mean()

        weights = np.full(values.shape[1], 1 / values.shape[1])
        fitted, breaches = whole.refiltered(whole.data[: whole.n_fitted]), []
        for origin in origins[::STEPS]:
            if origin > whole.n_fitted:
                fitted = fitted.extended(whole.data[:origin])
            past = risk.past_returns(fitted, weights, "daily")
            drawn = risk.simulated_returns(fitted, past, weights, "daily", STEPS, PATHS, 1)
            limit = risk.weighted_tails(*drawn, [LEVEL]).value_at_risk[0]
            breaches.append(values[origin : origin + STEPS].sum(axis=0) @ weights < -limit)
        yield [
            name,
            f"{gaussian(ahead, came).mean():.3f}",
            f"{flat:.3f}",
            f"{np.mean(came**2 / diagonal(ahead)):.2f}",
            f"{sum(breaches)} of {len(breaches)}",
        ]


def sampler(folder: Path) -> Rows:
    yield ["Panel", "Largest R̂", "Least effective size", "Divergences in 6,000"]
    for name in ("dji10", "banks6", "sp20"):
        fit = DAILY.fit(returns=panel(folder, name), random_seed=1)
        mixing = fit.diagnose()["mixing"].figures
        diverging = int(fit.idata["sample_stats"]["diverging"].sum())
        yield [name, f"{mixing['r_hat']:.3f}", f"{mixing['ess_bulk']:,.0f}", diverging]


SECTIONS = {each.__name__: each for each in (accuracy, damage, night, ten_days, sampler)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--data", type=Path, required=True, help="the folder of the panels")
    args = parser.parse_args()
    unknown = set(args.sections) - set(SECTIONS)
    if unknown:
        parser.error(f"no section {', '.join(unknown)}. Valid choices: {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore", lb.LogBEKKWarning)
    for name in args.sections or SECTIONS:
        rows = SECTIONS[name](args.data)
        head = next(rows)
        print(f"\n| {' | '.join(map(str, head))} |\n|---|{'--:|' * (len(head) - 1)}")
        for row in rows:
            print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
