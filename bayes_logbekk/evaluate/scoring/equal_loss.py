"""Tests of equal expected loss, which keep their size in short samples and at long horizons.

Both rest on the cosine coefficients ``Λ_j = √(2/T) Σ_t cos(π j (t − ½) / T) d_t`` of a series of
loss differences (Lazarus, Lewis, Stock and Watson, 2018). If the expected difference is 0, then
``√T d̄`` and ``Λ_1 … Λ_B`` are close to independent normals that share the long-run variance.
"""

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr

from bayes_logbekk.core.spd import Array

#: With fewer periods than this, no test is made.
FEWEST_PERIODS = 10
#: A test at horizon ``h`` needs this many times ``h`` periods for each cosine.
PERIODS_PER_STEP = 3
ROTATIONS = 5000
# Losses this close differ by rounding alone, which a scale-free test would take for evidence.
SAME = 1e-10


def cosine_count(periods: int, horizon: int) -> int:
    """``B``. Overlapping forecasts leave the spectrum flat only below a frequency of about 1/h."""
    by_length = int(0.4 * periods ** (2 / 3) + 1e-9)
    return max(1, min(by_length, periods // (PERIODS_PER_STEP * horizon)))


def _coefficients(series: Array, horizon: int) -> Array:
    """(..., T) to ``√T d̄`` and ``Λ_1 … Λ_B``, (..., 1 + B)."""
    return dct(series, norm="ortho")[..., : 1 + cosine_count(series.shape[-1], horizon)]


def _same(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=SAME, atol=0)


def standard_error(series: Array, horizon: int = 1) -> float:
    """The error of a dependent series' mean. The long-run variance is the mean of ``Λ_j²``."""
    return float(np.sqrt((_coefficients(series, horizon)[1:] ** 2).mean() / len(series)))


def diebold_mariano(losses: Array, benchmark: Array, horizon: int) -> tuple[float, ...]:
    """The mean of ``losses − benchmark``, its error, their ratio and a two-sided p-value.

    The ratio is t with ``B`` degrees of freedom.
    """
    if _same(losses, benchmark):
        return 0.0, 0.0, 0.0, 1.0
    difference = losses - benchmark
    mean, error = float(difference.mean()), standard_error(difference, horizon)
    statistic = mean / error if error > 0 else float(np.copysign(np.inf, mean))
    freedom = cosine_count(len(losses), horizon)
    return mean, error, statistic, float(2 * stdtr(freedom, -abs(statistic)))


def confidence_set(losses: Array, horizon: int, random_seed: int) -> Array:
    """Losses (models, T) to each model's p-value in the model confidence set.

    The elimination is that of Hansen, Lunde and Nason (2011), with their range statistic: the
    largest Diebold–Mariano ratio over the pairs of models that are left. Its distribution comes
    from random rotations, in place of their bootstrap. Among equal models, rotating the ``1 + B``
    coefficients leaves their joint distribution as it is, however the models are correlated.
    """
    # Models with the same losses enter once, and share the result.
    twin = [next(i for i, other in enumerate(losses) if _same(row, other)) for row in losses]
    distinct, position = np.unique(twin, return_inverse=True)
    worse, better = np.nonzero(~np.eye(len(distinct), dtype=bool))
    coefficients = _coefficients(losses[distinct] - losses[0], horizon)
    pairs = _unit(coefficients[worse] - coefficients[better])
    # A pair's t ratio rises with its first coordinate, which a rotation turns into any direction.
    directions = np.random.default_rng(random_seed).normal(size=(ROTATIONS, pairs.shape[1]))
    observed, rotated = pairs[:, 0], pairs @ _unit(directions).T

    p_values, highest = np.ones(len(distinct)), 0.0
    left = np.ones(len(pairs), dtype=bool)
    while left.any():
        widest = np.argmax(np.where(left, observed, -np.inf))
        highest = max(highest, (rotated[left].max(axis=0) >= observed[widest]).mean())
        p_values[worse[widest]] = highest
        left &= (worse != worse[widest]) & (better != worse[widest])
    return p_values[position]


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
