"""Bad ticks, which jump and come back, and jumps that look like splits."""

import numpy as np

from bayes_logbekk.core.spd import Array

# The returns on each side of a jump that say what is usual there.
CONTEXT = 25
# A jump is this many times the median absolute return: 10 standard deviations of a normal one.
TIMES_USUAL = 15
# A smaller log return is never a jump, however quiet the market.
SMALLEST_JUMP = 1e-3
# The most bad ticks in a row, and the share of the jump that may remain after them.
LONGEST_RUN = 3
REMAINDER = 0.25
# A lasting jump is named from this factor on, and near the smaller factors of splits.
SPLIT = 1.4
SMALL_SPLITS = (5 / 4, 4 / 3)


def find_jumps(level: Array) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the bad ticks among log prices, and of the first price after each split."""
    change = np.diff(level)
    at = np.flatnonzero(np.abs(change) > SMALLEST_JUMP)
    size = np.abs(change[at])
    # The number of prices before the level is back, or 0.
    run = np.zeros(len(at), dtype=np.intp)
    for length in range(LONGEST_RUN, 0, -1):
        stop = np.minimum(at + length + 1, len(level) - 1)
        back = np.abs(level[stop] - level[at]) < REMAINDER * size
        run[back & (np.abs(change[stop - 1]) > size / 2)] = length
    split = size > np.log(SPLIT)
    for factor in SMALL_SPLITS:
        split |= np.abs(size - np.log(factor)) < 0.02
    suspect = (run > 0) | split
    at, size, run = at[suspect], size[suspect], run[suspect]
    large = size > TIMES_USUAL * _usual(change, at, size)
    bad: list[int] = []
    splits, end = [], -1
    for start, length in zip(at[large], run[large], strict=True):
        # The way back from one bad tick is not the start of another.
        if start > end and length:
            end = start + length
            bad += range(start + 1, end + 1)
        elif start > end:
            splits.append(start + 1)
    return np.array(bad, dtype=np.intp), np.array(splits, dtype=np.intp)


def jumps_at_ends(level: Array) -> np.ndarray:
    """The positions of a first and a last log price that lie far from their only neighbour."""
    change = np.diff(level)
    if not len(change):
        return np.zeros(0, dtype=np.intp)
    at = np.array([0, len(change) - 1])
    size = np.abs(change[at])
    if size.max() <= 2 * SMALLEST_JUMP:
        return np.zeros(0, dtype=np.intp)
    large = size > 2 * np.maximum(TIMES_USUAL * _usual(change, at, size), SMALLEST_JUMP)
    return np.array([0, len(change)])[large]


def _usual(change: Array, at: np.ndarray, size: Array) -> Array:
    """The median size of the returns around each of ``at``, zeros aside."""
    moved = np.flatnonzero(change)
    usual, width = np.full(len(at), np.inf), min(2 * CONTEXT + 1, len(moved))
    if width < 10 or not len(at):
        return usual
    sizes = np.abs(change[moved])
    # Most returns are cleared by a far smaller multiple of the median of them all.
    rest = np.flatnonzero(size > 3 * np.median(sizes[:: 1 + len(sizes) // 1000]))
    first = (np.searchsorted(moved, at[rest]) - CONTEXT).clip(0, len(moved) - width)
    windows = np.lib.stride_tricks.sliding_window_view(sizes, width)
    usual[rest] = np.median(windows[first], axis=1)
    return usual
