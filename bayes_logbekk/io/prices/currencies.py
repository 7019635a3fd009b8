"""A column that says which currency each price is in."""

import re

import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.books.words import CURRENCIES, currency_code
from bayes_logbekk.io.prices.options import PriceOptions, titled
from bayes_logbekk.io.prices.survey import Survey
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import Column

_NAME = re.compile(r"(price[ _]?)?(currency|ccy|crncy|curcdd?)([ _]?code)?", re.I)


def find_currencies(columns: list[Column], survey: Survey, options: PriceOptions) -> set[str]:
    """The currencies of the prices. An asset that changes its currency is refused."""
    found = options.stated("currency", titled(columns)) or list(filter(_holds_currencies, columns))
    if not found or options.holds != "prices":
        return set()
    column = min(found, key=lambda column: not _NAME.fullmatch(column.name))
    survey = survey.whole.within(~column.is_blank()[survey.whole.rows])
    codes, written = column.names()
    merged, currencies = pd.factorize(pd.Index([currency_code(text) or text for text in written]))
    codes = merged[codes]
    own = codes[survey.rows]
    changes = survey.follows & (own[1:] != own[:-1])
    if changes.any():
        at = int(changes.argmax())
        asset = ".".join(str(part.cells[survey.rows[at]]) for part in survey.key) or "The asset"
        both = listing([currencies[code] for code in own[at : at + 2]])
        raise DataError(
            f"{asset} has prices in both {both}, as the column {column.title} says. Convert them "
            f"to one currency. If they are in one, pass {stating('ignore', column.title)}."
        )
    return set(currencies) - {""}


def _holds_currencies(column: Column) -> bool:
    if column.numbers is not None:
        return False
    sample = column.sample()
    return bool(sample) and (bool(_NAME.fullmatch(column.name)) or CURRENCIES.issuperset(sample))
