"""Rows of text cells, from a text file or a sheet, to a table: finding the header and the body."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.numbers import decimal_mark, from_percent, is_missing, is_number
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table, is_time_name
from bayes_logbekk.io.time.spellings import looks_like_date
from bayes_logbekk.series.checks import spaced
from bayes_logbekk.series.labels import repeated
from bayes_logbekk.series.limits import MAX_COLUMNS, MAX_LABEL, check_shape

# A line's number and its cells.
type Row = tuple[int, list[str]]

_HEAD_ROWS = 200
_HEAD_CELLS = 200_000
_GRID_CELLS = 20_000_000
_BATCH_CELLS = 500_000
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg)\s*:?", re.I)
_RULE = re.compile(r"(?=.*[-=_*]{3})[-=_*+:| ]+")
_UNIT = re.compile(r"[(\[][^,]*[)\]]|%")


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, trimmed. They come from a sheet if there is no ``separator``."""

    rows: list[Row]
    separator: str | None


def to_grid(rows: Iterator[Row], separator: str | None = None) -> Grid:
    """The rows as they stand, with no search for a header."""
    filled, count = [], 0
    for line, row in rows:
        cells = _trimmed(row)
        count += len(cells)
        if count > _GRID_CELLS:
            raise DataError(f"The table has over {_GRID_CELLS:,} cells, which is the limit.")
        if cells:
            filled.append((line, cells))
    return Grid(filled, separator)


def number_text(value: float) -> str:
    """A stored number as a cell of text, which cannot be read as another number."""
    text = repr(float(value)).removesuffix(".0")
    if text[-4:-3] == "." and "e" not in text:
        # Three decimals could be taken for thousands.
        return text + "0"
    return text


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip()[:MAX_LABEL] for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(cells: list[str]) -> bool:
    is_error = re.match(r"#[A-Z/0]{3,}[!?]?$", cells[0]) or is_missing(cells[0])
    return cells[0].startswith(("#", "%", "//")) and not is_error


def _is_note(cells: list[str]) -> bool:
    """Whether a row among the data is a comment, a rule or a line of words."""
    filled = [cell for cell in cells if cell]
    if _is_comment(filled) or all(map(_RULE.fullmatch, filled)):
        return True
    return not any(is_number(c) or is_missing(c) or looks_like_date(c) for c in filled)


class _Body:
    """What the rows of data look like, judged by the later rows of the file's head."""

    def __init__(self, rows: list[list[str]]) -> None:
        counts = [0 if _is_comment(row) else sum(map(is_number, row[:60])) for row in rows]
        most = max(counts)
        if not most:
            raise DataError("The table holds no numbers.")
        full = [row for row, count in zip(rows, counts, strict=True) if 2 * count > most]
        later = full[len(full) // 2 :][-20:]
        lengths = sorted(map(len, later))
        # One row alone that is longer than the rest is a slip.
        self.width = lengths[-2] if len(lengths) > 1 else lengths[0]
        self.numeric = [
            i
            for i in range(min(self.width, 60))
            if any(i < len(row) and is_number(row[i]) for row in later)
        ]
        self.first = min(next(i for i, cell in enumerate(row) if cell) for row in later)
        leads = [row[self.first] for row in later if row[self.first]]
        self.dated = 2 * sum(map(looks_like_date, leads)) > len(leads)
        self.labelled = all(not is_number(lead) or lead.isdigit() for lead in leads)

    def _values(self, row: list[str]) -> list[str]:
        return [row[i] for i in self.numeric if i < len(row) and row[i]]

    def is_header(self, row: list[str]) -> bool:
        values = self._values(row)
        if 2 * len(values) < len(self.numeric) and len(row) != self.width - 1:
            return False
        lead = row[self.first] if self.first < len(row) else ""
        if self.dated and looks_like_date(lead):
            return False
        if all(map(_RULE.fullmatch, filter(None, row))):
            return False
        words = sum(not is_number(cell) and not is_missing(cell) for cell in values or row)
        # NA may be a ticker.
        if words and not any(map(is_number, row)) and len(row) == self.width:
            return True
        if 2 * words > len(values) or (is_time_name(lead) and len(row) > 1):
            return True
        if self.dated and not lead and row[self.first + 1 : self.first + 2] == ["1.1"]:
            return True
        # Columns may be numbered, or named for tickers such as 7203.
        digits = [cell for cell in row if cell.isascii() and cell.isdigit() and len(cell) < 19]
        if len(digits) < sum(map(is_number, row)) or not digits:
            return False
        if len(digits) > 2 and all(len(cell) == 8 and looks_like_date(cell) for cell in digits):
            return True
        numbers = [int(cell) for cell in digits]
        counts = numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        if counts and (len(numbers) > 2 or numbers[0] == 0):
            return True
        wordy = not any(map(str.isdigit, lead)) and len(row) == self.width
        return wordy and (self.dated or (self.labelled and self.first in self.numeric))

    def is_data(self, row: list[str]) -> bool:
        if _is_comment(row) or self.is_header(row):
            return False
        values = self._values(row)
        return 2 * sum(is_number(cell) or is_missing(cell) for cell in values) > len(self.numeric)


def _uncommented(row: list[str]) -> list[str]:
    """A header as `numpy.savetxt` writes it, without its mark, and ``cov(A,B)`` in one piece."""
    if row[0] in ("#", "%") and len(row) > 1:
        row = row[1:]
    elif _is_comment(row):
        row = [row[0].lstrip("#%/ "), *row[1:]]
    cells: list[str] = []
    for cell in row:
        if cells and re.search(r"[(\[][^)\]]*$", cells[-1]) and re.match(r"[^(\[]*[)\]]", cell):
            cells[-1] += "," + cell
        else:
            cells.append(cell)
    return cells


def _names(headers: list[list[str]], body: _Body) -> list[str]:
    """The columns' names, from the rows above the data that could hold them."""
    fitting = [row for row in headers if len(row) >= body.width - 1] or headers
    fitting = [row for row in fitting if len(row) <= body.width] or fitting[-1:]
    fitting = [r for r in fitting if not all(map(_UNIT.fullmatch, filter(None, r[1:])))] or fitting
    if not fitting:
        return []
    # R leaves out the name of the column of row names.
    if all(len(row) == body.width - 1 for row in fitting) and body.labelled:
        fitting = [["", *row] for row in fitting]
    width = max(body.width, *map(len, fitting))
    rows = [row + [""] * (width - len(row)) for row in fitting]
    start = body.first + 1
    for row in reversed(rows):
        if all(row[start : body.width]) and len(set(row[start:])) == len(row[start:]):
            return row
    if len(rows) == 1:
        return rows[0]
    # Two rows name each column between them. A merged cell above spans the blanks after it.
    above, below = rows[-2:]
    if not all(below[start:]):
        return max(below, above, key=lambda row: sum(map(bool, row)))
    names, group = [], ""
    for i, (upper, lower) in enumerate(zip(above, below, strict=True)):
        group = upper or group
        names.append(f"{group}|{lower}" if group and i >= start else lower or upper)
    return names


def _find_header(head: list[Row]) -> tuple[list[str], int, int]:
    """The names, the table's width, and the number of the line at which the data start."""
    filled = [(line, cells) for line, row in head if (cells := _trimmed(row))]
    if not filled:
        raise DataError("The table is empty.")
    rows = [cells for _, cells in filled]
    body = _Body(rows)
    start = next((i for i, row in enumerate(rows) if body.is_data(row)), len(rows))
    plain = [i for i in range(start) if body.is_header(rows[i]) and not _is_comment(rows[i])]
    at = plain or [i for i in range(start)[-1:] if len(_uncommented(rows[i])) == body.width]
    at = [i for i in at if body.is_header(_uncommented(rows[i])) or i in plain]
    headers = [_uncommented(rows[i]) for i in at]
    if at and repeated(filter(None, headers[-1])) and len(above := rows[max(at[-1] - 1, 0)]) > 1:
        # Names that repeat are told apart by the row above, which merged cells leave sparse.
        headers = [above + [""] * (len(headers[-1]) - len(above)), headers[-1]][at[-1] == 0 :]
    names = _names(headers, body)
    # Periods with few values or none may come before the first full row.
    after = at[-1] + 1 if at else 0
    if names and after < start and is_time_name(rows[after][0]) and len(rows[after]) == 1:
        names[0], after = rows[after][0], after + 1
    if at:
        start = after
    widths = {line: len(row) for line, row in head}
    while not at and start:
        line, row = filled[start - 1]
        sparse = widths[line] == body.width and all(is_number(c) or is_missing(c) for c in row)
        if not (looks_like_date(row[0]) if body.dated else sparse):
            break
        start -= 1
    if start == len(rows):
        raise DataError("The table has a header but no rows of numbers.")
    return names, max(body.width, len(names)), filled[start][0]


def _take_head(rows: Iterator[Row]) -> list[Row]:
    """The first rows, and more while they have no numbers, as when a rolling window fills."""
    head: list[Row] = []
    cells = numeric = 0
    for row in islice(rows, 1_000_000):
        if len(row[1]) > MAX_COLUMNS:
            raise DataError(f"A row has {len(row[1]):,} cells, and the limit is {MAX_COLUMNS:,}.")
        head.append(row)
        if any(map(is_number, map(str.strip, row[1][-3:] + row[1][2:5]))):
            numeric, cells = numeric + 1, cells + len(row[1])
        if numeric >= _HEAD_ROWS or (cells > _HEAD_CELLS and numeric > 10):
            break
    return head


def _gather(
    rows: Iterable[Row], width: int, header: list[str], unit: str, request: Request
) -> tuple[pa.Array, array, dict[int, int], str | None]:
    """The cells of the body, their lines, `Table.empty_rows`, and a second header."""
    batches, cells, lines = [], [], array("q")
    empty: dict[int, int] = {}
    again = None
    for line, row in rows:
        # The test on the first and last characters spares ordinary rows the slower ones.
        ordinary = len(row) == width and row[0][:1].isdigit() and row[-1][-1:].isdigit()
        if not ordinary:
            length, row = len(row), _trimmed(row)
            if not row:
                empty |= {line: len(lines)} if length > 1 else {}
                continue
            if row == header:
                again = again or f"{unit} {line}"
                continue
            if _is_comment(row) or _is_aside(row, width):
                continue
            if _SUMMARY.fullmatch(row[0]) and lines:
                request.notice(f"Left out {unit} {line}, which is labelled {row[0]!r}.")
                continue
            if len(row) > width:
                raise DataError(
                    f"There are {len(row)} cells in {unit} {line}, but the table has {width} "
                    "columns."
                )
            row += [""] * (width - len(row))
        cells += row
        lines.append(line)
        if len(cells) > _BATCH_CELLS:
            check_shape((len(lines), width), "The table")
            batches.append(pc.utf8_trim_whitespace(pa.array(cells, pa.large_string())))
            cells = []
    batches.append(pc.utf8_trim_whitespace(pa.array(cells, pa.large_string())))
    empty = {line: at for line, at in empty.items() if at < len(lines)}
    return pa.concat_arrays(batches), lines, empty, again


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) and not is_number(cell)


def _is_aside(row: list[str], width: int) -> bool:
    """A rule, units, or a note that starts at the left edge and is no row of the table."""
    if all(_RULE.fullmatch(cell) or _is_unit(cell) for cell in row if cell):
        return True
    return 1 < width != len(row) and bool(row[0]) and not row[0][0].isdigit() and _is_note(row)


def to_table(rows: Iterator[Row], request: Request, *, separator: str | None = None) -> Table:
    """The table among these rows, which come from a sheet if there is no ``separator``."""
    unit = "line" if separator else "row"
    if request.percents:
        rows = ((line, [from_percent(cell) for cell in row]) for line, row in rows)
    head = _take_head(rows)
    names, width, start = _find_header(head)
    body = (row for row in chain(head, rows) if row[0] >= start)
    cells, lines, empty, again = _gather(body, width, _trimmed(names), unit, request)
    if not lines:
        raise DataError("The table has a header but no rows of numbers.")
    starts = np.arange(len(lines)) * width
    sampled = (starts[spaced(len(lines), 100), None] + spaced(width, 30)).ravel()
    mark = decimal_mark(cells.take(sampled).to_pylist())
    if mark is None:
        mark = "." if separator == "," else ","
        meaning = "thousands" if mark == "." else "decimals"
        request.notice(f"Took the comma in numbers such as 1,234 to mark the {meaning}.")
    if mark == ",":
        request.facts["decimal mark"] = "comma"
    columns = []
    for i, name in enumerate(names + [""] * (width - len(names))):
        column = Column.from_text(name, i, cells.take(starts + i), mark)
        if name or pc.any(pc.not_equal(column.cells, "")).as_py():
            columns.append(column)
    return Table(columns, lambda row: f"{unit} {lines[row]}", empty, again)
