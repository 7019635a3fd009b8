"""Time stamps in text, and the moments that they stand for."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.dates import parse_dates
from bayes_logbekk.io.time.spellings import split_parts
from bayes_logbekk.io.time.units import SECOND
from bayes_logbekk.io.time.zones import written_offset


@dataclass(frozen=True)
class Stamps:
    """Times as written, in microseconds, and the seconds by which they lead UTC, if all say."""

    local: np.ndarray
    offset: np.ndarray | None = None
    # Where the rows name several zones, the first row whose zone is not known.
    stray: int | None = None
    # The zone that every row names, if it is not known.
    unknown_zone: str = ""

    @classmethod
    def of(cls, time: pd.DatetimeIndex) -> "Stamps":
        """The stamps of an index, with or without a time zone."""
        time = time.as_unit("us")
        if time.tz is None:
            return cls(time.asi8)
        local = time.tz_localize(None).asi8
        return cls(local, (local - time.asi8) // SECOND)

    def labels(self, request: Request) -> pd.DatetimeIndex:
        """The local times, unless they run in another order than the moments themselves."""
        time = self.local
        if self.offset is not None:
            utc = self.local - self.offset * SECOND
            order = utc.argsort()
            if not np.array_equal(np.sign(np.diff(time[order])), np.sign(np.diff(utc[order]))):
                request.notice(
                    "Converted the times to UTC, because the local clock runs backwards among them."
                )
                time = utc
        return pd.DatetimeIndex(time.astype("M8[us]"))


@dataclass
class Written:
    """The dates and the zones in all of a file, for reading one piece of it as the rest.

    Other dates settle the order of day and month, and CDT shows that CST is Chicago's.
    """

    days: set[str] = field(default_factory=set)
    zones: set[str] = field(default_factory=set)

    def add(self, cells: pa.Array) -> None:
        """Take note of one piece's stamps."""
        parts = split_parts(cells)
        parts = parts.filter(parts.is_valid())
        self.days.update(parts.field("day").unique().to_pylist())
        self.zones.update(_zone_names(parts).unique().to_pylist())


def from_text(
    cells: pa.Array, place: Callable[[int], str], request: Request, elsewhere: Written
) -> Stamps | None:
    """The stamps that ``cells`` spell, or None if most of them are no dates."""
    stamps = _from_iso(cells)
    if stamps is not None:
        return stamps
    parts = split_parts(cells)
    wrong = parts.is_null().to_numpy(zero_copy_only=False)
    if wrong.mean() > 0.5:
        return None
    written = parts.field("day").filter(~wrong).dictionary_encode()
    days = parse_dates([*written.dictionary.to_pylist(), *sorted(elsewhere.days)], request)
    if days is None:
        return None
    hours, minutes, seconds, fraction = (_number(parts, name) for name in "hmsf")
    wrong = wrong | (hours > 24) | (minutes > 59) | (seconds > 60)
    if wrong.any():
        row = int(wrong.argmax())
        raise DataError(f"{cells[row].as_py()[:60]!r} in {place(row)} is not a valid time.")
    half = pc.utf8_lower(pc.utf8_slice_codeunits(parts.field("half"), 0, 1))
    am, pm = (pc.equal(half, letter).to_numpy(zero_copy_only=False) for letter in "ap")
    hours = np.where(am | pm, hours % 12 + 12 * pm, hours)
    clock = ((hours * 60 + minutes) * 60 + seconds) * SECOND + fraction
    local = Stamps.of(days).local[written.indices.to_numpy()] + clock
    return _in_zones(local, _zone_names(parts), elsewhere)


def _zone_names(parts: pa.StructArray) -> pa.Array:
    return pc.binary_join_element_wise(parts.field("zone"), parts.field("offset"), "")


def _in_zones(local: np.ndarray, zones: pa.Array, elsewhere: Written) -> Stamps:
    """The stamps of these local times, each of which ends in the name of a zone or in none."""
    zones = zones.dictionary_encode()
    names, codes = zones.dictionary.to_pylist(), zones.indices.to_numpy()
    in_file = elsewhere.zones.union(names)
    offset = np.zeros(len(local), np.int64)
    for code, name in enumerate(names):
        rows = codes == code
        ahead = written_offset(name, local[rows], in_file)
        if ahead is not None:
            offset[rows] = ahead
        elif len(in_file) > 1:
            return Stamps(local, stray=int(rows.argmax()))
        else:
            return Stamps(local, unknown_zone=name)
    return Stamps(local, offset)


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
    offsets = [written_offset(name, time, set()) for name in written.dictionary.to_pylist()]
    if None in offsets:
        return None
    offset = np.array(offsets)[written.indices.to_numpy()]
    return Stamps(time + offset * SECOND, offset)
