"""The assets' returns on one grid of times.

Adding up an asset's returns between two grid points is previous-tick sampling of its price.
"""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.time.units import MINUTE
from bayes_logbekk.measures.cleaning import Moves, is_last
from bayes_logbekk.measures.sessions import Sessions


@dataclass
class SampledReturns:
    """The grid's intervals that hold a return, and for each asset its intervals and returns."""

    session: np.ndarray
    rows: list[np.ndarray]
    returns: list[Array]

    def dense(self, start: int, end: int) -> Array:
        """The returns of these intervals, (intervals, assets), zero where an asset has none."""
        table = np.zeros((end - start, len(self.rows)))
        for column, rows, returns in zip(table.T, self.rows, self.returns, strict=True):
            part = slice(*np.searchsorted(rows, [start, end]))
            column[rows[part] - start] = returns[part]
        return table


def sample(
    moves: list[Moves], sessions: Sessions, block: range, step: int = 0, shift: int = 0
) -> SampledReturns:
    """The returns of the sessions in ``block``, every ``step`` microseconds, or at every time.

    An interval ends early at a closure. It belongs to the session of its last price.
    """
    # The time at which the market next opens after a closure.
    reopenings = np.append(sessions.start[sessions.reopens], np.iinfo(np.int64).max)
    limit = reopenings[np.cumsum(sessions.reopens)] - 1
    opening = _openings(moves, len(limit))
    ends, sums = [], []
    for own in moves:
        end, change = own.time, own.change
        if step:
            origin = sessions.origin[own.session] + shift
            # NumPy divides by a constant several times as fast as it takes a remainder.
            end = origin - (origin - end) // step * step
            end = np.minimum(end, limit[own.session])
            # The overnight returns are an interval of their own, though the assets' first trades
            # come moments apart.
            at = np.flatnonzero(own.overnight)
            at = at[own.time[at] < opening[own.session[at]] + step]
            end[at] = opening[own.session[at]]
        end, change = end[own.counts], change[own.counts]
        if step and len(end):
            # Where the grids of two sessions do not meet, the later interval takes the overlap.
            end = np.minimum.accumulate(end[::-1])[::-1]
            last = np.flatnonzero(is_last(end))
            end, change = end[last], np.add.reduceat(change, np.append(0, last[:-1] + 1))
        first, after = np.append(sessions.start, reopenings[-1])[[block.start, block.stop]]
        part = slice(*np.searchsorted(end, [first, after]))
        ends.append(end[part])
        sums.append(change[part])
    grid = np.sort(np.concatenate(ends), kind="stable")
    grid = grid[is_last(grid)]
    session = np.searchsorted(sessions.start, grid, "right") - 1
    return SampledReturns(session, [np.searchsorted(grid, end) for end in ends], sums)


def _openings(moves: list[Moves], count: int) -> np.ndarray:
    """The time of the first price after each closure."""
    opening = np.full(count, np.iinfo(np.int64).max)
    for own in moves:
        np.minimum.at(opening, own.session[own.overnight], own.time[own.overnight])
    return opening


def with_tail(earlier: list[Moves], moves: list[Moves], since: int) -> list[Moves]:
    """``moves``, after those of ``earlier`` from the time ``since`` on."""
    joined = []
    for old, new in zip(earlier, moves, strict=True):
        start = np.searchsorted(old.time, since)
        columns = zip(vars(old).values(), vars(new).values(), strict=True)
        joined.append(Moves(*(np.concatenate([a[start:], b]) for a, b in columns)))
    return joined


def by_minute(own: Moves) -> Moves:
    """An asset's last move of each minute, with all of that minute's change but the night's."""
    last = np.flatnonzero(is_last((own.time - 1) // MINUTE))
    result = Moves(*(column[last] for column in vars(own).values()))
    if len(last):
        within = np.where(own.overnight, 0, own.change)
        result.change = np.add.reduceat(within, np.append(0, last[:-1] + 1))
    return result
