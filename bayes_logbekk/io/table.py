"""A table from any source, as columns that can be read as numbers or as labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    is_whole,
    parse_numbers,
)
from bayes_logbekk.series.checks import spaced
from bayes_logbekk.series.labels import as_name
from bayes_logbekk.series.limits import check_shape
from bayes_logbekk.series.names import unified

_DATE_NAME = re.compile(
    r"(.*[\s_.])?(date|dates|datetime|timestamp|datum|fecha|day|days|datenum|datenums)([\s_.(].*)?"
    r"|tradedate|caldt|dt|times?|time[\s_](\(.*|utc|stamp)|zeit|week|month|year|quarter|yyyymmdd",
    re.I,
)
COUNT_NAME = re.compile(r"periods?|horizon|step|window|obs|observation", re.I)


@dataclass(eq=False)
class Column:
    """One column. ``numbers`` is None unless most of its cells are numbers."""

    name: str
    position: int
    cells: Any
    numbers: Array | None = None
    # The row of the first cell that is neither a number nor empty.
    flaw: int | None = None

    @classmethod
    def from_text(cls, name: str, position: int, cells: pa.Array, mark: str) -> "Column":
        numbers, other = parse_numbers(cells, mark)
        if other.any() and is_number(cells[int(other.argmax())].as_py()):
            # A whole column may have the other decimal mark.
            again, still = parse_numbers(cells, "," if mark == "." else ".")
            if not still.any() and (mark == "," or other.sum() > len(other) / 2):
                numbers, other = again, still
        if not other.any():
            return cls(name, position, cells, numbers)
        if other.sum() > (~np.isnan(numbers)).sum():
            return cls(name, position, cells)
        return cls(name, position, cells, numbers, int(other.argmax()))

    @property
    def title(self) -> str:
        """The column as messages name it."""
        return self.name or str(self.position + 1)

    def labels(self) -> pd.Index:
        """The cells as they stand."""
        return pd.Index(self.cells.to_pandas() if isinstance(self.cells, pa.Array) else self.cells)

    def texts(self) -> pa.Array:
        """The cells as text."""
        if isinstance(self.cells, pa.Array):
            return self.cells.cast(pa.string())
        codes, names = self.names()
        return pa.array(names, pa.string()).take(codes)

    def names(self) -> tuple[np.ndarray, list[str]]:
        """The distinct cells as text, in order of first appearance, and each row's code."""
        if isinstance(self.cells, pa.Array):
            encoded = self.cells.dictionary_encode(null_encoding="encode")
            codes, distinct = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
        else:
            codes, distinct = pd.factorize(self.labels(), use_na_sentinel=False)
        merged, names = pd.factorize(np.array(unified(map(as_name, distinct)), dtype=object))
        return merged[codes], list(names)

    def sample(self) -> list[str]:
        """A few filled cells as text."""
        cells = self.cells.take(spaced(len(self.cells), 40)).tolist()
        return [text for text in map(as_name, cells) if not is_missing(text)]

    def is_blank(self) -> np.ndarray:
        """Which cells hold nothing."""
        if self.numbers is not None and self.flaw is None:
            return np.isnan(self.numbers)
        if isinstance(self.cells, pa.Array):
            return np.array(pc.is_in(self.texts(), pa.array(["", "NaT", None])))
        labels = self.labels()
        if labels.dtype.kind == "O":
            return labels.isna() | labels.isin(["", "NaT"])
        return labels.isna()

    def is_whole(self) -> bool:
        """Whether every cell is a whole number."""
        return self.numbers is not None and is_whole(self.numbers[:9]) and is_whole(self.numbers)

    def is_counter(self) -> bool:
        """Whether it numbers the rows, from 0 or 1."""
        if self.numbers is None or self.numbers[0] not in (0, 1):
            return False
        return bool((np.diff(self.numbers) == 1).all())


@dataclass
class Table:
    """Columns of one length. ``place`` says where a row stands in the source."""

    columns: list[Column]
    place: Callable[[int], str] = field(default=lambda row: f"row {row + 1}")
    # Rows of nothing but separators, which stand for empty periods if there are no dates:
    # the line of each, and the number of rows before it.
    empty_rows: dict[int, int] = field(default_factory=dict)
    # Where the header comes again among the rows, if it does.
    second_header: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def like(self, column: Column) -> Column:
        """This table's part of a column, which may come from another piece of the file."""
        place = (column.position, column.name)
        return next(own for own in self.columns if (own.position, own.name) == place)

    def take(self, rows: np.ndarray) -> "Table":
        """The table of these rows, which include every flawed one."""
        columns = [
            replace(
                column,
                cells=column.cells.take(rows),
                numbers=None if column.numbers is None else column.numbers[rows],
                flaw=None if column.flaw is None else int(np.searchsorted(rows, column.flaw)),
            )
            for column in self.columns
        ]
        return Table(columns, lambda row: self.place(int(rows[row])), {}, self.second_header)

    def values(self, column: Column) -> Array:
        """The numbers of a column that must hold nothing else."""
        if column.numbers is not None and column.flaw is None:
            return column.numbers
        row = column.flaw or 0
        cell = str(column.cells[row])[:40]
        flaws = [other.flaw for other in self.columns if other.numbers is not None]
        if flaws.count(row) > max(1, len(flaws) - 2):
            raise DataError(
                f"{cell!r} in {self.place(row)} is not a number, nor are the cells beside it. If "
                "that is the header of a second table, save each table in a file of its own."
            )
        raise DataError(f"{cell!r} in {self.place(row)}, column {column.title}, is not a number.")

    def matrix(self, columns: list[Column]) -> Array:
        """The numbers of these columns, (rows, columns)."""
        return np.array([self.values(column) for column in columns]).T


def column_name(name: Any) -> str:
    """The name of a DataFrame's column as text, with its levels joined: ``Close|AAPL``."""
    return "|".join(filter(None, map(as_name, name))) if isinstance(name, tuple) else as_name(name)


def _column(name: str, position: int, cells: pd.Series | pd.Index) -> Column:
    labels = pd.Index(cells)
    if labels.dtype.kind in "iuf":
        return Column(name, position, labels, cells.to_numpy(dtype=np.float64, na_value=np.nan))
    if labels.dtype.kind == "c":
        raise DataError(f"The column {name} holds complex numbers, and only real ones are read.")
    if labels.dtype.kind in "Mmb" or isinstance(labels, pd.PeriodIndex):
        return Column(name, position, labels)
    try:
        codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    except TypeError:
        raise DataError(f"The column {name} holds lists or arrays, not single values.") from None
    texts = pa.array([as_name(cell) for cell in distinct.tolist()], pa.large_string())
    mark = decimal_mark(texts[:200].to_pylist()) or "."
    return Column.from_text(name, position, texts.take(codes), mark)


def from_frame(frame: pd.DataFrame) -> Table:
    """The table of a DataFrame. An index other than the default comes first, as columns."""
    check_shape(frame.shape, "The table")
    if frame.empty:
        raise DataError(f"The table is empty: its shape is {frame.shape}.")
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if index.names == [None] and isinstance(index, pd.RangeIndex) and index.step > 0:
        levels = []
    named = [(as_name(level.name), level) for level in levels]
    if levels and levels[0].dtype.kind in "iuf" and not is_time_name(named[0][0]):
        named[0] = ("level_0" if len(levels) < 3 or not named[0][0] else named[0][0], levels[0])
    named += [(column_name(name), cells) for name, cells in frame.items()]
    return Table([_column(name, i, cells) for i, (name, cells) in enumerate(named)])


def from_array(array: Array) -> Table:
    """The table of a two-dimensional array of floats."""
    return Table([Column("", i, cells, cells) for i, cells in enumerate(array.T)])


def as_frame(array: xr.DataArray) -> pd.DataFrame:
    """A two-dimensional DataArray as a table, with time down the rows."""
    if is_time_name(str(array.dims[1])):
        array = array.T
    index, columns = (array[dim].to_index() if dim in array.coords else None for dim in array.dims)
    if index is not None and not is_time_name(str(index.name)):
        index = index.rename(None)
    return pd.DataFrame(array.values, index=index, columns=columns)


def is_time_name(name: str) -> bool:
    """Whether a column or a variable of this name holds the labels of periods."""
    return bool(_DATE_NAME.fullmatch(name) or COUNT_NAME.fullmatch(name))
