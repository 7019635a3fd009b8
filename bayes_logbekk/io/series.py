"""One checked and labelled series, from whatever the user holds in memory."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.dates import chronological
from bayes_logbekk.io.formats import is_path
from bayes_logbekk.io.layouts import arrange
from bayes_logbekk.io.layouts.raw import Raw
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.checks import Fault, chunks, explain, find_faults, repair
from bayes_logbekk.series.labels import (
    counted,
    default_names,
    has_dates,
    has_names,
    labelled,
    listing,
    option,
    period_label,
    repeated,
)
from bayes_logbekk.series.limits import MAX_ASSETS, MAX_FILE_BYTES, MAX_PERIODS, MAX_VALUES

__all__ = [
    "MAX_ASSETS",
    "MAX_FILE_BYTES",
    "MAX_PERIODS",
    "MAX_VALUES",
    "as_series",
    "has_dates",
    "has_names",
    "labelled",
    "period_label",
]


def as_series(cov: Any) -> xr.DataArray:
    """A checked, exactly symmetric copy of ``cov`` with dimensions (time, row, col).

    ``cov`` is a DataArray, an array, a DataFrame, or a dict from date to matrix.
    """
    if is_path(cov):
        raise DataError(
            f"Expected matrices, but got the text {str(cov)!r}. Read a file with lb.read."
        )
    request = Request()
    with request.warning():
        return finish(arrange(cov, request), request)


def finish(raw: Raw, request: Request, **attrs: str) -> xr.DataArray:
    """Label and order the matrices, and deal with the bad ones as the request says."""
    label(raw, request)
    return settle(raw, find_faults(raw.values), request, **attrs)


def label(raw: Raw, request: Request) -> None:
    """Give ``raw`` its final assets, its periods in order, and values of its own."""
    _name_assets(raw, request.assets)
    if raw.time is not None:
        _order_periods(raw, request)
    if raw.borrowed or not raw.values.flags.c_contiguous:
        raw.values, raw.borrowed = np.array(raw.values, order="C"), False


def choose_assets(own: list[str], wanted: list[str] | None) -> tuple[list[int], list[str]]:
    """Which of the source's assets to keep, and their names. ``wanted`` chooses or renames."""
    at = list(range(len(own)))
    if wanted and set(wanted) <= set(own):
        at = [i for name in wanted for i in at if own[i] == name]
        wanted = [own[i] for i in at]
    elif wanted:
        # A known name in a new place means a choice with a slip in it, not new names.
        moved = any(new in own and new != old for new, old in zip(wanted, own, strict=False))
        if len(wanted) != len(own) or moved:
            unknown = [name for name in wanted if name not in own]
            raise DataError(
                f"{option('assets')} must give {counted(len(own), 'new name')}, or choose among "
                f"{listing(own, 12)}; it gives {len(wanted)}, with {listing(unknown)}."
            )
    names = wanted or own
    if twice := repeated(filter(None, names)):
        raise DataError(f"The asset {listing(twice)} appears twice.")
    if "" in names:
        raise DataError(f"Asset {names.index('') + 1} has no name. Pass {option('assets')}.")
    return at, names


def _name_assets(raw: Raw, wanted: list[str] | None) -> None:
    n = raw.values.shape[1]
    at, raw.assets = choose_assets(raw.assets or default_names(n), wanted)
    if at != list(range(n)):
        raw.values, raw.borrowed = raw.values[:, np.array(at)[:, None], at], False


def _order_periods(raw: Raw, request: Request) -> None:
    time, place = raw.time, raw.place
    assert time is not None
    if time.hasnans:
        raise DataError(f"The date of period {int(time.isna().argmax())} (from 0) is missing.")
    if not time.is_unique:
        again = time.duplicated()
        where = f", the first in {place(int(again.argmax()))}" if place else ""
        raise DataError(
            f"Duplicate dates{where}: {listing(time[again].unique())}. Each period needs one "
            "matrix."
        )
    order = chronological(time)
    if order is None:
        if len(time) > 1 and raw.attrs is None:
            request.notice(
                f"Labels such as {time[0]!r} are not dates, so the periods keep their order. "
                "The oldest must come first."
            )
    elif (np.diff(order) < 0).any():
        request.facts["order"] = "newest first" if (np.diff(order) < 0).all() else "not by date"
        # Among numbers, only a counter is sure to sort as time does.
        if time.dtype.kind in "iuf" and (np.diff(order) > 0).any() and np.ptp(np.diff(time[order])):
            request.notice(
                f"The periods were sorted by labels such as {period_label(time[0])}, which are "
                "numbers in no order. If they spell dates, write them as in 2024-01-15."
            )
        raw.values, raw.time, raw.borrowed = raw.values[order], time[order], False
        raw.place = place and (lambda t: place(int(order[t])))


def period_name(raw: Raw, t: int) -> str:
    """A period as messages name it. One with no date also gets its place in the file."""
    if raw.time is not None:
        return period_label(raw.time[t])
    return f"{t} ({raw.place(t)})" if raw.place else str(t)


def describe_fault(raw: Raw, t: int, fault: int) -> str:
    """One sentence on what is wrong with period ``t``."""
    assert raw.assets is not None
    with np.errstate(all="ignore"):
        cause = explain(raw.values[t], fault, raw.assets)
    return f"The matrix of period {period_name(raw, t)} {cause}."


def _names(raw: Raw, periods: np.ndarray) -> str:
    shown = [period_name(raw, int(t)) for t in periods[:10]]
    return listing(shown + [""] * (len(periods) - len(shown)), 10)


def _refuse(raw: Raw, faults: np.ndarray, bad: np.ndarray, remedy: str) -> DataError:
    message = describe_fault(raw, int(bad[0]), faults[bad[0]])
    if len(bad) > 1:
        message += f" {len(bad):,} of {len(faults):,} periods are bad: {_names(raw, bad)}."
    return DataError(f"{message} {remedy}".strip())


def settle(raw: Raw, faults: np.ndarray, request: Request, **attrs: str) -> xr.DataArray:
    """The series, once each faulty period is refused, dropped or repaired."""
    assert raw.assets is not None
    empty, bad = np.flatnonzero(faults == Fault.EMPTY), np.flatnonzero(faults > Fault.EMPTY)
    if len(empty) == len(faults):
        raise DataError("Every period is empty: all the values are missing (NaN).")
    if len(bad) and request.bad_periods == "raise":
        remedy = (
            f"When reading or making the series, {option('bad_periods', 'drop')} leaves such "
            "periods out, and 'repair' mends those that can be."
        )
        raise _refuse(raw, faults, bad, remedy)
    keep = faults == Fault.NONE
    if request.bad_periods == "repair":
        for t in bad:
            if (mended := repair(raw.values[t])) is not None:
                raw.values[t], keep[t] = mended, True
    if not keep.any():
        raise _refuse(raw, faults, bad, "No period is left.")
    for verb, noun, periods in (
        ("Dropped", "empty period", empty),
        ("Dropped", "bad period", bad[~keep[bad]]),
        ("Repaired", "period", bad[keep[bad]]),
    ):
        if len(periods):
            request.change(f"{verb} {counted(len(periods), noun)}: {_names(raw, periods)}.")
    values = raw.values if keep.all() else raw.values[keep]
    _symmetrize(values)
    time = pd.RangeIndex(len(values)) if raw.time is None else raw.time[keep]
    kept = {k: v for k, v in (raw.attrs or {}).items() if type(v) in (str, int, float)}
    changes = " ".join([str(kept.get("changes", "")), *request.changes]).strip()
    kept = {"layout": raw.layout} | kept | attrs | {"changes": changes}
    return labelled(values, time, raw.assets).assign_attrs(kept)


def _symmetrize(values: Array) -> None:
    for part in chunks(values):
        block = values[part]
        if not np.array_equal(block, block.mT):
            block[...] = block / 2 + block.mT / 2
