"""The fifth step for ticks: the multivariate realized kernel of one session.

It follows Barndorff-Nielsen, Hansen, Lunde and Shephard (2011). docs/models/realized.md has the
equations.
"""

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.time.units import MINUTE
from bayes_logbekk.measures.cleaning import Moves

# c* = (k''(0)² / ∫k²)^(1/5) for Parzen's weight function k.
PARZEN_CONSTANT = 3.5134
# Noise that lasts for several ticks shows only in returns over this many.
NOISE_TICKS = 10
# The spacing of the returns that estimate the variance for the bandwidth.
SPARSE_MINUTES = 20

type Ticks = tuple[np.ndarray, Array]


def session_kernel(moves: list[Moves], session: int) -> tuple[Array, int]:
    """A session's kernel, with its overnight return if that counts, and the number of returns."""
    n = len(moves)
    total, overnight, ticks = np.zeros((n, n)), np.zeros(n), {}
    for i, own in enumerate(moves):
        part = slice(*np.searchsorted(own.session, [session, session + 1]))
        time, change = own.time[part], own.change[part]
        if len(time) and own.overnight[part.start]:
            overnight[i], change = change[0] * own.counts[part.start], change[1:]
        elif len(time):
            # Trading ran on from the session before, whose last price is the first.
            time = np.append(time[0] - 1, time)
        if len(change):
            ticks[i] = (time, np.append(0, np.cumsum(change)))
    count = 0
    if ticks:
        returns = synchronized_returns(list(ticks.values()))
        count = len(returns)
        width = np.mean([bandwidth(time, level, count) for time, level in ticks.values()])
        total[np.ix_(list(ticks), list(ticks))] = parzen_kernel(
            returns, min(int(np.ceil(width)), count)
        )
    return total + np.outer(overnight, overnight), count + bool(overnight.any())


def refresh_times(times: list[np.ndarray]) -> np.ndarray:
    """Each first moment by which every asset has traded again."""
    earlier = np.concatenate([time[:-1] for time in times])
    order = np.argsort(earlier, kind="stable")
    # After the trade at earlier[k], all have traded again by due[k].
    earlier, due = earlier[order], np.concatenate([time[1:] for time in times])[order]
    due = np.maximum.accumulate(due)
    following = np.searchsorted(earlier, due, "right") - 1
    found, end = [max(time[0] for time in times)], min(time[-1] for time in times)
    k = np.searchsorted(earlier, found[0], "right") - 1
    while found[-1] < end:
        found.append(due[k])
        k = following[k]
    return np.array(found)


def synchronized_returns(ticks: list[Ticks]) -> Array:
    """The returns between refresh times, (returns, assets), with jittered end points.

    The end points average each asset's own first and last two prices. So an asset that starts
    late or halts does not cut the others' session short.
    """
    inner = refresh_times([time for time, _ in ticks])[2:-2]
    prices = np.empty((len(inner) + 2, len(ticks)))
    for column, (time, level) in zip(prices.T, ticks, strict=True):
        jitter = 2 if len(level) > 4 else 1
        column[0], column[-1] = level[:jitter].mean(), level[-jitter:].mean()
        column[1:-1] = level[np.searchsorted(time, inner, "right") - 1]
    return np.diff(prices, axis=0)


def bandwidth(time: np.ndarray, level: Array, count: int) -> float:
    """One asset's H = c* ξ^(4/5) n^(3/5), with ξ² its noise variance over its variance."""
    margin = SPARSE_MINUTES * MINUTE
    grid = np.arange(time[0] - margin, time[-1] + margin + 1, MINUTE)
    prices = level[(np.searchsorted(time, grid, "right") - 1).clip(min=0)]
    sparse = prices[SPARSE_MINUTES:] - prices[:-SPARSE_MINUTES]
    variance = sparse @ sparse / SPARSE_MINUTES
    if not variance:
        return 0.0
    # Noise adds twice its variance to each squared return.
    ticks = np.diff(level)
    noise = ticks @ ticks / (2 * np.count_nonzero(ticks))
    longer = level[NOISE_TICKS:] - level[:-NOISE_TICKS]
    if len(longer):
        noise = max(noise, (np.mean(longer**2) - variance * NOISE_TICKS / len(ticks)) / 2)
    return PARZEN_CONSTANT * (noise / variance) ** 0.4 * count**0.6


def parzen_kernel(returns: Array, width: int) -> Array:
    """K = Σ_h k(h / (H + 1)) Γ_h, over lags h from −H to H, with Γ_h = Σ_j x_j x_(j−h)ᵀ."""
    x = np.abs(np.arange(-width, width + 1)) / (width + 1)
    weights = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    smoothed = [np.convolve(column, weights)[width : width + len(column)] for column in returns.T]
    kernel = np.array(smoothed) @ returns
    return (kernel + kernel.T) / 2
