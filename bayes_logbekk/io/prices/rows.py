"""From a table whose layout is known, or a piece of one, to rows on the tape."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.prices.codes import note_codes, price_codes, return_codes
from bayes_logbekk.io.prices.keys import row_assets
from bayes_logbekk.io.prices.members import Member
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.streaming import Irregular
from bayes_logbekk.io.prices.tape import Rows, Tape
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.reader import read_stamps
from bayes_logbekk.io.time.stamps import Stamps, Written
from bayes_logbekk.io.time.units import SECOND
from bayes_logbekk.io.time.zones import comes_twice, offset_of_local


@dataclass
class RowReader:
    """Reads one member, whose assets get the tape's codes from ``first_code`` on."""

    member: Member
    tape: Tape
    first_code: int
    options: PriceOptions
    request: Request
    elsewhere: Written = field(default_factory=Written)
    # Whether a file's pieces run backwards in time, once one of them has shown it.
    newest_first: bool | None = None

    def append(self, table: Table, *, whole: bool) -> np.ndarray:
        """Put a table's values on the tape. Returns its rows' local times, if it has one set."""
        layout = self.member.layout
        asset = np.zeros(len(table), np.int32)
        names: list[str] = []
        if layout.key:
            asset, names = row_assets(table, layout.key, layout.alias, self.request)
        found: dict[str, Rows] = {}
        for name, fields in layout.fields.items():
            value, opens = fields.read(table)
            found[name] = {"value": value, "code": self._tape_codes(names or [name])[asset]}
            if opens is not None:
                found[name]["open"] = opens
        local = np.zeros(0, np.int64)
        if any(fields.time for fields in layout.fields.values()):
            self._add_own_times(table, found)
        else:
            local = self._add_shared_times(table, found, asset, names)
        if not whole:
            self._check_edges(local, names or list(found))
            if self.newest_first is None and local[0] != local[-1]:
                self.newest_first = bool((local[1:] <= local[:-1]).all())
        self._blank_codes(list(found.values()), whole)
        for name, rows in found.items():
            rows = _filled(rows)
            if self.newest_first:
                rows = {key: column[::-1] for key, column in rows.items()}
            if len(rows["value"]):
                self.member.filled.add(name)
                self.tape.append(rows)
        return local

    def _check_edges(self, local: np.ndarray, names: list[str]) -> None:
        """An hour that comes twice is known by its times' starting again, so it must not be cut."""
        zones = {self.member.zone(name, self.options) for name in names}
        if any(comes_twice(local[[0, -1]], zone).any() for zone in zones if zone is not None):
            raise Irregular

    def _tape_codes(self, names: list[str]) -> np.ndarray:
        codes = self.member.codes
        for name in names:
            codes.setdefault(name, self.first_code + len(codes))
        return np.array([codes[name] for name in names], np.int32)

    def _add_shared_times(
        self, table: Table, found: dict[str, Rows], asset: np.ndarray, names: list[str]
    ) -> np.ndarray:
        stamps = self._stamps(table, self.member.layout.time)
        times: dict[tuple[tzinfo | None, ...], Rows] = {}
        for name, rows in found.items():
            zones = self._zones(stamps, names or [name])
            if zones not in times:
                times[zones] = _times(stamps, zones, asset)
            rows |= times[zones]
        return stamps.local

    def _add_own_times(self, table: Table, found: dict[str, Rows]) -> None:
        for name, fields in self.member.layout.fields.items():
            filled = np.flatnonzero(~np.isnan(found[name]["value"]))
            found[name] = _filled(found[name])
            if len(filled):
                own = Table(fields.time or [], table.place).take(filled)
                stamps = self._stamps(own, own.columns)
                found[name] |= _times(stamps, self._zones(stamps, [name]), np.zeros_like(filled))

    def _stamps(self, table: Table, time: list[Column]) -> Stamps:
        member, time = self.member, [table.like(column) for column in time]
        long = bool(member.layout.key)
        stamps = read_stamps(table, time, self.request, fill=long, elsewhere=self.elsewhere)
        member.first = min(member.first, stamps.local.min())
        member.last = max(member.last, stamps.local.max())
        return stamps

    def _zones(self, stamps: Stamps, names: list[str]) -> tuple[tzinfo | None, ...]:
        """The zone that is stated for each of these assets, where the stamps have none."""
        member = self.member
        if stamps.offset is not None:
            member.zoned.add("")
            return ()
        zones = tuple(member.zone(name, self.options) for name in names)
        for name, zone in zip(names, zones, strict=True):
            own = member.unzoned if zone is None else member.zoned
            own.add(name if self.options.zones else "")
        if stamps.unknown_zone and None in zones:
            self.request.notice(
                f"{stamps.unknown_zone} names no one time zone, so the times were read as having "
                f"none. {option('data_tz')} gives them one."
            )
        return zones

    def _blank_codes(self, found: list[Rows], whole: bool) -> None:
        """Make codes such as -99.99 missing. Only a whole table shows which numbers are codes."""
        values: Array = np.concatenate([rows["value"] for rows in found])
        codes = return_codes(values) if self.options.holds == "returns" else price_codes(values)
        if not len(codes):
            return
        if not whole:
            raise Irregular
        assets, times = [], []
        for rows in found:
            coded = np.isin(rows["value"], codes)
            if coded.any():
                rows["value"] = np.where(coded, np.nan, rows["value"])
                assets.append(rows["code"][coded])
                offset = rows.get("offset", np.zeros(len(coded)))[coded].astype(np.int64)
                times.append(rows["time"][coded] + offset * SECOND)
        own = set(np.concatenate(assets))
        names = [
            name or self.member.name for name, code in self.member.codes.items() if code in own
        ]
        when = pd.to_datetime(np.concatenate(times), unit="us")
        note_codes(codes, len(when), names, when.min(), when.max(), self.request)


def _filled(rows: Rows) -> Rows:
    filled = ~np.isnan(rows["value"])
    if filled.all():
        return rows
    return {name: column[filled] for name, column in rows.items()}


def _times(stamps: Stamps, zones: tuple[tzinfo | None, ...], asset: np.ndarray) -> Rows:
    """The tape's columns of time. ``zones`` has each asset's, for stamps that have none."""
    offset = stamps.offset
    if offset is None and any(zones):
        offset = np.zeros(len(stamps.local), np.int64)
        for zone in filter(None, set(zones)):
            rows = np.array([own == zone for own in zones])[asset]
            offset[rows] = offset_of_local(stamps.local[rows], zone, asset[rows])
    if offset is None or not offset.any():
        return {"time": stamps.local}
    return {"time": stamps.local - offset * SECOND, "offset": offset.astype(np.int32)}
