"""The columns that change what a row means: its date, currency, book and group."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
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


def dates_of(sheet: Sheet, request: Request) -> pd.DatetimeIndex | None:
    """Each row's date, if a column has that role."""
    column = sheet.column("date")
    if column is None:
        return None
    dates = parse_periods(pd.Index(_filled(sheet, column, "date")), request)
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(f"The column {column.title} does not hold dates, as {dates[0]!r} shows.")
    return dates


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


def books_of(sheet: Sheet, notes: Notes) -> np.ndarray | None:
    """Each row's book, if a column has that role."""
    column = sheet.column("book")
    if column is None:
        return None
    return _one_spelling(_filled(sheet, column, "book"), notes)


def groups_of(sheet: Sheet, names: np.ndarray, notes: Notes) -> dict[str, str]:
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
