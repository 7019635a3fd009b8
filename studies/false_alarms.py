"""How often `diagnose` reports a break or a spillover: docs/studies/false-alarms.md.

Run it with ``uv run python studies/false_alarms.py``.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import robust_posterior
import xarray as xr
from intervals import paper_series
from simulation_tables import Table
from simulation_truth import generators

import bayes_logbekk as lb
from bayes_logbekk.api.fit import fitted_model
from bayes_logbekk.core.spd import Array, vech
from bayes_logbekk.diagnostics.omissions import level_break, spillovers

LEVELS = (0.01, 0.05)
#: Each row: the model, the series that gives the truth and the residuals, and the periods.
ROWS = (
    ("paper", "banks6", 150),
    ("paper", "banks6", 2000),
    ("robust", "banks6", 500),
    ("robust", "dji10", 2000),
    ("robust", "dj30_weekly", 300),
)


def at_random(residuals: Array, periods: int, rng: np.random.Generator) -> Array:
    """Whole periods, each drawn alone. They keep their skew and their tails."""
    return rng.choice(residuals, periods)


def in_order(residuals: Array, periods: int, rng: np.random.Generator) -> Array:
    """A run of periods, each with a random sign. They keep their calm and wild spells."""
    rows = (rng.integers(len(residuals)) + np.arange(periods)) % len(residuals)
    return residuals[rows] * rng.choice([-1, 1], (periods, 1))


def simulator(model: str, cov: xr.DataArray) -> tuple[Array, Callable[[Array], Array]]:
    """The centred residuals of a fit, and its recursion from residuals to a series."""
    if model == "robust":
        weights, gamma_bar, residuals = robust_posterior.truth_of(cov)
        return residuals, lambda e: robust_posterior.simulate(weights, gamma_bar, e)
    fit = lb.LogBEKK().fit(cov, "ml")
    residuals = vech(fit.residuals().values)
    burn_in = robust_posterior.BURN_IN
    return residuals - residuals.mean(axis=0), lambda e: paper_series(fit, e)[burn_in:]


def p_values(model: str, cov: Array) -> list[float]:
    fit = lb.LogBEKK.named(model).fit(cov, "ml" if model == "paper" else "map")
    return [test(fitted_model(fit)).figures["p_value"] for test in (level_break, spillovers)]


def series(
    model: str, cov: xr.DataArray, periods: int, draw: Callable[..., Array], count: int
) -> Iterator[Array]:
    residuals, recursion = simulator(model, cov)
    for rng in generators(0, (model, periods, draw.__name__), count):
        yield recursion(draw(residuals, robust_posterior.BURN_IN + periods, rng))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="a folder with NAME.csv, instead of downloads")
    parser.add_argument("--count", type=int, default=100, help="series in each row; default: 100")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lb.LogBEKKWarning)
    tests = [f"{test} at {level:.0%}" for test in ("Break", "Spillover") for level in LEVELS]
    table = Table("False alarms in %", ["Model", "Series", "T", "Residuals", *tests])
    everything = []

    def rates(found: Array) -> list[str]:
        return [f"{100 * np.mean(each < level):.1f}" for each in found.T for level in LEVELS]

    for model, name, periods in ROWS:
        cov = lb.read(args.data / f"{name}.csv") if args.data else lb.example(name)
        for draw in (at_random, in_order):
            found = [p_values(model, c) for c in series(model, cov, periods, draw, args.count)]
            everything += found
            how = draw.__name__.replace("_", " ")
            table.rows.append([f"`{model}`", name, periods, how, *rates(np.array(found))])
    table.rows.append(["All", "", "", "", *rates(np.array(everything))])
    print(table)


if __name__ == "__main__":
    main()
