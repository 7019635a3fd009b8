"""The posterior's, the Hessian's and the sandwich's errors against the true sampling variation."""

from itertools import product
from statistics import NormalDist

import numpy as np
from simulation_tables import Table, bootstrapped, mean
from simulation_truth import Truth, generators

import bayes_logbekk as lb
from bayes_logbekk.core.spd import Array, is_diagonal

SOURCES = ("posterior", "Hessian", "sandwich")
CI_PROB = 0.9
SAMPLING = {"chains": 1, "tune": 100, "draws": 300}
SD = {"kronecker": 0.2, "block": 0.5}
#: The true noise, the fitted noise, n and T.
CELLS = [
    *product(["kronecker"], ["kronecker"], [3, 6], [500, 2500]),
    *product(["block"], ["kronecker"], [3, 6], [500, 2500]),
    ("block", "block", 6, 2500),
]


def replicate(truth: Truth, noise: str, periods: int, rng: np.random.Generator) -> Array:
    """The estimate, its reported error and whether its interval covers: (3, sources, 2m)."""
    cov, _ = truth.draw(periods, rng)
    model, true = lb.LogBEKK(noise=noise), np.concatenate([truth.a, truth.b])
    seed = int(rng.integers(2**31))
    nuts = model.fit(cov, random_seed=seed, progress=False, **SAMPLING).summary(CI_PROB)
    ml = model.fit(cov, "ml").summary()
    found = [(nuts["estimate"], nuts["sd"], (nuts["lower"] <= true) & (true <= nuts["upper"]))]
    z = NormalDist().inv_cdf((1 + CI_PROB) / 2)
    for errors in (ml["se_hessian"], ml["se_sandwich"]):
        # A coefficient with no standard error has no interval, which counts as a miss.
        found.append((ml["estimate"], errors, abs(ml["estimate"] - true) <= z * errors))
    return np.array(found, dtype=float).swapaxes(0, 1)


def variance_ratio(estimates: Array, errors: Array) -> float:
    """The median reported variance over the variance of the estimates, (replications, 2, k).

    The k elements have the same coefficients, so they are pooled. ``a`` and ``b`` are averaged.
    """
    reported = np.nanmedian(errors**2, axis=0).mean(axis=-1)
    return float(np.mean(reported / estimates.var(axis=0, ddof=1).mean(axis=-1)))


def tables(seed: int, quick: bool) -> list[Table]:
    cells, count = ([("block", "kronecker", 3, 500)], 6) if quick else (CELLS, 60)
    header = ["Noise", "Fitted", "n", "T", "Elements"]
    header += [f"{figure}: {source}" for figure in ("Ratio", "Cover") for source in SOURCES]
    table = Table(f"Variance ratio, and coverage in % ({count} replications)", header)
    for noise, fitted, n, periods in cells:
        truth = Truth(n, noise, SD[noise])
        streams = generators(seed, ("variances", truth, periods), count)
        found = np.array([replicate(truth, fitted, periods, rng) for rng in streams])
        by_source = np.moveaxis(found.reshape(count, 3, len(SOURCES), 2, -1), 0, 2)
        for name, chosen in (("diagonal", is_diagonal(n)), ("others", ~is_diagonal(n))):
            estimates, errors, covered = by_source[..., chosen]
            ratios = [
                bootstrapped(variance_ratio, *pair, digits=2)
                for pair in zip(estimates, errors, strict=True)
            ]
            coverage = [mean(100 * hits.mean(axis=(1, 2)), 0) for hits in covered]
            table.rows.append([noise, fitted, n, periods, name, *ratios, *coverage])
    return [table]
