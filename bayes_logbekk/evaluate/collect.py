"""From the outcomes of tasks to one labelled result, and the reports of what went wrong."""

import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import errors
from bayes_logbekk.core.spd import Array
from bayes_logbekk.evaluate.plan import Entry, Settings, Window
from bayes_logbekk.evaluate.result import Backtest
from bayes_logbekk.evaluate.task import Outcome
from bayes_logbekk.forecast.losses import LOSSES
from bayes_logbekk.series.labels import counted, period_label

# For each entry, each window in order with its outcome.
type Record = list[tuple[Entry, list[tuple[Window, Outcome]]]]


def _place(target: Array, source: Array, window: Window, settings: Settings) -> None:
    """Copy (..., horizon, origin) into (..., horizon, period forecast)."""
    for j, horizon in enumerate(settings.horizons):
        first = window.split - settings.train + horizon - 1
        room = target[..., j, first : first + source.shape[-1]]
        room[...] = source[..., j, : room.shape[-1]]


def _gather(
    record: Record, name: str, middle: tuple[int, ...], settings: Settings, periods: int
) -> tuple[list[str], Array]:
    """The labels, and the arrays called ``name`` as one (label, *middle, horizon, time)."""
    labels = [label for entry, _ in record for label in settings.labels(entry)]
    whole = np.full((len(labels), *middle, len(settings.horizons), periods), np.nan)
    for entry, outcomes in record:
        own = settings.labels(entry)
        rows = whole[labels.index(own[0]) :][: len(own)]
        for window, outcome in outcomes:
            if outcome.error is None:
                _place(rows, outcome.arrays[name], window, settings)
    return labels, whole


def collect(cov: xr.DataArray, record: Record, settings: Settings) -> Backtest:
    """Label the outcomes by the periods that they forecast."""
    time = cov["time"].values

    def labelled(name: str, part: Record, **middle: list[str]) -> xr.DataArray:
        shape = tuple(map(len, middle.values()))
        labels, values = _gather(part, name, shape, settings, time.size - settings.train)
        coords = {"model": np.array(labels, dtype=object)}
        coords |= {dim: np.array(names, dtype=object) for dim, names in middle.items()}
        coords |= {"horizon": np.array(settings.horizons), "time": time[settings.train :]}
        return xr.DataArray(values, coords, list(coords), name=name)

    coverage = forecasts = None
    if settings.ci_prob is not None:
        models = [item for item in record if not isinstance(item[0].model, str)]
        coverage = labelled("coverage", models).assign_attrs(ci_prob=settings.ci_prob)
    if settings.keep_forecasts:
        assets = cov["row"].values.tolist()
        forecasts = labelled("forecasts", record, row=assets, col=assets)
        forecasts = forecasts.transpose(..., "row", "col")
    failures = [
        (entry.label, time[window.split], time[window.stop - 1], outcome.error)
        for entry, outcomes in record
        for window, outcome in outcomes
        if outcome.error is not None
    ]
    return Backtest(
        labelled("losses", record, loss=list(LOSSES)),
        pd.DataFrame(failures, columns=["model", "first", "last", "error"]),
        coverage,
        forecasts,
    )


def report(cov: xr.DataArray, record: Record) -> None:
    """Warn once for each model and kind of trouble. If nothing at all worked, raise."""
    if all(outcome.error is not None for _, outcomes in record for _, outcome in outcomes):
        entry, outcomes = record[0]
        raise errors.DataError(f"Every window failed. {entry.label}: {outcomes[0][1].error}")
    for entry, outcomes in record:
        troubles: dict[str, dict[Window, str]] = defaultdict(dict)
        for window, outcome in outcomes:
            failure = [] if outcome.error is None else [("BacktestWarning", outcome.error)]
            for kind, text in outcome.notes + failure:
                troubles[kind].setdefault(window, text)
        for kind, texts in troubles.items():
            window, text = next(iter(texts.items()))
            what = "failed, and has no losses," if kind == "BacktestWarning" else "warned"
            warnings.warn(
                f"{entry.label} {what} in {len(texts)} of {counted(len(outcomes), 'window')}, "
                f"first when fitted up to {period_label(cov['time'][window.split - 1])}: {text}",
                getattr(errors, kind, errors.LogBEKKWarning),
                stacklevel=3,
            )
