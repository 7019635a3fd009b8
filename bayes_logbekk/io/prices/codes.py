"""Numbers that stand for no value, such as -99.99."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.io.request import Request

_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 9999.99, 99_999, 999_999])
# CRSP has -44 to -88, and -0.9999 is -99.99 once divided by 100.
_USUAL = np.concatenate([_NINES, -_NINES, [-44, -55, -66, -77, -88, -0.9999]])
# In typical returns: the size from which a usual code is one, any number that keeps coming back,
# and any number at all.
_USUAL_SIZE, _REPEATED_SIZE, _IMPOSSIBLE_SIZE = 8, 25, 100_000


def price_codes(values: Array) -> Array:
    """The usual codes among prices: those that are negative, or far above all the others."""
    codes = np.intersect1d(values[values < 0], -_NINES)
    highest = np.fmax.reduce(values, initial=0)
    if highest in _NINES and highest >= 999:
        others = values[values < highest]
        if len(others) and others.max() < highest / 5:
            return np.append(codes, highest)
    return codes


def return_codes(values: Array) -> Array:
    """The codes among returns in any unit: extreme, and more frequent than all near them."""
    distinct, counts = np.unique(values[np.isfinite(values) & (values != 0)], return_counts=True)
    if not len(distinct):
        return distinct
    # A file in single precision holds -99.99 as -99.98999786.
    usual = np.isin(distinct.clip(-1e30, 1e30).astype(np.float32), _USUAL.astype(np.float32))
    # The most frequent number may be a code, and then says nothing of the returns' size.
    plain = ~usual & ((counts < counts.max()) | (counts < 3))
    if not plain.any():
        return distinct[usual & (np.abs(distinct) >= 99)]
    size = np.abs(distinct) / np.median(np.abs(distinct[plain]).repeat(counts[plain]))
    suspect = (usual & (size > _USUAL_SIZE)) | ((counts >= 3) & (size > _REPEATED_SIZE))
    before = np.append(0, np.cumsum(counts))
    low = np.searchsorted(distinct, distinct - 0.2 * np.abs(distinct))
    high = np.searchsorted(distinct, distinct + 0.2 * np.abs(distinct), "right")
    # Codes such as -99 and -88 lie near each other.
    suspects_before = np.append(0, np.cumsum(counts * (usual & suspect)))
    near = before[high] - before[low] - (suspects_before[high] - suspects_before[low])
    near -= counts * ~usual
    return distinct[(suspect & (counts > near)) | (size > _IMPOSSIBLE_SIZE)]


def note_codes(
    codes: Array, count: int, assets: Sequence[str], first: Any, last: Any, request: Request
) -> None:
    """Say that ``count`` values of these assets, from ``first`` to ``last``, count as missing."""
    when = f"from {period_label(first)} to {period_label(last)}"
    if first == last:
        when = f"at {period_label(first)}"
    request.change(
        f"Took {listing([f'{code:g}' for code in codes])} to be a code for no value, in "
        f"{counted(count, 'cell')} of {listing(assets, 10)}, {when}. They count as missing.",
        assets=assets,
    )
