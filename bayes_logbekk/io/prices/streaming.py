"""Large CSV and Parquet files, read by Arrow a piece at a time.

The general reader lays out the file's first lines. Arrow's reader takes over only if it reads the
same cells from those lines.
"""

import re
from collections.abc import Buffer, Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_logbekk.io.formats import text
from bayes_logbekk.io.numbers import MISSING
from bayes_logbekk.io.prices.layout import Layout
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table, from_frame
from bayes_logbekk.io.time.columns import is_run_together
from bayes_logbekk.io.time.stamps import Written

HEAD_BYTES = 2**17
PIECE_BYTES = 2**24
# Smaller files are read whole.
LARGE_BYTES = 2**19

# A stamp that starts with the year, and names no zone in letters.
_STANDS_ALONE = re.compile(r"\d{4}[-/.\d T:,+Z]*")
_TEXT = re.compile(r".*\.(csv|tsv|txt)(\.gz|\.bz2)?", re.I)
_NULLS = sorted({spell(mark) for mark in MISSING for spell in (str, str.upper)} | {"NaN"})


class Irregular(Exception):
    """Arrow cannot read this file as the general reader would."""


@dataclass
class Stream:
    """A file's first rows, and a function that yields all its rows, of the given columns."""

    head: Table
    pieces: Callable[[list[Column], Callable[[int], None]], Iterator[Table]]

    def check(self, layout: Layout) -> None:
        """Raise `Irregular` unless each piece can be read by itself under this layout."""
        date, *clock = layout.time
        if layout.needs_whole_table():
            raise Irregular
        # A piece cannot show the unit of a small number, or of a time of day.
        if any(column.numbers is not None for column in clock):
            raise Irregular
        if date.numbers is not None and (date.numbers[0] < 1e6 or is_run_together(date)):
            raise Irregular

    def written(self, time: list[Column]) -> Written:
        """The dates and zones in all of the file, unless its stamps can be read without them."""
        found, time = Written(), [self.head.like(column) for column in time]
        if time[0].numbers is not None or not isinstance(time[0].cells, pa.Array):
            return found
        if all(_STANDS_ALONE.fullmatch(stamp) for stamp in _joined(time)[:100].to_pylist()):
            return found
        for piece in self.pieces(time, lambda done: None):
            found.add(_joined([piece.like(column) for column in time]))
        return found

    def to_read(self, layout: Layout, every: bool) -> list[Column]:
        """The columns that the layout uses, or ``every`` one. Only its numbers are read as such."""
        labels = [*layout.key, layout.alias]
        numeric = {c.position for c in layout.roles() if c.numbers is not None and c not in labels}
        used = {column.position for column in layout.roles()}
        columns = [column for column in self.head.columns if every or column.position in used]
        return [c if c.position in numeric else replace(c, numbers=None) for c in columns]


def _joined(time: list[Column]) -> pa.Array:
    return pc.binary_join_element_wise(*(column.texts() for column in time), " ")


def open_stream(path: Path, request: Request) -> Stream:
    """Start to read a file in pieces, or raise `Irregular`."""
    if not path.is_file() or path.stat().st_size < LARGE_BYTES:
        raise Irregular
    if path.suffix.lower() == ".parquet":
        return _parquet(path)
    if not _TEXT.fullmatch(path.name):
        raise Irregular
    return _delimited(path, request)


def _parquet(path: Path) -> Stream:
    import pyarrow.parquet as pq

    def batches(size: int) -> Iterator[tuple[Table, float]]:
        with pq.ParquetFile(path) as file:
            done, rows = 0, max(1000, size // (8 * len(file.schema)))
            for batch in file.iter_batches(rows):
                done += len(batch)
                frame = pa.Table.from_batches([batch]).to_pandas()
                yield from_frame(frame), done / file.metadata.num_rows

    def pieces(columns: list[Column], report: Callable[[int], None]) -> Iterator[Table]:
        for table, share in batches(PIECE_BYTES):
            yield table
            report(int(share * path.stat().st_size))

    return Stream(next(batches(HEAD_BYTES))[0], pieces)


def _lines(path: Path, size: int) -> Iterator[tuple[memoryview, int]]:
    """Runs of whole lines, each valid until the next, and how many bytes have been read."""
    packing = {".gz": "gzip", ".bz2": "bz2"}.get(path.suffix.lower())
    buffer, held = bytearray(size), 0
    with pa.OSFile(str(path)) as file, pa.input_stream(file, packing) as stream:
        while True:
            read = stream.readinto(memoryview(buffer)[held:])
            if not read:
                break
            held += read
            end = buffer.rfind(b"\n", 0, held) + 1
            if end:
                yield memoryview(buffer)[:end], file.tell()
                buffer[: held - end] = buffer[end:held]
                held -= end
            elif held == size:
                raise Irregular
        if buffer[:held].strip():
            yield memoryview(buffer)[:held], file.tell()


def _delimited(path: Path, request: Request) -> Stream:
    start = bytes(next(_lines(path, HEAD_BYTES))[0])
    head = text.load(start, request)
    lines = start.splitlines(keepends=True)
    filled = [i for i, line in enumerate(lines) if line.strip()]
    if len(head) > len(filled):
        raise Irregular
    skip = sum(map(len, lines[: filled[-len(head)]]))

    def pieces(columns: list[Column], report: Callable[[int], None]) -> Iterator[Table]:
        parse = _matching_parser(start[skip:], list(dict.fromkeys(columns)))
        for i, (content, done) in enumerate(_lines(path, PIECE_BYTES)):
            body = content if i else content[skip:]
            if len(body):
                yield parse(body)
            report(done)

    return Stream(head, pieces)


def _matching_parser(body: bytes, columns: list[Column]) -> Callable[[Buffer], Table]:
    """A parser that gives these columns from ``body``, the lines that they came from."""
    for separator, point in (",.", ";.", "\t.", "|.", " .", ";,", "\t,"):
        parse = _parser(columns, separator, point)
        try:
            if all(map(_same, columns, parse(body).columns)):
                return parse
        except pa.ArrowException:
            continue
    raise Irregular


def _arrow_type(column: Column) -> pa.DataType:
    if column.numbers is not None:
        return pa.float64()
    try:
        column.cells.cast(pa.timestamp("ns"))
    except pa.ArrowInvalid:
        return pa.string()
    return pa.timestamp("ns")


def _parser(columns: list[Column], separator: str, point: str) -> Callable[[Buffer], Table]:
    types = {f"f{column.position}": _arrow_type(column) for column in columns}
    options = (
        pyarrow.csv.ReadOptions(autogenerate_column_names=True),
        pyarrow.csv.ParseOptions(delimiter=separator),
        pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=_NULLS, decimal_point=point
        ),
    )

    def parse(content: Buffer) -> Table:
        read = pyarrow.csv.read_csv(pa.BufferReader(content), *options)
        return Table([_column(c, cells) for c, cells in zip(columns, read.columns, strict=True)])

    return parse


def _column(like: Column, chunks: pa.ChunkedArray) -> Column:
    cells = chunks.combine_chunks()
    if cells.type == pa.string():
        return Column(like.name, like.position, pc.utf8_trim_whitespace(cells))
    values = cells.to_numpy(zero_copy_only=False)
    numbers = values if cells.type == pa.float64() else None
    return Column(like.name, like.position, pd.Index(values, copy=False), numbers)


def _same(general: Column, fast: Column) -> bool:
    if general.numbers is not None:
        return np.array_equal(general.numbers, np.asarray(fast.numbers), equal_nan=True)
    if isinstance(fast.cells, pa.Array):
        return bool(general.texts().equals(fast.texts()))
    cells = pa.array(fast.cells)
    return bool(general.cells.cast(cells.type).equals(cells))
