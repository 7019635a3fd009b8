"""Which positions are short, where a column says so and not a minus sign."""

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.sheet import SIZES, Field, Sheet, stating, titles


def _side(cell: str) -> int:
    """1 for long, -1 for short, and 0 for a cell that says neither."""
    if cell in ("-", "-1") or words.SHORT.are(cell) or words.SELL.are(cell):
        return -1
    if cell == "+" or words.LONG.are(cell) or words.BUY.are(cell):
        return 1
    return 0


def _is_flag(column: Field) -> bool:
    """Whether a column says yes or no under a heading such as ``is_short``."""
    if not words.SHORT.within(column.name) and not words.LONG.within(column.name):
        return False
    return all(words.YES.are(cell) or words.NO.are(cell) for cell in column.distinct)


def _is_side(column: Field) -> bool:
    """Whether the cells say long and short, or the heading says that they do."""
    cells = column.distinct
    if _is_flag(column) or (words.SIDE.are(column.name) and not column.is_numeric):
        return True
    if not all(map(_side, cells)):
        return False
    is_headed = words.SIDE.within(column.name) or words.POSITION.are(column.name)
    return is_headed or any(map(words.SHORT.are, cells))


def _may_be_side(column: Field) -> bool:
    """Whether the cells could mark short positions, as S and "Equity short" could."""
    cells = column.distinct
    if all(map(_side, cells)):
        return any(_side(cell) < 0 for cell in cells) and cells != ["-"]
    if column.is_numeric or not any(map(words.SHORT.within, cells)):
        return False
    # The names of funds have these words too, and seldom repeat.
    all_say = all(words.SHORT.within(cell) or words.LONG.within(cell) for cell in cells)
    return all_say or any(map(words.SHORT.are, cells)) or len(cells) < len(column.cells)


def find_side(sheet: Sheet) -> None:
    """Give the role to the column that says long or short, and refuse one that may."""
    if "side" in sheet.stated:
        return
    columns = sheet.free()
    if len(sheet.numbers()) == 1 and not sheet.stated.intersection(SIZES):
        # The only numbers are the sizes, even if they are 1 and -1.
        columns = sheet.labels()
    columns = [column for column in columns if not words.NO_SIDE.within(column.name)]
    certain = list(filter(_is_side, columns))
    doubtful = list(filter(_may_be_side, columns))
    if len(certain) == 1:
        sheet.give("side", certain[0])
    elif certain or doubtful:
        rivals = certain or doubtful
        raise DataError(
            f"The column {titles(rivals)} may say which positions are short. If it does, give "
            f"{stating('side', rivals[0])}, and if not, {stating('ignore', rivals[0])}."
        )


def _sides(column: Field) -> np.ndarray:
    if _is_flag(column):
        sides = np.where(column.each(words.YES.are), 1, -1)
        if words.LONG.within(column.name):
            return sides
        return -sides
    sides = column.each(_side, int)
    if not (sides == 1).any():
        # Only the short positions are marked.
        sides[column.cells == ""] = 1
    return sides


def with_sides(sheet: Sheet, sizes: Array, positions: np.ndarray) -> Array:
    """The sizes, negative where they are marked short. ``positions`` marks the rows that count."""
    column = sheet.column("side")
    if column is None:
        return sizes
    sides, held = _sides(column), positions & (sizes != 0)
    unknown = held & (sides == 0)
    if unknown.any():
        raise DataError(
            f"{column.cells[unknown][0]!r} in {sheet.place(unknown)}, column {column.title}, is "
            "neither long nor short. Write one of those, or give signed positions and "
            f"{stating('ignore', column)}."
        )
    if (sizes[held] > 0).all():
        return np.where(sides < 0, -sizes, sizes)
    contrary = held & (np.sign(sizes) != sides)
    if contrary.any():
        raise DataError(
            f"Some positions have a minus sign, but in {sheet.place(contrary)} the sign "
            f"contradicts the column {column.title}. Mend it, or to go by the signs alone give "
            f"{stating('ignore', column)}."
        )
    return sizes
