"""How far the plug-in and the estimated scale fall from the true ``U``."""

from itertools import product

import numpy as np
from simulation_tables import Table, mean
from simulation_truth import Truth, generators

import bayes_logbekk as lb
from bayes_logbekk.core.spd import Array, element_of

SCALES = ("plug-in", "estimated")


def error(u: Array, truth: Truth) -> float:
    """The Frobenius norm of the error, in percent of that of the truth."""
    return float(100 * np.linalg.norm(u - truth.u) / np.linalg.norm(truth.u))


def plug_in_limit(truth: Truth) -> Array:
    """``Σ / √tr Σ`` at the exact ``Σ = E[E_t E_t']``."""
    elements = element_of(truth.n)
    sigma = truth.covariance[elements[:, None], elements[None]].sum(axis=-1)
    return sigma / np.sqrt(np.trace(sigma))


def replicate(truth: Truth, periods: int, rng: np.random.Generator) -> list[float]:
    cov, _ = truth.draw(periods, rng)
    return [error(lb.LogBEKK(scale=scale).fit(cov, "ml").u.values, truth) for scale in SCALES]


def tables(seed: int, quick: bool) -> list[Table]:
    grid = ([0.5], [3], [250]) if quick else ([0, 0.5], [3, 10], [250, 2500])
    count = 2 if quick else 12
    header = ["Correlation in `U`", "n", "T", "Plug-in", "Plug-in, T = ∞", "Estimated"]
    table = Table(f"Error of `U`, % ({count} replications)", header)
    for correlation, n, periods in product(*grid):
        truth = Truth(n, "kronecker", 0.2, correlation)
        streams = generators(seed, ("scale", truth, periods), count)
        plug_in, estimated = np.array([replicate(truth, periods, rng) for rng in streams]).T
        limit = f"{error(plug_in_limit(truth), truth):.1f}"
        table.rows.append([correlation, n, periods, mean(plug_in, 1), limit, mean(estimated, 1)])
    return [table]
