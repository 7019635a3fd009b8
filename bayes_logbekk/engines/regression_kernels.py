"""Numba kernels for a `Regression`. ``W`` counts a series' own value and its regressors.

A series runs on its own clock, which counts only its observed periods. So a filled value enters
the averages, but is never itself explained, and series with as many periods share one ``Λ``.
"""

import numpy as np
from numba import njit

from bayes_logbekk.core.spd import Array

# No fastmath, so that a seed gives the same draws whether the kernels are new or cached.
_kernel = njit(cache=True, nogil=True, error_model="numpy")


@_kernel
def design(y: Array, covariates: Array, observed: np.ndarray, decays: Array) -> Array:
    """Each series (k, T), its averages and its covariates, at its observed periods: (k, T, W).

    The rows after a series' last are zero.
    """
    count, periods = y.shape
    extra = covariates.shape[2]
    rows = np.zeros((count, periods, 1 + decays.size + extra))
    for i in range(count):
        averages, own, clock = np.zeros(decays.size), min(i, len(covariates) - 1), 0
        for t in range(periods):
            if observed[i, t]:
                rows[i, clock, 0] = y[i, t]
                for c in range(decays.size):
                    rows[i, clock, 1 + c] = averages[c]
                for c in range(extra):
                    rows[i, clock, 1 + decays.size + c] = covariates[own, t, c]
                clock += 1
            for c in range(decays.size):
                averages[c] = decays[c] * averages[c] + (1 - decays[c]) * y[i, t]
    return rows


@_kernel
def recursive_residuals(rows: Array, effects: Array, gains: Array, spreads: Array) -> None:
    """In place, each row of (k, T, W) less its forecast from the rows before, over its spread.

    ``effects`` (T, 6) is ``X_t``, and ``gains`` is ``Λ_{t−1}⁻¹ X_t``.
    """
    count, periods, width = rows.shape
    for i in range(count):
        for w in range(width):
            r0 = r1 = r2 = r3 = r4 = r5 = 0.0
            for t in range(periods):
                value, g, x = rows[i, t, w], gains[t], effects[t]
                forecast = g[0] * r0 + g[1] * r1 + g[2] * r2 + g[3] * r3 + g[4] * r4 + g[5] * r5
                rows[i, t, w] = (value - forecast) / spreads[t]
                r0, r1, r2 = r0 + x[0] * value, r1 + x[1] * value, r2 + x[2] * value
                r3, r4, r5 = r3 + x[3] * value, r4 + x[4] * value, r5 + x[5] * value


@_kernel
def _dot(left: Array, right: Array) -> float:
    """Four running sums, since one would wait on itself."""
    s0 = s1 = s2 = s3 = 0.0
    whole = left.size - left.size % 4
    for i in range(0, whole, 4):
        s0, s1 = s0 + left[i] * right[i], s1 + left[i + 1] * right[i + 1]
        s2, s3 = s2 + left[i + 2] * right[i + 2], s3 + left[i + 3] * right[i + 3]
    for i in range(whole, left.size):
        s0 += left[i] * right[i]
    return s0 + s1 + s2 + s3


@_kernel
def _add(total: Array, factor: float, values: Array) -> None:
    for i in range(total.size):
        total[i] += factor * values[i]


@_kernel
def log_marginal(
    slopes: Array,
    loadings: Array,
    gram: Array,
    cross: Array,
    starts: np.ndarray,
    basis_grams: Array,
) -> tuple[Array, Array, Array]:
    """`regression.log_marginal`, and its gradients in the slopes and in ``B``, from sums over time.

    ``gram`` (W, W, k) has the products of each series' rows, and ``cross`` (6, W, k) their products
    with the basis. Series from ``starts[g]`` on share ``S = basis_grams[g]``, the basis's own.
    """
    size, width = cross.shape[:2]
    beta = np.ones(width)
    beta[1:] = -slopes
    total, d_beta, d_loadings = np.zeros(()), np.zeros(width), np.zeros((size, size))
    for g in range(len(basis_grams)):
        low, high, s = starts[g], starts[g + 1], basis_grams[g]
        precision = loadings @ s @ loadings.T
        for j in range(1, size):
            precision[j, j] += 1
        solved = np.linalg.solve(precision, loadings)
        projector = loadings.T @ solved

        # Q = β'Gβ − c'Ac, with c = Cβ and A = B'Λ⁻¹B.
        squares, c = np.zeros(high - low), np.zeros((size, high - low))
        for w in range(width):
            for v in range(w + 1):
                _add(squares, (1 if v == w else 2) * beta[w] * beta[v], gram[w, v, low:high])
            for j in range(size):
                _add(c[j], beta[w], cross[j, w, low:high])
        projected = projector @ c
        freedom, logs = s[0, 0] - 1, 0.0
        for j in range(size):
            squares -= c[j] * projected[j]
        for q in squares:
            logs += np.log(q)
        total[()] -= (freedom * logs + (high - low) * np.linalg.slogdet(precision)[1]) / 2

        weights = freedom / squares
        projected *= weights
        for w in range(width):
            for v in range(w + 1):
                pooled = _dot(weights, gram[w, v, low:high])
                d_beta[w] -= pooled * beta[v]
                d_beta[v] -= 0.0 if v == w else pooled * beta[w]
            for j in range(size):
                d_beta[w] += _dot(projected[j], cross[j, w, low:high])
        spread = solved @ ((c * weights) @ c.T)
        d_loadings += spread - (spread @ projector + (high - low) * solved) @ s
    return total, -d_beta[1:], d_loadings
