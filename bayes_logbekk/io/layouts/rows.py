"""One row a period, with the elements in a fixed order: a triangle or the full matrix."""

from math import isqrt

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import counted, option
from bayes_logbekk.io.layouts.raw import complete, is_semidefinite
from bayes_logbekk.io.request import Ambiguous
from bayes_logbekk.series.checks import chunks, find_errors, is_definite, is_symmetric, spaced
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.validate import Raw

ROW_LAYOUTS = ("lower", "upper", "full")
PRICES_HINT = (
    "If these are prices, returns or signals, make covariances of them with lb.realized or "
    "lb.windowed (logbekk realized)."
)
_MEANING = {
    "lower": "the lower triangle by column",
    "upper": "the upper triangle by column",
    "full": "the full matrix",
}


def _side(layout: str, width: int) -> int | None:
    n = isqrt(width) if layout == "full" else spd.side(width)
    return n if n and width == (n * n if layout == "full" else n * (n + 1) // 2) else None


def fits(width: int) -> bool:
    """Whether a row of this many numbers can be a matrix."""
    return any(_side(layout, width) for layout in ROW_LAYOUTS)


def _positions(layout: str, n: int) -> Index:
    """The place in the row of each entry, (n, n)."""
    if layout == "full":
        return np.arange(n * n).reshape(n, n)
    lower = spd.element_of(n)
    return lower if layout == "lower" else lower.max() - lower[::-1, ::-1]


def _scores(rows: Array, positions: Index) -> tuple[float, float, float]:
    """The shares of rows that are positive definite, semidefinite, and so but for few digits.

    Assets may be absent, if that blanks their rows and columns and nothing else.
    """
    counts = np.zeros(3)
    for part in chunks(rows):
        matrices = np.take(rows[part], positions, axis=1)
        holes = np.isnan(matrices)
        if holes.any():
            absent = np.isnan(spd.diagonal(matrices))
            whole = (holes == (absent[:, :, None] | absent[:, None, :])).all(axis=(1, 2))
            size = np.nanmax(np.abs(rows[part]), axis=1)[:, None, None]
            matrices = np.where(holes, size * np.eye(len(positions)), matrices)[whole]
        matrices = matrices[is_symmetric(matrices) & (spd.diagonal(matrices) >= 0).all(axis=1)]
        singular = matrices[~is_definite(matrices)]
        indefinite = singular[~is_semidefinite(singular)]
        wrong = np.count_nonzero(find_errors(indefinite))
        counts += len(matrices) - np.array([len(singular), len(indefinite), wrong])
    return tuple(counts / len(rows))


def _telling(rows: Array, most: int | None) -> Array:
    """The rows to judge a layout by: the complete ones, or if they are few, all with values."""
    if 2 * len(whole := complete(rows, most)) >= min(len(rows), 20):
        return whole
    at = np.flatnonzero((np.abs(rows) > 0).any(axis=1) & ~np.isinf(rows).any(axis=1))
    return rows[at if most is None else at[spaced(len(at), most)]]


def _choose(rows: Array, readings: dict[str, Index]) -> str:
    """The one reading under which the rows are covariances."""
    sample = _telling(rows, 200)
    if not len(sample):
        return next(iter(readings))
    scores = {layout: _scores(sample, at) for layout, at in readings.items()}
    # Singular matrices that were printed with few digits get the benefit of the doubt.
    grade = 1 if max(score[1] for score in scores.values()) >= 0.5 else 2
    best = max(score[grade] for score in scores.values())
    if best < 0.5:
        if len(readings) == 1 and (len(rows) < 5 or not len(complete(rows))):
            # With one reading and so little to judge by, the fault of each row says more.
            return next(iter(readings))
        tried = " or as ".join(_MEANING[layout] for layout in readings)
        raise DataError(
            f"Rows of {counted(rows.shape[1], 'number')} do not give symmetric, positive definite "
            f"matrices when read as {tried}. {PRICES_HINT} To see the fault of each period, "
            f"pass {option('layout')}."
        )
    left = [layout for layout, score in scores.items() if score[grade] > best / 2]
    if len(left) == 1:
        return left[0]
    whole = _telling(rows, None)
    scores = {layout: _scores(whole, readings[layout]) for layout in left}
    passing = [layout for layout in left if scores[layout][0] == 1]
    passing = passing or [layout for layout in left if scores[layout][grade] == 1]
    # One that passes everywhere wins only if its rivals fail outright, not just by rounding.
    if len(passing) == 1 and all(
        scores[other][grade] < 1 for other in left if other not in passing
    ):
        return passing[0]
    first, *others = passing if len(passing) > 1 else left
    if all(_same(whole, readings[first], readings[other]) for other in others):
        return first
    extent = "every period" if len(passing) > 1 else "most periods"
    raise Ambiguous(
        f"The order of the elements is ambiguous: {extent} would be positive definite as "
        f"{' and as '.join(_MEANING[layout] for layout in (first, *others))}. Pass "
        f"{' or '.join(option('layout', layout) for layout in (first, *others))}."
    )


def _same(rows: Array, one: Index, other: Index) -> bool:
    if one.shape != other.shape:
        return False
    return all(
        np.array_equal(rows[part][:, one], rows[part][:, other], equal_nan=True)
        for part in chunks(rows)
    )


def from_rows(rows: Array, layout: str | None) -> Raw:
    """The matrices of (T, width) rows, in the given layout or else the only one that works."""
    width = rows.shape[1]
    sides = {name: n for name in ([layout] if layout else ROW_LAYOUTS) if (n := _side(name, width))}
    if not sides:
        n = spd.side(width)
        wanted = _MEANING[layout] if layout else "a triangle or a full matrix"
        raise DataError(
            f"{counted(width, 'column')} of numbers cannot be {wanted}: a triangle of {n} assets "
            f"has {n * (n + 1) // 2}, one of {n + 1} has {(n + 1) * (n + 2) // 2}, and a full "
            f"matrix has a square number. {PRICES_HINT}"
        )
    check_size(len(rows), min(sides.values()))
    if sides.get("lower", 3) < 3:
        # Up to two assets, the triangles are stored alike.
        sides = {"lower": sides["lower"]}
    readings = {name: _positions(name, n) for name, n in sides.items()}
    layout = layout or _choose(rows, readings)
    check_size(len(rows), sides[layout])
    return Raw(np.take(rows, readings[layout], axis=1), layout)
