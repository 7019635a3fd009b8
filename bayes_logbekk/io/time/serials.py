"""Dates and times as numbers: digits run together, and counts from some program's first day."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.numbers import is_ordered, is_whole
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.dates import parse_dates
from bayes_logbekk.io.time.stamps import Stamps

# The range of each count of days, and its value on 1 January 1970.
_DAY_COUNTS = {
    "Excel serial dates": (20_000, 66_000, 25_569),
    "MATLAB serial dates": (657_438, 803_535, 719_529),
}
# From 1983 to 2039. Smaller numbers are more likely to count periods.
_R_DAYS = {"R's day numbers": (5_000, 25_569, 0)}
# Unix time runs from 1973 to 2096, in each unit 1,000 times as high as in the one before.
_UNIX_FIRST, _UNIX_LAST = 1e8, 4e9
_UNIX_UNITS = np.array(["seconds", "milliseconds", "microseconds", "nanoseconds"])
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def are_dates(numbers: np.ndarray) -> bool:
    """Whether numbers stand for dates, even if the order of day and month is open."""
    return _ends_in_years(numbers) or from_numbers(numbers, Request()) is not None


def _ends_in_years(numbers: np.ndarray) -> bool:
    """Whether numbers spell a day and a month, in either order, and a year, as 15012024 does."""
    if not numbers.size or not is_whole(numbers):
        return False
    low, high = np.sort([numbers // 10**6, numbers // 10**4 % 100], axis=0)
    year = numbers % 10**4
    return bool(np.all((low >= 1) & (low <= 12) & (high <= 31) & (year >= 1800) & (year < 2200)))


def from_numbers(numbers: np.ndarray, request: Request) -> Stamps | None:
    """The times that numbers such as 20240102, 45293 or 1704153600 stand for, or None."""
    if not numbers.size or not np.isfinite(numbers).all():
        return None
    for reading in (_year_last, _year_first, _day_count, _six_digits):
        dates = reading(numbers, request)
        if dates is not None:
            return Stamps.of(dates)
    return _unix(numbers, request)


def _year_last(numbers: np.ndarray, request: Request) -> pd.DatetimeIndex | None:
    if not _ends_in_years(numbers[:100]) or not _ends_in_years(numbers):
        return None
    codes, distinct = pd.factorize(numbers.astype(np.int64))
    texts = [f"{k // 10**6:02}/{k // 10**4 % 100:02}/{k % 10**4}" for k in distinct]
    days = parse_dates(texts, request)
    if days is None:
        return None
    return days.take(codes)


def _year_first(numbers: np.ndarray, request: Request) -> pd.DatetimeIndex | None:
    low, high = numbers.min(), numbers.max()
    for digits, spelling in _COMPACT.items():
        scale = 10 ** (digits - 4)
        # Ten digits that start with 18 are rather Unix seconds, from 2027 on.
        earliest = 1970 if digits == 10 else 1800
        if low >= earliest * scale and high < 2200 * scale and is_whole(numbers):
            texts = numbers.astype(np.int64).astype(str)
            dates = pd.to_datetime(texts, format=spelling, errors="coerce")
            if not dates.hasnans:
                return dates
            if digits == 8 and dates.notna().mean() > 0.5:
                raise DataError(f"The label {texts[dates.isna()][0]} is not a date.")
    return None


def _day_count(numbers: np.ndarray, request: Request) -> pd.DatetimeIndex | None:
    counts = _DAY_COUNTS
    if _counts_as_r(numbers, request):
        counts = _R_DAYS | _DAY_COUNTS
    for name, (first, last, epoch) in counts.items():
        if first <= numbers.min() and numbers.max() < last:
            request.facts["dates"] = name
            # A fraction of a day in double precision is good to well under a millisecond.
            milliseconds = np.round((numbers - epoch) * 86_400_000).astype(np.int64)
            return pd.DatetimeIndex(milliseconds.astype("datetime64[ms]"))
    return None


def _unix(numbers: np.ndarray, request: Request) -> Stamps | None:
    """Times since 1970 in UTC. Each number's size shows its unit, which may change in a file."""
    scales = 1000.0 ** np.arange(len(_UNIX_UNITS))
    unit = np.searchsorted(_UNIX_FIRST * scales[1:], numbers, "right")
    seconds = numbers / scales[unit]
    if seconds.min() < _UNIX_FIRST or seconds.max() >= _UNIX_LAST:
        return None
    request.facts["dates"] = f"Unix {listing(_UNIX_UNITS[np.flatnonzero(np.bincount(unit))])}"
    local = np.round(numbers * (1e6 / scales)[unit]).astype(np.int64)
    return Stamps(local, np.zeros(len(local), np.int64))


def _counts_as_r(numbers: np.ndarray, request: Request) -> bool:
    """Whether numbers count days from 1970, as R does, and not from 1900, as Excel does.

    From 20,000 to 25,569 both are plausible. Unless the program is known, the reading with fewer
    weekend days is taken, and Excel's in a tie.
    """
    if request.program or not 20_000 <= numbers.min() <= numbers.max() < 25_569:
        return request.program == "R"
    days = numbers.astype(np.int64).astype("datetime64[D]")
    excel = days - np.timedelta64(25_569, "D")
    as_r = np.is_busday(days).sum() > np.is_busday(excel).sum()
    readings = [f"{excel[0]} as Excel counts days", f"{days[0]} as R does"]
    request.notice(
        f"The label {numbers[0]:g} may be {' or '.join(readings)}. It was read as "
        f"{readings[int(as_r)][:10]}. If that is wrong, write the dates out."
    )
    return bool(as_r)


def _six_digits(numbers: np.ndarray, request: Request) -> pd.DatetimeIndex | None:
    """Numbers such as 150124 that are in no order themselves, but are as dates."""
    if numbers.min() <= 0 or numbers.max() >= 10**6 or not is_whole(numbers):
        return None
    codes, distinct = pd.factorize(numbers.astype(np.int64))
    if is_ordered(distinct):
        return None
    texts = [f"{k:06}" for k in distinct]
    for spelling in ("%y%m%d", "%d%m%y", "%m%d%y"):
        days = pd.to_datetime(texts, format=spelling, errors="coerce")
        if not days.hasnans and is_ordered(days):
            request.notice(
                f"Read labels such as {texts[0]} as dates: that one is {days[0]:%d %B %Y}."
            )
            return days.take(codes)
    return None


def seconds_of_day(numbers: np.ndarray) -> np.ndarray:
    """Times of day in seconds.

    Half past nine is 930, 93000 or 93000000. Numbers that cannot be such digits are a fraction of
    a day, or else the seconds or milliseconds since midnight.
    """
    most = numbers.max()
    if most < 1:
        return np.round(numbers * 86_400, 3)
    if most > 240_000:
        numbers = numbers / 1000
    digits = numbers
    if most <= 2400:
        digits = 100 * numbers
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    if max(minutes.max(), seconds.max()) < 60:
        return (hours * 60 + minutes) * 60 + seconds
    return numbers
