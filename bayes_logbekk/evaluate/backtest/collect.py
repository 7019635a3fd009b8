"""From the outcomes of tasks to one labelled result, and the reports of what went wrong."""

from collections import defaultdict
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import errors
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.evaluate.backtest.plan import Settings, Window
from bayes_logbekk.evaluate.backtest.result import Backtest
from bayes_logbekk.evaluate.backtest.task import ENOUGH_RETURNS, Outcome, assets_seen
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.evaluate.positions import weights_of
from bayes_logbekk.evaluate.scoring.influence import warn_of_decisive_periods
from bayes_logbekk.forecast.losses import GAUSSIAN_QLIKE, LOSSES, SINGULAR_QLIKE, Mask, is_singular
from bayes_logbekk.series.checks import chunks
from bayes_logbekk.series.data import Data

# For each forecaster, each window in order with its outcome.
type Record = list[tuple[Forecaster, list[tuple[Window, Outcome]]]]


def _gather(
    record: Record, name: str, time: np.ndarray, train: int, **middle: list[Any]
) -> xr.DataArray:
    """The arrays called ``name`` as one, on (model, *middle, time), by the period forecast."""
    labels = [label for forecaster, _ in record for label in forecaster.labels]
    whole = np.full((len(labels), *map(len, middle.values()), len(time) - train), np.nan)
    for forecaster, outcomes in record:
        rows = whole[labels.index(forecaster.labels[0]) :][: len(forecaster.labels)]
        for window, outcome in outcomes:
            if outcome.error is None:
                rows[..., window.split - train : window.stop - train] = outcome.arrays[name]
    # So far the last axis counts origins. Horizon h forecasts the period h − 1 later.
    for j, horizon in enumerate(middle.get("horizon", [])):
        whole[..., j, :] = np.roll(whole[..., j, :], horizon - 1, axis=-1)
    coords = {
        dim: np.array(values, dtype=object if dim not in ("horizon", "level") else None)
        for dim, values in ({"model": labels} | middle).items()
    }
    return xr.DataArray(whole, coords | {"time": time[train:]}, [*coords, "time"], name=name)


def _in_forecasts(data: Data, settings: Settings) -> Mask:
    """Which assets the latest fit before each held-out period has seen, (periods, n)."""
    seen = np.empty((len(data) - settings.train, len(data.assets)), dtype=bool)
    for window in settings.windows(len(data)):
        seen[window.split - settings.train :] = assets_seen(data, window)
    return seen


def _portfolio_returns(data: Data, seen: Mask) -> Array:
    """``w'r_t``, which is NaN where nothing is held, or an asset that is held has no return."""
    assert data.returns is not None
    weights = np.where(seen, weights_of(data)[-len(seen) :], 0.0)
    held = weights != 0
    totals = np.vecdot(weights, np.where(held, data.returns[-len(seen) :], 0.0))
    return np.where(held.any(axis=1), totals, np.nan)


def _params(record: Record, time: np.ndarray) -> pd.DataFrame:
    rows = [
        (forecaster.label, time[window.split - 1], *coefficient)
        for forecaster, outcomes in record
        for window, outcome in outcomes
        for coefficient in outcome.coefficients
    ]
    labels = ["model", "time", "parameter", "of"]
    return pd.DataFrame(rows, columns=[*labels, "estimate"]).set_index(labels)


def _note_singular_periods(losses: xr.DataArray, data: Data, seen: Mask) -> None:
    values = data.cov[-len(seen) :]
    singular = sum(
        int(is_singular(np.where(seen[part, :, None], values[part], np.nan)).sum())
        for part in chunks(values)
    )
    if singular:
        losses.attrs["qlike"] = SINGULAR_QLIKE
        warn(
            f"QLIKE is given without log det C in {counted(singular, 'held-out period')} whose "
            "matrices are singular. Differences between models keep their meaning, but ratios do "
            "not, and the level depends on the units.",
            errors.DataWarning,
        )


def _warn_of_assets_left_out(data: Data, seen: Mask) -> None:
    left_out = ~seen & data.observed[-len(seen) :]
    periods = left_out.any(axis=1)
    if periods.any():
        time = data.time[-len(seen) :][periods]
        names = listing(list(compress(data.assets, left_out.any(axis=0))))
        if not data.has_matrices:
            names = f"{ENOUGH_RETURNS} returns of {names}"
        warn(
            f"No fit had yet seen {names} in "
            f"{counted(len(time), 'period')}, from {period_label(time[0])} to "
            f"{period_label(time[-1])}. Such assets are left out of the forecasts, the losses and "
            "the portfolio until a refit has seen them: refit_every= (--refit-every) says when.",
            errors.DataWarning,
        )


def collect(data: Data, record: Record, settings: Settings) -> Backtest:
    """Label the outcomes by the periods that they forecast, and say what the scores leave out."""
    time, seen = data.time, _in_forecasts(data, settings)
    horizon = list(settings.horizons)
    _warn_of_assets_left_out(data, seen)

    def gather(part: Record, name: str, **middle: list[Any]) -> xr.DataArray:
        return _gather(part, name, time, settings.train, **middle)

    matrices = [item for item in record if item[0].gives_matrices]
    losses = gather(matrices, "losses", loss=list(LOSSES), horizon=horizon)
    if not data.has_matrices:
        losses.attrs["qlike"] = GAUSSIAN_QLIKE
    elif matrices:
        _note_singular_periods(losses, data, seen)
    coverage = forecasts = risk = returns = None
    if settings.ci_prob is not None:
        models = [item for item in record if item[0].gives_intervals]
        coverage = gather(models, "coverage", horizon=horizon)
        coverage.attrs["ci_prob"] = settings.ci_prob
    if settings.keep_forecasts:
        forecasts = gather(matrices, "forecasts", row=data.assets, col=data.assets, horizon=horizon)
        forecasts = forecasts.transpose(..., "row", "col")
    if settings.levels:
        figures = ["value_at_risk", "expected_shortfall"]
        risk = gather(record, "risk", figure=figures, level=[*settings.levels]).to_dataset("figure")
        values, held_out = _portfolio_returns(data, seen), {"time": time[settings.train :]}
        returns = xr.DataArray(values, held_out, "time", name="portfolio_returns")
    failures = [
        (forecaster.label, time[window.split], time[window.stop - 1], outcome.error)
        for forecaster, outcomes in record
        for window, outcome in outcomes
        if outcome.error is not None
    ]
    table = pd.DataFrame(failures, columns=["model", "first", "last", "error"])
    warn_of_decisive_periods(losses)
    params = _params(record, time)
    corrections = {label: name for each, _ in record for label, name in each.corrected_by.items()}
    return Backtest(losses, table, coverage, forecasts, risk, returns, params, corrections)


def report(data: Data, record: Record) -> None:
    """Warn once for each model and kind of trouble. If nothing at all worked, raise."""
    if all(outcome.error is not None for _, outcomes in record for _, outcome in outcomes):
        forecaster, outcomes = record[0]
        raise errors.DataError(f"Every window failed. {forecaster.label}: {outcomes[0][1].error}")
    for forecaster, outcomes in record:
        troubles: dict[str, dict[Window, str]] = defaultdict(dict)
        for window, outcome in outcomes:
            failure = [] if outcome.error is None else [("BacktestWarning", outcome.error)]
            for kind, text in outcome.notes + failure:
                troubles[kind].setdefault(window, text)
        for kind, texts in troubles.items():
            window, text = next(iter(texts.items()))
            what = "failed, and has no losses," if kind == "BacktestWarning" else "warned"
            last = period_label(data.time[window.split - 1])
            warn(
                f"{forecaster.label} {what} in {len(texts)} of {counted(len(outcomes), 'window')}, "
                f"first when fitted up to {last}: {text}",
                getattr(errors, kind, errors.LogBEKKWarning),
            )
