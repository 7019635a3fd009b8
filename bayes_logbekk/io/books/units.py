"""The unit of a book's sizes: fractions, percents or money, and in which currency."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.amounts import Amounts
from bayes_logbekk.io.books.book import MOST_LEVERAGE
from bayes_logbekk.io.books.sheet import Field, Sheet, stating
from bayes_logbekk.io.numbers import is_missing
from bayes_logbekk.series.notes import Notes

# What each unit is divided by.
SCALES = {"fraction": 1, "percent": 100, "basis points": 10_000, "money": 1}


def stated_unit(sheet: Sheet, column: Field, amounts: Amounts) -> str | None:
    """The unit that the cells, the option, the heading or a title state, in that order."""
    marked = amounts.signs == "%"
    if marked.any():
        bare = ~marked & (np.nan_to_num(amounts.values) != 0)
        if bare.any():
            raise DataError(
                f"The column {column.title} has percent signs, but none in {sheet.place(bare)}. "
                "Give all its numbers one, or none."
            )
        return "percent"
    role = sheet.roles[column.position]
    if role in ("fraction", "percent"):
        return role
    if role == "price" or (role == "value" and role in sheet.stated):
        return "money"
    if amounts.currencies.any():
        return "money"
    if words.PERCENT.within(column.name):
        return "percent"
    if words.BASIS_POINTS.within(column.name):
        return "basis points"
    if words.plain(column.name) == "fraction":
        return "fraction"
    if role == "value" or words.currency_in(column.name) is not None:
        return "money"
    if any(map(words.IN_PERCENT.within, sheet.titles)):
        return "percent"
    return None


def guessed_unit(column: Field, sizes: Array, portfolio: np.ndarray, notes: Notes) -> str | None:
    """Percents, if sizes that state no unit add up to about 100. A doubt gets a notice.

    ``portfolio`` numbers each row's date and book.
    """
    net = float(np.median(np.bincount(portfolio, sizes)))
    gross = float(np.median(np.bincount(portfolio, np.abs(sizes))))
    if not MOST_LEVERAGE < gross <= 100 * MOST_LEVERAGE:
        return None
    # Under a heading for weights, some cash may have been left out.
    slack = 10 if words.WEIGHT.within(column.name) else 1
    if abs(net - 100) <= slack:
        notes.notice(
            f"The weights add up to {net:.4g}, so they were read as percents. To say so, give "
            f"{stating('percent', column)}, or for money the role value."
        )
        return "percent"
    if np.abs(sizes).max() <= 100:
        notes.notice(
            f"The weights add up to {net:.4g} and state no unit, so they were read as money. If "
            f"they are percents, give {stating('percent', column)}, and if not, the role value."
        )
    return None


def check_percents(sheet: Sheet, column: Field, amounts: Amounts, notes: Notes) -> None:
    """Say so if numbers that only a heading calls percents add up to 1, as fractions do."""
    if "percent" in sheet.stated or "%" in amounts.signs:
        return
    if abs(np.nansum(amounts.values) - 1) <= 0.01 and np.nansum(np.abs(amounts.values)) < 3:
        notes.notice(
            f"The column {column.title} was read as percents, as its heading says, so the "
            f"positions add up to 1%. If it holds fractions, give {stating('fraction', column)}."
        )


def one_currency(
    sheet: Sheet, column: Field, amounts: Amounts, held: np.ndarray, is_money: bool, notes: Notes
) -> str | None:
    """The currency of the sizes in the rows that are ``held``. Mixed money is refused."""
    in_cells = _distinct(amounts.currencies[held])
    if len(in_cells) > 1:
        raise DataError(
            f"The column {column.title} mixes the currencies {listing(in_cells)}, which cannot be "
            "added up. Convert the positions to one."
        )
    stated = words.currency_in(column.name)
    currencies = sheet.column("currency")
    listed = []
    if currencies is not None:
        listed = _distinct(currencies.cells[held])
    if len(listed) < 2:
        return next(iter([*filter(None, [stated]), *listed, *in_cells]), None)
    assert currencies is not None
    is_converted = stated is not None or words.BASE.within(column.name)
    if is_money and not is_converted:
        raise DataError(
            f"The positions are in the currencies {listing(listed)}, by the column "
            f"{currencies.title}, and cannot be added up. Convert them to one. If the column "
            f"{column.title} is converted already, give {stating('ignore', currencies)}."
        )
    notes.notice(
        f"The assets trade in the currencies {listing(listed)}. The figures cover exchange rates "
        "only if the fit's prices were converted to one currency. If they were, give "
        f"{stating('ignore', currencies)}."
    )
    return stated


def _distinct(cells: np.ndarray) -> list[str]:
    codes = [words.currency_code(cell) or cell for cell in pd.unique(cells) if not is_missing(cell)]
    return list(dict.fromkeys(codes))


def check_cash(sheet: Sheet, labels: np.ndarray, cash: np.ndarray, currency: str | None) -> None:
    """Refuse cash in a foreign currency, which does carry risk. ``labels`` name the rows."""
    found = [words.currency_in(label) for label in pd.unique(labels[cash])]
    column = sheet.column("currency")
    if column is not None:
        found += _distinct(column.cells[cash])
    codes = list(dict.fromkeys(filter(None, [currency, *found])))
    if len(codes) > 1:
        raise DataError(
            f"The book mixes the currencies {listing(codes)} in its cash, from "
            f"{sheet.place(cash)}. Foreign cash carries risk: name it as the fit names its "
            "exchange rate, or remove it."
        )
