"""From a file or a table in memory to a sheet with a row for each position."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io import formats
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.amounts import is_void
from bayes_logbekk.io.books.header import IsAsset, to_sheet
from bayes_logbekk.io.books.roles import holds_dates
from bayes_logbekk.io.books.sheet import SIZES, Field, Sheet, stating
from bayes_logbekk.io.formats.cells import Grid, number_text
from bayes_logbekk.io.layouts.variables import one_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import column_name
from bayes_logbekk.series.labels import as_name, default_names
from bayes_logbekk.series.names import axis_names


def load_sheet(source: Any, is_asset: IsAsset, request: Request) -> Sheet:
    """The table that the source holds, as it stands."""
    data = _load(source, is_asset, request)
    if isinstance(data, Grid):
        return to_sheet(data, is_asset, request)
    return data


def load_rows(source: Any, is_asset: IsAsset, request: Request) -> list[list[str]]:
    """The rows of text that the source holds, with any headings among them."""
    data = _load(source, is_asset, request)
    if isinstance(data, Grid):
        return [cells for _, cells in data.rows]
    body = np.column_stack([column.cells for column in data.fields]).tolist()
    return [[column.name for column in data.fields], *body]


def _load(source: Any, is_asset: IsAsset, request: Request) -> Grid | Sheet:
    data = formats.load(source, request)
    if isinstance(data, Mapping) and request.program == "Excel":
        return _choose_grid(data, is_asset, request)
    if isinstance(data, Grid):
        return data
    if isinstance(data, pd.DataFrame):
        return _from_columns(_columns_of_frame(data))
    table = one_table(data, request)
    return _from_columns([(column.name, column.labels()) for column in table.columns])


def _choose_grid(grids: Mapping[str, Any], is_asset: IsAsset, request: Request) -> Grid:
    """The sheet of a workbook that was asked for, or else the only one that names assets."""
    if request.variable is not None and request.variable not in grids:
        raise DataError(
            f"There is no sheet {request.variable!r}. There are {listing(list(grids))}."
        )
    filled = [name for name, grid in grids.items() if isinstance(grid, Grid) and grid.rows]
    naming = [name for name in filled if any(any(map(is_asset, r)) for _, r in grids[name].rows)]
    found = naming or filled
    if not found:
        raise DataError("The workbook is empty.")
    if len(found) > 1:
        raise DataError(
            f"The positions could be on the sheet {listing(found)}. Choose one with "
            f"{option('sheet')}, an option of read_positions."
        )
    request.facts["sheet"] = found[0]
    return grids[found[0]]


def _columns_of_frame(frame: pd.DataFrame) -> list[tuple[str, Any]]:
    if frame.empty:
        raise DataError(f"The table is empty: its shape is {frame.shape}.")
    columns: list[tuple[str, Any]] = []
    if frame.index.nlevels > 1 or axis_names(frame.index) is not None:
        for level, name in enumerate(frame.index.names):
            columns.append((as_name(name), frame.index.get_level_values(level)))
    has_headings = axis_names(frame.columns) is not None
    for name, cells in frame.items():
        columns.append((column_name(name) if has_headings else "", cells))
    return columns


def _from_columns(columns: list[tuple[str, Any]]) -> Sheet:
    fields = []
    for position, (name, cells) in enumerate(columns):
        try:
            codes, distinct = pd.factorize(pd.Index(cells), use_na_sentinel=False)
        except TypeError:
            raise DataError(f"The column {name} holds lists, not single values.") from None
        texts = np.array([_text(cell) for cell in distinct.tolist()], dtype=object)
        fields.append(Field(name, position, texts[codes]))
    return Sheet(fields, np.arange(1, len(fields[0].cells) + 1))


def _text(cell: Any) -> str:
    if isinstance(cell, float) and not np.isnan(cell):
        return number_text(cell)
    return as_name(cell)


def as_rows_of_positions(sheet: Sheet, is_asset: IsAsset, request: Request) -> Sheet:
    """The sheet itself, or if it has a column for each asset, one with a row for each cell."""
    if not _is_wide(sheet, is_asset):
        return sheet
    request.facts["layout"] = "a column for each asset"
    labels = [column for column in sheet.fields if _labels_rows(column, sheet, is_asset)]
    held = [c for c in sheet.fields if c not in labels and (c.name or c.distinct)]
    if len(sheet) > 1 and not _tells_rows_apart(labels, sheet):
        return _transposed(sheet, labels, held)
    count = len(held)
    fields = [replace(column, cells=np.repeat(column.cells, count)) for column in labels]
    sizes = np.column_stack([column.cells for column in held])
    if len(sheet) > 1:
        sizes = _blanks_as_zeros(sizes, held, sheet, request)
    # The label of a single row, such as "weight (%)", heads its numbers.
    heading = " ".join(c.cells[0] for c in labels if len(sheet) == 1 and not holds_dates(c))
    end = len(sheet.fields)
    long = replace(sheet, fields=fields, lines=np.repeat(sheet.lines, count))
    fields.append(long.give("weight", Field(heading or "weight", end, sizes.ravel())))
    names = [column.name for column in held]
    if any(map(is_asset, names)) or not _only_count(names):
        cells = np.tile(np.array(names, dtype=object), len(sheet))
        fields.append(long.give("asset", Field("asset", end + 1, cells)))
    return long


def _is_wide(sheet: Sheet, is_asset: IsAsset) -> bool:
    if sheet.stated & {"asset", "quantity", *SIZES}:
        return False
    across = sum(is_asset(column.name) for column in sheet.fields)
    down = max(sum(map(is_asset, column.possible_names)) for column in sheet.fields)
    if across or down:
        return across > down
    # No name is known, so the shape must tell.
    numbers = sheet.numbers()
    if len(numbers) < 2 or any(words.TICKER.within(column.name) for column in sheet.fields):
        return False
    if any(words.WEIGHT.within(c.name) or words.VALUE.within(c.name) for c in numbers):
        return False
    return len(sheet) == 1 or any(map(holds_dates, sheet.fields[:1]))


def _labels_rows(column: Field, sheet: Sheet, is_asset: IsAsset) -> bool:
    """Whether a column of a wide table is no asset's."""
    if column.position in sheet.roles:
        return True
    if is_asset(column.name):
        return False
    if holds_dates(column) or words.DATE.are(column.name):
        return True
    if not column.name and any(other.name for other in sheet.fields):
        return column.position == 0
    return not column.is_numeric and not all(map(is_void, column.distinct))


def _tells_rows_apart(labels: list[Field], sheet: Sheet) -> bool:
    """Whether the rows are dates or books."""
    if sheet.stated & {"date", "book"}:
        return True
    for column in labels:
        if holds_dates(column) or any(book.within(column.name) for book in words.BOOKS):
            return True
    return False


def _transposed(sheet: Sheet, labels: list[Field], held: list[Field]) -> Sheet:
    """A list of positions that was written on its side, with a row for each field."""
    if len(labels) != 1 or not any(
        words.WEIGHT.within(cell) or words.VALUE.within(cell) for cell in labels[0].distinct
    ):
        raise DataError(
            f"There is a column for each asset, but nothing says what the {len(sheet)} rows are. "
            f"Keep one, or name the column that labels them with {stating('date')} or "
            f"{stating('book')}."
        )
    table = np.column_stack([column.cells for column in held])
    fields = [Field("asset", 0, np.array([column.name for column in held], dtype=object))]
    for i, name in enumerate(labels[0].cells):
        fields.append(Field(name, i + 1, table[i]))
    lines = np.array([column.position + 1 for column in held])
    return Sheet(fields, lines, "column", sheet.separator)


def _blanks_as_zeros(
    sizes: np.ndarray, held: list[Field], sheet: Sheet, request: Request
) -> np.ndarray:
    blank = sizes == ""
    if blank.all(axis=1).any():
        raise DataError(
            f"There is no position in {sheet.place(blank.all(axis=1))}. Write 0 if nothing is "
            "held, or remove it if the positions before it still hold."
        )
    if blank.any():
        names = [column.title for column, gaps in zip(held, blank.T, strict=True) if gaps.any()]
        request.notice(f"Took the empty cells of {listing(names)} for 0. Write 0 to say so.")
    return np.where(blank, "0", sizes)


def _only_count(names: list[str]) -> bool:
    """Whether headings are absent, or number the columns as V1, V2 do."""
    if not any(names):
        return True
    if names == default_names(len(names)):
        return False
    prefix = names[0].rstrip("01")
    counts = [[f"{prefix}{i + first}" for i in range(len(names))] for first in (0, 1)]
    return names in counts
