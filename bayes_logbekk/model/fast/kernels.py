"""Numba kernels. ``gain`` and ``decay`` are (L, s), as in `Dynamics.filters`.

No kernel depends on a size or on the data, so each is compiled once and kept on disk.
"""

import numpy as np
from numba import njit

from bayes_logbekk.model.fast.tables import TERMS
from bayes_logbekk.spd import Array

_kernel = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp", "nsz"}
)


@_kernel
def _look_up(decay: Array, table: Array, starts: np.ndarray, periods: float) -> Array:
    """Each slot's value and its derivative in the decay, (L, 2, slots)."""
    sums, series = decay.shape
    count = table.shape[0]
    found = np.empty((sums, 2, table.shape[2]))
    value, slope = np.empty(TERMS), np.empty(TERMS)
    pieces_per_unit = count / np.log1p(periods)
    for k in range(sums):
        i = 0
        while i < series:
            # Neighbours with the same decay share one evaluation of the polynomials.
            b, end = decay[k, i], i + 1
            while end < series and decay[k, end] == b:
                end += 1
            gap = 1 + (1 - b) * periods
            place = np.log(gap) * pieces_per_unit
            piece = int(place) if 0 < place < count else (count - 1 if place > 0 else 0)
            s, ds = 2 * (place - piece) - 1, -2 * pieces_per_unit * periods / gap
            value[0], value[1], slope[0], slope[1] = 1.0, s, 0.0, ds
            for d in range(2, TERMS):
                value[d] = 2 * s * value[d - 1] - value[d - 2]
                slope[d] = 2 * (ds * value[d - 1] + s * slope[d - 1]) - slope[d - 2]
            for slot in range(np.uint64(starts[i]), np.uint64(starts[end])):
                total, change = 0.0, 0.0
                for d in range(TERMS):
                    total += value[d] * table[piece, d, slot]
                    change += slope[d] * table[piece, d, slot]
                found[k, 0, slot], found[k, 1, slot] = total, change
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
    for p in range(gram.size):
        out[p] = gram[p]
    for k in range(sums):
        for h in range(sums):
            # The terms with one gain are counted in the passes in which the two sums agree.
            once = 1.0 if k == h else 0.0
            for p in range(gram.size):
                i, j, ij, ji = links[p, 0], links[p, 1], links[p, 2], links[p, 3]
                a_i, a_j, b_i, b_j = gain[k, i], gain[h, j], decay[k, i], decay[h, j]
                f_i, df_i = found[k, 0, ij], found[k, 1, ij]
                f_j, df_j = found[h, 0, ji], found[h, 1, ji]
                w_i, dw_i = found[k, 0, starts[i]], found[k, 1, starts[i]]
                w_j, dw_j = found[h, 0, starts[j]], found[h, 1, starts[j]]
                inverse = 1 / max(1 - b_i * b_j, 1e-15)
                z = (gram[p] + b_i * f_i + b_j * f_j - w_i * w_j) * inverse
                dz_i = (f_i + b_i * df_i - dw_i * w_j + b_j * z) * inverse
                dz_j = (f_j + b_j * df_j - dw_j * w_i + b_i * z) * inverse
                out[p] += a_i * a_j * z - once * (a_i * f_i + a_j * f_j)
                weight = weights[p]
                d_gain[k, i] += weight * (a_j * z - once * f_i)
                d_gain[h, j] += weight * (a_i * z - once * f_j)
                d_decay[k, i] += weight * a_i * (a_j * dz_i - once * df_i)
                d_decay[h, j] += weight * a_j * (a_i * dz_j - once * df_j)
    for p in range(gram.size):
        weighted += weights[p] * out[p]
    total[()] = weighted
    return out, total, d_gain, d_decay


@_kernel
def residuals(gain: Array, decay: Array, drive: Array, x: Array, loadings: np.ndarray) -> Array:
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
                z[k, i] = drive[t, i] + decay[k, i] * z[k, i]
        for i in range(m):
            e[t, i] = x[t, i] - forecast[loadings[0, i]]
        for part in range(1, len(loadings)):
            for i in range(m):
                e[t, i] -= forecast[loadings[part, i]]
    return e


@_kernel
def residuals_adjoint(
    gain: Array, decay: Array, drive: Array, d_e: Array, loadings: np.ndarray
) -> tuple[Array, Array, Array]:
    """The gradients in ``gain``, ``decay`` and ``drive``, in one pass back that stores no state."""
    sums, series = gain.shape
    periods, m = d_e.shape
    d_gain, d_decay = np.zeros((sums, series)), np.zeros((sums, series))
    d_drive, d_forecast = np.zeros((periods, series)), np.empty(series)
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
                d_drive[t, i] += gain[k, i] * later[k, i]
                d_gain[k, i] += drive[t, i] * later[k, i]
                d_decay[k, i] += gain[k, i] * drive[t, i] * slope[k, i]
            for i in range(series):
                slope[k, i] = later[k, i] + decay[k, i] * slope[k, i]
                later[k, i] = d_forecast[i] + decay[k, i] * later[k, i]
    return d_gain, d_decay, d_drive
