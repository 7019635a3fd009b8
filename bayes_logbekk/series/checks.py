"""Finding the matrices that are not covariances, saying why, and repairing them on request."""

from collections.abc import Iterator, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing

# An eigenvalue below this share of the trace is rounding error, and so would its logarithm be.
SINGULAR = 1e-14
# As a difference in correlation. Single precision and six printed digits stay below it.
ASYMMETRY = 1e-5
# The smallest eigenvalue that a repaired correlation matrix is given.
REPAIR_FLOOR = 1e-4
# How far below zero printing with few digits may put an eigenvalue of a singular correlation
# matrix, as a share of its trace.
ROUNDED = 1e-3


class Fault(IntEnum):
    """What is wrong with one period."""

    NONE = 0
    EMPTY = 1
    MISSING = 2
    ASYMMETRIC = 3
    SINGULAR = 4
    INDEFINITE = 5
    INFINITE = 6


def observed(values: Array) -> NDArray[np.bool_]:
    """Which assets each period observes, (T, n): those with a finite, positive variance."""
    variances = spd.diagonal(values)
    return np.isfinite(variances) & (variances > 0)


def chunks(values: Array) -> Iterator[slice]:
    """Slices of the first axis, small enough for their temporaries to stay in the cache."""
    step = max(1, 2**17 // max(1, values[:1].size))
    return (slice(start, start + step) for start in range(0, len(values), step))


def is_definite(matrices: Array, margin: float = SINGULAR) -> NDArray[np.bool_]:
    """Which of these finite symmetric matrices (T, n, n) are safely positive definite.

    The smallest eigenvalue must exceed ``margin`` times the trace.
    """
    size = np.abs(spd.diagonal(matrices)).max(axis=1)
    with np.errstate(over="ignore"):
        shifted = matrices / np.where(size > 0, size, 1)[:, None, None]
    diagonal = np.einsum("tii->ti", shifted)
    diagonal -= margin * np.abs(diagonal.sum(axis=1, keepdims=True))
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        # Several times slower, but it tells the matrices apart.
        return np.linalg.eigvalsh(shifted.clip(-2, 2))[:, 0] > 0
    return np.ones(len(matrices), dtype=bool)


def is_symmetric(matrices: Array) -> NDArray[np.bool_]:
    """Which of these matrices (T, n, n) are symmetric up to rounding, where they have values."""
    with np.errstate(invalid="ignore", over="ignore"):
        return ~(_asymmetry(matrices) > 0).any(axis=(1, 2))


def spaced(length: int, most: int) -> NDArray[np.intp]:
    """At most ``most`` positions, spread evenly over ``range(length)``."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def _asymmetry(matrices: Array) -> Array:
    """By how much each entry differs from its mirror image, beyond rounding."""
    spread = np.sqrt(np.abs(spd.diagonal(matrices)))
    return np.abs(matrices - matrices.mT) - ASYMMETRY * spread[..., :, None] * spread[..., None, :]


def find_faults(values: Array) -> NDArray[np.int8]:
    """The `Fault` of each matrix of (T, n, n)."""
    faults = np.zeros(len(values), dtype=np.int8)
    for part in chunks(values):
        block, found = values[part], faults[part]
        finite = np.isfinite(block).all(axis=(1, 2))
        empty = ~finite
        if not finite.all():
            empty = np.isnan(block).all(axis=(1, 2))
            block = np.where(finite[:, None, None], block, np.eye(block.shape[-1]))
        exact = np.array_equal(block, block.mT)
        found[~is_definite(block if exact else block / 2 + block.mT / 2)] = Fault.SINGULAR
        if not exact:
            found[~is_symmetric(block)] = Fault.ASYMMETRIC
        found[~finite] = Fault.MISSING
        found[empty] = Fault.EMPTY
    return faults


def _complete_assets(matrices: Array) -> NDArray[np.bool_]:
    """The observed assets that have a covariance with each of the others, (T, n).

    Those that lack the most are left out, all alike where they tie, until none lacks any.
    """
    seen, holes = observed(matrices), np.isnan(matrices)
    holes |= holes.mT
    while (lacking := (holes & seen[:, None, :]).sum(axis=2) * seen).any():
        seen &= lacking < np.maximum(lacking.max(axis=1, keepdims=True), 1)
    return seen


def observed_correlation(matrices: Array) -> Array:
    """The correlations of the complete assets, with those of the identity matrix elsewhere."""
    seen = _complete_assets(matrices)
    if not seen.all():
        matrices = np.where(seen[:, :, None] & seen[:, None, :], matrices, np.eye(seen.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.nan_to_num(spd.correlation(matrices), posinf=2, neginf=-2)


def find_errors(values: Array) -> NDArray[np.int8]:
    """The `Fault` of each matrix that missing assets and a low rank do not account for."""
    faults = np.zeros(len(values), dtype=np.int8)
    for part in chunks(values):
        block, found = values[part], faults[part]
        semidefinite = is_definite(spd.symmetrize(observed_correlation(block)), -ROUNDED)
        found[~semidefinite | (spd.diagonal(block) < 0).any(axis=1)] = Fault.INDEFINITE
        if not np.array_equal(block, block.mT, equal_nan=True):
            found[~is_symmetric(block)] = Fault.ASYMMETRIC
        found[np.isinf(block).any(axis=(1, 2))] = Fault.INFINITE
    return faults


def blank_incomplete(values: Array) -> NDArray[np.bool_]:
    """Set to NaN, in place, the row and column of each asset that lacks its variance or, though
    observed, a covariance. Returns where that lost a value other than zero, (T, n)."""
    lost = np.zeros(values.shape[:2], dtype=bool)
    for part in chunks(values):
        block = values[part]
        if np.isnan(block).any():
            absent = ~_complete_assets(block) & (spd.diagonal(block) != 0)
            lost[part] = absent & (np.abs(block) > 0).any(axis=2)
            block[absent[:, :, None] | absent[:, None, :]] = np.nan
    return lost


def explain(matrix: Array, fault: int, assets: Sequence[str]) -> str:
    """The cause of one matrix's fault and the assets involved, as words that follow "it"."""
    names = np.array(assets, dtype=object)
    if fault in (Fault.MISSING, Fault.INFINITE):
        absent = np.isinf(matrix) if fault == Fault.INFINITE else ~np.isfinite(matrix)
        kind = "missing" if np.isnan(matrix[absent]).all() else "infinite"
        # An asset with no data at all blanks one entry of every other asset too.
        whole = absent.all(axis=0)
        involved = whole if whole.any() else absent.any(axis=0) | absent.any(axis=1)
        return f"is not finite: it has {kind} values for {listing(names[involved])}"
    if fault == Fault.ASYMMETRIC:
        i, j = np.unravel_index(np.argmax(_asymmetry(matrix)), matrix.shape)
        return (
            f"is not symmetric: ({names[i]}, {names[j]}) is {matrix[i, j]:.6g} "
            f"but ({names[j]}, {names[i]}) is {matrix[j, i]:.6g}"
        )
    if fault == Fault.INDEFINITE:
        at = _complete_assets(matrix[None])[0] | (np.diagonal(matrix) < 0)
        matrix, names = matrix[np.ix_(at, at)], names[at]
        negative = np.diagonal(matrix) < 0
        if negative.any():
            return (
                f"is not positive definite: the variance of {listing(names[negative])} is negative"
            )
        matrix = spd.correlation(matrix)
    return _explain_singular(matrix / 2 + matrix.T / 2, names)


def _explain_singular(matrix: Array, names: NDArray[np.object_]) -> str:
    singular, indefinite = "is singular, so not positive definite", "is not positive definite"
    variances = np.diagonal(matrix)
    if not matrix.any():
        return f"{singular}: it is all zeros, as when no asset traded"
    negligible = np.abs(variances) <= 10 * SINGULAR * np.abs(variances).sum()
    negative = (variances < 0) & ~negligible
    if negative.any():
        return f"{indefinite}: the variance of {listing(names[negative])} is negative"
    if negligible.any():
        return (
            f"{singular}: the variance of {listing(names[negligible])} is zero, or nothing beside "
            "the others, as when an asset did not trade"
        )
    correlation = spd.correlation(matrix)
    values, vectors = np.linalg.eigh(correlation)
    strength = np.abs(correlation - np.eye(len(matrix)))
    i, j = sorted(np.unravel_index(np.argmax(strength), matrix.shape))
    pair = f"{names[i]} and {names[j]}"
    if strength[i, j] > 1 + 1e-6:
        return f"{indefinite}: the correlation of {pair} is {correlation[i, j]:.7g}"
    weights = np.abs(vectors[:, 0])
    involved = listing(names[weights > 1e-3 * weights.max()], 8)
    if values[0] < -1e-6:
        return f"{indefinite}: a combination of {involved} has a negative variance"
    rank = min(int((values > 1e-8).sum()), len(matrix) - 1)
    if strength[i, j] > 1 - 1e-10 and (rank > 1 or len(matrix) == 2):
        return f"{singular}: {pair} are perfectly correlated, as when an asset appears twice"
    return (
        f"{singular}: its rank is {rank} of {len(matrix)}, as when there are fewer returns than "
        f"assets, or one of {involved} is a combination of the others"
    )


def repair(matrix: Array) -> Array | None:
    """A positive-definite matrix nearby with the same variances, or None if there is none."""
    matrix = spd.symmetrize(matrix)
    if not np.isfinite(matrix).all() or (np.diagonal(matrix) <= 0).any():
        return None
    if not is_definite(matrix[None])[0]:
        values, vectors = np.linalg.eigh(spd.correlation(matrix))
        lifted = spd.correlation(spd.compose(np.maximum(values, REPAIR_FLOOR), vectors))
        matrix = spd.symmetrize(spd.rescale(lifted, np.sqrt(np.diagonal(matrix))))
    return matrix if is_definite(matrix[None])[0] else None
