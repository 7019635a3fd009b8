"""From the forecast ``M_t`` of the logarithm to a covariance matrix: ``expm(M_t)`` is too low.

A correction takes its constants from the fitted periods, and returns the function that applies
them. That function takes the spectra of forecasts, (..., k, n) and (..., k, n, n), and their k
origins. Every result is positive definite.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import (
    Array,
    Index,
    Spectrum,
    compose,
    composed_diagonal,
    correlation,
    diagonal,
    diagonal_elements,
    is_positive_definite,
    rescale,
    side,
    symmetrize,
    unvech,
    vech,
)
from bayes_logbekk.forecast.mean import History, LogForecasts
from bayes_logbekk.model.dynamics.sums import weighted_sums

type Adjust = Callable[[Spectrum, Index], Array]

_RECENT_SHARE, _RECENT_DECAY = 0.3, 0.97
# The robust correction: the weight of each of its memories, by decay, and its cap.
_MEMORIES = {0.8: 0.1, 0.97: 0.3, 0.995: 0.3}
_CAP = 8.0


@dataclass(frozen=True)
class Inputs:
    """What a correction may use. ``parameter_variance`` returns ``q_it``, (T + 1, n)."""

    history: History
    forecasts: LogForecasts
    parameter_variance: Callable[[], Array]


def _power(spectrum: Spectrum, exponent: float = 1.0) -> Array:
    """``expm(M)`` to this power."""
    return compose(np.exp(exponent * spectrum[0]), spectrum[1])


def delta_variance(history: History, parameter_variance: Array) -> Array:
    """``s²_i − q_it``, before its floor at 0."""
    fitted = history.first.mu[: history.n_fitted, diagonal_elements(history.sample.n)]
    return fitted.var(axis=0) - parameter_variance


def _delta_factors(inputs: Inputs) -> Array:
    return 1 + np.maximum(0, delta_variance(inputs.history, inputs.parameter_variance())) / 2


def _none(inputs: Inputs) -> Adjust:
    return lambda spectrum, origins: _power(spectrum)


def _delta(inputs: Inputs) -> Adjust:
    roots = np.sqrt(_delta_factors(inputs))
    return lambda spectrum, origins: rescale(_power(spectrum), roots[origins])


def _delta_literal(inputs: Inputs) -> Adjust:
    factors = _delta_factors(inputs)

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        variances = np.exp(composed_diagonal(*spectrum)) * factors[origins]
        return rescale(correlation(_power(spectrum)), np.sqrt(variances))

    return adjust


def _bauer_vorkink(inputs: Inputs) -> Adjust:
    history = inputs.history
    history.first.keep_spectra()
    values, vectors = history.first.spectrum(slice(history.n_fitted))
    plain = np.einsum("tij,tij,tj->ti", vectors, vectors, np.exp(values))
    realized = diagonal(history.sample.cov[: history.n_fitted])
    factors = np.median(np.sqrt(realized), axis=0) / np.median(np.sqrt(plain), axis=0)
    return lambda spectrum, origins: rescale(_power(spectrum), factors)


def _standardised(inputs: Inputs) -> tuple[Array, Array]:
    """``Z = P^−½ C P^−½`` of each forecast whose period has been seen, and ``K``, in vech form."""
    history, forecasts = inputs.history, inputs.forecasts
    realized = history.sample.cov[forecasts.step - 1 :]
    if forecasts.step == 1:
        forecasts.keep_spectra()

    def ratio(piece: slice) -> Array:
        root = _power(forecasts.spectrum(piece), -0.5)
        return vech(root @ realized[piece] @ root)

    z = in_pieces(ratio, (len(realized), forecasts.mu.shape[1]))
    return z, z[: history.n_fitted - forecasts.step + 1].mean(axis=0)


def _smeared(spectrum: Spectrum, k: Array) -> Array:
    root = _power(spectrum, 0.5)
    return symmetrize(root @ unvech(k) @ root)


def _smearing(inputs: Inputs) -> Adjust:
    k = _standardised(inputs)[1]
    return lambda spectrum, origins: _smeared(spectrum, k)


def _adaptive(inputs: Inputs) -> Adjust:
    z, k = _standardised(inputs)
    z *= 1 - _RECENT_DECAY
    recent, unseen = weighted_sums(z, _RECENT_DECAY, k), inputs.forecasts.step - 1

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        w = recent[np.maximum(origins - unseen, 0)]
        return _smeared(spectrum, (1 - _RECENT_SHARE) * k + _RECENT_SHARE * w)

    return adjust


def adaptive_weights(in_k: Array) -> Array:
    """Each period's weight in `adaptive` at the end of the series, given its weight in ``K``."""
    kept = _RECENT_DECAY ** np.arange(in_k.size, -1, -1)
    in_w = kept[0] * in_k + (1 - _RECENT_DECAY) * kept[1:]
    return (1 - _RECENT_SHARE) * in_k + _RECENT_SHARE * in_w


def _capped(z: Array) -> Array:
    """``Z̃``: each ``Z_t`` with its eigenvalues capped at 8, or at the largest of ``Z_{t−1}``."""
    n = side(z.shape[1])

    def cap(piece: slice) -> Array:
        # The period before the piece sets its first cap.
        matrices = unvech(z[max(piece.start - 1, 0) : piece.stop])
        over = np.flatnonzero([not is_positive_definite(m) for m in _CAP * np.eye(n) - matrices])
        values, vectors = np.linalg.eigh(matrices[over])
        caps = np.full(len(matrices) + 1, _CAP)
        caps[over + 1] = np.maximum(values[:, -1], _CAP)
        matrices[over] = compose(np.minimum(values, caps[over, None]), vectors)
        return vech(matrices[piece.start - piece.stop :])

    return in_pieces(cap, z.shape)


def _robust(inputs: Inputs) -> Adjust:
    """`adaptive` with three memories, and a bound on what one period can do."""
    z, k = _standardised(inputs)
    unseen = inputs.forecasts.step - 1
    z = _capped(z)
    capped_mean = z[: inputs.history.n_fitted - unseen].mean(axis=0)
    z -= capped_mean
    recent = sum(
        weight * (1 - decay) * weighted_sums(z, decay) for decay, weight in _MEMORIES.items()
    )
    # R = K^½ K̃^−½ gives back, on average, what the cap took.
    restore = _root(k, 0.5) @ _root(capped_mean, -0.5)

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        change = unvech(np.take(recent, np.maximum(origins - unseen, 0), axis=0))
        return _smeared(spectrum, k + vech(restore @ change @ restore.T))

    return adjust


def _root(mean: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(unvech(mean))
    return compose(np.maximum(values, 1e-12 * values[-1]) ** exponent, vectors)


@dataclass(frozen=True)
class Correction:
    """``learn`` takes the constants from the fitted periods, and returns what applies them."""

    learn: Callable[[Inputs], Adjust]
    #: Whether it depends on the variance of the coefficients.
    uses_variance: bool = False
    #: Whether it learns from the sample's own forecasts at each step ahead.
    learns_each_step: bool = False


CORRECTIONS = {
    "none": Correction(_none),
    "delta": Correction(_delta, uses_variance=True),
    "delta-literal": Correction(_delta_literal, uses_variance=True),
    "bauer-vorkink": Correction(_bauer_vorkink),
    "smearing": Correction(_smearing, learns_each_step=True),
    "adaptive": Correction(_adaptive, learns_each_step=True),
    "robust": Correction(_robust, learns_each_step=True),
}


def check_horizon(correction: str, horizon: int, n_fitted: int) -> None:
    """Refuse an unknown correction, or one that has too few forecasts to learn from."""
    chosen = CORRECTIONS[choose("correction", correction, CORRECTIONS)]
    if chosen.learns_each_step and 2 * horizon > n_fitted:
        others = ", ".join(name for name, c in CORRECTIONS.items() if not c.learns_each_step)
        raise SpecError(
            f"A horizon of {horizon} is too long for the {correction} correction, which learns "
            f"from the sample's own forecasts: {n_fitted} periods allow {n_fitted // 2}. "
            f"These have no such limit: {others}."
        )
