"""From labelled matrices to a checked series. Nothing here guesses at a layout or a date."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.record import stored, with_changes
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.series import checks
from bayes_logbekk.series.checks import Fault
from bayes_logbekk.series.labels import DIMS, as_name, default_names, labelled, repeated
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.names import lookalikes, unified
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.periods import chronological


@dataclass
class Raw:
    """Unchecked values (T, n, n) in the source's order, with whichever labels the source had."""

    values: Array
    layout: str
    time: pd.Index | None = None
    assets: list[str] | None = None
    # Where each period stands in the file.
    place: Callable[[int], str] | None = None
    # Whether the values belong to the caller, and so must be neither changed nor kept.
    borrowed: bool = False
    attrs: dict[str, Any] | None = None

    def period_name(self, t: int) -> str:
        """A period as messages name it. One with no date also gets its place in the file."""
        if self.time is not None:
            return period_label(self.time[t])
        return f"{t} ({self.place(t)})" if self.place else str(t)

    def period_names(self, periods: np.ndarray) -> str:
        """Several periods as messages list them."""
        shown = [self.period_name(int(t)) for t in periods[:10]]
        return listing(shown + [""] * (len(periods) - len(shown)), 10)

    def labels(self, periods: np.ndarray) -> pd.Index:
        """The labels of some periods, or none if the source had none."""
        if self.time is None:
            return pd.Index([])
        return self.time[periods]

    def describe(self, t: int, fault: int) -> str:
        """One sentence on what is wrong with period ``t``."""
        assert self.assets is not None
        with np.errstate(all="ignore"):
            cause = checks.explain(self.values[t], fault, self.assets)
        return f"The matrix of period {self.period_name(t)} {cause}."


def is_series(cov: Any) -> bool:
    """Whether ``cov`` leaves nothing to guess: (T, n, n), with dates or counts if labelled."""
    if type(cov) not in (np.ndarray, xr.DataArray) or cov.ndim != 3 or cov.dtype.kind not in "iuf":
        return False
    if not cov.size or cov.shape[1] != cov.shape[2]:
        return False
    if isinstance(cov, np.ndarray):
        # In a cube, time could come first or last.
        return len(cov) != cov.shape[1]
    return (
        cov.dims == DIMS
        and isinstance(cov["time"].dtype, np.dtype)
        and cov["time"].dtype.kind in "Miu"
        and np.array_equal(cov["row"].values, cov["col"].values)
    )


def validated(cov: xr.DataArray | np.ndarray, keep: bool = False) -> xr.DataArray:
    """A checked, exactly symmetric copy of what `is_series` accepts."""
    check_size(*cov.shape[:2])
    raw = Raw(np.array(cov, dtype=np.float64, order="C"), "time-first")
    if isinstance(cov, xr.DataArray):
        raw.attrs = dict(cov.attrs)
        raw.time = cov["time"].to_index() if "time" in cov.coords else None
        raw.assets = [as_name(name) for name in cov["row"].values] if "row" in cov.coords else None
    notes = Notes()
    with notes.warning():
        put_in_order(raw, notes)
        return checked(raw, "keep" if keep else "raise", notes)


def check_names(names: list[str]) -> None:
    """Refuse names of assets that are empty or repeat."""
    twice = repeated(filter(None, unified(names)))
    if twice:
        raise DataError(f"The asset {listing(twice)} appears twice.")
    if "" in names:
        raise DataError(f"Asset {names.index('') + 1} has no name. Pass {option('assets')}.")


def put_in_order(raw: Raw, notes: Notes) -> None:
    """Give ``raw`` checked names, its periods oldest first, and values of its own."""
    raw.assets = raw.assets or default_names(raw.values.shape[1])
    check_names(raw.assets)
    for group in lookalikes(raw.assets):
        notes.notice(
            f"The names {listing([repr(name) for name in group])} differ only in case or "
            "punctuation, but count as different assets. If they are one, spell them alike."
        )
    if raw.time is not None:
        _sort_periods(raw, raw.time, notes)
    if raw.borrowed or not raw.values.flags.c_contiguous:
        raw.values, raw.borrowed = np.array(raw.values, order="C"), False


def _sort_periods(raw: Raw, time: pd.Index, notes: Notes) -> None:
    place = raw.place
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
            notes.notice(
                f"Labels such as {time[0]!r} are not dates, so the periods keep their order. "
                "The oldest must come first."
            )
    elif (np.diff(order) < 0).any():
        notes.facts["order"] = "newest first" if (np.diff(order) < 0).all() else "not by date"
        # Among numbers, only a counter is sure to sort as time does.
        if time.dtype.kind in "iuf" and (np.diff(order) > 0).any() and np.ptp(np.diff(time[order])):
            notes.notice(
                f"The periods were sorted by labels such as {period_label(time[0])}, which are "
                "numbers in no order. If they spell dates, write them as in 2024-01-15."
            )
        raw.values, raw.time, raw.borrowed = raw.values[order], time[order], False
        raw.place = place and (lambda t: place(int(order[t])))


def _refusal(raw: Raw, faults: np.ndarray, bad: np.ndarray, remedy: str) -> DataError:
    message = raw.describe(int(bad[0]), faults[bad[0]])
    if len(bad) > 1:
        message += f" {len(bad):,} of {len(faults):,} periods are bad: {raw.period_names(bad)}."
    return DataError(f"{message} {remedy}")


def _keep_periods(raw: Raw, notes: Notes) -> None:
    """Leave missing assets and singular matrices in, and refuse what is no covariance at all."""
    assert raw.assets is not None
    faults = checks.find_errors(raw.values)
    bad = np.flatnonzero(faults)
    if len(bad):
        remedy = (
            "Missing assets and singular matrices are kept, but this is no covariance matrix. "
            "Correct its values, or blank them to mark them as missing."
        )
        raise _refusal(raw, faults, bad, remedy)
    lost = checks.blank_incomplete(raw.values)
    if lost.any():
        periods = np.flatnonzero(lost.any(axis=1))
        names = np.array(raw.assets, dtype=object)[lost.any(axis=0)]
        notes.change(
            f"Marked {listing(names)} as missing where only some of their values were given, in "
            f"{counted(len(periods), 'period')}: {raw.period_names(periods)}.",
            "incomplete",
            assets=names,
            dates=raw.labels(periods),
        )


def _usable_periods(raw: Raw, bad_periods: str, notes: Notes) -> np.ndarray:
    """Which periods are positive definite, once the others are refused, dropped or repaired."""
    faults = checks.find_faults(raw.values)
    empty, bad = np.flatnonzero(faults == Fault.EMPTY), np.flatnonzero(faults > Fault.EMPTY)
    if len(empty) == len(faults):
        raise DataError("Every period is empty: all the values are missing (NaN).")
    if len(bad) and bad_periods == "raise":
        remedy = (
            f"When reading or making the series, {option('bad_periods', 'drop')} leaves such "
            "periods out, and 'repair' mends those that can be."
        )
        if not checks.find_errors(raw.values[bad[:1]]).any():
            remedy = (
                "The model 'robust' takes missing assets and singular matrices, from a series read "
                f"or made with {option('bad_periods', 'keep')}. For other models, 'drop' leaves "
                "such periods out, and 'repair' mends those that can be."
            )
        raise _refusal(raw, faults, bad, remedy)
    usable = faults == Fault.NONE
    if bad_periods == "repair":
        for t in bad:
            mended = checks.repair(raw.values[t])
            if mended is not None:
                raw.values[t], usable[t] = mended, True
    if not usable.any():
        raise _refusal(raw, faults, bad, "No period is left.")
    for verb, noun, periods in (
        ("Dropped", "empty period", empty),
        ("Dropped", "bad period", bad[~usable[bad]]),
        ("Repaired", "period", bad[usable[bad]]),
    ):
        if len(periods):
            message = f"{verb} {counted(len(periods), noun)}: {raw.period_names(periods)}."
            notes.change(message, verb.lower(), dates=raw.labels(periods))
    return usable


def checked(raw: Raw, bad_periods: str, notes: Notes, **attrs: str) -> xr.DataArray:
    """The series, once the periods that are not positive definite are treated as asked."""
    assert raw.assets is not None
    values, time = raw.values, raw.time
    if bad_periods == "keep":
        _keep_periods(raw, notes)
    elif not (usable := _usable_periods(raw, bad_periods, notes)).all():
        values, time = values[usable], None if time is None else time[usable]
    for part in checks.chunks(values):
        block = values[part]
        if not np.array_equal(block, block.mT, equal_nan=True):
            block[...] = np.where(block == block.mT, block, block / 2 + block.mT / 2)
    kept = {k: v for k, v in (raw.attrs or {}).items() if type(v) in (str, int, float)}
    notes.inherited = notes.inherited or stored(kept)
    changes = with_changes(kept, [*notes.inherited, *notes.findings])
    kept = {"layout": raw.layout} | kept | attrs | {"changes": changes} | notes.record()
    time = pd.RangeIndex(len(values)) if time is None else time
    return labelled(values, time, raw.assets).assign_attrs(kept)
