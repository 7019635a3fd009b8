"""The bias that ``diagnose()["demeaning"]`` claims, against the bias that simulation shows."""

import json

import numpy as np
from simulation_tables import Table, mean
from simulation_truth import equicorrelated, generators

import bayes_logbekk as lb
from bayes_logbekk.api.fit import fitted_model
from bayes_logbekk.core.spd import Array
from bayes_logbekk.estimate.estimators import Problem, estimate
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data

#: Near the fit to ten daily stocks, for the two means and the two sets of deviations.
COEFFICIENTS = {
    "w_fast": np.array([0.75, 0.55, 0.35, 0.40]),
    "lambda_fast": np.array([0.35, 0.50, 0.40, 0.89]),
    "w_slow": np.array([0.20, 0.35, 0.60, 0.48]),
    "lambda_slow": np.array([0.92, 0.92, 0.93, 0.98]),
}


def total_weight(theta: Params) -> Array:
    return theta["w_fast"] + theta["w_slow"]


def replicate(n: int, periods: int, rng: np.random.Generator) -> list[float]:
    """For the part that the finding is about: its claim, and two measures of the real bias."""
    model = lb.LogBEKK.named("forecast")
    noise = {"noise_cov": 0.25 * equicorrelated(n, 0.3), "noise_var": 0.025}
    seed = int(rng.integers(2**31))
    cov = model.simulate(periods, COEFFICIENTS | noise, assets=n, random_seed=seed)
    fit = model.fit(cov, "map")
    finding, state = fit.diagnose()["demeaning"], fitted_model(fit)
    claim = finding.figures["bias"]
    # The finding gives the worst of the parts' biases, and not the part's name.
    part = np.abs(total_weight(state.frequentist.demeaning_bias()) - claim).argmin()
    known = Sample.of(Data(cov), Transform(np.array(json.loads(cov.attrs["params"])["gamma_bar"])))
    again = estimate(Problem(state.structure, known, state.estimate.start), "map")
    found, with_known_mean, true = (
        total_weight(theta)[part] for theta in (state.estimate.theta, again.theta, COEFFICIENTS)
    )
    return [claim, found - with_known_mean, found - true, finding.figures["standard_errors"]]


def tables(seed: int, quick: bool) -> list[Table]:
    sizes, periods, count = ([3], 250, 2) if quick else ([5, 20], 1000, 10)
    header = ["n", "T", "Claimed", "Against a fit with `γ̄` known", "Against the truth"]
    title = f"Bias of `w_fast + w_slow` from demeaning ({count} replications)"
    table = Table(title, [*header, "Claimed, in standard errors"])
    for n in sizes:
        streams = generators(seed, ("demeaning", n, periods), count)
        *biases, errors = np.array([replicate(n, periods, rng) for rng in streams]).T
        table.rows.append([n, periods, *(mean(bias, 3) for bias in biases), mean(errors, 1)])
    return [table]
