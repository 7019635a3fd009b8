"""Two versions of one period, of which one is incomplete: the more complete one stands."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import spd
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.notices import emit
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import listing
from bayes_logbekk.series.appending import in_order
from bayes_logbekk.series.incomplete import INCOMPLETE, Lacks, lacks_of, marked
from bayes_logbekk.series.labels import has_dates
from bayes_logbekk.series.likeness import Held
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.periods import Rhythm, is_made_up, kind_of

# What is left of a difference of rank one after rounding, as a share of the variances.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Settled:
    """A fit's series and a delivery that no incomplete period sets against each other.

    Attributes
    ----------
    held, new : xarray.DataArray
        The fit's series with its periods completed, and the delivery without the values that the
        fit has more completely.
    completed : (T,)
        The held periods that took the new values.
    outdated, firm : (T, n)
        The held returns that give way to new ones, and those that new ones cannot contradict.
    """

    held: xr.DataArray
    new: xr.DataArray
    completed: np.ndarray
    outdated: np.ndarray
    firm: np.ndarray

    def returns(self, held: Array, new: Array | None) -> tuple[Array, Array]:
        """The held and the new returns, settled alike. Their first T rows are the held periods."""
        held = held.copy()
        new = np.full_like(held, np.nan) if new is None else new.copy()
        ours, theirs = held[: len(self.firm)], new[: len(self.firm)]
        # A part of a return is no return of a period that is whole by now.
        replaced = self.outdated & (np.isfinite(theirs) | self.completed[:, None])
        ours[replaced] = theirs[replaced]
        theirs[self.firm & np.isfinite(ours)] = np.nan
        return held, new


def settle(old: xr.DataArray, new: xr.DataArray, keep: bool) -> Settled:
    """Compare the periods that ``old`` and ``new`` share. Whole ones that differ stay as they are.

    With ``keep``, ``new`` may lack some assets.
    """
    completed = np.zeros(len(old), dtype=bool)
    outdated, firm = np.zeros((2, *old.shape[:2]), dtype=bool)
    labels = Rhythm.of(old).as_dates(new["time"].to_index())
    ours, theirs = _shared(old, new, labels)
    if not len(ours):
        return Settled(old, new, completed, outdated, firm)

    assets, held = old["row"].values, Held.of(old)
    values = in_order(old, new, keep, Notes())[theirs]
    had, has = lacks_of(old, assets), lacks_of(new, assets)[theirs]
    was_marked = had.any()
    if INCOMPLETE not in new.attrs and theirs[0] == 0 and ours[0] > 0 and not has[0].any():
        has[0] = _unmarked_start(old.values[ours[0]], values[0], len(ours))
    differs = ~held.agree(ours, values, dated=True)
    gains, losses, settled = _compared(held, ours, values, had[ours], has)
    better = differs & settled & gains.any(axis=1) & ~losses.any(axis=1)
    worse = differs & settled & ~better

    completed[ours[better]] = True
    # A matrix may be the same in both while its return has gained the night.
    confirmed = better | (~differs & (INCOMPLETE in new.attrs))
    made_up_for = np.where(confirmed[:, None], had[ours] & ~has, 0)
    outdated[ours] = (gains & better[:, None]) | (made_up_for & ~Lacks.END > 0)
    firm[ours] = ((has > 0) & ~outdated[ours]) | worse[:, None]
    had[ours] = np.where(better[:, None], has, had[ours] & ~made_up_for)
    if better.any():
        time = old["time"].values.copy()
        time[ours[better]] = labels[theirs[better]]
        old = _with_values(old, ours[better], values[better]).assign_coords(time=time)
        names = assets[gains[better].any(axis=0)]
        message = (
            f"Completed {listing(time[completed])}, where the fit lacked prices of "
            f"{listing(names)}. Forecasts made in between were without them."
        )
        emit(found("completed", message, level="note", assets=names, dates=time[completed]))
    if worse.any():
        new = _with_values(new, theirs[worse], np.nan)
    if was_marked or had.any():
        old = marked(old, had)
    return Settled(old, new, completed, outdated, firm)


def _with_values(series: xr.DataArray, periods: Index, values: Array | float) -> xr.DataArray:
    result = series.copy()
    result[periods] = values
    return result


def _shared(old: xr.DataArray, new: xr.DataArray, labels: pd.Index) -> tuple[Index, Index]:
    """The positions in each series of the periods that both have under real dates."""
    time, rhythm = old["time"].to_index(), Rhythm.of(old)
    real = np.flatnonzero(~is_made_up(old))
    if not has_dates(new) or kind_of(labels) != kind_of(time) or not rhythm.keys(labels).is_unique:
        return real[:0], real[:0]
    place = rhythm.keys(time[real]).get_indexer(rhythm.keys(labels))
    return real[place[place >= 0]], np.flatnonzero(place >= 0)


def _unmarked_start(held: Array, new: Array, overlap: int) -> int:
    """What the first period of a delivery lacks, where a file such as a CSV has lost the marks.

    A matrix lacks its night if the held one is larger by the square of one return. A return is
    taken to lack it if later periods overlap too, and so can show that the histories agree.
    """
    if held.ndim == 2 and len(held) > 1:
        both = np.flatnonzero(spd.diagonal(held) * spd.diagonal(new) > 0)
        block = np.ix_(both, both)
        night = spd.rescale((held - new)[block], spd.diagonal(held)[both] ** -0.5)
        roots = np.linalg.eigvalsh(night)
        if len(roots) > 1 and roots[-1] > _ROUNDING > np.abs(roots[:-1]).max():
            return Lacks.START
    if held.ndim == 2 and overlap > 1:
        return Lacks.NIGHT
    return 0


def _compared(
    held: Held, at: Index, new: Array, had: np.ndarray, has: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where ``new`` has more of an asset and where less, (k, n), and if that is all, (k,)."""
    old = held.values[at]
    if new.ndim == 3:
        had, has = had & ~Lacks.NIGHT, has & ~Lacks.NIGHT
        before, after = spd.diagonal(old), spd.diagonal(new)
        was_there, is_there = before > 0, after > 0
        # Of two parts of a period, the one with the larger variance is the longer.
        longer, shorter = after > before * (1 + _ROUNDING), after < before * (1 - _ROUNDING)
    else:
        # The zeros of a halt are held as missing.
        was_there = np.isfinite(old)
        is_there = np.isfinite(new) & (was_there | (new != 0))
        longer, shorter = has & Lacks.END > 0, np.zeros(has.shape, dtype=bool)
    both = was_there & is_there
    alike = both & (had == has) & (had > 0)
    gains = (is_there & ~was_there) | (both & (had & ~has > 0)) | (alike & longer)
    losses = (was_there & ~is_there) | (both & (has & ~had > 0)) | (alike & shorter)

    # The assets that are whole in both must agree. How they were sampled together may have changed.
    whole = both & (had == 0) & (has == 0)
    if new.ndim == 3:
        whole = whole[:, :, None] & np.eye(whole.shape[1], dtype=bool)
    agree = held.agree(at, np.where(whole, new, np.nan), dated=True)
    return gains, losses, agree & (gains | losses | alike).any(axis=1)
