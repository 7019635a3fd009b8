"""Dates in text, without their times of day, and the order of their day and month."""

import re
from datetime import date

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.request import Ambiguous, Request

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


def is_date(text: str) -> bool:
    """Whether text spells a date, with its day and month in either order."""
    return any(_to_date(text, order) for order in ("dmy", "mdy"))


def _fields(text: str, order: str) -> tuple[int, int, int] | None:
    """Year, month and day. ``order`` applies only where the text leaves it open."""
    tokens = re.findall(r"\d{1,8}|[^\W\d_]+", text.lower(), re.UNICODE)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and not _FILLER.fullmatch(token)]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) in (1, 2):
        if len(numbers[0]) == 4:
            numbers.reverse()
        day = 1
        if len(numbers) == 2:
            day = int(numbers[0])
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


def parse_dates(texts: list[str], request: Request) -> pd.DatetimeIndex | None:
    """Distinct dates without their times, all in one order of day and month, or None."""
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
        if not is_date(wrong):
            hint = ""
        raise DataError(f"The label {wrong!r} is not a date{hint}.")
    order, days = next(iter(valid.items()))
    # Where dates are written with points, the day always comes first.
    if len(valid) == 2 and not days.equals(valid["mdy"]) and texts[0].count(".") < 2:
        at = int(np.argmax(days != valid["mdy"]))
        raise Ambiguous(
            f"The date {texts[at]} may be {days[at]:%d %B %Y} or {valid['mdy'][at]:%d %B %Y}, and "
            f"no other date settles it. Pass {option('dayfirst', True)} or "
            f"{option('dayfirst', False)}."
        )
    if readings.get("dmy") != readings.get("mdy"):
        request.facts["dates"] = "day first" if order == "dmy" else "month first"
    return days
