"""ArviZ's statistics on arrays, for use from any thread."""

import numpy as np
from arviz_stats.base.array import BaseArray
from scipy import fft

from bayes_logbekk.core.spd import Array


class _ArrayStats(BaseArray):
    def autocov(self, ary: Array, axis: int = -1) -> Array:
        """ArviZ's own mutes the warnings of the whole process, and in threads can leave them so."""
        n = ary.shape[axis]
        length = fft.next_fast_len(2 * n)
        spectrum = fft.rfft(ary - ary.mean(axis, keepdims=True), length, axis)
        return fft.irfft(np.abs(spectrum) ** 2, length, axis).take(np.arange(n), axis) / n


array_stats = _ArrayStats()
