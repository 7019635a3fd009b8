"""Returns lined up with a series: by period and by name, or by position where either has none."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.series.agreement import check_agreement, without_padding
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.labels import has_dates, has_names
from bayes_logbekk.series.leads import note_leads
from bayes_logbekk.series.names import find_alike, suggestion
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.periods import Rhythm, chronological, is_made_up, kind_of, length_of
from bayes_logbekk.series.returns_alone import MAKE_THEM, check_returns
from bayes_logbekk.series.validate import check_names

# An asset with no return in so many periods is named.
_ENOUGH = 40


def _by_asset(values: Array, names: list[str] | None, cov: xr.DataArray, notes: Notes) -> Array:
    assets = list(cov["row"].values)
    if names is None or not (has_names(cov) or set(assets) <= set(names)):
        if values.shape[1] != len(assets):
            raise DataError(
                f"The series has {counted(len(assets), 'asset')} and the returns have "
                f"{counted(values.shape[1], 'column')}, and without names on both sides they "
                "cannot be matched."
            )
        return values
    check_names(names)
    found = find_alike(assets, names, notes)
    absent = [asset for asset, i in zip(assets, found, strict=True) if i is None]
    if absent:
        spare = [name for i, name in enumerate(names) if i not in found]
        hint = next(filter(None, (suggestion(name, absent) for name in spare)), "")
        lack = f"The returns lack {listing(absent)}. They have {listing(names, 10)}.{hint}"
        if len(absent) == len(assets):
            raise DataError(lack)
        notes.notice(f"{lack} What they lack counts as missing.")
    blank = np.isnan(values).all(axis=0) & (len(values) >= _ENOUGH)
    empty = [names[i] for i in found if i is not None and blank[i]]
    if empty:
        notes.notice(f"The returns of {listing(empty)} are all missing.")
    return np.column_stack(
        [np.full(len(values), np.nan) if i is None else values[:, i] for i in found]
    )


def _by_position(values: Array, count: int, lengths: tuple[int, ...]) -> Array:
    """The last ``count`` rows. Only at one of these ``lengths`` is it known where the rows end."""
    if len(values) not in (count, *lengths):
        raise DataError(
            f"The returns do not line up with the series: they have {counted(len(values), 'row')} "
            f"for {counted(lengths[0], 'period')}, and without dates on both sides they go by "
            "position. Give a row for each period, with NaN where returns are missing."
        )
    return values[-count:]


def _by_period(values: Array, time: pd.Index, ours: pd.Index, rhythm: Rhythm, count: int) -> Array:
    keys, wanted = rhythm.keys(time), ours[-count:]
    again = keys.duplicated(keep=False)
    if again.any():
        raise DataError(
            f"The returns have several rows in one {rhythm.noun} of the series: "
            f"{listing(time[again])}. Give one return for each {rhythm.noun}. {MAKE_THEM}"
        )
    within = (ours >= time[0]) & (ours <= time[-1]) if rhythm.length else []
    if len(time) > 9 and length_of(time) not in (None, "D") and 2 * len(time) < sum(within):
        raise DataError(
            f"The returns cover longer periods than the series, which has one a {rhythm.noun}. "
            + MAKE_THEM
        )
    at = keys.get_indexer(rhythm.keys(wanted))
    if (at < 0).all():
        raise DataError(
            f"The returns do not line up with the series: they run from {period_label(time[0])} to "
            f"{period_label(time[-1])}, and have none of the periods from "
            f"{period_label(wanted[0])} to {period_label(wanted[-1])}."
        )
    return np.where((at >= 0)[:, None], values[at], np.nan)


def aligned(
    values: Array,
    time: pd.Index | None,
    names: list[str] | None,
    cov: xr.DataArray,
    last: int | None,
    given: int | None,
    notes: Notes,
) -> Array:
    """The returns of the last ``last`` periods of ``cov``, or of all, with NaN where missing.

    ``time`` and ``names`` label the rows and columns of ``values``, if it has labels. By
    position, there is a row for each of those periods, of the last ``given``, or of all.
    """
    count, ours, rhythm = last or len(cov), cov["time"].to_index(), Rhythm.of(cov)
    lengths = (given or count, len(cov))
    if time is not None and (order := chronological(time)) is not None:
        time, values = time[order], values[order]
    values = _by_asset(values, names, cov, notes)
    check_returns(values, cov["row"].values)
    if time is None or not has_dates(cov) or (last and is_made_up(cov)[-last:].any()):
        values = _by_position(values, count, lengths)
    elif kind_of(time := rhythm.as_dates(time)) == kind_of(ours):
        values = _by_period(values, time, ours, rhythm, count)
    else:
        values = _by_position(values, count, lengths)
        notes.notice(
            f"The returns go by position: their labels, such as {period_label(time[-1])}, cannot "
            f"be compared with those of the series, such as {period_label(ours[-1])}."
        )
    matrices = cov.values[-count:]
    empty = np.isnan(values).all(axis=1) & observed(matrices).any(axis=1)
    if empty.all() and last is None:
        raise DataError("The returns are all missing (NaN).")
    # A series that starts with its first prices has no return for its first period.
    if empty[last is None :].any():
        notes.notice(
            f"There are no returns for {int(empty.sum()):,} of {counted(count, 'period')}: "
            f"{listing(ours[-count:][empty])}. They count as missing."
        )
    values = without_padding(values, cov[-count:], notes)
    check_agreement(values, cov[-count:], notes)
    if rhythm.length in ("D", None):
        note_leads(values, list(cov["row"].values), notes)
    return np.array(values, dtype=np.float64, order="C")
