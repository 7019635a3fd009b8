"""Finding a book's header and its rows among titles, notes and rules, by the assets' names."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.amounts import is_amount, is_void
from bayes_logbekk.io.books.sheet import Field, Sheet
from bayes_logbekk.io.formats.cells import Grid, Row
from bayes_logbekk.series.labels import repeated
from bayes_logbekk.series.notes import Notes

type IsAsset = Callable[[str], bool]

_RULE = re.compile(r"(?=.*[-=_*]{3})[-=_*+:| ]+")
_UNIT = re.compile(r"[(\[].*[)\]]|%|[A-Z]{3}")
# The header is looked for among this many rows.
_HEAD_ROWS = 300


def to_sheet(grid: Grid, is_asset: IsAsset, notes: Notes) -> Sheet:
    """The table in the grid, whether its assets run down a column or along the header."""
    rows = [(line, cells) for line, cells in grid.rows if not _is_decoration(cells)]
    head = [cells for _, cells in rows[:_HEAD_ROWS]]
    if not any(map(_has_amount, head)):
        raise DataError("The table holds no numbers.")
    at = _header_of_assets(head, is_asset)
    is_wide = at is not None
    if not is_wide:
        at = _header_above_positions(head, is_asset)
    counted_in = "row"
    if grid.separator is not None:
        counted_in = "line"
    names: list[str] = []
    titles = [" ".join(cells) for cells in head[: at or 0]]
    if at is not None:
        for line, cells in rows[:at]:
            _check_title(cells, f"{counted_in} {line}", is_asset)
        names, start = _names(head, at, is_asset)
        rows = [(line, cells) for line, cells in rows[start:] if cells != head[at]]
    rows = _without_notes(rows, counted_in, is_asset, is_wide, notes)
    if not rows:
        raise DataError("The table has a header but no rows of numbers.")
    fields = _fields(names, rows, grid.separator, counted_in)
    return Sheet(fields, np.array([line for line, _ in rows]), counted_in, grid.separator, titles)


def _is_decoration(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if all(map(_RULE.fullmatch, filled)):
        return True
    if not cells[0] and all(map(is_void, filled)):
        return True
    return cells[0].startswith(("#", "//")) and cells[0] != "#" and not is_void(cells[0])


def _has_amount(cells: list[str]) -> bool:
    # Names come first in most rows.
    return any(map(is_amount, reversed(cells)))


def _is_position(cells: list[str], is_asset: IsAsset) -> bool:
    """Whether a row names an asset, and has a number in another cell."""
    named = [i for i, cell in enumerate(cells) if is_asset(cell)]
    return bool(named) and _has_amount(cells[: named[0]] + cells[named[0] + 1 :])


def _header_of_assets(rows: list[list[str]], is_asset: IsAsset) -> int | None:
    """The row that names more assets than any column does, if numbers stand under them."""
    across = [len(set(filter(is_asset, cells))) for cells in rows]
    pairs = {(i, cell) for cells in rows for i, cell in enumerate(cells) if is_asset(cell)}
    down = max(Counter(i for i, _ in pairs).values(), default=0)
    at = int(np.argmax(across))
    if across[at] <= down or not any(map(_has_amount, rows[at + 1 :])):
        return None
    if any(is_amount(cell) and not cell.isdigit() for cell in rows[at]):
        return None
    return at


def _header_above_positions(rows: list[list[str]], is_asset: IsAsset) -> int | None:
    """The nearest row above a typical position that has words where that has numbers."""
    positions = [i for i, cells in enumerate(rows) if _is_position(cells, is_asset)]
    if not positions:
        positions = [i for i, cells in enumerate(rows) if _has_amount(cells)]
    middle = positions[len(positions) // 2]
    typical = rows[middle]
    for i in reversed(range(middle)):
        if _is_header(rows[i], typical, is_asset):
            # The header may be repeated on each page.
            return rows.index(rows[i])
    first = rows[0]
    if len(rows) > 1 and first[0] == "" and first[1:] == ["0"]:
        # What pandas writes above a Series with no name.
        return 0
    return None


def _is_header(cells: list[str], typical: list[str], is_asset: IsAsset) -> bool:
    if 2 * sum(map(bool, cells)) < sum(map(bool, typical)):
        return False
    if any(is_asset(a) and is_asset(b) for a, b in zip(cells, typical, strict=False)):
        return False
    if _is_units(cells):
        return False
    if len(cells) == len(typical) - 1 and not _has_amount(cells) and _heads_as_r_does(cells):
        return True
    above = [a for a, b in zip(cells, typical, strict=False) if a and is_amount(b)]
    worded = [cell for cell in above if not is_amount(cell) and not is_void(cell)]
    if 2 * len(worded) > len(above):
        return True
    return len(cells) == len(typical) and any(map(words.TICKER.are, cells))


def _heads_as_r_does(cells: list[str]) -> bool:
    """Whether these could be the headings of all columns but the first, which names the rows."""
    if len(cells) == 1:
        return words.WEIGHT.are(cells[0]) or cells == ["x"]
    return not any(map(is_void, filter(None, cells)))


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return not cells[0] and not _has_amount(cells) and all(map(_UNIT.fullmatch, filled))


def _check_title(cells: list[str], place: str, is_asset: IsAsset) -> None:
    if _is_position(cells, is_asset):
        raise DataError(
            f"There is a position in {place}, above the header. Keep one table in the file."
        )
    _check_no_side(cells, place)


def _check_no_side(cells: list[str], place: str) -> None:
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and re.fullmatch(r"shorts?( \w+)?", words.plain(filled[0])):
        raise DataError(
            f"The heading {filled[0]!r} in {place} seems to mark short positions. Remove it, and "
            "give them a minus sign or a column that says long or short."
        )


def _names(rows: list[list[str]], at: int, is_asset: IsAsset) -> tuple[list[str], int]:
    """The headings, with what the rows around them add, and the row at which the body starts."""
    names, start = list(rows[at]), at + 1
    if at and repeated(filter(None, names)) and not any(map(is_asset, names)):
        # A merged cell above spans the blanks after it.
        above = ""
        for i, name in enumerate(names):
            if i < len(rows[at - 1]) and rows[at - 1][i]:
                above = rows[at - 1][i]
            names[i] = f"{above} {name}".strip()
    if start < len(rows) and _is_units(rows[start]):
        for i, unit in enumerate(rows[start][: len(names)]):
            names[i] = f"{names[i]} {unit}".strip()
        start += 1
    return names, start


def _without_notes(
    rows: list[Row], counted_in: str, is_asset: IsAsset, is_wide: bool, notes: Notes
) -> list[Row]:
    """The rows without lines of words: single cells anywhere, and longer ones around the table."""
    numbered = [line for line, cells in rows if _has_amount(cells)]
    width = max((len(cells) for _, cells in rows), default=0)
    kept = []
    has_amount = set(numbered)
    for line, cells in rows:
        if line in has_amount:
            kept.append((line, cells))
            continue
        filled = [cell for cell in cells if cell]
        is_entry = len(filled) > 1 and any(is_asset(cell) or is_void(cell) for cell in filled)
        if is_wide and len(filled) > 1 and len(cells) == width:
            # It says something of each asset, such as its side.
            is_entry = True
        if is_entry or (width == 1 and is_void(cells[0])):
            kept.append((line, cells))
        elif len(filled) > 1 and numbered and numbered[0] < line < numbered[-1]:
            raise DataError(
                f"There is no number in {counted_in} {line}, which starts {filled[0]!r}. If it is "
                "a position, give its size. If it heads another table, keep one table in the file."
            )
        else:
            _check_no_side(cells, f"{counted_in} {line}")
            notes.notice(f"Left out {counted_in} {line}, {filled[0][:60]!r}: it has no number.")
    return kept


def _fields(names: list[str], rows: list[Row], separator: str | None, unit: str) -> list[Field]:
    lengths = [len(cells) for _, cells in rows]
    if names and separator not in (",", None) and set(lengths) == {len(names) + 1}:
        names = ["", *names]
    width = max(*lengths, len(names))
    if names and separator is not None and width > len(names):
        # As when a comma marks thousands in a file that commas separate.
        line = rows[lengths.index(width)][0]
        raise DataError(
            f"There are {width} cells in {unit} {line}, but the header has {len(names)}."
        )
    names = names + [""] * (width - len(names))
    table = np.array([cells + [""] * (width - len(cells)) for _, cells in rows], dtype=object)
    return [Field(name, i, table[:, i]) for i, name in enumerate(names)]
