"""Excel workbooks."""

import io
from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import Any

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io.formats.cells import Row, to_table
from bayes_logbekk.io.request import Request


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # Three decimals could be taken for thousands in a sheet whose text has decimal commas.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, time | timedelta):
        return str(value)
    return period_label(value) if isinstance(value, date) else str(value)


def _rows(sheet: Any) -> Iterator[Row]:
    # Programs other than Excel often declare a wrong size.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [_text(value) for value in row]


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
            tables[sheet.title] = to_table(_rows(sheet), request)
        except DataError as error:
            tables[sheet.title] = error
    book.close()
    return tables
