"""Matching by name: every argument that carries assets' names comes through here.

Unicode forms of a name are one name. Names that differ only in case or punctuation are
*lookalikes*: they are never matched, nor told apart, without a word to the user.
"""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing
from bayes_logbekk.series.labels import as_name, repeated
from bayes_logbekk.series.notes import Notes

# Marks of zero width and of direction, which come along with text that is pasted.
_INVISIBLE = dict.fromkeys([0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF])


def canonical(name: str) -> str:
    """What all Unicode forms of a name share."""
    if name.isascii():
        return name
    return unicodedata.normalize("NFKC", name).translate(_INVISIBLE).strip()


def unified(names: Iterable[str]) -> list[str]:
    """The names, each in the Unicode form in which it first appears."""
    first: dict[str, str] = {}
    return [first.setdefault(canonical(name), name) for name in names]


def letters(name: str) -> str:
    """What lookalikes share."""
    return "".join(filter(str.isalnum, canonical(name).casefold())) or name


def lookalikes(names: Iterable[str]) -> list[list[str]]:
    """The groups of these names that differ only in case or punctuation."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(letters(name), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def suggestion(name: str, assets: Sequence[str]) -> str:
    """A question that offers the asset closest to ``name``, after a space, or nothing."""
    by_letters = {letters(asset): asset for asset in assets}
    close = get_close_matches(letters(name), by_letters, 1)
    return f" Is {name!r} meant to be {by_letters[close[0]]!r}?" if close else ""


def find(names: Iterable[Any], assets: Iterable[str]) -> list[int | None]:
    """The position of each name among the assets, or None."""
    place = {canonical(as_name(asset)): i for i, asset in enumerate(assets)}
    return [place.get(canonical(as_name(name))) for name in names]


def find_alike(assets: Sequence[str], names: Sequence[str], notes: Notes) -> list[int | None]:
    """The position of each asset among the ``names`` of further data, or None.

    An asset that is not there takes the only unused name that looks like it, with a notice.
    """
    found = find(assets, names)
    lost = {asset: i for i, asset in enumerate(assets) if found[i] is None}
    spare = {name: j for j, name in enumerate(names) if j not in found}
    for asset, name, *more in lookalikes([*lost, *spare]):
        if asset in lost and name in spare and not more:
            found[lost[asset]] = spare[name]
            notes.notice(f"Took {name!r} to be {asset!r}: they differ only in case or punctuation.")
    return found


def positions(names: Iterable[Any], assets: Sequence[str], what: str) -> list[int]:
    """The position of each name among the assets. ``what`` is the argument, for messages."""
    names = [as_name(name) for name in names]
    found = find(names, assets)
    unknown = [name for name, at in zip(names, found, strict=True) if at is None]
    if unknown:
        raise SpecError(
            f"Unknown asset {listing([repr(name) for name in unknown])} in {what}."
            f"{suggestion(unknown[0], assets)} Valid choices: {listing(assets, 20)}."
        )
    return [at for at in found if at is not None]


def _check_each_once(at: list[int], assets: Sequence[str], what: str, *, every: bool) -> None:
    twice = repeated(assets[i] for i in at)
    if twice:
        raise SpecError(f"{listing(twice)} appears twice in {what}.")
    if every and (absent := [assets[i] for i in sorted(set(range(len(assets))) - set(at))]):
        raise SpecError(f"There is no value for {listing(absent)} in {what}.")


def axis_names(axis: pd.Index) -> list[str] | None:
    """The names along an axis of a pandas object, or None if it only counts."""
    counts = axis.dtype.kind in "iu" and axis.equals(pd.RangeIndex(len(axis)))
    return None if counts or isinstance(axis, pd.RangeIndex) else [as_name(name) for name in axis]


def _one_line(table: pd.DataFrame, assets: Sequence[str]) -> pd.Series | pd.DataFrame:
    """A table of one column or one row as a Series. Names may also fill a column of two."""
    rows, columns = table.shape
    if columns == 2 and table.dtypes.iloc[0].kind == "O" and table.dtypes.iloc[1].kind in "iuf":
        return table.iloc[:, 1].set_axis(pd.Index(table.iloc[:, 0]))
    if rows == 1 and (columns > 1 or find(table.columns, assets) != [None]):
        return table.iloc[0]
    return table.iloc[:, 0] if columns == 1 else table


def by_asset(
    values: Any,
    assets: Sequence[str],
    what: str,
    *,
    fill: float | None = None,
    add_repeats: bool = False,
) -> Array:
    """One finite number for each asset, (n,): by name if ``values`` has names, else by position.

    An asset that is not named gets ``fill``, and is refused if that is None. A name that repeats
    is refused, unless ``add_repeats``.
    """
    if isinstance(values, xr.DataArray) and values.ndim in (1, 2):
        values = values.to_pandas()
    if isinstance(values, pd.DataFrame):
        values = _one_line(values, assets)
    names = axis_names(values.index) if isinstance(values, pd.Series) else None
    if isinstance(values, Mapping):
        names, values = list(values), list(values.values())
    wanted = (
        f"{what} must be {len(assets)} finite numbers, one for each asset, or a table from assets "
        "to numbers"
    )
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise SpecError(f"{wanted} ({error}).") from None
    if numbers.shape != (len(assets if names is None else names),):
        raise SpecError(f"{wanted}, but its shape is {numbers.shape}.")
    at = list(range(len(assets))) if names is None else positions(names, assets, what)
    finite = np.isfinite(numbers)
    if not finite.all():
        raise SpecError(f"{wanted}, but {assets[at[finite.argmin()]]} has {numbers[~finite][0]}.")
    _check_each_once(list(set(at)) if add_repeats else at, assets, what, every=fill is None)
    result = np.full(len(assets), fill or 0.0, dtype=float)
    result[at] = 0
    np.add.at(result, at, numbers)
    return result


def matrix_by_asset(values: Any, assets: Sequence[str], what: str) -> np.ndarray:
    """A square matrix of any dtype in the order of the assets, (n, n).

    Names on one axis hold for both. With none, it goes by position.
    """
    if isinstance(values, xr.DataArray) and values.ndim == 2:
        values = values.to_pandas()
    try:
        matrix = np.array(values)
    except ValueError:
        raise SpecError(f"{what} must be a square matrix, but its rows differ in length.") from None
    axes = [axis_names(axis) for axis in values.axes] if isinstance(values, pd.DataFrame) else []
    named = [positions(names, assets, what) for names in axes if names is not None]
    for at in named:
        _check_each_once(at, assets, what, every=True)
    if matrix.shape != (len(assets), len(assets)):
        raise SpecError(
            f"{what} must be a square matrix for {counted(len(assets), 'asset')}, but its shape is "
            f"{matrix.shape}."
        )
    return matrix[np.ix_(np.argsort(named[0]), np.argsort(named[-1]))] if named else matrix
