"""Joining new periods to a fit's series: assets by name, periods by date."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.record import as_attrs, merged, stored
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.series.incomplete import lacks_of, marked
from bayes_logbekk.series.labels import has_dates, has_names, labelled
from bayes_logbekk.series.likeness import Held
from bayes_logbekk.series.names import find_alike, suggestion
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.periods import MADE_UP, Rhythm, chronological, is_made_up, kind_of


class NothingNew(DataError):
    """The fit already holds every period of the new data, with the same values."""


def in_order(old: xr.DataArray, new: xr.DataArray, keep: bool, notes: Notes) -> Array:
    """The new values, with the assets in the fit's order."""
    ours, theirs = list(old["row"].values), list(new["row"].values)
    if not set(ours) <= set(theirs) and not (has_names(old) and has_names(new)):
        if len(ours) != len(theirs):
            raise DataError(
                f"The fit has {len(ours)} assets and the new data {len(theirs)}, and without "
                "names on both sides they cannot be matched."
            )
        return new.values
    found = find_alike(ours, theirs, notes)
    extra = [name for i, name in enumerate(theirs) if i not in found]
    absent = [asset for asset, i in zip(ours, found, strict=True) if i is None]
    if absent:
        hint = next(filter(None, (suggestion(name, absent) for name in extra)), "")
        lack = f"The new data lacks {listing(absent)}. It has {listing(theirs, 10)}.{hint}"
        if not keep or len(absent) == len(ours):
            raise DataError(lack)
        notes.notice(f"{lack} What it lacks counts as missing in the new periods.")
    if extra:
        if not has_names(new):
            raise DataError(f"The fit has {len(ours)} assets, but the new data {len(theirs)}.")
        notes.notice(f"Left out {listing(extra)} of the new data: the fit does not have them.")
    order, lacking = np.array([i or 0 for i in found]), [i is None for i in found]
    values = new.values
    for axis in range(1, values.ndim):
        values = np.take(values, order, axis)
        np.moveaxis(values, axis, 0)[lacking] = np.nan
    return values


def _is_held(old: xr.DataArray, labels: pd.Index, values: Array, rhythm: Rhythm) -> np.ndarray:
    """Which new periods ``old`` holds. Those must agree with it, and the others come after it."""
    time, last = old["time"].to_index(), period_label(old["time"][-1])
    keys = rhythm.keys(labels)
    place = rhythm.keys(time).get_indexer(keys)
    held = place >= 0
    same = Held.of(old).agree(place[held], values[held], dated=True)
    if not same.all():
        raise DataError(
            f"The new data overlaps the fit and has other values for "
            f"{listing(time[place[held][~same]])}. If the new values are right, fit again. "
            f"To keep the old ones, give only the {rhythm.noun}s after {last}."
        )
    order = chronological(time.append(labels[~held]))
    if order is not None:
        before = order[: int(np.argmax(order == len(time) - 1))] - len(time)
        early = labels[~held][before[before >= 0]]
        if len(early):
            raise DataError(
                f"The new data has periods that the fit lacks, before its last one, {last}: "
                f"{listing(early)}. Give only later periods, or fit again."
            )
    again = keys.duplicated(keep=False)
    if again.any():
        raise DataError(
            f"The fit has one period a {rhythm.noun}, but the new data has several in one: "
            f"{listing(labels[again])}."
        )
    return held


def _dated(
    old: xr.DataArray, labels: pd.Index, values: Array, rhythm: Rhythm, notes: Notes
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The labels of the joined series, which of them are made up, and which periods are new.

    A made-up label gives way: to the real one if its matrix comes again, and else to an earlier
    stamp if a real date needs the room.
    """
    time, made_up = list(old["time"].to_index()), is_made_up(old)
    fresh = np.ones(len(labels), dtype=bool)
    arriving = replace(Held.of(old), values=values)
    for t in np.flatnonzero(made_up):
        for k in arriving.twins(old.values[t]):
            if fresh[k] and labels[k] not in time[:t]:
                time[t], made_up[t], fresh[k] = labels[k], False, False
                break
    real = old.assign_coords(time=time)[~made_up]
    if len(real):
        fresh[fresh] = ~_is_held(real, labels[fresh], values[fresh], rhythm)
    time, made_up = [*time, *labels[fresh]], np.append(made_up, np.zeros(fresh.sum(), dtype=bool))
    if kind_of(labels) == "dates":
        anchors = np.flatnonzero(~made_up)
        for a, b in pairwise(anchors):
            if b > a + 1 and not time[a] < time[a + 1] <= time[b - 1] < time[b]:
                time[a : b + 1] = pd.date_range(time[a], time[b], periods=b - a + 1)
                notes.notice(
                    f"The dates leave no room between {period_label(time[a])} and "
                    f"{period_label(time[b])} for {counted(int(b - a - 1), 'period')} added "
                    "without a date. All periods are kept: check that none was added twice."
                )
    return pd.Index(time), made_up, fresh


def _note_oddities(old: xr.DataArray, values: Array, notes: Notes) -> None:
    held = Held.of(old)
    twins = held.twins(values[0])
    if len(twins):
        what = "matrix" if old.ndim == 3 else "row of returns"
        twin = period_label(old["time"][twins[-1]])
        notes.notice(
            f"The first new {what} repeats that of period {twin}, but counts as a new period. "
            "Check that it is not added twice."
        )
    held.check_sizes(values, notes)


def _note_missed(
    time: pd.Index, made_up: np.ndarray, start: int, rhythm: Rhythm, notes: Notes
) -> None:
    """Name the periods that are passed over from position ``start`` on."""
    anchor = np.flatnonzero(~made_up[:start])[-1:]
    first = int(anchor[0]) if len(anchor) else start
    # Periods without a label may have been any of those that seem to be missed.
    missed = rhythm.missed(time[first:][~made_up[first:]])[made_up[first:].sum() :]
    if missed:
        notes.notice(
            f"The fit ends at {period_label(time[start - 1])}, and the new data leaves a longer "
            f"gap than usual: it misses {listing(missed, 10)}. The {rhythm.noun}s on either side "
            f"count as neighbours."
        )


def appended(old: xr.DataArray, new: xr.DataArray, keep: bool = False) -> xr.DataArray:
    """The fit's series ``old``, followed by the periods of ``new`` that come after it.

    With ``keep``, an asset that ``new`` lacks is missing in its periods. `NothingNew` is raised if
    there is no period to add.
    """
    notes, rhythm = Notes(), Rhythm.of(old)
    values = in_order(old, new, keep, notes)
    time, labels = old["time"].to_index(), rhythm.as_dates(new["time"].to_index())
    dated = has_dates(new) and kind_of(time) == kind_of(labels)
    if dated:
        time, made_up, fresh = _dated(old, labels, values, rhythm, notes)
    elif has_dates(new) and has_dates(old):
        raise DataError(
            f"The fit's periods are {kind_of(time)}, such as {period_label(time[-1])}, but the "
            f"new ones are {kind_of(labels)}, such as {period_label(labels[0])}."
        )
    else:
        fresh = np.arange(len(values)) >= Held.of(old).overlap(values)
        # Numbers only count the periods, so the next ones are as real as any.
        made_up = np.append(is_made_up(old), np.full(fresh.sum(), kind_of(time) != "numbers"))
        time = time.append(rhythm.made_up(time[-1], int(fresh.sum()))) if fresh.any() else time
    if not fresh.any():
        raise NothingNew(
            "The new data overlaps the fit wholly: it has no period after "
            f"{period_label(old['time'][-1])}."
        )
    with notes.warning():
        if not fresh.all():
            skipped = counted(int((~fresh).sum()), "period")
            notes.notice(f"Skipped {skipped} that the fit already holds.")
        if dated:
            _note_missed(time, made_up, len(old), rhythm, notes)
        _note_oddities(old, values[fresh], notes)
    attrs = {key: value for key, value in old.attrs.items() if key != MADE_UP}
    changes = str(old.attrs.get("changes", ""))
    more = new.attrs.get("changes", "")
    if more not in changes:
        attrs["changes"] = f"{changes} {more}".strip()
    attrs |= as_attrs(merged(stored(old.attrs), stored(new.attrs)))
    if made_up.any():
        attrs[MADE_UP] = json.dumps([period_label(label) for label in time[made_up]])
    joined = np.concatenate([old.values, values[fresh]])
    series = labelled(joined, time, old["row"].values).assign_attrs(attrs)
    assets = old["row"].values
    lacks = np.concatenate([lacks_of(old, assets), lacks_of(new, assets)[fresh]])
    if lacks.any():
        return marked(series, lacks)
    return series
