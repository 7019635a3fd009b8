"""How a file was read, and what is wrong or odd in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts import arrange
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import label
from bayes_logbekk.series.checks import Fault, chunks, find_faults, is_definite
from bayes_logbekk.series.labels import counted, listing, period_label
from bayes_logbekk.series.validate import checked

# The smallest eigenvalue of a correlation matrix, as a share of its trace.
NEAR_SINGULAR = 1e-7
# A variance this many times above or below the median of the periods around it.
OUTLIER = 50
OUTLIER_WINDOW = 21
# A gap is a step this many times the usual one, which a weekend with holidays is not.
GAP_DAILY, GAP_OTHER = 5, 1.75
_MOST_LISTED = 10


@dataclass
class Inspection:
    """The report on one file, and the error with which `read` would refuse it, if any."""

    report: dict[str, Any]
    error: DataError | None


def inspect(source: Any, request: Request) -> Inspection:
    """Read ``source`` as far as possible, and describe it."""
    with formats.naming(source):
        raw = arrange(formats.load(source, request), request)
        label(raw, request)
    faults = find_faults(raw.values)
    bad = np.flatnonzero(faults > Fault.EMPTY)
    problems = [raw.describe(int(t), faults[t]) for t in bad[:_MOST_LISTED]]
    if len(bad) > _MOST_LISTED:
        problems.append(f"And {len(bad) - _MOST_LISTED:,} more bad periods.")
    good = np.flatnonzero(faults == Fault.NONE)
    names = np.array([raw.period_name(int(t)) for t in good], dtype=object)
    values = raw.values if len(good) == len(faults) else raw.values[good]
    assert raw.assets is not None
    oddities = [*_gaps(raw.time), *_near_singular(values, names)]
    oddities += [*_outliers(values, names, raw.assets), *_repeats(values, names)]
    cov: xr.DataArray | None = None
    error = None
    try:
        with formats.naming(source):
            cov = checked(raw, request.bad_periods, request)
    except DataError as refusal:
        error = refusal
    time = raw.time if cov is None or raw.time is None else cov["time"].to_index()
    report = {
        "file": str(source),
        "layout": raw.layout,
        "reading": request.facts,
        "assets": raw.assets,
        "periods": len(faults) if cov is None else cov.sizes["time"],
        "first": None if time is None else period_label(time[0]),
        "last": None if time is None else period_label(time[-1]),
        "median_variance": np.median(spd.diagonal(values), axis=0).tolist() if len(good) else [],
        "usable": error is None,
        "notices": request.notices,
        "problems": problems,
        "oddities": oddities,
    }
    return Inspection(report, error)


def _gaps(time: pd.Index | None) -> list[str]:
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 4:
        return []
    steps = np.diff(time.to_numpy()) / np.timedelta64(1, "D")
    usual = np.median(steps)
    at = np.flatnonzero(steps > (GAP_DAILY if usual < 1.5 else GAP_OTHER * usual))
    if not len(at):
        return []
    longest = at[np.argsort(-steps[at], kind="stable")]
    spans = [f"{period_label(time[t])} to {period_label(time[t + 1])}" for t in longest]
    return [
        f"{counted(len(at), 'gap')} in the dates: {listing(spans, 3)}. The model treats the "
        "periods on either side as neighbours."
    ]


def _near_singular(values: spd.Array, names: np.ndarray) -> list[str]:
    near = np.zeros(len(values), dtype=bool)
    for part in chunks(values):
        near[part] = ~is_definite(spd.correlation(values[part]), NEAR_SINGULAR)
    if not near.any():
        return []
    worst = np.linalg.cond(spd.correlation(values[near][:1000])).max()
    return [
        f"{counted(int(near.sum()), 'near-singular period')}, with condition numbers of the "
        f"correlations up to {worst:.0e}: {listing(names[near])}. Their logarithms are extreme, "
        "and weigh heavily in a fit."
    ]


def _outliers(values: spd.Array, names: np.ndarray, assets: list[str]) -> list[str]:
    logs = pd.DataFrame(np.log(spd.diagonal(values)))
    excess = (logs - logs.rolling(OUTLIER_WINDOW, center=True, min_periods=5).median()).to_numpy()
    gross = np.abs(excess) > np.log(OUTLIER)
    at = np.flatnonzero(gross.any(axis=1))
    if not len(at):
        return []
    at = at[np.argsort(-np.abs(excess[at]).max(axis=1), kind="stable")]
    worst = np.abs(excess[at[0]]).argmax()
    involved = [name for name, hit in zip(assets, gross.any(axis=0), strict=True) if hit]
    return [
        f"{counted(len(at), 'period')} with gross outliers in the variance of "
        f"{listing(involved)}: {listing(names[at])}. In the first of these, that of "
        f"{assets[worst]} is {np.exp(excess[at[0], worst]):.3g} times the median of its neighbours."
    ]


def _repeats(values: spd.Array, names: np.ndarray) -> list[str]:
    same = (values[1:] == values[:-1]).all(axis=(1, 2))
    if not same.any():
        return []
    return [
        f"{counted(int(same.sum()), 'period')} with the same matrix as the one before, as when "
        f"gaps were filled: {listing(names[1:][same])}."
    ]
