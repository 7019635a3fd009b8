"""Delimited text: its encoding, its separator, its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.formats.cells import Grid, Row, to_grid, to_table
from bayes_logbekk.io.numbers import is_number
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Table
from bayes_logbekk.io.time.spellings import looks_like_date

# UTF-32 comes before UTF-16, whose mark is the start of its own.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "cp950", "gb18030"]
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
# The apostrophe that keeps a spreadsheet from taking a name for a formula.
_GUARD = re.compile(r"^'(?='*[=+\-@])")


def _encoding(content: bytes, request: Request) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 3 > 10 * start[1 - offset :: 2].count(0):
            return encoding
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 100:
        raise DataError(
            "The format is not known. The formats are delimited text, xlsx, Parquet, Feather, "
            "MATLAB, Octave, NumPy, netCDF, HDF5 and R."
        )
    if content.isascii():
        return "utf-8"
    try:
        content.decode()
    except UnicodeDecodeError:
        encoding = _code_page(content[:1_000_000])
        request.notice(
            f"The file is not UTF-8, and was read as {encoding}. That affects names only: if they "
            "look wrong, save it as UTF-8."
        )
        return encoding
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Western European, unless whole words lie outside ASCII, as in other scripts."""
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = re.findall(rb"[\x80-\xff][\x40-\xff]*", content)[:200]
    best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error:
        raise DataError(
            f"A cell runs on and on by line {reader.line_num}. Is a quotation mark not closed?"
        ) from None


def _separator(lines: list[str]) -> str:
    """The separator that leaves the fewest digits in cells that are not numbers."""

    def score(separator: str) -> tuple[bool, int]:
        rows = [next(_split([line], separator), (0, []))[1] for line in lines]
        cells = [cell.strip() for row in rows for cell in row]
        splits = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        return splits, sum(len(cell) for cell in cells if is_number(cell))

    if all(looks_like_date(line.strip()) and "," not in line for line in lines):
        return ","
    scores = {separator: score(separator) for separator in _SEPARATORS}
    # A tab, a semicolon or a bar on most lines is there for no other reason.
    for separator in "\t;|":
        if scores[separator][0] and 2 * scores[separator][1] >= scores[" "][1]:
            return separator
    (commas, by_comma), (spaces, by_space) = scores[","], scores[" "]
    padded = sum(", " in line for line in lines) > len(lines) / 2
    return " " if spaces and (not commas or (by_space > by_comma and not padded)) else ","


def _unguarded(rows: Iterator[Row]) -> Iterator[Row]:
    for line, cells in rows:
        yield line, [_GUARD.sub("", cell) if cell[:1] == "'" else cell for cell in cells]


def load(content: bytes, request: Request) -> Table:
    """The table in a CSV, TSV or whitespace-separated file."""
    rows, separator = _rows(content, request)
    return to_table(rows, request, separator=separator)


def load_grid(content: bytes, request: Request) -> Grid:
    """The rows of such a file, as they stand."""
    return to_grid(*_rows(content, request))


def _rows(content: bytes, request: Request) -> tuple[Iterator[Row], str]:
    encoding = _encoding(content, request)
    content = content.removesuffix(b"\x1a") if encoding == "utf-8" else content
    head = [line[:2000] for line in islice(_lines(content, encoding), 300) if line.strip()]
    if not head:
        raise DataError("The file is empty.")
    if head[0].startswith("version https://git-lfs"):
        raise DataError("This is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.")
    if re.match(r"\s*(<[!?]|<html|\{|\[\s*[\[{])", head[0], re.I):
        raise DataError("This is a web page, XML or JSON, not a table. Save the data as CSV.")
    declared = re.fullmatch(r'"?sep=(.)"?\n', head[0], re.I)
    digits = [line for line in head if line[0] not in "#%" and re.search(r"\d", line)] or head
    separator = declared[1] if declared else _separator(digits[len(digits) // 3 :][-30:])
    if request.verbatim and separator == " " and all("," in line for line in digits[-30:]):
        # Cells such as "6000 EUR" have spaces of their own.
        separator = ","
    request.facts["format"] = f"text, {encoding}, {_SEPARATORS.get(separator, 'other')}-separated"
    rows = _split(_lines(content, encoding), separator)
    if declared:
        next(rows)
    if b"'" in content:
        rows = _unguarded(rows)
    return rows, separator
