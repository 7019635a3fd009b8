"""Numba kernels for a `Regression`. ``W`` counts a series' own value and its regressors.

A series runs on its own clock, which counts only its observed periods. So a filled value enters
the averages, but is never itself explained, and series with as many periods share one ``Λ``.
"""

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.engines.caches import kernel

# The columns of `regression.start_basis`: a series' mean, and the start of each average.
_SIZE = 6


@kernel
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


@kernel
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


@kernel
def _product(left: Array, right: Array) -> Array:
    """``left @ right.T`` for 6 × 6 matrices, for which BLAS is slow to call and to compile."""
    out = np.zeros((_SIZE, _SIZE))
    for i in range(_SIZE):
        for j in range(_SIZE):
            for k in range(_SIZE):
                out[i, j] += left[i, k] * right[j, k]
    return out


@kernel
def _solve_start(loadings: Array, basis_gram: Array) -> tuple[Array, Array, float]:
    """``Λ⁻¹B``, ``A = B'Λ⁻¹B`` and ``log det Λ``, where ``Λ = B S B' + diag(0, 1, …, 1)``."""
    precision, solved = _product(_product(loadings, basis_gram), loadings), loadings.copy()
    for j in range(1, _SIZE):
        precision[j, j] += 1
    # Gauss–Jordan elimination. A positive-definite matrix needs no pivoting.
    log_det = 0.0
    for j in range(_SIZE):
        pivot = precision[j, j]
        log_det += np.log(pivot)
        for k in range(_SIZE):
            precision[j, k] /= pivot
            solved[j, k] /= pivot
        for i in range(_SIZE):
            factor = 0.0 if i == j else precision[i, j]
            for k in range(_SIZE):
                precision[i, k] -= factor * precision[j, k]
                solved[i, k] -= factor * solved[j, k]
    projector = np.zeros((_SIZE, _SIZE))
    for i in range(_SIZE):
        for j in range(_SIZE):
            for k in range(_SIZE):
                projector[i, j] += loadings[k, i] * solved[k, j]
    return solved, projector, log_det


@kernel
def _sum_of_logs(values: Array) -> float:
    """One logarithm for every four values. It is not finite unless all are positive."""
    total, product = 0.0, 1.0
    for i in range(values.size):
        product *= values[i] if values[i] > 0 else np.nan
        if i % 4 == 3:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@kernel
def log_marginal(
    slopes: Array,
    tau: Array,
    root: Array,
    gram: Array,
    cross: Array,
    starts: np.ndarray,
    basis_grams: Array,
) -> tuple[Array, Array, Array]:
    """`regression.log_marginal`, and its gradients in the slopes and in ``τ``, from sums over time.

    Series ``i`` has ``Q_i = β'G_iβ − c_i'A c_i``, with ``β = (1, −slopes)`` and ``c_i = C_i β``.
    ``gram`` (W(W + 1)/2, k) holds the lower triangles of ``G_i``, the products of its rows, and
    ``cross`` (W, 6k) holds ``C_i``, their products with the basis. Series from ``starts[g]`` on
    share ``S = basis_grams[g]``, the basis's own products.
    """
    width, count, start_size = len(cross), gram.shape[1], tau.item()
    beta, beta_products, slot = np.empty(width), np.empty(len(gram)), 0
    for w in range(width):
        beta[w] = -slopes[w - 1] if w else 1.0
        for v in range(w + 1):
            beta_products[slot], slot = (1 if v == w else 2) * beta[w] * beta[v], slot + 1
    # B, as in `regression.start_loadings`.
    loadings = np.zeros((_SIZE, _SIZE))
    loadings[0, 0] = 1
    for j in range(1, _SIZE):
        loadings[0, 0] -= slopes[j - 1]
        for i in range(_SIZE):
            loadings[i, j] = slopes[j - 1] * (start_size * root[j - 1, i - 1] if i else 1.0)

    squares, c = beta_products @ gram, (beta @ cross).reshape((_SIZE, count))
    weights, projected = np.empty(count), np.empty((_SIZE, count))
    total, d_loadings = 0.0, np.zeros((_SIZE, _SIZE))
    for g in range(len(basis_grams)):
        low, high, s = np.uint64(starts[g]), np.uint64(starts[g + 1]), basis_grams[g]
        solved, projector, log_det = _solve_start(loadings, s)
        freedom, members = s[0, 0] - 1, starts[g + 1] - starts[g]
        for j in range(_SIZE):
            a = projector[j]
            a0, a1, a2, a3, a4, a5 = a[0], a[1], a[2], a[3], a[4], a[5]
            for q in range(low, high):
                half = a0 * c[0, q] + a1 * c[1, q] + a2 * c[2, q]
                projected[j, q] = half + a3 * c[3, q] + a4 * c[4, q] + a5 * c[5, q]
            for q in range(low, high):
                squares[q] -= c[j, q] * projected[j, q]
        total -= (freedom * _sum_of_logs(squares[low:high]) + members * log_det) / 2

        # The gradient in B is Λ⁻¹B (M − (M A + k I) S), with M = Σ_i weight_i c_i c_i'.
        for q in range(low, high):
            weights[q] = freedom / squares[q]
        m = np.empty((_SIZE, _SIZE))
        for j in range(_SIZE):
            m0 = m1 = m2 = m3 = m4 = m5 = 0.0
            for q in range(low, high):
                x = weights[q] * c[j, q]
                m0, m1, m2 = m0 + x * c[0, q], m1 + x * c[1, q], m2 + x * c[2, q]
                m3, m4, m5 = m3 + x * c[3, q], m4 + x * c[4, q], m5 + x * c[5, q]
            m[j, 0], m[j, 1], m[j, 2], m[j, 3], m[j, 4], m[j, 5] = m0, m1, m2, m3, m4, m5
            for q in range(low, high):
                projected[j, q] *= weights[q]
        spread = _product(solved, m)
        spread_a = _product(spread, projector)
        for i in range(_SIZE):
            for j in range(_SIZE):
                d_loadings[i, j] += spread[i, j]
                for k in range(_SIZE):
                    d_loadings[i, j] -= (spread_a[i, k] + members * solved[i, k]) * s[k, j]

    d_beta, pooled, slot = cross @ projected.reshape(_SIZE * count), gram @ weights, 0
    for w in range(width):
        for v in range(w + 1):
            d_beta[w] -= pooled[slot] * beta[v]
            d_beta[v] -= 0.0 if v == w else pooled[slot] * beta[w]
            slot += 1
    value, d_slopes, d_tau = np.zeros(()), np.empty(width - 1), np.zeros(())
    for w in range(1, width):
        d_slopes[w - 1] = -d_beta[w]
    for j in range(1, _SIZE):
        d_slopes[j - 1] += d_loadings[0, j] - d_loadings[0, 0]
        for i in range(1, _SIZE):
            d_slopes[j - 1] += start_size * root[j - 1, i - 1] * d_loadings[i, j]
            d_tau[()] += slopes[j - 1] * root[j - 1, i - 1] * d_loadings[i, j]
    value[()] = total
    return value, d_slopes, d_tau
