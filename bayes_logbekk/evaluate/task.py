"""One model in one window: the unit of work, which gives the same result wherever it runs."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError, LogBEKKWarning, SpecError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.baselines import BASELINES
from bayes_logbekk.evaluate.plan import Entry, Settings, Window
from bayes_logbekk.forecast.losses import LOSSES, all_losses

if TYPE_CHECKING:
    from bayes_logbekk.api.fit import Fit

# Compiled functions, warning filters and the limit on BLAS threads all belong to the process, so
# an executor's threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    """``position`` is the entry's place among the models, and ``start`` a warm start."""

    position: int
    entry: Entry
    window: Window
    settings: Settings
    start: dict[str, Array] | None = None


@dataclass(frozen=True)
class Outcome:
    """The arrays of a task, or its error.

    ``arrays`` holds ``losses`` (labels, losses, horizons, origins) and, if they were asked for,
    ``forecasts`` (labels, n, n, horizons, origins) and ``coverage`` (horizons, origins). They are
    NaN where the period to forecast lies beyond the data. ``start`` is the first window's
    estimate, and ``notes`` has the class name and the text of each warning.
    """

    arrays: dict[str, Array] = field(default_factory=dict)
    start: dict[str, Array] | None = None
    notes: list[tuple[str, str]] = field(default_factory=list)
    error: str | None = None

    @classmethod
    def failed(cls, error: BaseException) -> "Outcome":
        """The outcome of a task that raised ``error``."""
        ours = isinstance(error, DataError | SpecError)
        return cls(error=str(error) if ours else f"{type(error).__name__}: {error}")


def _score(
    values: Array, origins: Index, predictors: list[Callable[..., Array]], settings: Settings
) -> dict[str, Array]:
    shape = len(settings.horizons), len(origins)
    arrays = {"losses": np.full((len(predictors), len(LOSSES), *shape), np.nan)}
    if settings.keep_forecasts:
        arrays["forecasts"] = np.full((len(predictors), *values.shape[1:], *shape), np.nan)
    for j, horizon in enumerate(settings.horizons):
        usable = origins[origins + horizon <= len(values)]
        for i, predict in enumerate(predictors if usable.size else []):
            forecast = predict(usable, horizon)
            losses = all_losses(forecast, values[usable + horizon - 1])
            if not np.isfinite(losses).all():
                raise FloatingPointError(f"a loss at horizon {horizon} is not finite")
            arrays["losses"][i, :, j, : usable.size] = losses
            if settings.keep_forecasts:
                arrays["forecasts"][i, :, :, j, : usable.size] = np.moveaxis(forecast, 0, -1)
    return arrays


def _coverage(fit: "Fit", values: Array, origins: Index, settings: Settings, seed: int) -> Array:
    assert settings.ci_prob is not None
    lower, upper = fit._fitted.variance_intervals(
        origins, settings.horizons, settings.ci_prob, seed
    )
    targets = origins + np.array(settings.horizons)[:, None] - 1
    variances = spd.diagonal(values).take(targets, axis=0, mode="clip")
    inside = ((lower <= variances) & (variances <= upper)).mean(axis=-1)
    return np.where(targets < len(values), inside, np.nan)


def _forecast(cov: xr.DataArray, task: Task) -> tuple[dict[str, Array], dict[str, Array] | None]:
    window, settings, model = task.window, task.settings, task.entry.model
    n_fitted, seen = window.split - window.start, window.stop - 1 - window.start
    origins = np.arange(n_fitted, seen + 1)
    # What comes after the last origin is kept for scoring, and never shown to the model.
    values = cov.values[window.start :]
    if isinstance(model, str):
        predict = BASELINES[model].estimate(values[:seen], n_fitted)
        return _score(values, origins, [predict], settings), None

    seed = settings.random_seed + window.number
    sample = cov[window.start : window.split]
    fit = model._fit(sample, settings.method, random_seed=seed, start=task.start)
    later = fit.update(cov[window.split : window.stop - 1]) if seen > n_fitted else fit
    predictors: list[Callable[..., Array]] = [
        partial(later._fitted.means, correction=name) for name in settings.corrections
    ]
    arrays = _score(values, origins, predictors, settings)
    if settings.ci_prob is not None:
        arrays["coverage"] = _coverage(later, values, origins, settings, seed)
    return arrays, fit._fitted.estimate.start if window.number == 0 else None


def run_task(cov: xr.DataArray, task: Task) -> Outcome:
    """Fit, forecast and score. Errors and warnings come back as text, for the caller to report."""
    # One thread, in the caller's process too: BLAS rounds differently with more.
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            arrays, start = _forecast(cov, task)
        except Exception as error:
            return Outcome.failed(error)
    ours = (item for item in caught if issubclass(item.category, LogBEKKWarning))
    return Outcome(arrays, start, [(item.category.__name__, str(item.message)) for item in ours])
