"""Labelled forecasts from the end of a fit's series."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.api.portfolio import as_weights, periods_a_year
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import DataWarning, SpecError, choose
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, option, period_label
from bayes_logbekk.diagnostics.outliers import warn_of_outliers
from bayes_logbekk.forecast.bias_corrections import check_horizon
from bayes_logbekk.forecast.fitted_model import PATHS, FittedModel
from bayes_logbekk.forecast.paths import INNOVATIONS, SimulatedPaths, exact_interval, intervals
from bayes_logbekk.forecast.quantities import QUANTITIES, Quantity
from bayes_logbekk.series.periods import Rhythm, kind_of, next_periods

MAX_HORIZON = 1000
# Up to this probability an interval takes `PATHS`. A wider one takes enough to leave so many
# beyond each end, but no more than the most paths, nor the most numbers in one step's matrices.
_USUAL_PROBABILITY, _PATHS_BEYOND = 0.9, 100
_MOST_PATHS, _MOST_VALUES = 200_000, 20_000_000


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


def _enough_paths(ci_prob: float, n: int) -> int:
    """The default number of paths: more for a wider interval, as far as memory allows."""
    if ci_prob <= _USUAL_PROBABILITY:
        return PATHS
    wanted = round(_PATHS_BEYOND / ((1 - ci_prob) / 2))
    return max(PATHS, min(wanted, _MOST_PATHS, _MOST_VALUES // n**2))


def _quantity(name: str | None, weighted: bool) -> str:
    """The quantity that is meant, with or without a portfolio."""
    if name is None:
        return "portfolio-variance" if weighted else "covariance"
    if weighted and name == "volatility":
        return "portfolio-volatility"
    if QUANTITIES[choose("quantity", name, QUANTITIES)].needs_weights != weighted:
        raise SpecError(
            f"The quantity {name} takes no weights. They go with volatility or portfolio-variance."
            if weighted
            else f"The quantity {name} needs a portfolio: give {option('weights')}."
        )
    return name


def _units(kind: Quantity, noun: str, cumulative: bool, year: float | None) -> str:
    if not kind.power:
        return kind.units
    if year:
        return f"{kind.units}, over a year of {year:g} {noun}s"
    return f"{kind.units}, over {f'the {noun}s through each step' if cumulative else f'one {noun}'}"


def _intervals(
    fitted: FittedModel,
    simulated: SimulatedPaths,
    horizon: int,
    measure: Callable[[Array], Array],
    cumulative: bool,
    ci_prob: float,
    exact: bool,
) -> tuple[Array, Array]:
    """The ends and their errors, as `intervals`. With ``exact``, step 1 is not simulated."""
    pool = simulated.pool
    if pool is not None and (1 - ci_prob) / 2 * (len(pool.periods) + 1) < 1:
        warn(
            f"The bootstrap has {counted(len(pool.periods), 'residual')}, too few for a "
            f"{100 * ci_prob:g}% interval: at step 1 its ends are the most extreme of them, and so "
            f"too narrow. Lower ci_prob, or take {option('innovations', 'model')}.",
            DataWarning,
        )
    if pool is None or not exact:
        return intervals(simulated, horizon, measure, cumulative, ci_prob)
    first = exact_interval(fitted.history.first.mu[-1], pool, fitted.transform, measure, ci_prob)
    if horizon == 1:
        return first[:, None], np.zeros_like(first[:, None])
    ends, errors = intervals(simulated, horizon, measure, cumulative, ci_prob)
    ends[:, 0], errors[:, 0] = first, 0
    return ends, errors


def forecast(
    fitted: FittedModel,
    cov: xr.DataArray,
    horizon: int,
    ci_prob: float,
    random_seed: int | None,
    *,
    quantity: str | None,
    weights: Any,
    cumulative: bool,
    annualize: bool | float | None,
    correction: str | None,
    variance: str | None,
    paths: int | None,
    innovations: str,
) -> xr.Dataset:
    """See `Fit.forecast`."""
    horizon, structure = whole_number("horizon", horizon, 1, MAX_HORIZON), fitted.structure
    ci_prob, seed = probability("ci_prob", ci_prob), seed_of(random_seed)
    quantity, correction = _quantity(quantity, weights is not None), fitted.correction(correction)
    kind, year = QUANTITIES[quantity], periods_a_year(annualize, cov)
    if year and not kind.power:
        raise SpecError(f"The quantity {quantity} has no unit of time, so it cannot be annualised.")
    vector = as_weights(weights, structure.assets) if kind.needs_weights else np.empty(0)
    exact = paths is None and ci_prob > _USUAL_PROBABILITY and not fitted.estimate.posterior
    paths = _enough_paths(ci_prob, structure.n) if paths is None else paths
    simulated = _paths(fitted, paths, innovations, seed, 100)

    def measure(matrices: Array) -> Array:
        return kind.measure(matrices, vector)

    means, steps = mean_forecasts(fitted, horizon, correction, variance), np.arange(1, horizon + 1)
    mean = measure(means.cumsum(axis=0) if cumulative else means)
    ends, errors = _intervals(fitted, simulated, horizon, measure, cumulative, ci_prob, exact)
    variables = {
        name: (("horizon", *kind.dims), values)
        for name, values in zip(("mean", "lower", "upper"), (mean, *ends), strict=True)
    }
    result = with_labels(structure, variables, horizon=steps)
    if year:
        result = result * (year / result["horizon"] if cumulative else year) ** kind.power
        result.attrs["periods_a_year"] = year
    if (dates := dates_ahead(cov, horizon)) is not None:
        result = result.assign_coords(date=("horizon", dates))
    # A correlation with itself has an interval of no width but for rounding.
    widths = np.maximum(ends[1] - ends[0], 1e-6 * np.abs(mean) + np.finfo(float).tiny)
    warn_of_outliers(fitted, cov["time"].values, correction)
    return result.assign_attrs(
        quantity=quantity,
        cumulative=int(bool(cumulative)),
        ci_prob=ci_prob,
        correction=correction,
        paths=paths,
        innovations=innovations,
        random_seed=seed,
        origin=period_label(cov["time"].values[-1]),
        units=_units(kind, Rhythm.of(cov).noun, cumulative, year),
        relative_mcse=float((errors / widths).max()),
    )


def dates_ahead(cov: xr.DataArray, horizon: int) -> np.ndarray | None:
    """The date of each step, where the series has dates and a calendar or a regular step."""
    labels = next_periods(cov, horizon)
    return labels.to_numpy() if labels is not None and kind_of(labels) == "dates" else None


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
