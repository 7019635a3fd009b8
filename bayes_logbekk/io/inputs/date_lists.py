"""Finding the table in a file that has a date in each row, and perhaps no numbers at all."""

import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import pyarrow as pa

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.formats.cells import Grid
from bayes_logbekk.io.table import Column, Table, is_time_name
from bayes_logbekk.io.time.spellings import looks_like_date

# A date as a number: a spreadsheet's count of days, YYYYMMDD, or seconds since 1970.
_NUMBERED_DATE = re.compile(r"\d{5,}(\.\d*)?")


def _is_date(cell: str) -> bool:
    return looks_like_date(cell) or bool(_NUMBERED_DATE.fullmatch(cell))


def _table(grid: Grid) -> Table:
    rows = [(line, cells) for line, cells in grid.rows if not cells[0].startswith("#")]
    dated = [any(map(_is_date, cells)) for _, cells in rows]
    if not any(dated):
        raise DataError("It has no dates.")
    first = dated.index(True)
    header = rows[first - 1][1] if first else []
    body = [(line, cells) for line, cells in rows[first:] if cells != header]
    unit = "row" if grid.separator is None else "line"
    for line, cells in body:
        if not any(map(_is_date, cells)):
            raise DataError(f"There is no date in {unit} {line}: {', '.join(cells)[:60]!r}.")
    columns: list[Column] = []
    for name, *texts in zip_longest(header, *(cells for _, cells in body), fillvalue=""):
        if name or any(texts):
            columns.append(Column.from_text(name, len(columns), pa.array(texts), "."))
    of_dates = [column for column in columns if _is_date(column.cells[0].as_py())]
    if len(of_dates) == 1 and not is_time_name(of_dates[0].name):
        of_dates[0].name = "date"
    return Table(columns, lambda row: f"{unit} {body[row][0]}")


def as_table(loaded: Any) -> Any:
    """The table in a file's rows, or in a workbook's only sheet. Anything else stays as it is."""
    if isinstance(loaded, Mapping) and any(isinstance(item, Grid) for item in loaded.values()):
        filled = [name for name, grid in loaded.items() if isinstance(grid, Grid) and grid.rows]
        if len(filled) != 1:
            raise DataError(f"It needs one sheet of dates, and has {listing(filled) or 'none'}.")
        loaded = loaded[filled[0]]
    return _table(loaded) if isinstance(loaded, Grid) else loaded
