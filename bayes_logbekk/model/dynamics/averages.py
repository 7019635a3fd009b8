"""What the dynamics share that forecast a series by ``Σ_c w_c EW(λ_c)``.

Weights ``w`` and decays ``λ`` lie along the last axis.
"""

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.regions import BELOW_ONE


def persistence(weights: Array, decays: Array) -> Params:
    """The sum of the weights, and the periods in which the forecast's response to a shock halves.

    With ``v = √(w (1 − λ))``, the response ``h`` periods after its first step is
    ``v' (diag λ + v v')^h v``: a sum of falling exponentials, whose half is found by bisection.
    """
    v = np.sqrt(np.maximum(weights * (1 - decays), 1e-300))
    transition = decays[..., None] * np.eye(v.shape[-1]) + v[..., None] * v[..., None, :]
    rates, vectors = np.linalg.eigh(transition)
    shares = np.vecmat(v, vectors) ** 2 / np.vecdot(v, v)[..., None]
    log_rates = np.log(rates.clip(1e-300, 1 - 1e-16))
    low, high = np.zeros(v.shape[:-1]), np.log(0.5) / log_rates[..., -1]
    for _ in range(70):
        middle = (low + high) / 2
        halved = np.vecdot(shares, np.exp(middle[..., None] * log_rates)) <= 0.5
        low, high = np.where(halved, low, middle), np.where(halved, middle, high)
    return {"persistence": weights.sum(axis=-1), "half_life": high}


def clip_weights(weights: Array) -> Array:
    """The nearest weights that are not negative and have the same sum, kept within [0, 1).

    The data fix the sum far better than any one weight. Clipping each alone would raise it.
    """
    total = weights.sum(axis=-1, keepdims=True).clip(0, BELOW_ONE)
    # The Euclidean projection on a simplex lowers every weight by one amount, and stops at 0.
    largest_first = -np.sort(-weights, axis=-1)
    amounts = (largest_first.cumsum(axis=-1) - total) / np.arange(1, weights.shape[-1] + 1)
    clipped = np.maximum(weights - amounts.max(axis=-1, keepdims=True), 0)
    # Rounding, where the weights were huge, must not carry the sum past 1.
    return clipped * (total / np.maximum(clipped.sum(axis=-1, keepdims=True), 1e-300))
