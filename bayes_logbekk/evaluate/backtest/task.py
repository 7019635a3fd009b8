"""One forecaster in one window: the unit of work, which gives the same result wherever it runs."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayes_logbekk.analysis.historical_simulation import tail_multipliers
from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import one_core, pieces
from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.progress import showing_progress
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.backtest.plan import Settings, Window
from bayes_logbekk.evaluate.forecasters.base import Coefficient, Forecaster, Trained
from bayes_logbekk.evaluate.positions import distinct, weights_of
from bayes_logbekk.forecast.losses import LOSSES, Mask, all_losses, losses_on_returns
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import EVENTS, SIGNALS
from bayes_logbekk.series.labels import labelled

#: On returns alone, an asset enters once the fitted periods hold this many of its returns.
ENOUGH_RETURNS = 60


@dataclass(frozen=True)
class Task:
    """``position`` is the forecaster's place among the others, and ``start`` a warm start."""

    position: int
    forecaster: Forecaster
    window: Window
    settings: Settings
    start: dict[str, Array] | None = None


@dataclass(frozen=True)
class Outcome:
    """The arrays of a task, or its error.

    ``arrays`` holds what the forecaster gives and the settings ask for: ``losses`` (labels, losses,
    horizons, origins), ``forecasts`` (labels, n, n, horizons, origins), ``coverage`` (horizons,
    origins) and ``risk`` (labels, 2, levels, origins), the value at risk and the expected
    shortfall. They are NaN where the period to forecast lies beyond the data. ``start`` is the
    first window's estimate, and ``notes`` has the class name and the text of each warning.
    """

    arrays: dict[str, Array] = field(default_factory=dict)
    start: dict[str, Array] | None = None
    notes: list[tuple[str, str]] = field(default_factory=list)
    error: str | None = None
    coefficients: list[Coefficient] = field(default_factory=list)

    @classmethod
    def failed(cls, error: BaseException) -> "Outcome":
        """The outcome of a task that raised ``error``."""
        ours = isinstance(error, DataError | SpecError)
        return cls(error=str(error) if ours else f"{type(error).__name__}: {error}")


def assets_seen(data: Data, window: Window) -> Mask:
    """The assets that the window's fitted periods show enough of. No forecaster gets the rest."""
    fitted = slice(window.start, window.split)
    if data.has_matrices:
        return data.observed[fitted].any(axis=0)
    counts = data.observed[fitted].sum(axis=0)
    moves = np.nan_to_num(data.series.values[fitted]).any(axis=0)
    return moves & (counts >= min(ENOUGH_RETURNS, counts.max()))


def _shown_to(forecaster: Forecaster, data: Data) -> Data:
    """The data without the events, signals or matrices that this forecaster does not use."""
    inputs, series = dict(data.inputs), data.series
    for keyword in (EVENTS, SIGNALS):
        if keyword not in forecaster.keywords:
            for name in data.named(keyword):
                del inputs[name]
    if forecaster.needs_returns and data.has_matrices:
        returns = labelled(inputs.pop("returns").values, data.time, data.assets)
        series = returns.assign_attrs(series.attrs)
    return replace(data, series=series, inputs=inputs)


def _score(
    trained: Trained, scored: Data, origins: Index, task: Task, kept: Mask
) -> dict[str, Array]:
    settings, labels = task.settings, len(task.forecaster.labels)
    losses_of = all_losses if scored.has_matrices else losses_on_returns
    shape = len(settings.horizons), len(origins)
    arrays = {"losses": np.full((labels, len(LOSSES), *shape), np.nan)}
    if settings.keep_forecasts:
        arrays["forecasts"] = np.full((labels, len(kept), len(kept), *shape), np.nan)
    for j, horizon in enumerate(settings.horizons):
        usable = origins[origins + horizon <= len(scored)]
        if not usable.size:
            continue
        for i, predict in enumerate(trained.predictors(horizon)):
            for piece in pieces(len(usable), len(scored.assets) ** 2):
                forecast, targets = predict(usable[piece]), usable[piece] + horizon - 1
                losses = losses_of(forecast, scored.series.values[targets])
                any_asset = scored.observed[targets].any(axis=1)
                if not (np.isfinite(forecast).all() and np.isfinite(losses[:, any_asset]).all()):
                    raise FloatingPointError(f"a loss at horizon {horizon} is not finite")
                arrays["losses"][i, :, j, piece] = losses
                if settings.keep_forecasts:
                    room = arrays["forecasts"][i, :, :, j, piece]
                    room[np.ix_(kept, kept)] = np.moveaxis(forecast, 0, -1)
    return arrays


def _coverage(trained: Trained, scored: Data, origins: Index, settings: Settings) -> Array:
    assert settings.ci_prob is not None
    lower, upper = trained.variance_intervals(origins, settings.horizons, settings.ci_prob)
    targets = origins + np.array(settings.horizons)[:, None] - 1
    variances = spd.diagonal(scored.cov).take(targets, axis=0, mode="clip")
    counts = scored.observed.take(targets, axis=0, mode="clip").sum(axis=-1)
    inside = ((lower <= variances) & (variances <= upper)).sum(axis=-1)
    return inside / np.where((targets < len(scored)) & (counts > 0), counts, np.nan)


def _risk(trained: Trained, scored: Data, origins: Index, task: Task) -> Array:
    levels, weights = task.settings.levels, weights_of(scored)[origins]
    risk = np.full((len(task.forecaster.labels), 2, len(levels), len(origins)), np.nan)
    invested = np.flatnonzero(weights.any(axis=1))
    if not invested.size:
        return risk
    books, which = distinct(weights[invested])
    for i, found in enumerate(trained.portfolios(origins[invested], books, which)):
        for k, history in enumerate(found.history):
            at = invested[which == k]
            multipliers = np.array(tail_multipliers(history, levels, origins[at]))
            risk[i][..., at] = found.volatilities[which == k] * multipliers
    return risk


def _forecast(data: Data, task: Task) -> Outcome:
    window, settings, forecaster = task.window, task.settings, task.forecaster
    kept = assets_seen(data, window)
    if not kept.any():
        raise DataError("The fitted periods observe no asset.")
    n_fitted, seen = window.split - window.start, window.stop - 1 - window.start
    origins = np.arange(n_fitted, seen + 1)
    # What comes after the last origin is kept for scoring, and never shown to the forecaster.
    scored = data[window.start : window.stop - 1 + max(settings.horizons)].of_assets(kept)
    seed = settings.random_seed + window.number
    trained = forecaster.train(_shown_to(forecaster, scored[:seen]), n_fitted, seed, task.start)
    arrays = _score(trained, scored, origins, task, kept) if forecaster.gives_matrices else {}
    if settings.ci_prob is not None and forecaster.gives_intervals:
        arrays["coverage"] = _coverage(trained, scored, origins, settings)
    if settings.levels:
        arrays["risk"] = _risk(trained, scored, origins, task)
    start = trained.start if window.number == 0 else None
    return Outcome(arrays, start, coefficients=trained.coefficients())


def run_task(data: Data, task: Task) -> Outcome:
    """Fit, forecast and score. Errors and warnings come back as text, for the caller to report."""
    # One core, in the caller's process too: BLAS rounds differently with more.
    with one_core(), showing_progress(False), collected() as notes, np.errstate(all="ignore"):
        try:
            outcome = _forecast(data, task)
        except Exception as error:
            return Outcome.failed(error)
    return replace(outcome, notes=[(type(note).__name__, str(note)) for note in notes])
