"""The columns that change what a row means: its date, side, currency, book and group."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.sheet import SIZES, Field, Sheet, stating, titles
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.reader import parse_periods
from bayes_logbekk.io.time.spellings import looks_like_date
from bayes_logbekk.series.names import lookalikes
from bayes_logbekk.series.notes import Notes


def holds_dates(column: Field) -> bool:
    """Whether a column spells dates, or has whole numbers under a heading for dates."""
    sample = column.entries[:40]
    if column.is_numeric:
        if not all(map(str.isdigit, sample)):
            return False
        return words.DATE.within(column.name) and not words.OTHER_MEASURE.within(column.name)
    return 2 * sum(map(looks_like_date, sample)) > len(sample)


def _filled(sheet: Sheet, column: Field, what: str) -> np.ndarray:
    blank = column.cells == ""
    if blank.any():
        raise DataError(f"The {what} is missing in {sheet.place(blank)}, column {column.title}.")
    return column.cells


def find_date(sheet: Sheet, names: np.ndarray | None) -> None:
    """Give the role to the column that dates the positions. Other dates are set aside."""
    dated = [column for column in sheet.free() if holds_dates(column)]
    for column in dated:
        sheet.give("ignore", column)
    if "date" in sheet.stated:
        return
    varying = [c for c in dated if len(c.entries) > 1 and not words.OTHER_DATE.within(c.name)]
    if not varying:
        return
    # Lots bought on several days would otherwise pass for a history with one asset a day.
    is_history = names is not None and len(set(names)) < len(names)
    if len(varying) > 1 or not is_history:
        raise DataError(
            f"The column {titles(varying)} has several dates. If each has the whole book of that "
            f"date, give {stating('date', varying[0])}. If all rows are held at once, give "
            f"{stating('ignore', varying[0])}."
        )
    sheet.give("date", varying[0])


def read_dates(sheet: Sheet, request: Request) -> pd.DatetimeIndex | None:
    """Each row's date, if a column has that role."""
    column = sheet.column("date")
    if column is None:
        return None
    dates = parse_periods(pd.Index(_filled(sheet, column, "date")), request)
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(f"The column {column.title} does not hold dates, as {dates[0]!r} shows.")
    return dates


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


def find_currency(sheet: Sheet) -> None:
    """Give the role to the column of currencies. Of several, take the one that varies most."""
    if "currency" in sheet.stated:
        return
    found = []
    for column in sheet.labels():
        codes = [words.currency_code(cell) for cell in column.entries]
        if words.CURRENCY.within(column.name) or 2 * sum(map(bool, codes)) > len(codes):
            found.append(sheet.give("ignore", column))
    if found:
        sheet.give("currency", max(found, key=lambda column: len(column.entries)))


def refuse_options(sheet: Sheet) -> None:
    """Stop at rows that are options, whose value is not their exposure to the asset."""
    for column in sheet.labels():
        options = column.each(words.OPTION.are)
        if options.any():
            raise DataError(
                f"The position in {sheet.place(options)} is an option, by the column "
                f"{column.title}. Its risk is not that of the asset. If its size is the exposure "
                f"already adjusted by delta, give {stating('ignore', column)}."
            )


def refuse_factors(sheet: Sheet, sizes: Field, is_money: bool) -> None:
    """Stop at an unused column by which the sizes may still have to be multiplied."""
    is_converted = words.BASE.within(sizes.name) or words.currency_in(sizes.name) is not None
    for column in sheet.free():
        cells = column.entries
        if column.is_numeric:
            is_rate = words.EXCHANGE_RATE.are(column.name) and is_money and not is_converted
            is_delta = words.DELTA.are(column.name) and not words.DELTA.within(sizes.name)
            if is_rate:
                # One rate for all changes only the currency of the figures.
                matters = len(cells) > 1
            else:
                matters = is_delta and any(cell.rstrip("0").rstrip(".,") != "1" for cell in cells)
        else:
            matters = _gives_units(column) and not sheet.stated.intersection(SIZES)
        if matters:
            raise DataError(
                f"The column {column.title} ({listing(cells, 3)}) may change what the sizes in the "
                f"column {sizes.title} mean. Apply it to them, or if they are right as they stand, "
                f"give {stating('ignore', column)}."
            )


def _gives_units(column: Field) -> bool:
    """Whether the cells say percent or shares, or differ in scale as thousands and millions do."""
    cells = column.entries
    for unit in (words.PERCENT, words.BASIS_POINTS):
        if any(map(unit.are, cells)):
            return True
    if not words.UNIT.are(column.name):
        return False
    return len(cells) > 1 or any(map(words.QUANTITY.are, cells))


def _is_fixed_by(column: Field, *keys: np.ndarray) -> bool:
    """Whether rows that agree in the keys agree in the column too."""
    distinct = set(zip(*keys, strict=True))
    return len(set(zip(*keys, column.cells, strict=True))) == len(distinct)


def find_book(sheet: Sheet, names: np.ndarray) -> None:
    """Give the role to the column that names books, and refuse one that may."""
    keys = [names]
    date = sheet.column("date")
    if date is not None:
        keys.append(date.cells)
    if "book" not in sheet.stated:
        column = _headed_as_book(sheet, names)
        if column is not None:
            sheet.give("book", column)
    if sheet.column("book") is not None:
        return
    for column in sheet.labels():
        is_label_of_lots = words.LOT.within(column.name) or len(column.distinct) == len(sheet)
        if not is_label_of_lots and not _is_fixed_by(column, *keys):
            raise DataError(
                f"An asset stands in several rows that differ in the column {column.title} "
                f"({listing(column.distinct, 3)}). If it names books, give "
                f"{stating('book', column)}. To add the rows up, give {stating('ignore', column)}."
            )


def _headed_as_book(sheet: Sheet, names: np.ndarray) -> Field | None:
    for heading in words.BOOKS:
        for column in sheet.free():
            if not heading.within(column.name):
                continue
            if column.is_numeric and not _numbers_books(column, heading):
                continue
            if words.plain(column.name) == "book":
                return column
            # "Fund" may head the full names of the funds that are held.
            names_assets = len(column.distinct) == len(set(names)) and _is_fixed_by(column, names)
            if len(column.distinct) > 1 and not (names_assets and heading is words.BOOKS[-1]):
                return column
    return None


def _numbers_books(column: Field, heading: words.Words) -> bool:
    """Whether a column of numbers is one of accounts' numbers, and not of their sizes."""
    name = words.plain(column.name)
    for ending in (" id", " no", " nr", " number", " code"):
        name = name.removesuffix(ending)
    repeats = len(column.distinct) < len(column.cells)
    return (
        heading.are(name)
        and (repeats or heading is words.BOOKS[0])
        and all(map(str.isdigit, column.distinct))
    )


def _one_spelling(cells: np.ndarray, notes: Notes) -> np.ndarray:
    """Labels that differ only in case or punctuation, each as it is first spelled."""
    codes, distinct = pd.factorize(cells)
    spelled = dict(zip(distinct, distinct, strict=True))
    for first, *others in lookalikes(distinct):
        if any(map(str.isalpha, first)):
            spelled |= dict.fromkeys(others, first)
            notes.notice(f"Took {others[0]!r} to be {first!r}: they differ only in spelling.")
    return np.array(list(spelled.values()), dtype=object)[codes]


def read_books(sheet: Sheet, notes: Notes) -> np.ndarray | None:
    """Each row's book, if a column has that role."""
    column = sheet.column("book")
    if column is None:
        return None
    return _one_spelling(_filled(sheet, column, "book"), notes)


def read_groups(sheet: Sheet, names: np.ndarray, notes: Notes) -> dict[str, str]:
    """Each asset's group, from a column that gives an asset only one."""
    column = sheet.column("group")
    if column is not None and not _is_fixed_by(column, names):
        raise DataError(f"The column {column.title} puts an asset in more than one group.")
    for heading in words.GROUPS:
        for other in sheet.labels():
            if column is None and heading.within(other.name) and _is_fixed_by(other, names):
                column = sheet.give("group", other)
    if column is None:
        return {}
    groups = _one_spelling(column.cells, notes)
    return {name: group for name, group in zip(names, groups, strict=True) if group}
