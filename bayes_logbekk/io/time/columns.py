"""Which columns of a table time its rows."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_logbekk.io.numbers import is_ordered
from bayes_logbekk.io.table import Column, Table, is_time_name
from bayes_logbekk.io.time.serials import are_dates
from bayes_logbekk.io.time.spellings import looks_like_clock, looks_like_date, split_parts

_INDEX_NAME = re.compile(r"|unnamed: ?\d+|level_0|__index_level_0__|row\.?names?", re.I)
# Each could be an asset, as T is AT&T, so these count only over numbers in order.
_WEAK_NAME = re.compile(r"t|x|index|idx|id|no|sample|#|\.\.\.1", re.I)
_TICKERS = ("DAY", "DT", "STEP")
# These count only over numbers that are too large for prices. In capitals, T and TS are tickers.
_STAMP_NAME = re.compile(
    r".*(time|date|stamp|epoch|unix).*|.*(_at|caldt)|ts?"
    r"|(.*[ _.])?((?-i:ts?)|start|end|utc)([ _.].*)?",
    re.I,
)
_END_NAME = re.compile(r"(.*[ _.])?(close|closing|end)([ _.]?(time|date|ts|at).*)?", re.I)
_CLOCK_NAME = re.compile(r"time(_m)?|hhmm(ss)?|zeit|uhrzeit|heure|hora|\w+_of_day|hour", re.I)
_FINER_NAMES = ("minute", "second")

type Fits = Callable[[int], bool] | None


def split_time(
    table: Table, fits: Fits = None, time: Sequence[Column] = (), stated: Sequence[Column] = ()
) -> tuple[Table, list[Column], list[Column]]:
    """The table, the columns that time its rows, and those that hold neither times nor row numbers.

    Rows that have neither a time nor a value are left out.

    ``fits`` says how many columns of numbers the caller could use. By default, any number. The
    user may have stated the ``time``, and no other column whose role is ``stated`` is taken for it.
    """
    free = [column for column in table.columns if column not in stated]
    found, used = _find_time(Table(free), fits) if free else ([], set())
    time = list(time) or found
    used.update(time)
    if time and time[0].is_blank().any():
        blank = np.ones(len(table), dtype=bool)
        for column in table.columns:
            if not (column.is_counter() and column in used):
                blank &= column.is_blank()
        if blank.any() and not blank.all():
            rest = table.take(np.flatnonzero(~blank))
            kept = [rest.like(column) for column in stated]
            return split_time(rest, fits, [rest.like(c) for c in time if c in stated], kept)
    return table, time, [column for column in table.columns if column not in used]


def _find_time(table: Table, fits: Fits) -> tuple[list[Column], set[Column]]:
    """The columns that time the rows, and all that hold times or row numbers."""
    columns = table.columns
    leading = _leading(table, fits)
    dated = [column for column in columns if holds_dates(column) or _holds_serials(column)]
    clocks = [column for column in columns if column not in dated and is_clock(column)]
    named = [column for column in columns if _named_as_time(column) and column not in clocks]
    if not dated and not named and fits is None:
        dated = _unnamed_serials(columns)
    time = _date_columns(dated, named) or leading[-1:]
    has_days = bool(dated or named) or (bool(leading) and _are_days(time[0]))
    if clocks and has_days and not _has_clock(time[0]):
        time = [*time, clocks[0], *_minute_and_second(clocks[0], columns)]
    elif not has_days:
        # With no date beside it, a number named "time" is a whole stamp, or counts the rows.
        time = [column for column in clocks if column.numbers is not None][:1] or time
    return time or _row_names(table), {*dated, *named, *leading, *clocks}


def _unnamed_serials(columns: list[Column]) -> list[Column]:
    """The column of numbers that is likeliest to hold stamps, if any could.

    Volumes and the numbers of trades are as large as Unix seconds. But volumes are in no order, and
    neither is as large as milliseconds are.
    """
    found: list[tuple[bool, int, Column]] = []
    for column in filter(_are_stamps, columns):
        numbers = _filled(column)
        rises, falls = (np.diff(numbers) > 0).sum(), (np.diff(numbers) < 0).sum()
        is_unix = 1e8 <= numbers.min() < 1e11
        if rises + falls and (not is_unix or min(rises, falls) < 0.1 * (rises + falls)):
            found.append((is_unix, len(found), column))
    return [column for *_, column in sorted(found)[:1]]


def _date_columns(dated: list[Column], named: list[Column]) -> list[Column]:
    """The best of the columns that hold dates, or else of those that are named so."""
    if len(dated) > 1:
        # A date of listing, of expiry or of download takes fewer values than the rows' own time.
        counts = [column.labels().nunique() for column in dated]
        dated = [c for c, count in zip(dated, counts, strict=True) if count > 0.7 * max(counts)]
    if dated:
        # A bar's start comes before its end.
        return [min(dated, key=lambda column: marks_ends([column]))]
    by_name = {column.name.lower(): column for column in named}
    if "date" not in by_name and {"year", "month"} <= by_name.keys():
        return [by_name[name] for name in ("year", "month", "day") if name in by_name]
    return ([column for column in named if "date" in column.name.lower()] or named)[:1]


def _are_days(column: Column) -> bool:
    """Whether numbers stand for dates with no time of day."""
    if column.numbers is None or _has_clock(column) or is_clock(column):
        return False
    return are_dates(_filled(column))


def _minute_and_second(clock: Column, columns: list[Column]) -> list[Column]:
    if clock.name.lower() != "hour":
        return []
    return [column for name in _FINER_NAMES for column in columns if column.name.lower() == name]


def _leading(table: Table, fits: Fits) -> list[Column]:
    """The first columns, if they are numbers that label the rows under no telling name."""
    first, *others = table.columns
    if first.numbers is None or not _leads_as_time(first, table, fits):
        return []
    numbered = _INDEX_NAME.fullmatch(first.name) and first.is_counter()
    if numbered and fits and len(others) > 1 and fits(len(others) - 1):
        # Row numbers, then dates as numbers.
        second = others[0]
        if second.numbers is not None and second.is_whole() and are_dates(second.numbers):
            return [first, second]
    return [first]


def _row_names(table: Table) -> list[Column]:
    """A first column of distinct text, such as day17, that names no other column."""
    first = table.columns[0]
    if len(table.columns) < 2 or first.numbers is not None:
        return []
    labels = first.names()[1]
    if len(labels) < len(table) or {column.name for column in table.columns}.issuperset(labels):
        return []
    return [first]


def marks_ends(time: list[Column]) -> bool:
    """Whether the stamps' name says that they mark the ends of bars."""
    return bool(_END_NAME.fullmatch(time[0].name))


def _filled(column: Column) -> np.ndarray:
    assert column.numbers is not None
    numbers = column.numbers[:1000]
    return numbers[~np.isnan(numbers)]


def is_run_together(column: Column) -> bool:
    """Whether numbers spell a time to the millisecond, with more digits than a float holds."""
    return column.numbers is not None and 1.9e16 < column.numbers[0] < 2.2e16


def _are_stamps(column: Column) -> bool:
    """Whether a column's numbers could be dates, and are too large for prices."""
    if column.numbers is None:
        return False
    numbers = _filled(column)
    if not len(numbers) or numbers.min() <= 1.8e7:
        return False
    return are_dates(numbers) or is_run_together(column)


def _holds_serials(column: Column) -> bool:
    return bool(_STAMP_NAME.fullmatch(column.name.strip("<>"))) and _are_stamps(column)


def holds_dates(column: Column) -> bool:
    """Whether a column holds dates, or text that spells them."""
    if column.numbers is not None:
        return False
    if _dtype_kind(column) == "M":
        return True
    sample = column.sample()
    return 2 * sum(map(looks_like_date, sample)) > len(sample)


def _dtype_kind(column: Column) -> str:
    return getattr(getattr(column.cells, "dtype", None), "kind", "")


def is_clock(column: Column) -> bool:
    """Whether a column holds times of day."""
    if column.numbers is not None:
        if not _CLOCK_NAME.fullmatch(column.name.strip("<>")):
            return False
        numbers = column.numbers[~np.isnan(column.numbers)]
        return bool(len(numbers) and numbers.min() >= 0 and numbers.max() < 24e7)
    if _dtype_kind(column) == "m":
        return True
    sample = column.sample()
    return bool(sample) and all(map(looks_like_clock, sample))


def _has_clock(column: Column) -> bool:
    """Whether a column's stamps tell the times of one day apart."""
    if column.numbers is not None:
        numbers = _filled(column)
        return bool((numbers > 1e8).any() or (numbers % 1).any())
    if isinstance(column.cells, pd.DatetimeIndex):
        first = column.cells[:1000].dropna()
        return bool((first != first.normalize()).any())
    parts = split_parts(pa.array(column.sample() + column.texts()[:50].to_pylist(), pa.string()))
    digits = parts.field("h").to_pylist() + parts.field("m").to_pylist()
    return any(int(number or 0) for number in digits)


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


def _leads_as_time(column: Column, table: Table, fits: Fits) -> bool:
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
    if is_run_together(column):
        return True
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
