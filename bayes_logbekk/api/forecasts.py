"""Labelled forecasts from the end of a fit's series."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.api.measure import Measure
from bayes_logbekk.api.telling import told
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import DataWarning, choose
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, option, period_label
from bayes_logbekk.diagnostics.bearing import bearing_on
from bayes_logbekk.diagnostics.events import events_named
from bayes_logbekk.forecast.fitted_model import PATHS, FittedModel
from bayes_logbekk.forecast.paths import (
    INNOVATIONS,
    Outcome,
    SimulatedPaths,
    exact_interval,
    intervals,
)
from bayes_logbekk.series.periods import kind_of, next_periods

MAX_HORIZON = 1000
# Up to this probability an interval takes `PATHS`. A wider one takes enough to leave so many
# beyond each end, but no more than the most paths, nor the most numbers in one step's matrices.
_USUAL_PROBABILITY, _PATHS_BEYOND = 0.9, 100
_MOST_PATHS, _MOST_VALUES = 200_000, 20_000_000


def check_paths(fitted: FittedModel, paths: Any, least: int) -> int:
    """``paths`` as an int, if there are enough of them and they fit in memory."""
    paths = whole_number("paths", paths, least)
    check_room("One step of the paths", paths * fitted.structure.n**2, "Ask for fewer paths.")
    return paths


@dataclass(frozen=True)
class PathOptions:
    """The arguments of `Fit.forecast` that shape its simulated paths."""

    paths: int | None
    innovations: str = "bootstrap"
    random_seed: int | None = None


def _paths(fitted: FittedModel, paths: int, innovations: str, seed: int) -> SimulatedPaths:
    bootstrap = choose("innovations", innovations, INNOVATIONS) == "bootstrap"
    return next(fitted.paths([fitted.sample.periods], paths, bootstrap, seed))


def _enough_paths(ci_prob: float, n: int) -> int:
    """The default number of paths: more for a wider interval, as far as memory allows."""
    if ci_prob <= _USUAL_PROBABILITY:
        return PATHS
    wanted = round(_PATHS_BEYOND / ((1 - ci_prob) / 2))
    return max(PATHS, min(wanted, _MOST_PATHS, _MOST_VALUES // n**2))


def _intervals(
    simulated: SimulatedPaths,
    outcome: Outcome,
    periods: range,
    measure: Measure,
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
        return intervals(simulated, outcome, periods, measure, measure.cumulative, ci_prob)
    first = exact_interval(simulated, outcome, periods[0], measure, ci_prob)
    if len(periods) == 1:
        return first[:, None], np.zeros_like(first[:, None])
    ends, errors = intervals(simulated, outcome, periods, measure, measure.cumulative, ci_prob)
    ends[:, 0], errors[:, 0] = first, 0
    return ends, errors


def forecast(
    fitted: FittedModel,
    horizon: int,
    ci_prob: float,
    measure: Measure,
    correction: str | None,
    variance: str | None,
    options: PathOptions,
) -> xr.Dataset:
    """See `Fit.forecast`."""
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    ci_prob, seed = probability("ci_prob", ci_prob), seed_of(options.random_seed)
    correction, data = fitted.correction(correction), fitted.data
    if options.paths is None:
        paths = _enough_paths(ci_prob, fitted.structure.n)
        exact = ci_prob > _USUAL_PROBABILITY and not fitted.is_sampled
    else:
        paths, exact = check_paths(fitted, options.paths, 100), False
    if not data.has_matrices:
        # One estimate makes one forecast for the next day, whatever is drawn.
        exact = not fitted.is_sampled
    simulated = _paths(fitted, paths, options.innovations, seed)

    means = fitted.ahead(horizon, correction, variance)
    mean = measure(means.cumsum(axis=0) if measure.cumulative else means)
    outcome, periods = fitted.outcome(len(data), correction), range(len(data), len(data) + horizon)
    ends, errors = _intervals(simulated, outcome, periods, measure, ci_prob, exact)
    variables = {
        name: (("horizon", *measure.kind.dims), values)
        for name, values in zip(("mean", "lower", "upper"), (mean, *ends), strict=True)
    }
    result = with_labels(fitted.structure, variables, horizon=np.arange(1, horizon + 1))
    if measure.year:
        summed = result["horizon"] if measure.cumulative else 1
        result = result * (measure.year / summed) ** measure.kind.power
        result.attrs["periods_a_year"] = measure.year
    dates = dates_ahead(data.series, horizon)
    if dates is not None:
        result = result.assign_coords(date=("horizon", dates))
    # A correlation with itself has an interval of no width but for rounding.
    widths = np.maximum(ends[1] - ends[0], 1e-6 * np.abs(mean) + np.finfo(float).tiny)
    held = np.ones(len(data.assets), bool)
    if measure.kind.needs_weights:
        held = measure.weights != 0
    result.attrs |= told(bearing_on(fitted, held, correction, horizon))
    return result.assign_attrs(
        events_named(fitted, horizon, held),
        quantity=measure.name,
        cumulative=int(measure.cumulative),
        ci_prob=ci_prob,
        correction=correction,
        paths=paths,
        innovations=options.innovations,
        random_seed=seed,
        origin=period_label(data.time[-1]),
        units=measure.units(data.rhythm.noun),
        relative_mcse=float((errors / widths).max()),
    )


def dates_ahead(cov: xr.DataArray, horizon: int) -> np.ndarray | None:
    """The date of each step, where the series has dates and a calendar or a regular step."""
    labels = next_periods(cov, horizon)
    return labels.to_numpy() if labels is not None and kind_of(labels) == "dates" else None


def iter_paths(fitted: FittedModel, horizon: int, options: PathOptions) -> Iterator[xr.DataArray]:
    """See `Fit.iter_paths`. The arguments are checked at once, and not at the first batch."""
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    paths, seed = check_paths(fitted, options.paths, 1), seed_of(options.random_seed)
    simulated = _paths(fitted, paths, options.innovations, seed)

    def batches() -> Iterator[xr.DataArray]:
        done, outcome = 0, fitted.outcome(fitted.sample.periods)
        for block in simulated.blocks():
            steps = enumerate(islice(block, horizon), start=fitted.sample.periods)
            cov = np.stack([outcome(step, t) for t, step in steps], axis=1)
            labels = {"path": done + np.arange(len(cov)), "horizon": np.arange(1, horizon + 1)}
            variables = {"cov": (("path", "horizon", "row", "col"), cov)}
            yield with_labels(fitted.structure, variables, **labels)["cov"]
            done += len(cov)

    return batches()
