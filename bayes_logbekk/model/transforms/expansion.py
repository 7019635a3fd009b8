"""The expansion: a stand-in for the logarithm of one day's ``r r'``, which has none.

It is the logarithm's first-order expansion around a guide, a slow average of the days before. It
has no free parameter. The steps are numbered as in docs/models/daily.md.
"""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.batches import each_piece, one_blas_thread, pieces
from bayes_logbekk.core.progress import pass_progress
from bayes_logbekk.core.spd import Array, compose, vech
from bayes_logbekk.model.transforms.outer_products import OuterProducts, given_observed

#: A return is held to this many times its asset's recent volatility.
CLIP = 5.0
# The sd of a normal variable over its mean absolute value.
_SD_PER_SIZE = 1.25
# In an asset's mean absolute return, no day counts for more than this many median days.
_MOST_MEDIANS = 100
_VARIANCE_DECAY, _LEAST_SQUARE = 0.95, 0.01
_LEAST_EIGENVALUE = 1e-4
# The level of the days before counts as this many assets in that of a day.
_LEVEL_DECAY, _LEVEL_WEIGHT = 0.95, 4
_LARGEST_TERM = 20.0
_GUIDE_DECAY, _GUIDE_PULL, _HIGHEST_LEVEL = 0.99, 0.1, 4.0
# The guides of a run of days are held at once, so that every core can work on their expansions.
_VALUES_PER_RUN = 4_000_000


@dataclass(frozen=True, eq=False)
class ExpansionState:
    """What the days so far leave for the next: ``v`` (n,), ``G`` and the average of ``log ℓ``."""

    variances: Array
    guide: Array
    log_level: float

    @classmethod
    def first(cls, first_guide: Array) -> "ExpansionState":
        return cls(np.ones(len(first_guide)), first_guide, 0.0)

    def coordinates(self, products: Array) -> Array:
        """``γ`` (..., m) of the next day, if its ``C`` were each of these matrices (..., n, n)."""
        distances = (np.linalg.inv(self.guide) * products).sum(axis=(-2, -1))
        levels = day_level(distances, len(self.guide), self.log_level)
        return vech(expansions(products, self.guide, np.asarray(levels)))


def usual_sizes(returns: Array) -> Array:
    """Step 1: ``s`` (n,), each asset's volatility as its mean absolute return gives it."""
    sizes = np.abs(returns)
    medians = np.nanmedian(np.where(sizes > 0, sizes, np.nan), axis=0)
    return _SD_PER_SIZE * np.nanmean(np.minimum(sizes, _MOST_MEDIANS * medians), axis=0)


def recent_variances(x: Array, start: Array) -> Array:
    """Step 2: ``v`` before each day of standardised returns, and after the last, (T + 1, n)."""
    variances = np.empty((len(x) + 1, len(start)))
    variances[0] = start
    for t, squares in enumerate(x * x):
        before = variances[t]
        held = np.minimum(np.maximum(squares, _LEAST_SQUARE * before), CLIP**2 * before)
        moved = _VARIANCE_DECAY * before + (1 - _VARIANCE_DECAY) * held
        variances[t + 1] = np.where(np.isnan(squares), before, moved)
    return variances


def first_guide(x: Array) -> Array:
    """Step 3: ``G₀``, from standardised returns (T, n)."""
    periods, n = x.shape
    ratios = x / np.sqrt(recent_variances(x, np.ones(n))[:-1])
    u = np.nan_to_num(ratios.clip(-CLIP, CLIP))
    # Entry (i, j) sums the squares of asset i over the days that have j too.
    squares = (u * u).T @ np.isfinite(x)
    scales = np.sqrt(squares * squares.T)
    correlations = np.divide(u.T @ u, scales, out=np.zeros((n, n)), where=scales > 0)
    values, vectors = np.linalg.eigh(correlations)
    least = max(_LEAST_EIGENVALUE, n / periods * float(np.median(values)))
    return compose(np.maximum(values, least), vectors)


def day_level(distance: Array | float, count: int, log_level: float) -> Array:
    """Step 4: ``ℓ``, from ``x' G⁻¹ x`` of the ``count`` assets that are observed."""
    return (distance + _LEVEL_WEIGHT * np.exp(log_level)) / (count + _LEVEL_WEIGHT)


def moved_level(log_level: float, level: float) -> float:
    """The average of ``log ℓ``, after one more day."""
    return _LEVEL_DECAY * log_level + (1 - _LEVEL_DECAY) * float(np.log(level))


def expansions(products: Array, guides: Array, levels: Array) -> Array:
    """Step 6: ``Γ`` from ``C`` and ``G``, (..., n, n), and ``ℓ`` (...,)."""
    values, vectors = np.linalg.eigh(guides)
    return _from_rotated(vectors.mT @ products @ vectors, values, vectors, levels)


def _from_rotated(rotated: Array, values: Array, vectors: Array, levels: Array) -> Array:
    """The same from ``V' C V``, which is overwritten, and from the spectrum of ``G``."""
    values = levels[..., None] * values
    # The slopes at ℓ g are F / ℓ. And F ⊙ diag(g) is the identity, in any basis.
    rotated *= _slopes_of_logarithm(values)
    gamma = vectors @ rotated @ vectors.mT
    gamma -= np.eye(values.shape[-1])
    gamma.clip(-_LARGEST_TERM, _LARGEST_TERM, out=gamma)
    gamma += (vectors * np.log(values)[..., None, :]) @ vectors.mT
    return gamma


def _slopes_of_logarithm(values: Array) -> Array:
    """``F_ij = (log g_i − log g_j) / (g_i − g_j)``, from eigenvalues (..., n)."""
    logs = np.log(values)
    gaps = values[..., :, None] - values[..., None, :]
    slopes = logs[..., :, None] - logs[..., None, :]
    # Near a tie the quotient would be all rounding, and 2 / (g_i + g_j) is right to 1e-11.
    tied = np.abs(slopes) < 1e-5
    np.add(values[..., :, None], values[..., None, :], out=gaps, where=tied)
    slopes[tied] = 2
    slopes /= gaps
    return slopes


def moved_guide(guide: Array, product: Array, level: float, first_guide: Array) -> Array:
    """Step 7. The pull toward ``G₀`` keeps the guide definite through any run of stale prices."""
    size = np.exp(np.log(guide.diagonal()).sum() / len(guide))
    rate = 1 - _GUIDE_DECAY
    followed = rate * (1 - _GUIDE_PULL) * min(1, _HIGHEST_LEVEL / level)
    return _GUIDE_DECAY * guide + followed * product + rate * _GUIDE_PULL * size * first_guide


def expand(
    x: Array, first_guide: Array, state: ExpansionState
) -> tuple[OuterProducts, Array, ExpansionState]:
    """Steps 2 and 4 to 7 on standardised returns (T, n), which follow the days behind ``state``.

    The results are ``C_t``, ``γ_t`` (T, m), and the state after the last day.
    """
    periods, n = x.shape
    variances = recent_variances(x, state.variances)
    volatilities = np.sqrt(variances[:-1])
    clipped = x.clip(-CLIP * volatilities, CLIP * volatilities)
    products = OuterProducts(np.empty(x.shape), x / volatilities, [np.empty((0, 0))] * periods)
    gamma, levels = np.empty((periods, n * (n + 1) // 2)), np.empty(periods)
    guide, log_level = state.guide, state.log_level
    with one_blas_thread(), pass_progress("Expanding the returns", periods, n) as advance:
        for run in pieces(periods, n * n, _VALUES_PER_RUN):
            guides = np.empty((run.stop - run.start, n, n))
            for k, t in enumerate(range(run.start, run.stop)):
                products.vectors[t], unexplained, distance = given_observed(clipped[t], guide)
                level = float(day_level(distance, n - len(unexplained), log_level))
                products.blocks[t] = level * unexplained
                guides[k], levels[t] = guide, level
                guide = moved_guide(guide, products.matrix(t), level, first_guide)
                log_level = moved_level(log_level, level)
            _fill(gamma, run, products, guides, levels)
            advance(run.stop)
    return products, gamma, ExpansionState(variances[-1], guide, log_level)


def _fill(gamma: Array, run: slice, products: OuterProducts, guides: Array, levels: Array) -> None:
    """Expand a run of days into their rows of ``gamma``. ``guides`` are those of that run alone."""

    def fill(piece: slice) -> None:
        days = run.start + np.arange(piece.start, piece.stop)
        values, vectors = np.linalg.eigh(guides[piece])
        rotated = products.congruent(days, vectors)
        gamma[days] = vech(_from_rotated(rotated, values, vectors, levels[days]))

    each_piece(fill, pieces(len(guides), guides[0].size))
