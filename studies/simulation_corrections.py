"""What each correction leaves between the forecast and the true conditional mean."""

from itertools import product

import numpy as np
from simulation_tables import Table, mean
from simulation_truth import Truth, generators

import bayes_logbekk as lb
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS
from bayes_logbekk.forecast.losses import qlike

NOISES = [("kronecker", 0.1), ("kronecker", 0.3), ("block", 0.5)]
#: The periods that are scored, counted from the end of the fitted sample.
SCORED = np.arange(10, 401, 20)
PAIRS = 250

#: Those of the paper's model. The robust correction is for screened matrices.
NAMES = [name for name in CORRECTIONS if name not in ("robust", "daily")]


def replicate(truth: Truth, periods: int, rng: np.random.Generator) -> Array:
    """The bias of the variances in percent, and 100 times the excess QLIKE, (2, corrections)."""
    scored = periods + SCORED
    cov, mu = truth.draw(scored[-1] + 1, rng)
    target = truth.conditional_mean(mu[scored], PAIRS, rng)
    fit = lb.LogBEKK().fit(cov[:periods], "ml").update(cov[periods:])
    forecasts = np.array([fit.fitted(name).values[scored] for name in NAMES])
    bias = (diagonal(forecasts) / diagonal(target)).mean(axis=(1, 2)) - 1
    # The expected QLIKE of a forecast, less that of the true mean, is its QLIKE on that mean.
    return 100 * np.array([bias, qlike(forecasts, target).mean(axis=1)])


def tables(seed: int, quick: bool) -> list[Table]:
    grid = (NOISES[-1:], [3], [250]) if quick else (NOISES, [3, 10], [500, 2500])
    count = 2 if quick else 20
    header = ["Noise", "n", "T", *(f"`{name}`" for name in NAMES)]
    bias = Table(f"Bias of the variances, % ({count} replications)", header)
    excess = Table("QLIKE above that of the true mean, × 100", header)
    for (noise, sd), n, periods in product(*grid):
        truth = Truth(n, noise, sd)
        streams = generators(seed, ("corrections", truth, periods), count)
        found = np.array([replicate(truth, periods, rng) for rng in streams])
        labels = [f"{noise} {sd}", n, periods]
        bias.rows.append([*labels, *(mean(values, 1) for values in found[:, 0].T)])
        excess.rows.append([*labels, *(mean(values, 2) for values in found[:, 1].T)])
    return [bias, excess]
