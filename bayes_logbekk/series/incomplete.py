"""Periods that were measured from only a part of their prices, and their marks on a series."""

import json
from collections.abc import Iterable
from enum import IntFlag

import numpy as np
import xarray as xr

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.record import stored
from bayes_logbekk.core.wording import listing, period_label

#: The attribute that holds the marks, as JSON: ``{period: {"start": [assets], ...}}``.
INCOMPLETE = "incomplete"
_KINDS = {"night", "start", "end"}


class Lacks(IntFlag):
    """What an asset's prices lack in a period."""

    #: The last price before it. Only its return needs that, as the matrix leaves out the night.
    NIGHT = 1
    #: The last price before it, or more of its start. The matrix lacks that too.
    START = 2
    #: Its end.
    END = 4


def as_marks(lacks: np.ndarray, time: np.ndarray, assets: np.ndarray) -> dict[str, str]:
    """The attribute that holds the `Lacks` of each period and asset, (T, n)."""
    marks = {}
    for t in np.flatnonzero(lacks.any(axis=1)):
        named = {str(kind.name).lower(): assets[lacks[t] & kind > 0].tolist() for kind in Lacks}
        marks[period_label(time[t])] = {kind: names for kind, names in named.items() if names}
    return {INCOMPLETE: json.dumps(marks)}


def marked(series: xr.DataArray, lacks: np.ndarray) -> xr.DataArray:
    """The series, with these `Lacks` (T, n) as its marks."""
    return series.assign_attrs(as_marks(lacks, series["time"].values, series["row"].values))


def _marks(series: xr.DataArray) -> dict[str, dict[str, list[str]]]:
    try:
        marks = json.loads(series.attrs[INCOMPLETE])
        return {
            period: {kind: list(named[kind]) for kind in named.keys() & _KINDS}
            for period, named in marks.items()
        }
    except (AttributeError, KeyError, TypeError, ValueError):
        # A CSV file loses the marks, but keeps its findings beside it.
        findings = [each for each in stored(series.attrs) if each.topic == INCOMPLETE]
        return {each.end: {"start": list(each.assets)} for each in findings}


def lacks_of(cov: xr.DataArray, assets: np.ndarray) -> np.ndarray:
    """The `Lacks` that the series marks for each of its periods and these assets, (T, n)."""
    lacks = np.zeros((len(cov), len(assets)), dtype=np.int64)
    marks = _marks(cov)
    if not marks:
        return lacks
    for row, label in zip(lacks, cov["time"].to_index(), strict=True):
        for kind, names in marks.get(period_label(label), {}).items():
            row[np.isin(assets, names)] |= Lacks[kind.upper()]
    return lacks


def of_missing_starts(series: xr.DataArray, first: int, with_returns: bool) -> Finding | None:
    """The finding on the periods from ``first`` on that lack the price before them, if any do."""
    assets = series["row"].values
    lacks = lacks_of(series, assets)[first:]
    lacking = lacks & Lacks.START > 0
    concerns = "forecast"
    if series.ndim == 2:
        lacking = (lacks & (Lacks.START | Lacks.NIGHT) > 0) & np.isfinite(series.values[first:])
    elif with_returns and not lacking.any():
        lacking, concerns = lacks & Lacks.NIGHT > 0, "returns"
    if not lacking.any():
        return None
    names, dates = assets[lacking.any(axis=0)], series["time"].values[first:][lacking.any(axis=1)]
    message = (
        f"The data are incomplete in {listing(dates)}: they lack the move of {listing(names)} "
        "from the last price before, such as the night. So the risk may be too low."
    )
    remedy = "Give prices that start a period earlier. In an update, they complete it."
    return found(INCOMPLETE, message, remedy, assets=names, dates=dates, concerns=concerns)


def still_open(findings: Iterable[Finding], series: xr.DataArray) -> list[Finding]:
    """The findings, less those on incomplete periods that are whole by now."""
    marks = _marks(series)
    return [
        finding
        for finding in findings
        if finding.topic != INCOMPLETE or marks.get(finding.end, {}).keys() & {"start", "night"}
    ]
