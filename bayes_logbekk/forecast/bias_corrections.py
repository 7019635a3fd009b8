"""From the forecast ``M_t`` of the logarithm to a covariance matrix: ``expm(M_t)`` is too low.

A correction takes its constants from the fitted periods, and returns for each step the function
that applies them. That function takes the spectra of forecasts, (..., k, n) and (..., k, n, n),
and their k origins. Every result is positive definite, and in the model's units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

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
    is_diagonal,
    is_positive_definite,
    rescale,
    side,
    symmetrize,
    unvech,
    vech,
)
from bayes_logbekk.forecast.errors import Errors, Memory, errors_of
from bayes_logbekk.forecast.history import History
from bayes_logbekk.model.spec import CORRECTIONS_OF_RETURNS

type Adjust = Callable[[Spectrum, Index], Array]

_RECENT_SHARE, _RECENT_DECAY = 0.3, 0.97
_CAP = 8.0
# The steps at which a correction with a cap measures its mean error. Each costs one matrix
# exponential of every fitted period, so it is interpolated between them.
_MEASURED_STEPS = (1, 2, 5, 10, 22, 50, 100, 250, 500, 1000)


@dataclass(frozen=True)
class Wanted:
    """Forecasts at these rising ``steps`` are to be corrected, from the origins ``first`` on.

    ``parameter_variance`` returns ``q_it``, (T + 1, n).
    """

    history: History
    steps: Sequence[int]
    first: int
    parameter_variance: Callable[[], Array]

    def errors(self, memory: Memory, steps: Sequence[int]) -> list[Errors]:
        return errors_of(self.history, memory, steps, self.first)


def _power(spectrum: Spectrum, exponent: float = 1.0) -> Array:
    """``expm(M)`` to this power."""
    return compose(np.exp(exponent * spectrum[0]), spectrum[1])


def delta_variance(history: History, parameter_variance: Array) -> Array:
    """``s²_i − q_it``, before its floor at 0."""
    fitted = history.mu[: history.n_fitted, diagonal_elements(history.sample.n)]
    return fitted.var(axis=0) - parameter_variance


def delta_factors(history: History, parameter_variance: Array) -> Array:
    """The delta method's factor on each variance, (T + 1, n)."""
    return 1 + np.maximum(0, delta_variance(history, parameter_variance)) / 2


def _none(request: Wanted) -> list[Adjust]:
    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        return _power(spectrum)

    return [adjust for _ in request.steps]


def _delta(request: Wanted) -> list[Adjust]:
    roots = np.sqrt(delta_factors(request.history, request.parameter_variance()))

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        return rescale(_power(spectrum), roots[origins])

    return [adjust for _ in request.steps]


def _delta_literal(request: Wanted) -> list[Adjust]:
    factors = delta_factors(request.history, request.parameter_variance())

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        variances = np.exp(composed_diagonal(*spectrum)) * factors[origins]
        return rescale(correlation(_power(spectrum)), np.sqrt(variances))

    return [adjust for _ in request.steps]


def _bauer_vorkink(request: Wanted) -> list[Adjust]:
    history = request.history
    history.keep_spectra()

    def plain_variances(piece: slice) -> Array:
        values, vectors = history.spectrum(piece)
        return composed_diagonal(np.exp(values), vectors)

    plain = history.along_time("plain", plain_variances, history.n_fitted)
    realized = diagonal(history.sample.matrices[: history.n_fitted])
    factors = np.median(np.sqrt(realized), axis=0) / np.median(np.sqrt(plain), axis=0)

    def adjust(spectrum: Spectrum, origins: Index) -> Array:
        return rescale(_power(spectrum), factors)

    return [adjust for _ in request.steps]


def smeared(spectrum: Spectrum, k: Array) -> Array:
    """``P^½ K P^½``, from the spectra of ``log P`` and from ``vech K``."""
    root = _power(spectrum, 0.5)
    return symmetrize(root @ unvech(k) @ root)


def _smearing(request: Wanted) -> list[Adjust]:
    def adjust(errors: Errors, spectrum: Spectrum, origins: Index) -> Array:
        return smeared(spectrum, errors.mean)

    return [partial(adjust, errors) for errors in request.errors(Memory(), request.steps)]


def _adaptive(request: Wanted) -> list[Adjust]:
    def adjust(errors: Errors, spectrum: Spectrum, origins: Index) -> Array:
        return smeared(spectrum, errors.mean + errors.recent(origins))

    memory = Memory((_RECENT_DECAY,), (_RECENT_SHARE,))
    return [partial(adjust, errors) for errors in request.errors(memory, request.steps)]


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


_ROBUST = Memory(decays=(0.8, 0.97, 0.995), weights=(0.1, 0.3, 0.3), cap=_capped)


def _mean_errors(request: Wanted, at_first_step: Errors) -> list[Array]:
    """``K_h`` at each step: linear in ``log h`` between the steps at which it is measured."""
    longest = max(1, request.history.n_fitted // 2)
    grid = np.unique(np.minimum(_MEASURED_STEPS, longest))
    shares = [
        [np.interp(np.log(step), np.log(grid), grid == measured) for measured in grid]
        for step in request.steps
    ]
    needed = grid[np.any(shares, axis=0) & (grid > 1)].tolist()
    means = np.zeros((len(grid), at_first_step.mean.size))
    means[0] = at_first_step.mean
    for errors in request.errors(Memory(bound=at_first_step.memory.bound), needed):
        means[grid == errors.step] = errors.mean
    return list(shares @ means)


def _robust(request: Wanted) -> list[Adjust]:
    """`adaptive` with three memories, and a bound on what one period can do.

    The memories are those of step 1 at every step. Errors of longer forecasts overlap, so memories
    of those would count each shock many times.
    """
    [errors] = request.errors(_ROBUST, [1])
    uncap = _root(errors.capped_mean, -0.5)

    def adjust(k: Array, restore: Array, spectrum: Spectrum, origins: Index) -> Array:
        change = restore @ unvech(errors.recent(origins)) @ restore.T
        return smeared(spectrum, k + vech(change))

    # R = K_h^½ K̃^−½ gives back, on average, what the cap took.
    return [partial(adjust, k, _root(k, 0.5) @ uncap) for k in _mean_errors(request, errors)]


def _root(mean: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(unvech(mean))
    return compose(np.maximum(values, 1e-12 * values[-1]) ** exponent, vectors)


def _mean_eigenvalue(z: Array) -> Array:
    """``k = tr Z / n``, from errors (..., m)."""
    return z[..., diagonal_elements(side(z.shape[-1]))].mean(axis=-1)


def _scaled_down(most: float, z: Array) -> Array:
    """Each ``Z_t`` scaled down, if need be, to a mean eigenvalue of ``most``."""
    return z * (most / np.maximum(_mean_eigenvalue(z), most))[:, None]


# A wrong close in one of two near twins, such as two funds on one index, has a k of thousands even
# after the clip. Without the bound, that one day would lift every forecast by half.
DAILY = Memory(
    decays=(0.97, 0.995),
    weights=(0.05, 0.45),
    cap=partial(_scaled_down, _CAP),
    bound=partial(_scaled_down, 50.0),
)


def daily_ratio(errors: Errors, mean_error: Array, origins: Index) -> Array:
    """``mean(k) K_t`` (k, m) at each origin, from the errors of step 1 and a step's mean error."""
    identity = is_diagonal(side(mean_error.size)).astype(float)
    usual = _mean_eigenvalue(errors.capped_mean)
    recent = errors.recent(origins, usual * identity) / usual
    return _mean_eigenvalue(mean_error) * (identity + recent)


def _daily(request: Wanted) -> list[Adjust]:
    """One factor for the level, and two memories that start from the identity.

    An error of rank one says little, so a whole matrix ``K`` of their means would be mostly noise.
    """
    [errors] = request.errors(DAILY, [1])

    def adjust(mean_error: Array, spectrum: Spectrum, origins: Index) -> Array:
        return smeared(spectrum, daily_ratio(errors, mean_error, origins))

    return [partial(adjust, mean_error) for mean_error in _mean_errors(request, errors)]


@dataclass(frozen=True)
class Correction:
    """``learn`` takes the constants from the fitted periods, and returns what applies them."""

    learn: Callable[[Wanted], list[Adjust]]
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
    "daily": Correction(_daily, learns_each_step=True),
}


def check_horizon(correction: str, horizon: int, n_fitted: int) -> None:
    """Refuse an unknown correction, or one that has too few forecasts to learn from."""
    chosen = CORRECTIONS[choose("correction", correction, CORRECTIONS)]
    if chosen.learns_each_step and 2 * horizon > n_fitted:
        family = CORRECTIONS_OF_RETURNS if correction in CORRECTIONS_OF_RETURNS else CORRECTIONS
        others = ", ".join(name for name in family if not CORRECTIONS[name].learns_each_step)
        raise SpecError(
            f"A horizon of {horizon} is too long for the {correction} correction, which learns "
            f"from the sample's own forecasts: {n_fitted} periods allow {n_fitted // 2}. "
            f"These have no such limit: {others}."
        )
