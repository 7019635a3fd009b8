"""Labelled forecasts from the end of a fit's series."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.bias_corrections import check_horizon
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import INNOVATIONS, Future, exponential, intervals
from bayes_logbekk.forecast.quantities import QUANTITIES

MAX_HORIZON = 1000


def portfolio(weights: Any, assets: Sequence[str]) -> Array:
    """Weights in the order of the assets, from a sequence or by name. Unnamed assets get 0."""
    if (
        isinstance(weights, xr.DataArray)
        and weights.ndim == 1
        and weights.dims[0] in weights.coords
    ):
        weights = weights.to_series()
    if isinstance(weights, pd.Series) and not isinstance(weights.index, pd.RangeIndex):
        weights = weights.to_dict()
    if isinstance(weights, Mapping):
        named = {choose("asset", str(name), assets): value for name, value in weights.items()}
        weights = [named.get(asset, 0.0) for asset in assets]
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != (len(assets),) or not np.isfinite(values).all():
        raise SpecError(
            f"weights must be {len(assets)} finite numbers, one for each asset, or a table from "
            f"assets to numbers, not {weights!r}."
        )
    return values


def _future(fitted: FittedModel, paths: int, innovations: str, seed: int, least: int) -> Future:
    bootstrap = choose("innovations", innovations, INNOVATIONS) == "bootstrap"
    paths = whole_number("paths", paths, least)
    check_room("One step of the paths", paths * fitted.parts.n**2, "Ask for fewer paths.")
    return next(fitted.futures([fitted.sample.periods], paths, bootstrap, seed))


def forecast(
    fitted: FittedModel,
    horizon: int,
    ci_prob: float,
    random_seed: int | None,
    *,
    quantity: str | None,
    weights: Any,
    cumulative: bool,
    correction: str,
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
    vector = portfolio(weights, fitted.parts.assets) if kind.needs_weights else np.empty(0)
    future = _future(fitted, paths, innovations, seed, 100)

    origin = np.array([fitted.sample.periods])
    check_horizon(correction, horizon, fitted.n_fitted)
    try:
        steps = [fitted.means(origin, h + 1, correction, variance)[0] for h in range(horizon)]
    finally:
        fitted.history.release()
    mean = kind.measure(np.cumsum(steps, axis=0) if cumulative else np.array(steps), vector)
    ends = intervals(future, horizon, lambda cov: kind.measure(cov, vector), cumulative, ci_prob)
    variables = {
        name: (("horizon", *kind.dims), values)
        for name, values in zip(("mean", "lower", "upper"), (mean, *ends), strict=True)
    }
    return with_labels(fitted.parts, variables, horizon=np.arange(1, horizon + 1)).assign_attrs(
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
    future = _future(fitted, paths, innovations, seed_of(random_seed), 1)

    def batches() -> Iterator[xr.DataArray]:
        done = 0
        for block in future.blocks():
            cov = np.stack([exponential(gamma) for gamma in islice(block, horizon)], axis=1)
            labels = {"path": done + np.arange(len(cov)), "horizon": np.arange(1, horizon + 1)}
            variables = {"cov": (("path", "horizon", "row", "col"), cov)}
            yield with_labels(fitted.parts, variables, **labels)["cov"]
            done += len(cov)

    return batches()
