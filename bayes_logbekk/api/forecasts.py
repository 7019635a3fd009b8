"""Labelled forecasts from the end of a fit's series."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.bias_corrections import check_horizon
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import INNOVATIONS, SimulatedPaths, intervals
from bayes_logbekk.forecast.quantities import QUANTITIES
from bayes_logbekk.series.names import by_asset

MAX_HORIZON = 1000


def check_paths(fitted: FittedModel, paths: int, least: int) -> int:
    """``paths`` as an int, if there are enough of them and they fit in memory."""
    paths = whole_number("paths", paths, least)
    check_room("One step of the paths", paths * fitted.structure.n**2, "Ask for fewer paths.")
    return paths


def mean_forecasts(
    fitted: FittedModel, horizon: int, correction: str, variance: str | None = None
) -> Array:
    """The corrected forecasts from the end of the series, (horizon, n, n)."""
    check_horizon(correction, horizon, fitted.n_fitted)
    origin, steps = np.array([fitted.sample.periods]), fitted.forecasts(range(1, horizon + 1))
    return np.concatenate([step.means(origin, correction, variance) for step in steps])


def _paths(
    fitted: FittedModel, paths: int, innovations: str, seed: int, least: int
) -> SimulatedPaths:
    bootstrap = choose("innovations", innovations, INNOVATIONS) == "bootstrap"
    paths = check_paths(fitted, paths, least)
    return next(fitted.paths([fitted.sample.periods], paths, bootstrap, seed))


def forecast(
    fitted: FittedModel,
    horizon: int,
    ci_prob: float,
    random_seed: int | None,
    *,
    quantity: str | None,
    weights: Any,
    cumulative: bool,
    correction: str | None,
    variance: str | None,
    paths: int,
    innovations: str,
) -> xr.Dataset:
    """See `Fit.forecast`."""
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    ci_prob, seed = probability("ci_prob", ci_prob), seed_of(random_seed)
    if quantity is None:
        quantity = "covariance" if weights is None else "portfolio-variance"
    kind = QUANTITIES[choose("quantity", quantity, QUANTITIES)]
    if kind.needs_weights != (weights is not None):
        raise SpecError('weights and quantity="portfolio-variance" go together.')
    vector = np.empty(0)
    if kind.needs_weights:
        vector = by_asset(weights, fitted.structure.assets, "weights", fill=0, add_repeats=True)
    simulated = _paths(fitted, paths, innovations, seed, 100)

    origin, correction = np.array([fitted.sample.periods]), fitted.correction(correction)
    check_horizon(correction, horizon, fitted.n_fitted)
    steps = [
        f.means(origin, correction, variance)[0] for f in fitted.forecasts(range(1, horizon + 1))
    ]
    mean = kind.measure(np.cumsum(steps, axis=0) if cumulative else np.array(steps), vector)
    ends = intervals(simulated, horizon, lambda cov: kind.measure(cov, vector), cumulative, ci_prob)
    variables = {
        name: (("horizon", *kind.dims), values)
        for name, values in zip(("mean", "lower", "upper"), (mean, *ends), strict=True)
    }
    return with_labels(fitted.structure, variables, horizon=np.arange(1, horizon + 1)).assign_attrs(
        quantity=quantity,
        cumulative=int(bool(cumulative)),
        ci_prob=ci_prob,
        correction=correction,
        paths=paths,
        innovations=innovations,
        random_seed=seed,
    )


def iter_paths(
    fitted: FittedModel, horizon: int, paths: int, innovations: str, random_seed: int | None
) -> Iterator[xr.DataArray]:
    """See `Fit.iter_paths`. The arguments are checked at once, and not at the first batch."""
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    simulated = _paths(fitted, paths, innovations, seed_of(random_seed), 1)

    def batches() -> Iterator[xr.DataArray]:
        done = 0
        for block in simulated.blocks():
            cov = np.stack(
                [fitted.transform.inverse(step.gamma) for step in islice(block, horizon)], axis=1
            )
            labels = {"path": done + np.arange(len(cov)), "horizon": np.arange(1, horizon + 1)}
            variables = {"cov": (("path", "horizon", "row", "col"), cov)}
            yield with_labels(fitted.structure, variables, **labels)["cov"]
            done += len(cov)

    return batches()
