"""Tables that are turned to be read: with dates along the top, or a row for each field."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.prices.names import VAGUE_KEY, VALUES, field_of, key_rank
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.spellings import looks_like_date
from bayes_logbekk.series.labels import default_names

_MOST_LABELS, _MOST_FIELDS = 10, 30


def with_dates_down(table: Table) -> Table | None:
    """The long table of one that has a row for each asset and a column for each date."""
    first = table.columns[: 2 * _MOST_LABELS]
    dated = [looks_like_date(column.name) for column in first]
    start = [*dated, True].index(True)
    if len(first) - start < 2 or not all(dated[start:]):
        return None
    labels, days = table.columns[:start], table.columns[start:]
    # Dates down the side too make the columns assets, such as futures named for their expiry.
    if any(looks_like_date(text) for column in labels for text in column.sample()[:1]):
        return None
    labels = labels or [Column("asset", 0, pd.Index(default_names(len(table))))]
    rows = np.repeat(np.arange(len(table)), len(days))
    columns = [replace(column, flaw=None) for column in labels]
    columns = Table(columns).take(rows).columns
    columns[0].name = columns[0].name or "asset"
    dates = pd.Index(np.tile([day.name for day in days], len(table)), object)
    values = table.matrix(days).ravel()
    columns += [Column("date", start, dates), Column("value", start + 1, pd.Index(values), values)]
    return Table(columns, lambda row: table.place(int(rows[row])))


def with_fields_across(
    table: Table, time: list[Column], others: list[Column], options: PriceOptions
) -> Table | None:
    """The table with a column for each field, if a column says which field each row holds."""
    unstated = [column for column in others if not options.has_role(column.title)]
    which = next((column for column in unstated if _names_fields(column)), None)
    if which is None:
        return None
    numeric = [c for c in others if c.numbers is not None]
    values = [c for c in numeric if field_of(c.name) in VALUES] or numeric[-1:]
    # A size beside a quote belongs to its row, and a number with no such name may be the key.
    kept = [c for c in others if c.numbers is None or (c.is_whole() and not field_of(c.name))]
    kept = time + [column for column in kept if column is not which and column not in values]
    record = pd.MultiIndex.from_arrays([column.names()[0] for column in kept]).factorize()[0]
    field, fields = which.names()
    first = np.unique(record, return_index=True)[1]
    repeats = pd.Index(record * len(fields) + field).has_duplicates
    if len(values) != 1 or repeats or len(first) > 0.75 * len(table):
        raise DataError(
            f"The column {which.title} says whether a row is {listing(fields)}, but they do not "
            "come together, once for each asset and time. Give each a column of its own, or keep "
            f"the rows of one. If every row is a trade, pass {stating('ignore', which.title)}."
        )
    spread = np.full((len(fields), len(first)), np.nan)
    spread[field, record] = table.values(values[0])
    turned = Table([replace(column, flaw=None) for column in kept], table.place).take(first)
    start = table.columns[-1].position + 1
    for i, (name, numbers) in enumerate(zip(fields, spread, strict=True)):
        turned.columns.append(Column(name, start + i, pd.Index(numbers), numbers))
    return turned


def _names_fields(column: Column) -> bool:
    """Whether most of a column's few words name fields. LOW and C alone are tickers."""
    if column.numbers is not None or key_rank(column.name) < VAGUE_KEY:
        return False
    first = Column("", 0, column.cells[:1000]).names()[1]
    if not any(field_of(text) in VALUES for text in first + column.sample() if len(text) > 1):
        return False
    texts = column.names()[1]
    kinds = {field_of(text) for text in texts if len(text) > 1} - {None}
    known = sum(field_of(text) is not None for text in texts)
    telling = bool(kinds & VALUES - {"value"}) and len(kinds) > 1
    return telling and len(texts) <= min(2 * known, _MOST_FIELDS)
