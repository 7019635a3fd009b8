"""From the columns that time a table's rows to their labels, or to their stamps."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.numbers import is_whole
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import COUNT_NAME, Column, Table, is_time_name
from bayes_logbekk.io.time.columns import is_clock, is_run_together
from bayes_logbekk.io.time.serials import from_numbers, seconds_of_day
from bayes_logbekk.io.time.stamps import Stamps, Written, from_text
from bayes_logbekk.io.time.units import DAY
from bayes_logbekk.series.labels import as_name

NO_DATES = (
    "The table has no dates. Give it a column or an index of them, name that column with "
    f"{stating('time', 'NAME')}, or take windows of a fixed number of rows with lb.windowed "
    "(--window)."
)


def parse_periods(labels: pd.Index, request: Request, *, serials: bool = True) -> pd.Index:
    """Turn labels into dates where they are dates. ``serials`` lets numbers be dates too."""
    parsed = _parse(labels, lambda row: f"period {row + 1}", request, serials, Written())
    return _as_labels(parsed, request)


def read_time(
    table: Table, time: list[Column], request: Request, *, fill: bool = False
) -> pd.Index | None:
    """Each row's period, or None. With ``fill``, a blank repeats the label above it."""
    if not time:
        return None
    if len(time) == 1 and time[0].is_counter() and not is_time_name(time[0].name):
        return None
    return _as_labels(_read(table, time, request, fill, Written()), request)


def read_stamps(
    table: Table, time: list[Column], request: Request, *, fill: bool, elsewhere: Written
) -> Stamps:
    """Each row's moment, where labels that are no dates will not do."""
    parsed = _read(table, time, request, fill, elsewhere)
    if isinstance(parsed, pd.DatetimeIndex):
        return Stamps.of(parsed)
    if not isinstance(parsed, Stamps):
        raise DataError(NO_DATES)
    if parsed.stray is not None:
        cell = " ".join(str(column.cells[parsed.stray]) for column in time)
        raise DataError(
            f"The time zone of {cell[:60]!r} in {table.place(parsed.stray)} is not known, and "
            "other rows have another. Write offsets such as +05:30."
        )
    return parsed


def _as_labels(parsed: Stamps | pd.Index, request: Request) -> pd.Index:
    if isinstance(parsed, Stamps):
        return parsed.labels(request)
    return parsed


def _read(
    table: Table, time: list[Column], request: Request, fill: bool, elsewhere: Written
) -> Stamps | pd.Index:
    """``time`` is a date or a stamp, or a year, month and day; and then perhaps a time of day."""
    at = 1
    if len(time) > 1 and time[0].numbers is not None and np.nanmax(time[0].numbers) < 3000:
        at = next((k for k in range(1, len(time)) if is_clock(time[k])), len(time))
    date, clock = time[:at], time[at:]
    labels = _filled_down(_labels(date), date[0], table, fill)
    serials = not COUNT_NAME.fullmatch(date[0].name)
    parsed = _parse(labels, table.place, request, serials, elsewhere)
    if not clock:
        return parsed
    days = _as_labels(parsed, request)
    if isinstance(days, pd.DatetimeIndex):
        texts = pa.array((Stamps.of(days).local // DAY).astype("M8[D]")).cast(pa.string())
    else:
        texts = _texts(days)
    joined = pc.binary_join_element_wise(texts, _clock_texts(clock, table), " ")
    return _parse(joined, table.place, request, serials, Written(zones=elsewhere.zones))


def _labels(date: list[Column]) -> pd.Index | pa.Array:
    """One column's cells, or a year joined with its month and perhaps its day."""
    first = date[0]
    if len(date) > 1:
        parts = [pc.utf8_lpad(column.texts(), 2, "0") for column in date]
        return pc.binary_join_element_wise(*parts, "-")
    is_text = isinstance(first.cells, pa.Array)
    if first.numbers is None or first.flaw is not None:
        return first.texts() if is_text else first.labels()
    if is_run_together(first):
        return first.texts()
    numbers = pd.Index(first.numbers)
    # As numbers, the labels 2006.1 and 2006.10 are one and the same.
    fractions = is_text and numbers.min() <= 9999 and not (numbers.hasnans or first.is_whole())
    if fractions and not numbers.is_unique:
        return first.texts()
    return numbers


def _filled_down[T: (pd.Index, pa.Array)](labels: T, column: Column, table: Table, fill: bool) -> T:
    blank = column.is_blank()
    if not blank.any():
        return labels
    if blank[0] or not fill:
        what = "time of day" if is_clock(column) else "date"
        place = table.place(int(blank.argmax()))
        raise DataError(f"The {what} is missing in {place}, column {column.title}.")
    return labels.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(labels)))))


def _parse(
    labels: pd.Index | pa.Array,
    place: Callable[[int], str],
    request: Request,
    serials: bool,
    elsewhere: Written,
) -> Stamps | pd.Index:
    """The stamps that labels spell or count. Other labels, and plain dates, stay an index."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        return Stamps.of(labels)
    if isinstance(labels, pd.Index):
        if labels.dtype.kind in "Mm":
            return labels
        if labels.dtype.kind in "iuf":
            return _parse_numbers(labels, request, serials)
        labels = _texts(labels)
    if not len(labels):
        return pd.Index([], np.int64)
    if serials and _are_digits(labels[:20]) and _are_digits(labels):
        return _parse_numbers(pd.Index(labels.cast(pa.int64()).to_numpy()), request, serials)
    stamps = from_text(labels, place, request, elsewhere)
    if stamps is None:
        return pd.Index([as_name(text) for text in labels.to_pylist()], object)
    return stamps


def _are_digits(texts: pa.Array) -> bool:
    """Whether all are whole numbers, other than the 17 digits of a time to the millisecond."""
    return bool(pc.all(pc.match_substring_regex(texts, r"^(\d{1,16}|\d{18})$")).as_py())


def _parse_numbers(labels: pd.Index, request: Request, serials: bool) -> Stamps | pd.Index:
    numbers = labels.to_numpy(dtype=np.float64)
    if serials:
        stamps = from_numbers(numbers, request)
        if stamps is not None:
            return stamps
    if labels.dtype.kind == "f" and is_whole(numbers) and np.abs(numbers).max() < 2**53:
        return pd.Index(numbers.astype(np.int64))
    return pd.Index(np.asarray(labels))


def _texts(labels: pd.Index) -> pa.Array:
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    texts = [_as_text(label) for label in distinct.tolist()]
    return pa.array(texts, pa.string()).take(codes)


def _as_text(label: object) -> str:
    if isinstance(label, datetime):
        return label.isoformat()
    return as_name(label)


def _clock_texts(clock: list[Column], table: Table) -> pa.Array:
    if clock[0].numbers is None:
        cells = pc.replace_substring_regex(clock[0].texts(), "^0 days ", "")
        return _filled_down(cells, clock[0], table, False)
    numbers = table.matrix(clock)
    if clock[0].name.lower() == "hour" and numbers[:, 0].max() <= 24:
        seconds = numbers @ [3600, 60, 1][: len(clock)]
    else:
        seconds = seconds_of_day(numbers[:, 0])
    wrong = ~(seconds < 86_400)
    if wrong.any():
        place = table.place(int(wrong.argmax()))
        raise DataError(f"The time of day in {place}, column {clock[0].title}, is not valid.")
    return pa.array(np.round(seconds * 1e6).astype(np.int64), pa.time64("us")).cast(pa.string())
