"""Daily closes taken at different hours: which assets lead, and returns with the lead removed.

News that comes after one market has closed is in today's return of the markets that are still
open, and in tomorrow's return of that one. So the later markets lead, and the correlations of daily
returns are too low. docs/models/checks.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.series.notes import Notes

# The standard deviation of a normal variable over its mean absolute value.
_SD_PER_MEAN_SIZE = 1.25
# The weight of each day in the running variance, and the most that a return counts for, in sd.
_WEIGHT, _CLIP = 0.05, 5.0
# A lead is named if its gap passes both of these: a size, and a multiple of 1/√T.
_LEAST_GAP, _NAMED = 0.2, 7.5
# Synchronising removes weaker leads too, and holds returns closer.
_REMOVED, _REGRESSION_CLIP, _RIDGE = 4.0, 4.0, 20.0
# The slopes are taken afresh every so many days, from so many days before.
REFRESH, _WINDOW = 250, 1000


@dataclass(frozen=True)
class Leads:
    """The assets whose returns come a day before others', and the pair where that is clearest."""

    leading: list[str]
    lagging: list[str]
    leader: str
    follower: str
    # The correlation of the follower's return with the leader's of the day before.
    correlation: float


def _sizes(returns: Array) -> Array:
    """A standard deviation for each asset that outliers move little. It is 1 if there is none."""
    total = np.nansum(np.abs(returns), axis=0)
    count = np.isfinite(returns).sum(axis=0)
    return np.where(total > 0, _SD_PER_MEAN_SIZE * total / np.maximum(count, 1), 1.0)


def _standardised(returns: Array) -> Array:
    """Each return over its running volatility, clipped, and scaled to a mean square of 1."""
    scaled = returns / _sizes(returns)
    shocks = np.empty_like(scaled)
    variance = np.ones(returns.shape[1])
    for t, today in enumerate(scaled):
        shocks[t] = (today / np.sqrt(variance)).clip(-_CLIP, _CLIP)
        # A long run of zeros must not take the variance to 0.
        square = np.maximum(shocks[t] ** 2, 0.01) * variance
        moved = np.maximum(variance + _WEIGHT * (square - variance), 1e-12)
        variance = np.where(np.isnan(today), variance, moved)
    count = np.maximum(np.isfinite(shocks).sum(axis=0), 1)
    spread = np.sqrt(np.nansum(shocks**2, axis=0) / count)
    return shocks / np.where(spread > 0, spread, 1)


def _lagged_products(shocks: Array) -> tuple[Array, Array]:
    """The mean of ``u[t, i] u[t − 1, j]``, and the days on which a pair has it both ways round."""
    present = np.isfinite(shocks).astype(float)
    filled = np.nan_to_num(shocks)
    days = np.maximum(present[1:].T @ present[:-1], 1)
    return filled[1:].T @ filled[:-1] / days, np.minimum(days, days.T)


def find_leads(returns: Array, assets: Sequence[str]) -> Leads | None:
    """The leads among daily returns (T, n), which are NaN where missing. None if there are none."""
    products, days = _lagged_products(_standardised(returns))
    gaps = products - products.T
    follows = gaps > np.maximum(_LEAST_GAP, _NAMED / np.sqrt(days))
    if not follows.any():
        return None
    # An asset that closes between two others both leads and lags. It is listed by its larger part.
    gaps = np.where(follows, gaps, 0)
    lead = gaps.sum(axis=0) - gaps.sum(axis=1)
    order = np.argsort(-np.abs(lead), kind="stable")
    follower, leader = np.unravel_index(gaps.argmax(), gaps.shape)
    return Leads(
        [assets[i] for i in order if lead[i] > 0],
        [assets[i] for i in order if lead[i] < 0],
        assets[int(leader)],
        assets[int(follower)],
        float(products[follower, leader]),
    )


def of_leads(leads: Leads) -> Finding:
    """The finding that names the leading and the lagging assets."""
    message = (
        f"The daily returns of {listing(leads.leading, 10)} lead those of "
        f"{listing(leads.lagging, 10)}, which lag by a day, as when markets close at different "
        f"hours: {leads.follower} has a correlation of {leads.correlation:.2f} with "
        f"{leads.leader} of the day before. So their correlations are too low, and so is the risk "
        "of holding both for several days."
    )
    remedy = f"Make the returns or the matrices with {option('synchronize', True)}."
    return found("leads", message, remedy, assets=[*leads.leading, *leads.lagging])


def note_leads(returns: Array, assets: Sequence[str], notes: Notes) -> None:
    """Name the leading and the lagging assets among daily returns (T, n), if there are any."""
    leads = find_leads(returns, assets)
    if leads is not None:
        notes.add(of_leads(leads))


def _slopes(returns: Array) -> Array:
    """``A`` (n, n): what today's returns say of each lagging asset's return tomorrow."""
    sizes = _sizes(returns)
    shocks = (returns / sizes).clip(-_REGRESSION_CLIP, _REGRESSION_CLIP)
    products, days = _lagged_products(shocks)
    follows = products - products.T > _REMOVED / np.sqrt(days)
    filled = np.nan_to_num(shocks)
    slopes = np.zeros(follows.shape)
    for i in np.flatnonzero(follows.any(axis=1)):
        regressors = np.append(np.flatnonzero(follows[i]), i)
        seen = np.isfinite(shocks[1:, i])
        before = filled[:-1, regressors][seen]
        normal = before.T @ before + _RIDGE * np.eye(len(regressors))
        slopes[i, regressors] = np.linalg.solve(normal, before.T @ filled[1:, i][seen])
    return slopes * sizes[:, None] / sizes


def synchronized(returns: Array) -> Array:
    """Daily returns (T, n) as if every market closed with the last, ``r[t] + A (r[t] − r[t − 1])``.

    A missing return stays missing. For the asset that lacks it, ``t − 1`` is its last day before.
    Past the first `REFRESH` days, ``A`` comes from earlier days alone.
    """
    count, n = returns.shape
    # Row 0 stands for the time before the first return.
    filled = np.vstack([np.zeros(n), np.nan_to_num(returns)])
    rows = np.arange(1, count + 1)[:, None]
    latest = np.maximum.accumulate(np.where(np.isfinite(returns), rows, 0))
    previous = np.vstack([np.zeros(n, dtype=np.intp), latest[:-1]])
    result = returns.copy()
    for start in range(0, count, REFRESH):
        days = slice(start, start + REFRESH)
        slopes = _slopes(returns[max(start - _WINDOW, 0) : max(start, REFRESH)])
        for i in np.flatnonzero(slopes.any(axis=1)):
            result[days, i] += (filled[1:][days] - filled[previous[days, i]]) @ slopes[i]
    return result
