"""Which column names the assets, and which asset each row holds."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.header import IsAsset
from bayes_logbekk.io.books.roles import holds_dates
from bayes_logbekk.io.books.sheet import Field, Sheet, stating, titles
from bayes_logbekk.series.names import canonical, find_alike, letters, suggestion
from bayes_logbekk.series.notes import Notes

_LONGEST_CLASS = 3


def recogniser(assets: Sequence[str]) -> IsAsset:
    """A test of whether a cell is an asset's name, but for case and punctuation."""
    exact = {canonical(asset) for asset in assets}
    # Without its punctuation, the weight 0.5 would be the ticker 05.
    alike = {letters(asset) for asset in assets if not letters(asset).isdigit()}

    @cache
    def is_asset(cell: str) -> bool:
        if canonical(cell) in exact:
            return True
        return letters(cell) in alike and not words.TOTAL.are(cell) and not words.is_cash(cell)

    return is_asset


def find_names(sheet: Sheet, assets: Sequence[str], is_asset: IsAsset) -> np.ndarray | None:
    """Each row's name, with its share class where the assets have one. None if there are none."""
    key = sheet.column("asset") or _by_content(sheet, is_asset) or _by_heading(sheet)
    if key is None:
        return None
    sheet.give("asset", key)
    share_class = sheet.column("class") or _find_class(sheet, key, is_asset)
    if share_class is None:
        return key.cells
    sheet.give("class", share_class)
    return _with_class(key, share_class, assets)


def _matches(cells: Sequence[str], is_asset: IsAsset) -> int:
    """How many assets the cells name, in whatever spelling."""
    return len({letters(cell) for cell in cells if is_asset(cell)})


def _joined(key: Field, share_class: Field) -> list[str]:
    pairs = set(zip(key.cells, share_class.cells, strict=True))
    return [f"{name}.{suffix}".strip(".") for name, suffix in pairs if name]


def _could_be_class(column: Field) -> bool:
    return all(len(_suffix(cell)) <= _LONGEST_CLASS for cell in column.distinct)


def _suffix(cell: str) -> str:
    return cell.removeprefix("Class ").removeprefix("CLASS ")


def _by_content(sheet: Sheet, is_asset: IsAsset) -> Field | None:
    """The column that names the most assets. A heading decides between near rivals."""
    counts = {column: _matches(column.possible_names, is_asset) for column in sheet.free()}
    if not any(counts.values()):
        for key in sheet.labels():
            if _class_by_content(sheet, key, is_asset) is not None:
                return key
        return None
    best = max(counts, key=lambda column: counts[column])
    rivals = [column for column, count in counts.items() if 2 * count >= counts[best]]
    if all(np.array_equal(column.cells, best.cells) for column in rivals):
        return best
    # A column that leaves rows unnamed is no rival to one that names them all.
    whole = [column for column in rivals if all(map(is_asset, column.cells))]
    for heading in (words.TICKER.are, words.TICKER.within, words.ASSET.are):
        headed = [column for column in rivals if heading(column.name)]
        if len(headed) == 1 and (headed[0] in whole or not whole or _is_part(whole[0], headed[0])):
            return headed[0]
    if len(whole) == 1 and counts[whole[0]] == counts[best]:
        return whole[0]
    leaders = [column for column in rivals if counts[column] == counts[best]]
    if len(leaders) == 1:
        return best
    raise DataError(
        f"The assets could be those of the column {titles(leaders)}. Say which with "
        f"{stating('asset')}."
    )


def _is_part(column: Field, key: Field) -> bool:
    """Whether the column is coarser than the key, as an underlying is for its options."""
    return len(column.distinct) < len(key.distinct)


def _by_heading(sheet: Sheet) -> Field | None:
    """The column that should name the assets, when none names one that is known."""
    for heading in (words.TICKER.within, words.ASSET.are):
        for column in sheet.free():
            if heading(column.name) and not _counts_rows(column):
                return column
    labels = [column for column in sheet.labels() if not holds_dates(column)]
    if labels:
        return max(labels, key=lambda column: len(column.distinct))
    numbers = sheet.numbers()
    if len(numbers) != 2 or _counts_rows(numbers[0]):
        return None
    if all(map(str.isdigit, numbers[0].cells)):
        # Tickers such as 7203.
        return numbers[0]
    return None


def _counts_rows(column: Field) -> bool:
    cells = list(column.cells)
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def ignore_row_numbers(sheet: Sheet) -> None:
    """Set aside a column that numbers the rows, beside other numbers."""
    for column in sheet.numbers():
        is_index = not column.name or words.plain(column.name) in ("", "no", "n", "id", "unnamed 0")
        if is_index and column.position == 0 and _counts_rows(column) and len(sheet.numbers()) > 1:
            sheet.give("ignore", column)


def _class_by_content(sheet: Sheet, key: Field, is_asset: IsAsset) -> Field | None:
    """The column that, joined to the key, names more assets than the key does alone."""
    for column in sheet.labels():
        if column is key or not _could_be_class(column):
            continue
        suffixes = Field(column.name, column.position, column.each(_suffix, object))
        names = [*_joined(key, suffixes), *key.distinct]
        if _matches(names, is_asset) > _matches(key.distinct, is_asset):
            return column
    return None


def _find_class(sheet: Sheet, key: Field, is_asset: IsAsset) -> Field | None:
    found = _class_by_content(sheet, key, is_asset)
    if found is not None:
        return found
    for column in sheet.free():
        if words.CLASS.are(column.name) and _could_be_class(column):
            return column
    return None


def _with_class(key: Field, share_class: Field, assets: Sequence[str]) -> np.ndarray:
    """The asset of each name and class, or the bare name if it comes in one class only."""
    by_letters = {letters(asset): asset for asset in assets}
    pairs = list(zip(key.cells, share_class.each(_suffix, object), strict=True))
    names: dict[tuple[str, str], str] = {}
    classes: dict[str, str] = {}
    for name, suffix in dict.fromkeys(pairs):
        if name and suffix and letters(name + suffix) in by_letters:
            names[name, suffix] = by_letters[letters(name + suffix)]
        elif name and suffix and not assets:
            names[name, suffix] = f"{name}.{suffix}"
        elif name and classes.setdefault(name, suffix) != suffix:
            raise DataError(
                f"{name} comes in the share classes {classes[name]!r} and {suffix!r}, by the "
                f"column {share_class.title}, and the fit does not tell them apart. To add them "
                f"up as one asset, give {stating('ignore', share_class)}."
            )
        else:
            names[name, suffix] = name
    return np.array([names[pair] for pair in pairs], dtype=object)


def locate(names: np.ndarray, assets: Sequence[str], notes: Notes) -> np.ndarray:
    """Each row's place among the assets, or -1 for a name that is not there."""
    codes, distinct = pd.factorize(names)
    given = list(distinct)
    place = {canonical(asset): i for i, asset in enumerate(assets)}
    at = np.array([place.get(canonical(name), -1) for name in given], dtype=int)
    for asset, found in enumerate(find_alike(assets, given, notes)):
        if found is not None:
            at[found] = asset
    return at[codes]


def unknown_assets(sheet: Sheet, names: np.ndarray, rows: np.ndarray, assets: list[str]) -> str:
    """The message for the marked rows, whose names are not among the assets."""
    key = sheet.column("asset")
    assert key is not None
    unnamed = rows & (names == "")
    if unnamed.any():
        return f"The asset's name is missing in {sheet.place(unnamed)}, column {key.title}."
    unknown = pd.unique(names[rows])
    return (
        f"Unknown asset {listing([repr(name) for name in unknown])} in weights "
        f"({sheet.place(rows)}, column {key.title}).{suggestion(unknown[0], assets)} Valid "
        f"choices: {listing(assets, 20)}."
    )
