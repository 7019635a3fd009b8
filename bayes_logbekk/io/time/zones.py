"""Time zones, as the seconds by which a clock leads UTC. Times are in microseconds."""

import re
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.io.time.units import DAY

# Abbreviations that have one meaning in market data, by their hours ahead of UTC.
_HOURS = {
    name: hours
    for hours, names in {
        -8: "PST", -7: "PDT MST", -6: "MDT", -5: "EST CDT", -4: "EDT", -3: "BRT",
        0: "Z UTC UT GMT WET", 1: "CET MEZ BST WEST", 2: "CEST MESZ EET SAST", 3: "EEST MSK",
        8: "HKT SGT AWST", 9: "JST KST", 10: "AEST", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}
_OFFSET = re.compile(r"[A-Za-z]*([+-])(\d\d?):?(\d\d)?")


def as_zone(name: str, zone: Any) -> tzinfo:
    """The zone that the argument ``name`` gives."""
    if isinstance(zone, tzinfo):
        return zone
    try:
        if re.fullmatch(r"(UTC)?[+-]\d\d:\d\d", zone):
            return pd.Timestamp(0, tz=zone).tzinfo
        return ZoneInfo("UTC" if zone.lower() == "utc" else zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise SpecError(
            f"{name} must be a time zone such as 'America/New_York', 'UTC' or '+02:00', not "
            f"{zone!r}."
        ) from None


def written_offset(name: str, local: np.ndarray, others: set[str]) -> np.ndarray | int | None:
    """The offset of times that end in ``name``, or None if it does not say."""
    match = _OFFSET.fullmatch(name)
    if match:
        return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    if name.upper() in _HOURS:
        return 3600 * _HOURS[name.upper()]
    # Alone, CST may be Chicago's or China's.
    if name == "CST" and "CDT" in others:
        return -6 * 3600
    try:
        return offset_of_local(local, ZoneInfo(_REGIONS.get(name, name))) if name else None
    except (KeyError, ValueError, OSError):
        return None


def offset_of_utc(utc: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The offset of ``zone`` at these moments."""
    local = pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return (local.asi8 - utc) // 10**6


def _offset(local: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    index, flags = pd.DatetimeIndex(local.view("M8[us]")), np.full(len(local), summer)
    moments = index.tz_localize(zone, ambiguous=flags, nonexistent=pd.Timedelta(hours=1))
    return (local - moments.asi8) // 10**6


def comes_twice(local: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Which of these times the zone's clock shows twice, as it goes back."""
    return _offset(local, zone, True) != _offset(local, zone, False)


def offset_of_local(local: np.ndarray, zone: tzinfo, asset: np.ndarray | None = None) -> np.ndarray:
    """The offset of ``zone`` when its clock shows these times.

    When clocks go back, an hour comes twice. An asset's rows are in the second one from where
    their times start again.
    """
    summer, winter = _offset(local, zone, True), _offset(local, zone, False)
    twice = np.flatnonzero(summer != winter)
    first, second = np.maximum(summer, winter), np.minimum(summer, winter)
    keys = [local[twice] // DAY, np.zeros(len(twice)) if asset is None else asset[twice]]
    for _, group in pd.Series(twice).groupby(keys):
        rows = group.to_numpy()[:: -1 if local[0] > local[-1] else 1]
        steps = np.diff(local[rows])
        again = np.flatnonzero(steps <= 0 if len(rows) == 2 else steps < 0)
        if len(again):
            first[rows[again[0] + 1 :]] = second[rows[again[0] + 1 :]]
    return first
