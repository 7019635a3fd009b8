"""The labels of periods: dates in any usual spelling, serial numbers, or plain text."""

import re
from datetime import date, datetime

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.request import Ambiguous, Request
from bayes_logbekk.series.labels import as_name
from bayes_logbekk.series.periods import YEAR_FIRST, YEAR_LAST

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_MONTHS = {
    name[:length]: number
    for language in _MONTH_NAMES
    for number, name in enumerate(language.split(), 1)
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|de|x|[年月日년월일]")
_STAMP = re.compile(
    r"^(?P<day>.*?)(?:(?:^|[T\s_,:]{1,4}?)(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AaPp][Mm])?\s*(?:[A-Z]{1,4})?(?P<offset>[+-]\d\d(?::?\d\d)?)?)?$",
    re.S,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")

# The range of each kind of serial number, its value on 1 January 1970, and its unit in seconds.
_SERIALS = {
    "Excel serial dates": (20_000, 66_000, 25_569, 86_400.0),
    "MATLAB serial dates": (657_438, 803_535, 719_529, 86_400.0),
    "Unix seconds": (1e8, 4e9, 0, 1.0),
    "Unix milliseconds": (1e11, 4e12, 0, 1e-3),
    "Unix microseconds": (1e14, 4e15, 0, 1e-6),
    "Unix nanoseconds": (1e17, 4e18, 0, 1e-9),
}
# From 1983 to 2039. Smaller numbers are more likely to count periods.
_R_DAYS = {"R's day numbers": (5_000, 25_569, 0, 86_400.0)}
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}

type Fields = tuple[int, int, int]


def parse_periods(labels: pd.Index, request: Request, *, serials: bool = True) -> pd.Index:
    """Turn labels into dates where they are dates. ``serials`` lets numbers be dates too."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        if labels.tz is None:
            return labels
        return _local(labels.tz_localize(None), labels.tz_convert(None), request)
    if labels.dtype.kind == "m":
        return labels
    if labels.dtype.kind in "iuf":
        numbers = labels.to_numpy(dtype=np.float64)
        if serials and (dates := _from_numbers(numbers, request)) is not None:
            return dates
        whole = labels.dtype.kind == "f" and is_whole(numbers) and np.abs(numbers).max() < 2**53
        return pd.Index(numbers.astype(np.int64) if whole else np.asarray(labels))
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    texts = pd.Index([_as_text(label) for label in distinct.tolist()], dtype=object)
    if all(text.isascii() and text.isdigit() and len(text) < 19 for text in texts):
        numbered = parse_periods(texts.astype(np.int64), request, serials=serials)
        if serials or isinstance(numbered, pd.DatetimeIndex):
            return numbered.take(codes)
    parsed = _from_text(texts, request)
    return (texts if parsed is None else parsed).take(codes)


def _as_text(label: object) -> str:
    return label.isoformat() if isinstance(label, datetime) else as_name(label)


def is_whole(numbers: np.ndarray) -> bool:
    """Whether these are all finite whole numbers."""
    return bool(np.isfinite(numbers).all() and (numbers == np.round(numbers)).all())


def is_ordered(labels: np.ndarray | pd.Index) -> bool:
    """Whether labels never fall or never rise, missing ones aside."""
    known = pd.Index(labels).dropna()
    return known.is_monotonic_increasing or known.is_monotonic_decreasing


def are_dates(numbers: np.ndarray) -> bool:
    """Whether numbers stand for dates, even if the order of day and month is open."""
    return _ends_in_years(numbers) or _from_numbers(numbers, Request()) is not None


def _ends_in_years(numbers: np.ndarray) -> bool:
    """Whether numbers spell a day and a month, in either order, and a year, as 15012024 does."""
    if not numbers.size or not is_whole(numbers):
        return False
    low, high = np.sort([numbers // 10**6, numbers // 10**4 % 100], axis=0)
    year = numbers % 10**4
    return bool(np.all((low >= 1) & (low <= 12) & (high <= 31) & (year >= 1800) & (year < 2200)))


def _from_numbers(numbers: np.ndarray, request: Request) -> pd.DatetimeIndex | None:
    """The dates that numbers such as 20240102 or 45293 stand for, or None."""
    if not numbers.size or not np.isfinite(numbers).all():
        return None
    if _ends_in_years(numbers):
        codes, distinct = pd.factorize(numbers.astype(np.int64))
        days = _days(
            [f"{k // 10**6:02}/{k // 10**4 % 100:02}/{k % 10**4}" for k in distinct], request
        )
        return None if days is None else days.take(codes)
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
    serials = _R_DAYS | _SERIALS if _counts_as_r(numbers, request) else _SERIALS
    for name, (first, last, epoch, unit) in serials.items():
        if first <= low and high < last:
            request.facts["dates"] = name
            # A fraction of a day in double precision is good to well under a millisecond.
            step = 1000 if unit > 1 else 1
            ticks = np.round((numbers - epoch) * (unit * 1e6 / step)).astype(np.int64) * step
            return pd.DatetimeIndex(ticks.astype("datetime64[us]"))
    return _six_digits(numbers, request) if low > 0 and high < 10**6 and is_whole(numbers) else None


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


def looks_like_date(text: str) -> bool:
    """Whether one label spells a date, or a year with a week, month or quarter."""
    match = _STAMP.match(text)
    assert match is not None
    if YEAR_FIRST.fullmatch(text) or YEAR_LAST.fullmatch(text):
        return not re.fullmatch(r"[\d.]+", text)
    return any(_to_date(match["day"], order) for order in ("dmy", "mdy"))


def _fields(text: str, order: str) -> Fields | None:
    """Year, month and day. ``order`` applies only where the text leaves it open."""
    tokens = re.findall(r"\d{1,8}|[^\W\d_]+", text.lower(), re.UNICODE)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and not _FILLER.fullmatch(token)]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) in (1, 2):
        if len(numbers[0]) == 4:
            numbers.reverse()
        day = int(numbers[0]) if len(numbers) == 2 else 1
        return _year(numbers[-1]), _MONTHS[words[0]], day
    if words:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return _year(parts["y"]), int(parts["m"]), int(parts["d"])


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 69 else 1900)
    return int(digits) if len(digits) == 4 else 0


def _to_date(text: str, order: str) -> date | None:
    fields = _fields(text, order)
    try:
        return date(*fields) if fields else None
    except ValueError:
        return None


def _from_text(texts: pd.Index, request: Request) -> pd.DatetimeIndex | None:
    if all(map(_ISO.fullmatch, texts)):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return dates
    parts = texts.str.extract(_STAMP)
    codes, distinct = pd.factorize(parts["day"])
    days = _days(list(distinct), request)
    if days is None:
        return None
    hours, minutes = (parts[name].astype(float).fillna(0).to_numpy() for name in "hm")
    seconds = parts["s"].fillna("0").str.replace(",", ".").astype(float).to_numpy()
    if (wrong := (hours > 24) | (minutes > 59) | (seconds >= 61)).any():
        raise DataError(f"The label {texts[wrong][0]!r} has no valid time of day.")
    half = parts["half"].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    clock = np.round((3600 * hours + 60 * minutes + seconds) * 1e6).astype("timedelta64[us]")
    local = days.take(codes) + clock
    if parts["offset"].isna().all():
        return local
    ahead = np.array([_minutes(offset) for offset in parts["offset"].fillna("+00")], "m8[m]")
    return _local(local, local - ahead, request)


def _minutes(offset: str) -> int:
    digits = offset[1:].replace(":", "")
    return (60 * int(digits[:2]) + int(digits[2:] or 0)) * (-1 if offset[0] == "-" else 1)


def _local(local: pd.DatetimeIndex, utc: pd.DatetimeIndex, request: Request) -> pd.DatetimeIndex:
    """The local times, unless they run in another order than the moments themselves."""
    order = utc.argsort()
    if np.array_equal(np.sign(np.diff(local.asi8[order])), np.sign(np.diff(utc.asi8[order]))):
        return local
    request.notice("Converted the times to UTC, because the local clock runs backwards among them.")
    return utc


def _days(texts: list[str], request: Request) -> pd.DatetimeIndex | None:
    """Distinct dates without their times, all in one order of day and month."""
    if 2 * sum(_fields(text, "dmy") is not None for text in texts) < len(texts):
        return None
    orders = {None: ("dmy", "mdy"), True: ("dmy",), False: ("mdy",)}[request.dayfirst]
    readings = {order: [_to_date(text, order) for text in texts] for order in (*orders, "ymd")}
    valid = {
        order: pd.DatetimeIndex(np.array(days, "datetime64[us]"))
        for order, days in readings.items()
        if all(days)
    }
    year_first = valid.pop("ymd", None)
    if year_first is not None and request.dayfirst is None:
        # 24-01-15, 24-01-16 are two days in a row, and not the same day of two years.
        spans = [days.max() - days.min() for days in valid.values()]
        if all(year_first.max() - year_first.min() < span for span in spans):
            request.notice(f"Read dates such as {texts[0]} as year, month, day.")
            return year_first
    if not valid:
        best = max(orders, key=lambda order: sum(map(bool, readings[order])))
        wrong = texts[readings[best].index(None)]
        hint = " with the day and month in the same order as the others"
        if request.dayfirst is not None:
            hint = f" with {option('dayfirst', request.dayfirst)}"
        other = any(_to_date(wrong, order) for order in ("dmy", "mdy"))
        raise DataError(f"The label {wrong!r} is not a date{hint if other else ''}.")
    order, days = next(iter(valid.items()))
    # Where dates are written with points, the day always comes first.
    if len(valid) == 2 and not days.equals(valid["mdy"]) and texts[0].count(".") < 2:
        at = int(np.argmax(days != valid["mdy"]))
        raise Ambiguous(
            f"The date {texts[at]} may be {days[at]:%d %B %Y} or {valid['mdy'][at]:%d %B %Y}, and "
            f"no other date settles it. Pass {option('dayfirst', True)} or "
            f"{option('dayfirst', False)}."
        )
    if _fields(texts[0], "dmy") != _fields(texts[0], "mdy"):
        request.facts["dates"] = "day first" if order == "dmy" else "month first"
    return days
