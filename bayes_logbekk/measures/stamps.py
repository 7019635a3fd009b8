"""Time stamps as vendors write them: which columns hold them, and the moments they stand for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.dates import are_dates, looks_like_date, parse_periods
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table, read_time, split_time
from bayes_logbekk.measures import zones
from bayes_logbekk.measures.options import DAY

_NAME = re.compile(
    r".*(time|date|stamp|epoch|unix).*|(.*[ _.])?(ts|t|start|end|utc)([ _.].*)?|.*(_at|caldt)",
    re.I,
)
_END_NAME = re.compile(r"(.*[ _.])?(close|closing|end)([ _.]?(time|date|ts|at).*)?", re.I)
_CLOCK_NAME = re.compile(r"time(_m)?|hhmm(ss)?|zeit|uhrzeit|heure|hora|\w+_of_day|hour", re.I)
_FINER_NAMES = ("minute", "second")
_ZONE = (
    r"\s*(?P<half>[AaPp]\.?[Mm]\b\.?)?\s*(?P<zone>[A-Za-z][A-Za-z_/]*)?"
    r"\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?:\[.*\]|\s+\(?[A-Z]{3,4}\)?)?$"
)
# A date and a time of day with colons, without any, with points, and a date alone.
_SPELLINGS = (
    r"^(?P<day>.*?\d.*?)(?:[TD_:-]|,?\s+)(?P<h>\d\d?):(?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,:](?P<f>\d+))?)?" + _ZONE,
    r"^(?P<day>\d{8}|\d+[-/.]\d+[-/.]\d+)[T_ -](?P<h>\d\d)(?P<m>\d\d)"
    r"(?:(?P<s>\d\d)\.?(?P<f>\d*))?" + _ZONE,
    r"^(?P<day>\d+[-/.]\d+[-/.]\d+)\s+(?P<h>\d\d?)[.h](?P<m>\d\d)"
    r"(?:\.(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?" + _ZONE,
    r"^(?P<day>[^:]+)(?P<h>)(?P<m>)(?P<s>)(?P<f>)(?P<half>)(?P<zone>)(?P<offset>)$",
)
# Other spellings, and how to rewrite them as one of those: the year after the time as C writes it,
# the time before the date, and no separator between the two.
_REWRITTEN = {
    r"^(.*) (\d\d?:\d\d\S*(?: [A-Z]{3,4})?) (\d{4})$": r"\1 \3 \2",
    r"^(\d\d?:\d\d\S*(?: [AP]M)?) (.*\d{4}.*)$": r"\2 \1",
    r"^(\d{4}-\d\d-\d\d)(\d\d:)": r"\1 \2",
    r"^(\d{8})(\d{9})$": r"\1 \2",
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,:]\d+)?)?" + _ZONE)
NO_DATES = (
    "The table has no dates. Give it a column or an index of them, or take windows of a fixed "
    "number of rows with lb.windowed (--window)."
)


@dataclass(frozen=True)
class Stamps:
    """Times as written, in microseconds, and the seconds by which they lead UTC, if they say."""

    local: np.ndarray
    offset: np.ndarray | None = None


def split_stamps(table: Table) -> tuple[Table, list[Column], list[Column]]:
    """The table, the columns that time its rows, and the columns that hold no times.

    Of several sets of stamps, the finest is taken, and a bar's start before its end.
    """
    table, time, rest = split_time(table)
    whole = [column for column in table.columns if _holds_stamps(column)]
    clocks = [column for column in table.columns if column not in whole and _is_clock(column)]
    choices = [[column] for column in whole]
    finer = [c for name in _FINER_NAMES for c in table.columns if c.name.lower() == name]
    finer *= bool(clocks) and clocks[0].name.lower() == "hour"
    date = [column for column in time if column not in clocks] or whole[:1]
    if date and clocks and not _has_clock(date[0]):
        choices.insert(0, [*date, clocks[0], *finer])
    elif date or (time and time[0].numbers is not None):
        # With no date beside it, a number named "time" is a whole stamp.
        choices.insert(0, date := date or time[:1])
    elif not choices and _are_stamps(table.columns[0]):
        choices.append(date := table.columns[:1])
        whole = date
    if not choices:
        raise DataError(NO_DATES)
    time = max(choices, key=lambda c: (len(c) > len(date) or _has_clock(c[0]), not marks_ends(c)))
    return table, time, [column for column in rest if column not in whole + clocks + finer]


def marks_ends(time: list[Column]) -> bool:
    """Whether the stamps' name says that they mark the ends of bars."""
    return bool(_END_NAME.fullmatch(time[0].name))


def _filled(column: Column) -> np.ndarray:
    assert column.numbers is not None
    numbers = column.numbers[:1000]
    return numbers[~np.isnan(numbers)]


def _is_datetime(column: Column) -> bool:
    return isinstance(column.cells, pd.DatetimeIndex)


def _is_run_together(column: Column) -> bool:
    """Whether numbers spell a time to the millisecond, with more digits than a float holds."""
    return column.numbers is not None and 1.9e16 < column.numbers[0] < 2.2e16


def _are_stamps(column: Column) -> bool:
    """Whether a column's numbers could be dates, and are too large for prices."""
    if column.numbers is None or not len(numbers := _filled(column)):
        return False
    return bool(numbers.min() > 1.8e7 and (are_dates(numbers) or _is_run_together(column)))


def _holds_stamps(column: Column) -> bool:
    if column.numbers is not None:
        return bool(_NAME.fullmatch(column.name.strip("<>"))) and _are_stamps(column)
    if _is_datetime(column):
        return True
    days = _parts(pa.array(column.sample(), pa.string())).field("day").to_pylist()
    return 2 * sum(looks_like_date(day or "") for day in days) > len(days)


def _is_clock(column: Column) -> bool:
    if column.numbers is not None:
        named = _CLOCK_NAME.fullmatch(column.name.strip("<>"))
        return bool(named and column.numbers.min() >= 0 and column.numbers.max() < 24e7)
    if getattr(getattr(column.cells, "dtype", None), "kind", "") == "m":
        return True
    sample = column.sample()
    return bool(sample) and all(map(_CLOCK.fullmatch, sample))


def _has_clock(column: Column) -> bool:
    """Whether a column's stamps tell the times of one day apart."""
    if column.numbers is not None:
        numbers = _filled(column)
        return bool((numbers > 1e8).any() or (numbers % 1).any())
    if _is_datetime(column):
        return bool((column.cells[:1000] != column.cells[:1000].normalize()).any())
    parts = _parts(pa.array(column.sample() + texts(column)[:50].to_pylist(), pa.string()))
    return bool(_number(parts, "h").any() or _number(parts, "m").any())


def texts(column: Column) -> pa.Array:
    """A column's cells as text."""
    if isinstance(column.cells, pa.Array):
        return column.cells.cast(pa.string())
    codes, names = column.names()
    return pa.array(names, pa.string()).take(codes)


def _parts(cells: pa.Array) -> pa.StructArray:
    for spelling, rewritten in _REWRITTEN.items():
        if pc.any(pc.match_substring_regex(cells[:20], spelling)).as_py():
            cells = pc.replace_substring_regex(cells, spelling, rewritten)
    parts = pc.extract_regex(cells, _SPELLINGS[0])
    for spelling in _SPELLINGS[1:]:
        if parts.null_count:
            parts = pc.coalesce(parts, pc.extract_regex(cells, spelling))
    return parts


def written_days(column: Column) -> list[str]:
    """The distinct dates in a column of text, as they are spelled."""
    return [day for day in _parts(texts(column)).field("day").unique().to_pylist() if day]


def read_stamps(
    table: Table, time: list[Column], request: Request, *, fill: bool, days: Sequence[str] = ()
) -> Stamps:
    """Each row's time. With ``fill``, a blank repeats the stamp above it.

    ``days`` are the dates in the rest of the file, which settle the order of day and month.
    """
    at = next((k for k in range(1, len(time)) if _is_clock(time[k])), len(time))
    first, date, clock = time[0], time[:at], time[at:]
    if len(date) > 1 or (first.numbers is not None and not _is_run_together(first)):
        stamps = _from_numbers(table, date, request, fill)
        if not clock:
            return stamps
        cells = pa.array((stamps.local // DAY).astype("M8[D]")).cast(pa.string())
    elif not clock and _is_datetime(first) and not first.cells.hasnans:
        return _from_index(first.cells)
    elif not clock and isinstance(first.cells, pd.PeriodIndex):
        return _from_index(parse_periods(first.cells, request))
    else:
        cells = _unblanked(texts(first), first, table, fill)
    if clock:
        dates = pc.replace_substring_regex(cells, r"[T ]0?0:00(:00(\.0+)?)?$", "")
        cells = pc.binary_join_element_wise(dates, _clock_texts(clock, table), " ")
    return _from_text(cells, table, request, days)


def _unblanked(cells: pa.Array, column: Column, table: Table, fill: bool) -> pa.Array:
    blank = pc.is_in(cells, pa.array(["", "NaT", None])).to_numpy(zero_copy_only=False)
    if not blank.any():
        return cells
    if blank[0] or not fill:
        place = table.place(int(blank.argmax()))
        raise DataError(f"The date or time is missing in {place}, column {column.title}.")
    return cells.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells)))))


def _clock_texts(clock: list[Column], table: Table) -> pa.Array:
    if clock[0].numbers is None:
        cells = pc.replace_substring_regex(texts(clock[0]), "^0 days ", "")
        return _unblanked(cells, clock[0], table, False)
    numbers = table.matrix(clock)
    if clock[0].name.lower() == "hour" and numbers[:, 0].max() <= 24:
        seconds = numbers @ [3600, 60, 1][: len(clock)]
    else:
        seconds = _seconds(numbers[:, 0])
    if (wrong := ~(seconds < 86_400)).any():
        place = table.place(int(wrong.argmax()))
        raise DataError(f"The time of day in {place}, column {clock[0].title}, is not valid.")
    return pa.array(np.round(seconds * 1e6).astype(np.int64), pa.time64("us")).cast(pa.string())


def _seconds(numbers: np.ndarray) -> np.ndarray:
    """Times of day in seconds.

    Half past nine is 930, 93000 or 93000000. Numbers that cannot be such digits are a fraction of
    a day, or else the seconds or milliseconds since midnight.
    """
    most = numbers.max()
    if most < 1:
        return np.round(numbers * 86_400, 3)
    digits = numbers * (100 if most <= 2400 else 1 if most <= 240_000 else 1e-3)
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    if max(minutes.max(), seconds.max()) < 60:
        return (hours * 60 + minutes) * 60 + seconds
    return numbers if most <= 240_000 else numbers / 1000


def _from_index(time: pd.Index | None) -> Stamps:
    if not isinstance(time, pd.DatetimeIndex):
        raise DataError(NO_DATES)
    time = time.as_unit("us")
    if time.tz is None:
        return Stamps(time.asi8)
    local = time.tz_localize(None).asi8
    return Stamps(local, (local - time.asi8) // 10**6)


def _from_numbers(table: Table, time: list[Column], request: Request, fill: bool) -> Stamps:
    local = _from_index(read_time(table, time, request, fill=fill)).local
    number = np.nan if time[0].numbers is None else time[0].numbers[0]
    # A count of seconds, or of a fraction of them, since 1970 is in UTC by definition.
    is_epoch = np.isclose(local[0], number * np.array([1e6, 1e3, 1, 1e-3]), 1e-9).any()
    return Stamps(local, np.zeros(len(local), np.int64) if is_epoch else None)


def _number(parts: pa.StructArray, name: str) -> np.ndarray:
    digits = parts.field(name)
    if name == "f":
        digits = pc.utf8_rpad(pc.utf8_slice_codeunits(digits, 0, 6), 6, "0")
    return pc.utf8_lpad(digits.fill_null(""), 1, "0").cast(pa.int64()).to_numpy()


def _from_iso(cells: pa.Array) -> Stamps | None:
    """Stamps in ISO 8601, which Arrow reads ten times as fast, or None."""
    ending = re.search(r"(?<=:\d\d)(?:\.\d+)?(Z|[+-][\d:]+)$", cells[0].as_py())
    kind = pa.timestamp("ns", "UTC" if ending else None)
    try:
        # Arrow is slow to fail on a long column.
        cells[:20].cast(kind)
        time = cells.cast(kind).cast(pa.int64()).to_numpy() // 1000
    except pa.ArrowInvalid:
        return None
    if ending is None:
        return Stamps(time)
    written = pc.utf8_slice_codeunits(cells, -len(ending[1])).dictionary_encode()
    offsets = [zones.written_offset(name, time, []) for name in written.dictionary.to_pylist()]
    if None in offsets:
        return None
    offset = np.array(offsets)[written.indices.to_numpy()]
    return Stamps(time + offset * 10**6, offset)


def _from_text(cells: pa.Array, table: Table, request: Request, days: Sequence[str]) -> Stamps:
    if (stamps := _from_iso(cells)) is not None:
        return stamps
    parts = _parts(cells)
    hours, minutes, seconds, fraction = (_number(parts, name) for name in "hmsf")
    wrong = parts.is_null().to_numpy(zero_copy_only=False)
    if (wrong := wrong | (hours > 24) | (minutes > 59) | (seconds > 60)).any():
        row = int(wrong.argmax())
        raise DataError(f"{cells[row].as_py()[:60]!r} in {table.place(row)} is not a valid time.")
    half = pc.utf8_lower(pc.utf8_slice_codeunits(parts.field("half"), 0, 1))
    am, pm = (pc.equal(half, letter).to_numpy(zero_copy_only=False) for letter in "ap")
    hours = np.where(am | pm, hours % 12 + 12 * pm, hours)
    written = parts.field("day").dictionary_encode()
    dates = parse_periods(pd.Index([*written.dictionary.to_pylist(), *days], object), request)
    local = _from_index(dates).local[written.indices.to_numpy()]
    local = local + ((hours * 60 + minutes) * 60 + seconds) * 10**6 + fraction
    zone = pc.binary_join_element_wise(parts.field("zone"), parts.field("offset"), "")
    zone = zone.dictionary_encode()
    names, codes = zone.dictionary.to_pylist(), zone.indices.to_numpy()
    offset = np.zeros(len(local), np.int64)
    for code, name in enumerate(names):
        rows = codes == code
        if (ahead := zones.written_offset(name, local[rows], names)) is not None:
            offset[rows] = ahead
        elif len(names) > 1:
            row = int(rows.argmax())
            raise DataError(
                f"The time zone of {cells[row].as_py()[:60]!r} in {table.place(row)} is not "
                "known, and other rows have another. Write offsets such as +05:30."
            )
        else:
            if name:
                request.notice(
                    f"{name} names no one time zone, so the times were read as having none. "
                    f"{option('data_tz')} gives them one."
                )
            return Stamps(local)
    return Stamps(local, offset)
