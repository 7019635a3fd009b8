"""Helpers that the layouts share, for matrices that are not yet checked."""

from typing import Any

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.series.checks import find_errors, is_definite, is_symmetric, spaced
from bayes_logbekk.series.limits import check_shape

# Rounding may leave a singular matrix this far below zero, as a share of its trace.
_SEMIDEFINITE = -1e-6


def as_floats(data: Any, what: str = "The array") -> Array:
    """``data`` as an array of doubles, with NaN where it is masked, and no copy if it is one."""
    check_shape(getattr(data, "shape", ()), what)
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "iuf":
        return np.ma.filled(data.astype(np.float64), np.nan)
    try:
        array = np.asarray(data)
        if array.dtype.kind in "iufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise DataError(f"{what} must hold numbers only, in rows of equal length.") from None
    raise DataError(f"{what} must hold real numbers, not {array.dtype.name}.")


def complete(values: Array, most: int | None = 200) -> Array:
    """Up to ``most`` periods of (T, ...) that have all their values, and not only zeros."""
    if most is not None and len(values) > 5 * most:
        few = complete(values[spaced(len(values), most)], most)
        if len(few):
            return few
    axes = tuple(range(1, values.ndim))
    at = np.flatnonzero(np.isfinite(values).all(axis=axes) & values.any(axis=axes))
    return values[at if most is None else at[spaced(len(at), most)]]


def share_symmetric(matrices: Array) -> float:
    """The share of a sample of (T, n, n) that is symmetric where it has values."""
    sample = matrices[spaced(len(matrices), 200)]
    sample = sample[~np.isnan(sample).all(axis=(1, 2))]
    # With one value missing, a row of anything would pass for lack of evidence.
    whole = complete(sample)
    sample = whole if len(whole) else sample
    return float(is_symmetric(sample).mean()) if len(sample) else 1.0


def is_semidefinite(matrices: Array) -> np.ndarray:
    """Which of these finite symmetric matrices are covariances, if perhaps singular."""
    return is_definite(matrices, _SEMIDEFINITE)


def is_plausible(values: Array) -> bool:
    """Whether most of a sample of (T, n, n) are covariances."""
    return bool((find_errors(values[spaced(len(values), 200)]) == 0).mean() >= 0.5)


def mirror_blank_triangle(values: Array) -> None:
    """Fill one side of the diagonal from the other, in place, if it is blank in every period."""
    rows, cols = np.triu_indices(values.shape[-1], 1)
    for i, j in ((rows, cols), (cols, rows)):
        if np.isnan(values[-1, i, j]).all() and np.isnan(values[:, i, j]).all():
            values[:, i, j] = values[:, j, i]
