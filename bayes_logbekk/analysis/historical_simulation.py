"""Value at risk and expected shortfall one step ahead, by filtered historical simulation.

Each past return of a portfolio is divided by the volatility that was forecast for it,
``z_t = w'r_t / σ_t`` with ``σ_t² = w'H_t w``. The next return is taken to be ``σ_{T+1}`` times one
of the last `WINDOW` values of ``z`` (Barone-Adesi, Giannopoulos and Vosper, 1999). That absorbs
overnight returns, fat tails, and any difference between the units of ``r`` and of ``H``.

Periods count from 0, and an origin is the number of periods seen.
"""

from collections.abc import Iterable, Sequence
from math import ceil
from numbers import Real
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, Index

#: How many of the latest known values are used.
WINDOW = 1000
LEVELS = (0.01, 0.025, 0.05)
#: Beyond this many standard deviations, a return is a rare shock or a wrong price.
EXTREME = 10
# The median size of a standard normal value.
_MEDIAN_SIZE = 0.6745
_DOMINANT = 1.5


def check_levels(levels: Any) -> tuple[float, ...]:
    """One or several tail probabilities, each once and in the order given."""
    several = isinstance(levels, Iterable) and not isinstance(levels, str)
    items = list(levels) if several else [levels]
    if not items:
        raise SpecError("levels is empty. Give at least one, such as 0.01.")
    for level in items:
        if not isinstance(level, Real) or not 1 / WINDOW <= float(level) < 0.5:
            raise SpecError(
                f"A level is the probability of a breach, from {1 / WINDOW} to under 0.5, such as "
                f"0.01 for the 99% value at risk, not {level!r}."
            )
    return tuple(dict.fromkeys(map(float, items)))


def fewest_values(level: float) -> int:
    """The least ``N`` at which the quantile needs no extrapolation: ``1 / (N + 1) ≤ level``."""
    return ceil(1 / level - 1e-9) - 1


def is_extreme(standardised: Array) -> np.ndarray:
    """Which values are over `EXTREME` standard deviations, taken from the median size of all."""
    sizes = np.abs(standardised)
    moved = sizes[sizes > 0]
    return sizes > (EXTREME * np.median(moved) / _MEDIAN_SIZE if moved.size else np.inf)


def dominating(standardised: Array, levels: Sequence[float]) -> tuple[Index, float]:
    """The periods whose extreme losses raise the next expected shortfall by over half, if any do.

    The number is how many times they raise it, at the level where that is most.
    """
    periods = np.flatnonzero(np.isfinite(standardised))[-WINDOW:]
    values = standardised[periods]
    losses = is_extreme(values) & (values < 0)
    found, tamed = (
        tail_multipliers(each, levels, [len(each)])[1] for each in (values, values * ~losses)
    )
    factor = float(np.max(found[tamed > 0] / tamed[tamed > 0], initial=1))
    return periods[losses & (factor > _DOMINANT)], factor


def tail_multipliers(
    standardised: Array, levels: Sequence[float], origins: Sequence[int] | Index
) -> tuple[Array, Array]:
    """What ``σ`` is multiplied by to give the value at risk, and the expected shortfall.

    The first is minus the quantile of the last `WINDOW` values of ``standardised[:origin]`` that
    are not NaN, at Weibull's positions ``k / (N + 1)``. The second is minus their mean at or below
    that quantile. Both are (levels, origins), and NaN with fewer values than `fewest_values`.
    """
    known = np.flatnonzero(np.isfinite(standardised))
    values, fewest = standardised[known], np.array([fewest_values(level) for level in levels])
    tails = np.full((2, len(levels), len(origins)), np.nan)
    for k, count in enumerate(np.searchsorted(known, origins)):
        past = values[max(0, count - WINDOW) : count]
        enough = past.size >= fewest
        if enough.any():
            quantiles = np.quantile(past, levels, method="weibull")[enough]
            tails[:, enough, k] = quantiles, [past[past <= q].mean() for q in quantiles]
    return -tails[0], -tails[1]
