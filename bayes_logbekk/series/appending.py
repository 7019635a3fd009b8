"""Joining new periods to a fit's series: assets by name, periods by date."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.series.labels import (
    counted,
    has_dates,
    has_names,
    labelled,
    listing,
    period_label,
)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)


def _aligned(old: xr.DataArray, new: xr.DataArray) -> Array:
    """The new matrices, with the assets in the fit's order."""
    ours, theirs = list(old["row"].values), list(new["row"].values)
    if not set(ours) <= set(theirs) and not (has_names(old) and has_names(new)):
        if len(ours) != len(theirs):
            raise DataError(
                f"The fit has {len(ours)} assets and the new data {len(theirs)}, and without "
                "names on both sides they cannot be matched."
            )
        return new.values
    if missing := [asset for asset in ours if asset not in theirs]:
        raise DataError(f"The new data lacks {listing(missing)}. It has {listing(theirs, 10)}.")
    if extra := [asset for asset in theirs if asset not in ours]:
        if not has_names(new):
            raise DataError(f"The fit has {len(ours)} assets, but the new data {len(theirs)}.")
        _warn(f"Left out {listing(extra)} of the new data: the fit does not have them.")
    order = [theirs.index(asset) for asset in ours]
    return new.values[:, order][:, :, order]


def _continued(time: pd.Index, count: int) -> pd.Index:
    """Labels for periods that came without any."""
    if isinstance(time, pd.DatetimeIndex):
        step = pd.Series(time[-50:]).diff().median()
        trading_days = step == pd.Timedelta(days=1) and time.day_of_week.max() < 5
        with warnings.catch_warnings():
            # pandas will return an offset in place of its name, and date_range takes either.
            warnings.filterwarnings("ignore", ".*BaseOffset")
            rule = "B" if trading_days else pd.infer_freq(time[-50:]) or step
        return pd.date_range(time[-1], periods=count + 1, freq=rule)[1:]
    if time.dtype.kind in "iuf":
        return pd.Index(time[-1] + (time[-1] - time[-2]) * np.arange(1, count + 1))
    return pd.Index([f"{time[-1]} +{k + 1}" for k in range(count)])


def _family(time: pd.Index) -> str:
    return {"M": "dates", "i": "numbers", "u": "numbers", "f": "numbers"}.get(
        time.dtype.kind, "text"
    )


def _new_labels(old: xr.DataArray, new: xr.DataArray, values: Array) -> pd.Index:
    time, theirs = old["time"].to_index(), new["time"].to_index()
    comparable = _family(time) == _family(theirs)
    if has_dates(new) and comparable:
        return theirs
    if has_dates(new) and has_dates(old):
        raise DataError(
            f"The fit's periods are {_family(time)}, such as {period_label(time[-1])}, but the "
            f"new ones are {_family(theirs)}, such as {period_label(theirs[0])}."
        )
    # A file without dates that starts with the whole series is that series again, and longer.
    if len(values) >= len(old) and np.allclose(values[: len(old)], old.values, rtol=1e-6, atol=0):
        return time.append(_continued(time, len(values) - len(old)))
    return _continued(time, len(values))


def _unseen(old: xr.DataArray, labels: pd.Index, values: Array) -> np.ndarray:
    """Which new periods come after the fit's. The others must repeat what it holds."""
    time = old["time"].to_index()
    place, last = time.get_indexer(labels), period_label(time[-1])
    known = place >= 0
    held = old.values[place[known]]
    size = np.sqrt(diagonal(held)[:, :, None] * diagonal(held)[:, None, :])
    if (differs := (np.abs(values[known] - held) > 1e-4 * size).any(axis=(1, 2))).any():
        raise DataError(
            f"The new data overlaps the fit and has other values for "
            f"{listing(labels[known][differs])}. Give only the periods after {last}, or fit again."
        )
    # Text such as 2006-W01 has an order too, if the fit's own labels follow it.
    if time.is_monotonic_increasing and (early := ~known & (labels < time[-1])).any():
        raise DataError(
            f"The new data has periods that the fit lacks, before its last one, {last}: "
            f"{listing(labels[early])}. Give only later periods, or fit again."
        )
    if known.all():
        raise DataError(f"The new data overlaps the fit wholly: it has no period after {last}.")
    if known.any():
        _warn(f"Skipped {counted(int(known.sum()), 'period')} that the fit already holds.")
    return ~known


def _note_surprises(old: xr.DataArray, labels: pd.Index, values: Array) -> None:
    time = old["time"].to_index()
    if _family(time) != "text" and labels[0] - time[-1] > 1.5 * (time[1:] - time[:-1]).max():
        _warn(
            f"The fit ends at {period_label(time[-1])} and the new data starts at "
            f"{period_label(labels[0])}, a longer gap than any before. It counts as one step."
        )
    recent = old.values[-len(values) :]
    if (same := np.isclose(recent, values[0], rtol=1e-6, atol=0).all(axis=(1, 2))).any():
        twin = period_label(time[-len(recent) :][same][-1])
        _warn(
            f"The first new matrix repeats that of period {twin}, but counts as a new period. "
            "Check that it is not added twice."
        )
    before, after = (np.log(diagonal(cov)) for cov in (old.values, values))
    level = np.median(after, axis=0)
    if (odd := (level < before.min(axis=0) - 2) | (level > before.max(axis=0) + 2)).any():
        shifts = level - np.median(before, axis=0)
        _warn(
            f"The new variances of {listing(old['row'].values[odd])} are far outside the fit's "
            f"range, at about {np.exp(max(shifts[odd], key=abs)):.2g} times the usual ones. Check "
            "that they are right, and in the same units."
        )


def appended(old: xr.DataArray, new: xr.DataArray) -> xr.DataArray:
    """The fit's series ``old``, followed by the periods of ``new`` that come after it."""
    values = _aligned(old, new)
    labels = _new_labels(old, new, values)
    unseen = _unseen(old, labels, values)
    labels, values = labels[unseen], values[unseen]
    _note_surprises(old, labels, values)
    time = old["time"].to_index().append(labels)
    joined = labelled(np.concatenate([old.values, values]), time, old["row"].values)
    changes = dict.fromkeys(filter(None, (side.attrs.get("changes") for side in (old, new))))
    return joined.assign_attrs(old.attrs | ({"changes": " ".join(changes)} if changes else {}))
