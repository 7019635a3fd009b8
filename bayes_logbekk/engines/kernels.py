"""Numba kernels. ``gain`` and ``decay`` are (L, s), as in `ExponentialSums`.

No kernel depends on a size or on the data, so each is compiled once and kept on disk.
"""

import numpy as np
from numba import njit

from bayes_logbekk.core.spd import Array
from bayes_logbekk.engines.tables import TERMS

# No fastmath, so that a seed gives the same draws whether the kernels are new or cached.
_kernel = njit(cache=True, nogil=True, error_model="numpy")


@_kernel
def _look_up(decay: Array, table: Array, starts: np.ndarray, periods: float) -> Array:
    """Each slot's value and its derivative in the decay, (L, 2, slots)."""
    sums, series = decay.shape
    count = table.shape[0]
    found = np.empty((sums, 2, table.shape[2]))
    pieces_per_unit = count / np.log1p(periods)
    for k in range(sums):
        i = 0
        while i < series:
            # Neighbours with the same decay share one pass along the table.
            b, end = decay[k, i], i + 1
            while end < series and decay[k, end] == b:
                end += 1
            gap = 1 + (1 - b) * periods
            place = np.log(gap) * pieces_per_unit
            piece = int(place) if 0 < place < count else (count - 1 if place > 0 else 0)
            s, ds = 2 * (place - piece) - 1, -2 * pieces_per_unit * periods / gap
            for slot in range(np.uint64(starts[i]), np.uint64(starts[end])):
                value, slope = table[piece, TERMS - 1, slot], 0.0
                for d in range(TERMS - 2, -1, -1):
                    value, slope = value * s + table[piece, d, slot], slope * s + value
                found[k, 0, slot], found[k, 1, slot] = value, slope * ds
            i = end
    return found


@_kernel
def scatter(
    gain: Array,
    decay: Array,
    weights: Array,
    table: Array,
    gram: Array,
    starts: np.ndarray,
    links: np.ndarray,
    periods: Array,
) -> tuple[Array, Array, Array, Array]:
    """The scatter of each linked pair of series, its weighted sum, and that sum's gradient."""
    sums, series = gain.shape
    found = _look_up(decay, table, starts, periods.item())
    out, total = np.empty(gram.size), np.zeros(())
    d_gain, d_decay = np.zeros((sums, series)), np.zeros((sums, series))
    weighted = 0.0
    for q in range(gram.size):
        out[q] = gram[q]
    for k in range(sums):
        for h in range(sums):
            # The terms with one gain are counted in the passes in which the two sums agree.
            once = 1.0 if k == h else 0.0
            p = np.uint64(0)
            while p < gram.size:
                # The pairs come in runs with the same first series.
                i = links[p, 0]
                a_i, b_i, by_gain, by_decay = gain[k, i], decay[k, i], 0.0, 0.0
                w_i, dw_i = found[k, 0, starts[i]], found[k, 1, starts[i]]
                while p < gram.size and links[p, 0] == i:
                    j, ij, ji = links[p, 1], links[p, 2], links[p, 3]
                    a_j, b_j, weight = gain[h, j], decay[h, j], weights[p]
                    f_i, df_i = found[k, 0, ij], found[k, 1, ij]
                    f_j, df_j = found[h, 0, ji], found[h, 1, ji]
                    w_j, dw_j = found[h, 0, starts[j]], found[h, 1, starts[j]]
                    inverse = 1 / max(1 - b_i * b_j, 1e-15)
                    z = (gram[p] + b_i * f_i + b_j * f_j - w_i * w_j) * inverse
                    dz_i = (f_i + b_i * df_i - dw_i * w_j + b_j * z) * inverse
                    dz_j = (f_j + b_j * df_j - dw_j * w_i + b_i * z) * inverse
                    out[p] += a_i * a_j * z - once * (a_i * f_i + a_j * f_j)
                    by_gain += weight * (a_j * z - once * f_i)
                    by_decay += weight * (a_j * dz_i - once * df_i)
                    d_gain[h, j] += weight * (a_i * z - once * f_j)
                    d_decay[h, j] += weight * a_j * (a_i * dz_j - once * df_j)
                    p += np.uint64(1)
                d_gain[k, i] += by_gain
                d_decay[k, i] += a_i * by_decay
    for q in range(gram.size):
        weighted += weights[q] * out[q]
    total[()] = weighted
    return out, total, d_gain, d_decay


@_kernel
def residuals(gain: Array, decay: Array, forcing: Array, x: Array, loadings: np.ndarray) -> Array:
    """``x`` less its forecast, (T, m), in one pass over time."""
    sums, series = gain.shape
    periods, m = x.shape
    e, z, forecast = np.empty((periods, m)), np.zeros((sums, series)), np.empty(series)
    for t in range(periods):
        for i in range(series):
            forecast[i] = 0.0
        for k in range(sums):
            for i in range(series):
                forecast[i] += gain[k, i] * z[k, i]
                z[k, i] = forcing[t, i] + decay[k, i] * z[k, i]
        for i in range(m):
            e[t, i] = x[t, i] - forecast[loadings[0, i]]
        for part in range(1, len(loadings)):
            for i in range(m):
                e[t, i] -= forecast[loadings[part, i]]
    return e


@_kernel
def residuals_adjoint(
    gain: Array, decay: Array, forcing: Array, d_e: Array, loadings: np.ndarray
) -> tuple[Array, Array, Array]:
    """The gradients in ``gain``, ``decay`` and ``forcing``, in one pass that stores no state."""
    sums, series = gain.shape
    periods, m = d_e.shape
    d_gain, d_decay = np.zeros((sums, series)), np.zeros((sums, series))
    d_forcing, d_forecast = np.zeros((periods, series)), np.empty(series)
    # `later` sums the later periods' d_forecast under the decay, and `slope` is its derivative.
    later, slope = np.zeros((sums, series)), np.zeros((sums, series))
    for t in range(periods - 1, -1, -1):
        for i in range(series):
            d_forecast[i] = 0.0
        for part in range(len(loadings)):
            for i in range(m):
                d_forecast[loadings[part, i]] -= d_e[t, i]
        for k in range(sums):
            for i in range(series):
                d_forcing[t, i] += gain[k, i] * later[k, i]
                d_gain[k, i] += forcing[t, i] * later[k, i]
                d_decay[k, i] += gain[k, i] * forcing[t, i] * slope[k, i]
            for i in range(series):
                slope[k, i] = later[k, i] + decay[k, i] * slope[k, i]
                later[k, i] = d_forecast[i] + decay[k, i] * later[k, i]
    return d_gain, d_decay, d_forcing
