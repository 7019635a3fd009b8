"""Matrices from daily closes, where the assets need not be open on the same dates.

After a closed day, an asset's return covers two days, and the others' only one. Taking its return
on the closed day as 0 would shrink its correlations. So each variance comes from the asset's own
returns, and the correlations come from the returns between the dates that all the assets share.
"""

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option
from bayes_logbekk.io.prices.tape import Track
from bayes_logbekk.io.time.units import DAY
from bayes_logbekk.measures.absences import LONG_ABSENCE
from bayes_logbekk.measures.closures import stretches
from bayes_logbekk.measures.periods import SessionPeriods
from bayes_logbekk.measures.sessions import as_dates
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.week import day_names

# Filling a share of a period's dates shrinks a correlation by that share. This much is let pass.
_HARMLESS = 0.05
# A day of the week is padding if the price moves on at most this share of such days, and if that
# is this unlikely at the rate of its busiest day.
_STRAY, _CHANCE = 0.02, 1e-5


def without_padding(
    tracks: list[Track], assets: list[str], returns: bool, notes: Notes
) -> list[Track]:
    """The tracks, less the days of the week on which an asset only repeats its last price."""
    result, names, weekdays = [], [], set()
    for name, track in zip(assets, tracks, strict=True):
        padding = _padding(track, returns)
        if padding.any():
            names.append(name)
            weekdays |= set(as_dates(track.time[padding] // DAY).day_of_week)
            track = Track(track.time[~padding], track.value[~padding])
        result.append(track)
    if names:
        notes.change(
            f"The prices of {listing(names, 10)} do not move on {day_names(weekdays)}. Those rows "
            "were left out, as days on which the market is closed.",
            "padding",
            assets=names,
        )
    return result


def _padding(track: Track, returns: bool) -> np.ndarray:
    weekday = as_dates(track.time // DAY).day_of_week.to_numpy()
    moved = track.value != 0
    if not returns:
        moved = np.diff(track.value, prepend=track.value[:1]) != 0
    rows = np.bincount(weekday, minlength=7)
    moves = np.bincount(weekday, moved, minlength=7)
    # The rate leans towards a half where there are few rows.
    rate = (moves + 0.5) / (rows + 1)
    usual = np.sort(rate[rows > 0])[-5:].mean() if len(weekday) else 0
    padded = (moves <= _STRAY * rows) & ((1 - usual) ** rows < _CHANCE)
    return padded[weekday] & ~moved


def from_closes(
    returns: Array, priced: np.ndarray, periods: SessionPeriods, notes: Notes
) -> tuple[Array, np.ndarray]:
    """Each period's matrix, and the closed days (sessions, n) that its correlations pass over.

    ``returns`` (sessions, n) is NaN where an asset has none. ``priced`` says where it has a price.
    """
    n = returns.shape[1]
    closed = _closed(priced, periods.sessions.day)
    filled = np.nan_to_num(returns)
    spans = [
        slice(a, b + 1) for a, b in zip(*stretches(np.diff(periods.of_session) != 0), strict=True)
    ]
    skipped = np.concatenate([_to_skip(closed[span]) for span in spans])
    # The returns of a date that is passed over run on into the next one.
    shared = np.zeros_like(filled)
    shared[~skipped] = np.diff(filled.cumsum(axis=0)[~skipped], axis=0, prepend=0)
    altered = skipped | np.append(False, skipped[:-1])

    matrices = np.empty((len(spans), n, n))
    shrunk = np.zeros((len(spans), n), dtype=bool)
    for t, span in enumerate(spans):
        matrices[t] = filled[span].T @ filled[span]
        if altered[span].any():
            matrices[t] = _with_correlations(matrices[t], shared[span].T @ shared[span])
        shrunk[t] = (closed[span] & ~skipped[span, None]).mean(axis=0) > _HARMLESS
    _note_shrunk(shrunk, periods, notes)
    return matrices, closed & skipped[:, None]


def _closed(priced: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Where an asset lacks a price that its next return makes up for, or may yet, (sessions, n)."""
    before = np.maximum.accumulate(np.where(priced, days[:, None], -np.inf))
    after = np.minimum.accumulate(np.where(priced, days[:, None], days[-1] + 1)[::-1])[::-1]
    return ~priced & (after - before <= LONG_ABSENCE)


def _to_skip(closed: np.ndarray) -> np.ndarray:
    """Which of a period's dates to pass over: first those on which the most assets are closed.

    At least half of the dates stay, and as many as there are assets if the period had that many.
    """
    dates, n = closed.shape
    skipped = np.zeros(dates, dtype=bool)
    if closed.mean(axis=0).max() <= _HARMLESS:
        return skipped
    fewest = (dates + 1) // 2
    if dates >= n:
        fewest = max(fewest, n)
    lacking = closed.sum(axis=1)
    skipped[np.argsort(-lacking, kind="stable")[: dates - fewest]] = True
    return skipped & (lacking > 0)


def _with_correlations(own: Array, shared: Array) -> Array:
    """The variances of ``own``, with the correlations of ``shared``."""
    variances = spd.diagonal(shared)
    ratios = np.divide(spd.diagonal(own), variances, out=np.zeros(len(own)), where=variances > 0)
    result = spd.rescale(shared, np.sqrt(ratios))
    np.fill_diagonal(result, spd.diagonal(own))
    return result


def _note_shrunk(shrunk: np.ndarray, periods: SessionPeriods, notes: Notes) -> None:
    if shrunk.any():
        names = np.array(periods.assets)[shrunk.any(axis=0)]
        labels = periods.labels[shrunk.any(axis=1)]
        message = (
            f"In {counted(len(labels), 'period')} the assets share too few dates, so the "
            f"correlations of {listing(names)} are too low: {listing(labels, 3)}."
        )
        remedy = f"Use a longer period, or leave out those assets with {option('assets')}."
        # In a few periods among many, the loss hardly reaches a forecast.
        level = "warning" if 4 * len(labels) > len(shrunk) else "note"
        notes.add(found("few dates", message, remedy, level=level, assets=names))
