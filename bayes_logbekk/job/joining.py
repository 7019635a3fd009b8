"""One asset's delivered prices, joined to those that are kept.

A vendor that adjusts for a split or a dividend multiplies every earlier price by one factor. The
prices that both sides have show that factor, and the kept prices before them get it too. So no
return changes at the join. A price that differs in any other way is a revision.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from bayes_logbekk.core.spd import Array
from bayes_logbekk.job.prices import ends_of_minutes

# Two prices that differ by a smaller share are one price, saved in single precision.
_SAME = 2e-7
# Vendors' adjusted prices carry this much noise from one download to the next, beyond rounding.
_NOISE = 1e-5
# A move is out of line at this many times the asset's median move.
_OUT_OF_LINE = 8
# A dividend lowers earlier prices by at least this share, and a reverse split raises them by this.
_LEAST_DIVIDEND, _LEAST_REVERSE_SPLIT = 1e-3, 0.2
_RECENT = 250


@dataclass(frozen=True)
class Joined:
    """The asset's rows, and what the delivery did to those that were kept.

    ``old`` and ``new`` are the rows that were revised, before and after. ``factor`` is that of an
    adjustment, or 1, and ``until`` the last kept row that it changed. ``behind`` is the factor
    that put an older delivery on the basis of the kept prices after it, or 1.
    """

    rows: np.ndarray
    old: np.ndarray
    new: np.ndarray
    factor: float = 1.0
    until: np.ndarray | None = None
    behind: float = 1.0


def join(kept: np.ndarray, new: np.ndarray) -> Joined:
    """Add the ``new`` rows to the ``kept``. No row is lost, and the new one wins at a time."""
    _, ours, theirs = np.intersect1d(kept["time"], new["time"], True, return_indices=True)
    if not len(ours):
        return Joined(_union(kept, new), kept[:0], new[:0])
    rounding = _rounding(kept["price"][ours]) + _rounding(new["price"][theirs]) + _NOISE
    level = np.log(kept["price"])
    gaps = np.log(new["price"][theirs]) - level[ours]
    behind = 0.0
    if new["time"][-1] < kept["time"][-1]:
        # An older delivery may lack an adjustment that the kept prices have had since.
        last = len(kept) - 1 - ours[-1]
        behind = _shift_at_edge(gaps[::-1], rounding[::-1], level[::-1], last, lone=False)
        new, gaps = _scaled(new, -behind), gaps - behind

    is_latest = ours[-1] == len(kept) - 1
    shifts = _steady_shifts(gaps, rounding)
    shifts[0] = _shift_at_edge(gaps, rounding, level, ours[0], lone=is_latest)
    if shifts[0] == 0 and not behind:
        shifts[:] = 0
    # Each kept row takes the shift of the next one that is shared. Those after the last take none.
    own_shift = np.append(shifts, 0)[np.searchsorted(ours, np.arange(len(kept)))]
    adjusted = _scaled(kept, own_shift)

    tolerance = np.where((shifts != 0) | (behind != 0), rounding, _SAME)
    revised = np.abs(gaps - shifts) > tolerance
    # What has not changed keeps its bits, so that the same delivery twice changes nothing.
    unchanged = theirs[~revised & (shifts == 0)]
    rows = _union(adjusted, np.delete(new, unchanged))
    old, now = adjusted[ours[revised]], new[theirs[revised]]
    until = None
    if shifts[0] != 0:
        until = kept[own_shift != 0][-1:]
    return Joined(rows, old, now, float(np.exp(shifts[0])), until, float(np.exp(-behind)))


def _union(kept: np.ndarray, new: np.ndarray) -> np.ndarray:
    rows = np.concatenate([kept[~np.isin(kept["time"], new["time"])], new])
    rows = rows[np.argsort(rows["time"], kind="stable")]
    return rows[ends_of_minutes(rows["time"])]


def _scaled(rows: np.ndarray, shift: Array | float) -> np.ndarray:
    """The rows, with ``shift`` added to the logarithms of their prices."""
    rows = rows.copy()
    rows["price"] *= np.exp(shift)
    rows["open"] *= np.exp(shift)
    return rows


def _rounding(prices: Array) -> Array:
    """The share by which each price may be off, given the decimals that they are written with."""
    for decimals in range(2, 9):
        if np.allclose(prices, prices.round(decimals), rtol=_SAME / 2, atol=0):
            return 0.5 * 10.0**-decimals / prices
    return np.zeros(len(prices))


def _steady_shifts(gaps: Array, rounding: Array) -> Array:
    """The gaps that an adjustment explains: those that a neighbour shares, or else the usual."""
    agree = np.abs(np.diff(gaps)) <= rounding[1:] + rounding[:-1]
    shared = np.append(agree, False) | np.append(False, agree)
    shifts = np.where(shared, gaps, median_filter(gaps, 3, mode="mirror"))
    return np.where(np.abs(shifts) > rounding, shifts, 0.0)


def _shift_at_edge(gaps: Array, rounding: Array, level: Array, at: int, lone: bool) -> float:
    """The log of the factor for the kept prices beyond the first shared one, ``level[at]``.

    It is the gap that the first shared prices agree on. With ``lone``, a single shared price may
    show it too. The other reading is taken if only that leaves the move at the edge in line.
    """
    if len(gaps) == 1 and not lone:
        return 0.0
    agreeing = np.abs(gaps - gaps[0]) <= rounding + rounding[0]
    run = int(np.logical_and.accumulate(agreeing).sum())
    if run > 1:
        likely, other = float(np.median(gaps[:run])), 0.0
    elif len(gaps) > 2:
        likely, other = float(np.median(gaps[:5])), float(gaps[0])
    elif len(gaps) == 1 and not -_LEAST_DIVIDEND < gaps[0] < _LEAST_REVERSE_SPLIT:
        likely, other = float(gaps[0]), 0.0
    else:
        likely, other = 0.0, float(gaps[0])
    if at > 0:
        moves = np.abs(np.diff(level[max(0, at - _RECENT) : at + _RECENT]))
        usual = np.median(moves[moves > 0]) if moves.any() else np.inf
        unshifted = level[at] + gaps[0] - level[at - 1]
        if abs(unshifted - likely) > max(_OUT_OF_LINE * usual, 2 * abs(unshifted - other)):
            likely = other
    if abs(likely) <= rounding[0]:
        return 0.0
    return likely
