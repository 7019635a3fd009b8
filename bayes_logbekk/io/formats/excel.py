"""Excel workbooks."""

import io
import re
from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io.formats.cells import Row, number_text, to_grid, to_table
from bayes_logbekk.io.request import Request


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, time | timedelta):
        return str(value)
    return period_label(value) if isinstance(value, date) else str(value)


def _rows(sheet: Any) -> Iterator[Row]:
    # Programs other than Excel often declare a wrong size.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [_text(value) for value in row]


def _as_shown(cell: Any) -> str:
    """A cell with the percent sign or the currency that its format shows."""
    if type(cell.value) not in (int, float):
        return _text(cell.value)
    # [$€-407] shows a euro sign, and what is in quotes or after a backslash is only text.
    shown = re.sub(r"\[\$([^-\]]*)[^\]]*\]", r"\1", cell.number_format)
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return number_text(float(Decimal(repr(cell.value)) * 100)) + "%"
    sign = re.search(r"[%$€£¥]", re.sub(r"_.", "", shown))
    if sign is None:
        return _text(cell.value)
    return _text(cell.value) + sign[0]


def _rows_as_shown(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(), 1):
        yield number, [_as_shown(cell) for cell in row]


def load(content: bytes, request: Request) -> dict[str, Any]:
    """Each sheet's table, or the error that says why it has none."""
    from openpyxl import load_workbook

    request.facts["format"] = "xlsx"
    request.program = "Excel"
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    tables: dict[str, Any] = {}
    for sheet in book.worksheets:
        if request.variable in book.sheetnames and sheet.title != request.variable:
            continue
        try:
            if request.verbatim:
                tables[sheet.title] = to_grid(_rows_as_shown(sheet))
            else:
                tables[sheet.title] = to_table(_rows(sheet), request)
        except DataError as error:
            tables[sheet.title] = error
    book.close()
    return tables
