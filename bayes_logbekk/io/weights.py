"""Reading a portfolio's weights from a file."""

import re

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts.tables import is_anonymous
from bayes_logbekk.io.layouts.variables import one_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table, is_time_name
from bayes_logbekk.io.time.columns import holds_dates

# In order of preference, where a table has several columns that could be meant.
_NAME_COLUMNS = (
    r"(.*[ _])?(ticker|symbol)s?",
    r"assets?|stock|code|id|ric|permno",
    r"name|security",
)
_WEIGHT_COLUMNS = (
    r"(.*[ _])?(weights?|wt|w|allocation|gewicht|poids|peso)([ _(].*)?",
    r"((market|mkt)[ _]?)?value([ _(].*)?|exposure|notional|amount([ _(].*)?",
)
_HEADING = re.compile("|".join([_NAME_COLUMNS[0], *_WEIGHT_COLUMNS]), re.I)
_DEFAULT_NAME = re.compile(r"A\d+")
_COUNTS = re.compile(r"shares|quantity|qty|units|lots|contracts", re.I)
_PERCENT = re.compile(r"%|percent|pct", re.I)
# Under a heading with a percent sign, numbers whose sizes add up to less are shares already.
_MOST_LEVERAGE = 5


def read_weights(path: PathLike) -> pd.Series:
    """The weights in a file, by name if it has names. A name may repeat.

    The file has a row for each asset, or one row with a column for each. Shares of the portfolio
    and amounts of money stay as they are, and percents are divided by 100: numbers that are
    marked so, or that add up to 100.
    """
    request = Request(percents=True, heading=_HEADING)
    with request.warning(), formats.naming(path):
        table = one_table(formats.load(path, request), request)
        dated = [c for c in table.columns if holds_dates(c) or c.name.lower() == "date"]
        if dated and len(dates := dated[0].names()[1]) > 1:
            raise DataError(f"There are weights for {listing(dates)}. Give those of one date.")
        columns = [column for column in table.columns if column not in dated]
        if len(columns) > 1 and not columns[0].name and columns[0].is_counter():
            columns = columns[1:] if columns[1].name or len(table) > 1 else columns
        if not (numeric := [column for column in columns if column.numbers is not None]):
            raise DataError("The table has no columns of numbers.")
        key = _named([c for c in columns if c.numbers is None or c.is_whole()], _NAME_COLUMNS)
        # One row holds all the weights, unless it is the only entry of a list of holdings.
        alone = len(numeric) == 1 and (_named(numeric, _WEIGHT_COLUMNS) or not numeric[0].name)
        if len(table) > 1 or key or alone:
            return _from_long(table, columns, key, request)
        request.leave_out([c.name for c in columns if c.name and c not in numeric], "no number")
        names = [column.name for column in numeric]
        unnamed = is_anonymous(numeric) and not all(map(_DEFAULT_NAME.fullmatch, names))
        values = _unless_percent(table.matrix(numeric)[0], request)
        return _series(values, None if unnamed else names)


def _named(columns: list[Column], patterns: tuple[str, ...]) -> Column | None:
    found = (c for pattern in patterns for c in columns if re.fullmatch(pattern, c.name, re.I))
    return next(found, None)


def _from_long(
    table: Table, columns: list[Column], key: Column | None, request: Request
) -> pd.Series:
    key = key or next((column for column in columns if column.numbers is None), None)
    if key is None and len(columns) == 2 and columns[0].is_whole():
        # Tickers such as 7203.
        key = columns[0]
    numeric = [
        c for c in columns if c is not key and c.numbers is not None and not is_time_name(c.name)
    ]
    column = numeric[0] if len(numeric) == 1 else _named(numeric, _WEIGHT_COLUMNS)
    if column is None:
        raise DataError(
            f"The weights could be in column {listing([c.title for c in numeric], 20)}. Keep one, "
            "or name it 'weight'."
        )
    if len(numeric) > 1:
        others = [other.title for other in numeric if other is not column]
        request.leave_out(others, f"the weights are taken from {column.title}")
    if _COUNTS.fullmatch(column.name):
        request.notice(
            f"The column {column.name} was read as weights. If it counts securities, multiply it "
            "by their prices first."
        )
    values = table.values(column)
    # A spreadsheet shows 25% under such a heading, but stores 0.25.
    if _PERCENT.search(column.name) and np.nansum(np.abs(values)) > _MOST_LEVERAGE:
        values = values / 100
    elif not re.fullmatch(_WEIGHT_COLUMNS[1], column.name, re.I):
        values = _unless_percent(values, request)
    if key is None:
        return _series(values, None)
    codes, names = key.names()
    if "" in names:
        place = table.place(int(np.argmax(codes == names.index(""))))
        raise DataError(f"The asset's name is missing in {place}, column {key.title}.")
    return _series(values, [names[code] for code in codes])


def _unless_percent(values: np.ndarray, request: Request) -> np.ndarray:
    if not abs(values.sum() - 100) <= 1:
        return values
    request.notice("The weights add up to 100, so they were read as percents.")
    return values / 100


def _series(values: np.ndarray, names: list[str] | None) -> pd.Series:
    if not (finite := np.isfinite(values)).all():
        at = int(finite.argmin())
        raise DataError(
            f"The weight of {names[at] if names else f'asset {at + 1}'} is missing or infinite. "
            "Write 0 for an asset that is not held."
        )
    return pd.Series(
        values, None if names is None else pd.Index(names, dtype=object), name="weight"
    )
