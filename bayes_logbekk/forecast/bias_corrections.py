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
    compose,
    composed_diagonal,
    correlation,
    diagonal,
    diagonal_elements,
    rescale,
    symmetrize,
    unvech,
    vech,
)
from bayes_logbekk.forecast.mean import Ahead, History, Spectrum
from bayes_logbekk.model.recursion import weighted_sums

type Adjust = Callable[[Spectrum, Index], Array]

DEFAULT = "adaptive"
_RECENT_SHARE, _RECENT_DECAY = 0.3, 0.97


@dataclass(frozen=True)
class Evidence:
    """What a correction may use. ``parameter_variance`` returns ``q_it``, (T + 1, n)."""

    history: History
    ahead: Ahead
    parameter_variance: Callable[[], Array]


def _power(spectrum: Spectrum, exponent: float = 1.0) -> Array:
    """``expm(M)`` to this power."""
    return compose(np.exp(exponent * spectrum[0]), spectrum[1])


def delta_variance(history: History, parameter_variance: Array) -> Array:
    """``s²_i − q_it``, before its floor at 0."""
    fitted = history.first.mu[: history.n_fitted, diagonal_elements(history.sample.n)]
    return fitted.var(axis=0) - parameter_variance


def _delta_factors(evidence: Evidence) -> Array:
    return 1 + np.maximum(0, delta_variance(evidence.history, evidence.parameter_variance())) / 2


def _none(evidence: Evidence) -> Adjust:
    return lambda spectrum, origins: _power(spectrum)


def _delta(evidence: Evidence) -> Adjust:
    roots = np.sqrt(_delta_factors(evidence))
    return lambda spectrum, origins: rescale(_power(spectrum), roots[origins])


def _delta_literal(evidence: Evidence) -> Adjust:
    factors = _delta_factors(evidence)

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        variances = np.exp(composed_diagonal(*spectrum)) * factors[origins]
        return rescale(correlation(_power(spectrum)), np.sqrt(variances))

    return adjust


def _bauer_vorkink(evidence: Evidence) -> Adjust:
    history = evidence.history
    history.first.keep_spectra()
    values, vectors = history.first.spectrum(slice(history.n_fitted))
    plain = np.einsum("tij,tij,tj->ti", vectors, vectors, np.exp(values))
    realized = diagonal(history.sample.cov[: history.n_fitted])
    factors = np.median(np.sqrt(realized), axis=0) / np.median(np.sqrt(plain), axis=0)
    return lambda spectrum, origins: rescale(_power(spectrum), factors)


def _surprises(evidence: Evidence) -> tuple[Array, Array]:
    """``Z = P^−½ C P^−½`` of each forecast whose period has been seen, and ``K``, in vech form."""
    history, ahead = evidence.history, evidence.ahead
    realized = history.sample.cov[ahead.step - 1 :]
    if ahead.step == 1:
        ahead.keep_spectra()

    def standardised(piece: slice) -> Array:
        root = _power(ahead.spectrum(piece), -0.5)
        return vech(root @ realized[piece] @ root)

    surprises = in_pieces(standardised, (len(realized), ahead.mu.shape[1]))
    return surprises, surprises[: history.n_fitted - ahead.step + 1].mean(axis=0)


def _smeared(spectrum: Spectrum, k: Array) -> Array:
    root = _power(spectrum, 0.5)
    return symmetrize(root @ unvech(k) @ root)


def _smearing(evidence: Evidence) -> Adjust:
    k = _surprises(evidence)[1]
    return lambda spectrum, origins: _smeared(spectrum, k)


def _adaptive(evidence: Evidence) -> Adjust:
    surprises, k = _surprises(evidence)
    surprises *= 1 - _RECENT_DECAY
    recent, unseen = weighted_sums(surprises, _RECENT_DECAY, k), evidence.ahead.step - 1

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        w = recent[np.maximum(origins - unseen, 0)]
        return _smeared(spectrum, (1 - _RECENT_SHARE) * k + _RECENT_SHARE * w)

    return adjust


def adaptive_weights(in_k: Array) -> Array:
    """Each period's weight in `adaptive` at the end of the series, given its weight in ``K``."""
    kept = _RECENT_DECAY ** np.arange(in_k.size, -1, -1)
    in_w = kept[0] * in_k + (1 - _RECENT_DECAY) * kept[1:]
    return (1 - _RECENT_SHARE) * in_k + _RECENT_SHARE * in_w


CORRECTIONS: dict[str, Callable[[Evidence], Adjust]] = {
    "none": _none,
    "delta": _delta,
    "delta-literal": _delta_literal,
    "bauer-vorkink": _bauer_vorkink,
    "smearing": _smearing,
    "adaptive": _adaptive,
}
#: The corrections that depend on the variance of the coefficients.
USE_VARIANCE = ("delta", "delta-literal")
#: Those that learn from the realized matrices, at each step ahead.
LEARN_EACH_STEP = ("smearing", "adaptive")


def check_horizon(correction: str, horizon: int, n_fitted: int) -> None:
    """Refuse an unknown correction, or one that has too few forecasts to learn from."""
    if choose("correction", correction, CORRECTIONS) in LEARN_EACH_STEP and 2 * horizon > n_fitted:
        others = ", ".join(name for name in CORRECTIONS if name not in LEARN_EACH_STEP)
        raise SpecError(
            f"A horizon of {horizon} is too long for the {correction} correction, which learns "
            f"from the sample's own forecasts: {n_fitted} periods allow {n_fitted // 2}. "
            f"These have no such limit: {others}."
        )


def corrected(evidence: Evidence, correction: str, origins: Index) -> Array:
    """The forecasts from these origins, (k, n, n)."""
    check_horizon(correction, evidence.ahead.step, evidence.history.n_fitted)
    adjust, ahead = CORRECTIONS[correction](evidence), evidence.ahead
    return in_pieces(
        lambda piece: adjust(ahead.spectrum(origins[piece]), origins[piece]),
        (len(origins), ahead.n, ahead.n),
    )
