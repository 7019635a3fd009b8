"""The options of `realized`, checked before any file is read. Times are in microseconds."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import pandas as pd

from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.time.units import DAY, HOUR, MINUTE
from bayes_logbekk.io.time.zones import as_zone

MAX_SUBSAMPLES = 1000

_PERIODS = {
    r"1?D|B|DAY|DAILY": "D",
    r"1?W|WEEK|WEEKLY": "W",
    r"1?M[ES]?|MONTH|MONTHLY": "M",
    r"1?Q[ES]?|QUARTER|QUARTERLY": "Q",
    r"1?Y[ES]?|YEAR|YEARLY": "Y",
}
_WEEK_ENDING = r"W-(MON|TUE|WED|THU|FRI|SAT|SUN)"
_HOURS = re.compile(r"\s*(\d\d?):?([0-5]\d)(?::00)?\s*[-–]\s*(\d\d?):?([0-5]\d)(?::00)?\s*")


@dataclass(frozen=True)
class Options:
    """How prices become covariances."""

    period: str
    # The sampling interval, or 0 to use every time.
    step: int
    subsamples: int
    overnight: bool
    kernel: bool
    # Each stretch of trading, from the midnight before the session's close.
    hours: tuple[tuple[int, int], ...]
    calendar: str | None
    tz: tzinfo | None
    stamps: str | None
    drop_bad_ticks: bool
    synchronize: bool
    progress: bool | None
    reading: PriceOptions

    @classmethod
    def checked(
        cls,
        period: Any = "D",
        *,
        interval: Any = None,
        subsamples: Any = 1,
        overnight: bool = False,
        returns: bool = False,
        estimator: str = "covariance",
        session: Any = None,
        calendar: Any = None,
        tz: Any = None,
        data_tz: Any = None,
        stamps: str | None = None,
        bad_ticks: str = "warn",
        progress: bool | None = None,
        synchronize: bool = False,
        columns: Any = None,
    ) -> "Options":
        """The options from the arguments of `realized`, or a `SpecError`."""
        subsamples = whole_number("subsamples", subsamples, 1, MAX_SUBSAMPLES)
        if interval is None and subsamples != 1:
            raise SpecError(f"{option('subsamples')} needs {option('interval')}, such as 5min.")
        kernel = choose("estimator", estimator, ("covariance", "kernel")) == "kernel"
        if kernel and interval is not None:
            raise SpecError(f"The kernel uses every tick, so leave out {option('interval')}.")
        zone = None if tz is None else as_zone("tz", tz)
        if calendar is not None:
            calendar, exchange_zone = _calendar(calendar)
            zone = zone or exchange_zone
        return cls(
            _frequency(period),
            0 if interval is None else _step(interval),
            subsamples,
            bool(overnight),
            kernel,
            () if session is None else _hours(session),
            calendar,
            zone,
            None if stamps is None else choose("stamps", stamps, ("start", "end")),
            choose("bad_ticks", bad_ticks, ("warn", "drop")) == "drop",
            bool(synchronize),
            progress,
            PriceOptions.checked(
                returns=returns, columns=columns, data_tz=data_tz, tz=zone, progress=progress
            ),
        )


def _frequency(period: Any) -> str:
    if isinstance(period, str):
        if re.fullmatch(_WEEK_ENDING, period, re.I):
            return period.upper()
        for spellings, frequency in _PERIODS.items():
            if re.fullmatch(spellings, period, re.I) and period not in ("1m", "ms"):
                return frequency
    raise SpecError(
        f"Unknown period {period!r}. Valid choices: D, W, M, Q, Y, or W-FRI and the like for "
        f"weeks that end on that day. The spacing of intraday returns is {option('interval')}."
    )


def _step(interval: Any) -> int:
    try:
        # pandas would take a bare number for nanoseconds.
        step = pd.Timedelta(interval) // pd.Timedelta(microseconds=1)
        if 1000 <= step < DAY and not re.fullmatch(r"[\d.]+", str(interval)):
            return step
    except (ValueError, TypeError, OverflowError):
        pass
    raise SpecError(
        f"interval must be a length of time from 1ms to under a day, such as '5min' or '30s', "
        f"not {interval!r}."
    )


def _hours(session: Any) -> tuple[tuple[int, int], ...]:
    matches = [_HOURS.fullmatch(part) for part in str(session).split(",")]
    stretches: list[tuple[int, int]] = []
    for match in filter(None, matches):
        opens, closes = (int(match[k]) * HOUR + int(match[k + 1]) * MINUTE for k in (1, 3))
        if max(opens, closes) <= DAY:
            since = stretches[-1][1] if stretches else opens
            opens = since + (opens - since) % DAY
            stretches.append((opens, opens + ((closes - opens) % DAY or DAY)))
    if len(stretches) < len(matches) or stretches[-1][1] - stretches[0][0] > DAY:
        raise SpecError(
            "session must give the hours of one day's trading, such as '09:30-16:00', "
            f"'17:00-17:00' or '09:00-11:30,12:30-15:00', not {session!r}."
        )
    midnight = (stretches[-1][1] - 1) // DAY * DAY
    return tuple((opens - midnight, closes - midnight) for opens, closes in stretches)


def _calendar(name: Any) -> tuple[str, tzinfo]:
    """A calendar's own name, and its exchange's time zone."""
    import exchange_calendars

    known = {name.upper(): name for name in exchange_calendars.get_calendar_names()}
    if not isinstance(name, str) or name.upper() not in known:
        raise SpecError(
            f"Unknown calendar {name!r}. Give an exchange's code, such as XNYS, XLON, XETR, XTKS "
            "or CMES. exchange_calendars.get_calendar_names() lists them all."
        )
    code = exchange_calendars.resolve_alias(known[name.upper()])
    return code, exchange_calendars.get_calendar(code).tz
