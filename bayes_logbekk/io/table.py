"""A table from any source, as columns that can be read as numbers or as labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.dates import are_dates, is_ordered, is_whole, looks_like_date, parse_periods
from bayes_logbekk.io.numbers import decimal_mark, is_missing, is_number, parse_numbers
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.checks import spaced
from bayes_logbekk.series.labels import as_name
from bayes_logbekk.series.limits import check_shape
from bayes_logbekk.series.names import unified

_DATE_NAME = re.compile(
    r"(.*[\s_.])?(date|dates|datetime|timestamp|datum|fecha|day|days|datenum|datenums)([\s_.(].*)?"
    r"|tradedate|caldt|dt|times?|time[\s_](\(.*|utc|stamp)|zeit|week|month|year|quarter|yyyymmdd",
    re.I,
)
_COUNT_NAME = re.compile(r"periods?|horizon|step|window|obs|observation", re.I)
_INDEX_NAME = re.compile(r"|unnamed: ?\d+|level_0|__index_level_0__|row\.?names?", re.I)
# Each could be an asset, as T is AT&T, so these count only over numbers in order.
_WEAK_NAME = re.compile(r"t|x|index|idx|id|no|sample|#|\.\.\.1", re.I)
_TICKERS = ("DAY", "DT", "STEP")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?(\s*[AaPp][Mm])?")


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

    def names(self) -> tuple[np.ndarray, list[str]]:
        """The distinct cells as text, in order of first appearance, and each row's code."""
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
        labels = self.labels()
        return (
            labels.isna() | labels.isin(["", "NaT"]) if labels.dtype.kind == "O" else labels.isna()
        )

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

    def __len__(self) -> int:
        return len(self.columns[0].cells)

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
        return Table(columns, lambda row: self.place(int(rows[row])))

    def values(self, column: Column) -> Array:
        """The numbers of a column that must hold nothing else."""
        if column.numbers is not None and column.flaw is None:
            return column.numbers
        row = column.flaw or 0
        cell = str(column.cells[row])[:40]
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
    return bool(_DATE_NAME.fullmatch(name) or _COUNT_NAME.fullmatch(name))


def holds_dates(column: Column) -> bool:
    """Whether a column holds dates, or text that spells them."""
    if column.numbers is not None:
        return False
    if getattr(getattr(column.cells, "dtype", None), "kind", "") == "M":
        return True
    sample = column.sample()
    return 2 * sum(map(looks_like_date, sample)) > len(sample)


def _is_clock(column: Column) -> bool:
    sample = column.sample() if column.numbers is None else []
    return bool(sample) and all(map(_CLOCK.fullmatch, sample))


def _named_as_time(column: Column) -> bool:
    """By its name, unless the numbers belie it, as the prices of the ticker DAY would."""
    if not is_time_name(column.name):
        return False
    if column.numbers is None:
        return True
    if column.name in _TICKERS:
        days = column.numbers.min() <= 5 and column.numbers.max() <= 31
        return column.is_whole() and bool(days or is_ordered(column.numbers))
    if column.position == 0 or column.is_whole():
        return True
    return len(column.numbers) > 5 and is_ordered(column.numbers)


def _leads_as_time(column: Column, table: Table, fits: Callable[[int], bool] | None) -> bool:
    """Whether a first column of numbers, with no telling name, labels the rows."""
    assert column.numbers is not None
    has_header = any(other.name for other in table.columns[1:])
    if has_header and _INDEX_NAME.fullmatch(column.name):
        return True
    if _WEAK_NAME.fullmatch(column.name) and is_ordered(column.numbers) and column.is_whole():
        return True
    if fits is None and column.name:
        # Prices in an index's points can look like serial dates.
        return len(table) > 2 and column.is_counter()
    fits = fits or (lambda width: True)
    rest = [other for other in table.columns[1:] if other.numbers is not None]
    if not rest or (fits(len(rest) + 1) and not fits(len(rest))):
        return False
    if are_dates(column.numbers):
        return column.is_whole() or (len(table) > 5 and is_ordered(column.numbers))
    if not is_ordered(column.numbers):
        return False
    if not column.is_whole():
        # Years with a fraction, as R's time series count them.
        return len(table) > 5 and bool(np.all(np.abs(column.numbers - 2000) < 200))
    if len(table) > 2 and column.is_counter():
        return True
    varies = len(table) > 2 and column.numbers[0] != column.numbers[-1]
    return (varies or not fits(len(rest) + 1)) and not all(other.is_whole() for other in rest)


def split_time(
    table: Table, fits: Callable[[int], bool] | None = None
) -> tuple[Table, list[Column], list[Column]]:
    """The table, its columns that label the periods, and the others. Row numbers are in neither.

    Rows that have neither a label nor a value are left out.

    ``fits`` says how many columns of numbers the caller could use. By default, any number.
    """
    columns = table.columns
    first = columns[0]
    leads = first.numbers is not None and _leads_as_time(first, table, fits)
    dated = [column for column in columns if holds_dates(column)]
    named = [column for column in columns if _named_as_time(column) and not _is_clock(column)]
    if (
        fits
        and leads
        and not dated
        and len(columns) > 2
        and _INDEX_NAME.fullmatch(first.name)
        and first.is_counter()
        and fits(len(columns) - 2)
    ):
        # Row numbers, then dates as numbers.
        second = columns[1]
        if second.numbers is not None and second.is_whole():
            dated = [second] * are_dates(second.numbers)
    by_name = {column.name.lower(): column for column in named}
    if not dated and "date" not in by_name and {"year", "month"} <= by_name.keys():
        time = [by_name[name] for name in ("year", "month", "day") if name in by_name]
    else:
        found = dated or [c for c in named if "date" in c.name.lower()] or named
        time = found[:1] or ([first] if leads else [])
        if time:
            time += [column for column in columns if _is_clock(column)][:1]
    if not time and len(columns) > 1 and first.numbers is None:
        # Text that ends in a number, such as day17, and that names no other column.
        names = {column.name for column in columns}
        labels = first.names()[1]
        if len(labels) == len(table) and not names.issuperset(labels):
            time = [first]
    used = {*time, *named, *([first] if leads else [])}
    if time and (blank := time[0].is_blank()).any():
        for column in columns:
            blank &= column.is_blank() | (column.is_counter() and column in used)
        if blank.any() and not blank.all():
            return split_time(table.take(np.flatnonzero(~blank)), fits)
    return table, time, [column for column in columns if column not in used]


def read_time(
    table: Table, time: list[Column], request: Request, *, fill: bool = False
) -> pd.Index | None:
    """Each row's period, or None. With ``fill``, a blank repeats the label above it."""
    if not time:
        return None
    column = time[0]
    labels = column.labels()
    if column.numbers is not None and column.flaw is None:
        labels = pd.Index(column.numbers)
    blank = column.is_blank()
    if blank.any():
        if blank[0] or not fill:
            row = int(blank.argmax())
            raise DataError(f"The date is missing in {table.place(row)}, column {column.title}.")
        labels = labels.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(labels)))))
    if len(time) > 1:
        labels = _combined(labels, time[1:], table, request)
    elif column.numbers is not None and column.flaw is None and not labels.is_unique:
        # As numbers, the labels 2006.1 and 2006.10 are one and the same.
        if isinstance(column.cells, pa.Array) and not column.is_whole() and not blank.any():
            labels = labels if labels.min() > 9999 else column.labels()
    elif column.is_counter() and not is_time_name(column.name):
        return None
    return parse_periods(labels, request, serials=not _COUNT_NAME.fullmatch(column.name))


def _combined(labels: pd.Index, more: list[Column], table: Table, request: Request) -> pd.Index:
    """Join a date with a time of day, or a year with a month and perhaps a day."""
    parts = [np.array(names, dtype=object)[codes] for codes, names in (c.names() for c in more)]
    if _is_clock(more[0]):
        if (blank := parts[0] == "").any():
            raise DataError(f"The time of day is missing in {table.place(int(blank.argmax()))}.")
        codes, days = pd.factorize(parse_periods(labels, request))
        return pd.Index(np.array([as_name(day) for day in days], object)[codes] + " " + parts[0])
    joined = np.array([as_name(year) for year in labels], dtype=object)
    for part in parts:
        joined = joined + "-" + np.array([text.zfill(2) for text in part], dtype=object)
    return pd.Index(joined)
