"""How a file was read, and what is wrong or odd in it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts import arrange
from bayes_logbekk.io.layouts.raw import is_plausible
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import label
from bayes_logbekk.series.checks import (
    SINGULAR,
    Fault,
    chunks,
    find_errors,
    find_faults,
    is_definite,
    observed,
    observed_correlation,
)
from bayes_logbekk.series.validate import checked

# The smallest eigenvalue of a correlation matrix, as a share of its trace.
NEAR_SINGULAR = 1e-7
# A variance this many times above or below the median of the periods around it.
OUTLIER = 50
OUTLIER_WINDOW = 21
# The periods on each side of a jump whose medians must differ by that factor, for a run to start.
RUN_WINDOW = 11
# A gap is a step this many times the usual one, which a weekend with holidays is not.
GAP_DAILY, GAP_OTHER = 5, 1.75
_MOST_LISTED = 10


@dataclass
class Inspection:
    """The report on one file, and the error with which `read` would refuse it, if any."""

    report: dict[str, Any]
    error: DataError | None
    # Whether most of its matrices are covariances.
    plausible: bool


def inspect(source: Any, request: Request) -> Inspection:
    """Read ``source`` as far as possible, and describe it. This is ``logbekk inspect``.

    Examples
    --------
    >>> cov = lb.example()
    >>> cov[:12, 2, :] = cov[:12, :, 2] = np.nan
    >>> report = inspect(cov, Request(bad_periods="keep")).report
    >>> report["periods"], report["missing"], report["usable"]
    (240, {'WTI': 12}, True)
    """
    with formats.naming(source):
        raw = arrange(formats.load(source, request), request)
        label(raw, request)
    assert raw.assets is not None
    faults, errors = find_faults(raw.values), find_errors(raw.values)
    wrong = errors if request.bad_periods == "keep" else faults * (faults > Fault.EMPTY)
    bad = np.flatnonzero(wrong)
    problems = [raw.describe(int(t), wrong[t]) for t in bad[:_MOST_LISTED]]
    if len(bad) > _MOST_LISTED:
        problems.append(f"And {len(bad) - _MOST_LISTED:,} more bad periods.")
    names = np.array([raw.period_name(t) for t in range(len(faults))], dtype=object)
    seen = observed(raw.values)
    variances = pd.DataFrame(spd.diagonal(raw.values), names, raw.assets).where(seen)
    singular = _is_below(raw.values, SINGULAR) & (errors == 0)
    near = _is_below(raw.values, NEAR_SINGULAR) & (faults == Fault.NONE)
    oddities = [*_gaps(raw.time), *_near_singular(raw.values[near], names[near])]
    oddities += [*_outliers(variances), *_runs(variances), *_repeats(raw.values, names)]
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
        "median_variance": variances.median().fillna(0).tolist() if seen.any() else [],
        "missing": {name: int(count) for name, count in variances.isna().sum().items() if count},
        "singular": int(singular.sum()),
        "usable": error is None,
        "notices": request.notices,
        "problems": problems,
        "oddities": oddities,
    }
    return Inspection(report, error, is_plausible(raw.values))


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


def _is_below(values: spd.Array, margin: float) -> np.ndarray:
    """Where the observed assets' correlations have an eigenvalue below this share of the trace."""
    definite = [is_definite(observed_correlation(values[part]), margin) for part in chunks(values)]
    return ~np.concatenate(definite)


def _near_singular(values: spd.Array, names: np.ndarray) -> list[str]:
    if not len(values):
        return []
    worst = np.linalg.cond(spd.correlation(values[:1000])).max()
    return [
        f"{counted(len(values), 'near-singular period')}, with condition numbers of the "
        f"correlations up to {worst:.0e}: {listing(names)}. Their logarithms are extreme, "
        "and weigh heavily in a fit."
    ]


def _outliers(variances: pd.DataFrame) -> list[str]:
    logs, names, assets = np.log(variances), variances.index, variances.columns
    excess = logs - logs.rolling(OUTLIER_WINDOW, center=True, min_periods=5).median()
    excess = excess.fillna(0).to_numpy()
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


def _runs(variances: pd.DataFrame) -> list[str]:
    """Outliers that last long enough to be their own neighbours, found by the jumps around them."""
    found: dict[tuple[str, str], dict[str, float]] = {}
    for asset, column in variances.items():
        logs = np.log(column.dropna())
        before = logs.rolling(RUN_WINDOW, min_periods=3).median().shift().to_numpy()
        after = logs[::-1].rolling(RUN_WINDOW, min_periods=3).median().to_numpy()[::-1]
        at = np.flatnonzero(np.abs(after - before) > np.log(OUTLIER))
        # Each jump shows in several periods in a row, and lies at the largest step among them.
        steps = np.diff(logs.to_numpy(), prepend=np.nan) * np.sign(after - before)
        groups = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else []
        edges = [0, *(group[steps[group].argmax()] for group in groups), len(logs)]
        spans = [logs.iloc[start:end] for start, end in pairwise(edges)]
        for span in spans if groups else []:
            excess = span.median() - max(spans, key=len).median()
            if abs(excess) > np.log(OUTLIER):
                found.setdefault((span.index[0], span.index[-1]), {})[str(asset)] = excess
    return [
        f"A run of gross outliers in the variance of {listing(list(excess))}, from {first} to "
        f"{last}: about {np.exp(np.median(list(excess.values()))):.2g} times the usual level, as "
        "after a change of units."
        for (first, last), excess in list(found.items())[:_MOST_LISTED]
    ]


def _repeats(values: spd.Array, names: np.ndarray) -> list[str]:
    blank = np.isnan(values)
    same = ((values[1:] == values[:-1]) | (blank[1:] & blank[:-1])).all(axis=(1, 2))
    same &= observed(values[1:]).any(axis=1)
    if not same.any():
        return []
    return [
        f"{counted(int(same.sum()), 'period')} with the same matrix as the one before, as when "
        f"gaps were filled: {listing(names[1:][same])}."
    ]
