"""Every file or table of prices, read onto one tape."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts.blocks import asset_codes
from bayes_logbekk.io.prices import tables
from bayes_logbekk.io.prices.columns import Layout, find_layout
from bayes_logbekk.io.prices.files import members, without_date, without_ending
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.streaming import Irregular, open_stream
from bayes_logbekk.io.prices.tape import Rows, Tape
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time import zones
from bayes_logbekk.io.time.columns import marks_ends
from bayes_logbekk.io.time.reader import read_stamps
from bayes_logbekk.io.time.stamps import Written
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.names import unified


@dataclass
class Member:
    """One file or table, and what its reading showed."""

    name: str
    source: Any
    layout: Layout | None = None
    # The tape's code for each name in the table. One asset's table has the name "".
    codes: dict[str, int] = field(default_factory=dict)
    zoned: bool = False
    # Its earliest and latest stamps.
    first: float = np.inf
    last: float = -np.inf


@dataclass(frozen=True)
class Kind:
    """What the rows on a tape are."""

    returns: bool
    bars: bool
    ticks: bool
    # Whether the stamps' name says that they mark the ends of bars.
    ends: bool
    # A source whose stamps have a zone and one whose stamps have none, if there are both.
    unlike: tuple[str, str] | None


def read_sources(prices: Any, tape: Tape, options: PriceOptions, request: Request) -> Kind:
    """Put the rows of ``prices`` on the tape, and name its assets."""
    named = members(prices, request)
    alone = named is None
    found = [Member(name, source) for name, source in named or [("", prices)]]
    if request.assets and set(request.assets) <= {member.name for member in found}:
        found = [member for member in found if member.name in request.assets]
    reader = _Reader(tape, options, request)
    sizes = [_size(member.source) for member in found]
    show = options.progress if options.progress is not None or sum(sizes) > 2**25 else False
    with progress_bar("Reading prices (MB)", sum(sizes) >> 20, show) as bar:
        for i, member in enumerate(found):

            def report(done: int, before: int = sum(sizes[:i])) -> None:
                bar((before + done) >> 20)

            with formats.naming(None if alone else _title(member)):
                reader.read(member, alone, report)
            report(sizes[i])
    _name_assets(reader.members, tape, request)
    return _kind(reader.members, options)


def _size(source: Any) -> int:
    try:
        return Path(source).expanduser().stat().st_size if formats.is_path(source) else 0
    except (OSError, ValueError):
        return 0


def _title(member: Member) -> str:
    return str(member.source) if formats.is_path(member.source) else member.name


@dataclass
class _Reader:
    tape: Tape
    options: PriceOptions
    request: Request
    members: list[Member] = field(default_factory=list)
    count: int = 0

    def read(self, member: Member, alone: bool, report: Callable[[int], None]) -> None:
        """Read one source, in pieces if it is large and regular."""
        if formats.is_path(member.source):
            batches, count, trial = len(self.tape.batches), self.count, self.request.trial()
            try:
                self._stream(member, alone, trial, report)
                return self._adopt(member, trial)
            except (Irregular, DataError, pa.ArrowException, OSError, StopIteration):
                # The general reader takes more kinds of file, and names the line at fault.
                del self.tape.batches[batches:]
                member.codes, self.count = {}, count
        trial = self.request.trial()
        data = formats.load(member.source, trial)
        if alone and (sheets := self._one_each(data)):
            self.request.adopt(trial)
            for sheet in sheets:
                with formats.naming(sheet.name):
                    self.read(sheet, False, report)
            return None
        table = self._lay_out(member, tables.as_table(data, trial), alone, trial)
        self._append(member, table, trial, Written())
        return self._adopt(member, trial)

    def _one_each(self, data: Any) -> list[Member]:
        """A file's sheets or variables, if there are several and each holds one asset."""
        if not isinstance(data, Mapping) or len(data) < 2 or self.request.variable in data:
            return []
        sheets = [Member(name, source) for name, source in data.items()]
        try:
            for sheet in sheets:
                if not isinstance(sheet.source, Table | pd.DataFrame):
                    return []
                trial = self.request.trial()
                self._lay_out(sheet, tables.as_table(sheet.source, trial), False, trial)
        except DataError:
            return []
        return sheets if all(_is_one_asset(sheet) for sheet in sheets) else []

    def _adopt(self, member: Member, trial: Request) -> None:
        for finding in trial.findings:
            self.request.add(finding)
        self.members.append(member)

    def _lay_out(self, member: Member, table: Table, alone: bool, trial: Request) -> Table:
        table, layout = find_layout(table, trial, returns=self.options.returns, alone=alone)
        if trial.variable is not None:
            raise DataError(f"{option('variable', trial.variable)} matches nothing: leave it out.")
        if trial.assets and set(trial.assets) <= layout.fields.keys():
            layout.fields = {name: layout.fields[name] for name in trial.assets}
        member.layout = layout
        return table

    def _stream(
        self, member: Member, alone: bool, trial: Request, report: Callable[[int], None]
    ) -> None:
        stream = open_stream(Path(member.source).expanduser(), trial)
        self._lay_out(member, stream.head, alone, trial)
        layout = member.layout
        assert layout is not None
        date = layout.time[0]
        # The first rows cannot show whether later ones name other assets, or rename these.
        if layout.texts or layout.alias or (layout.key and layout.key.numbers is not None):
            raise Irregular
        if any(fields.time for fields in layout.fields.values()):
            raise Irregular
        # Nor can they show the unit of a small number, or of a time of day.
        if any(c.numbers is not None for c in layout.time[1:]):
            raise Irregular
        if date.numbers is not None and not (
            1e6 < date.numbers[0] < 1e16 or date.numbers[0] > 1e17
        ):
            raise Irregular
        elsewhere = Written()
        if isinstance(date.cells, pa.Array) and date.numbers is None and not _is_iso(layout.time):
            for piece in stream.pieces(layout.time, lambda done: None):
                elsewhere.add(written_stamps([_like(column, piece) for column in layout.time]))
        for piece in stream.pieces(layout.columns(), report):
            self._append(member, piece, trial, elsewhere)

    def _append(self, member: Member, table: Table, trial: Request, elsewhere: Written) -> None:
        layout = member.layout
        assert layout is not None
        codes, names = np.zeros(len(table), np.int32), None
        if layout.key is not None:
            codes, names = _symbols(table, layout, trial)
        shared = None
        for name, fields in layout.fields.items():
            for own in names or [name]:
                if own not in member.codes:
                    member.codes[own], self.count = self.count, self.count + 1
            known = np.array([member.codes[own] for own in names or [name]], np.int32)
            value, opens = fields.read(table)
            rows: Rows = {"value": value, "code": known[codes]}
            if opens is not None:
                rows["open"] = opens
            filled = np.flatnonzero(~np.isnan(value))
            if not len(filled):
                continue
            if fields.time is None:
                shared = shared or self._times(member, table, layout.time, codes, trial, elsewhere)
                rows |= shared
            if len(filled) < len(table):
                rows = {key: column[filled] for key, column in rows.items()}
            if fields.time is not None:
                stamps = Table([_like(column, table) for column in fields.time], table.place)
                rows |= self._times(
                    member, stamps.take(filled), fields.time, None, trial, elsewhere
                )
            self.tape.append(rows)

    def _times(
        self,
        member: Member,
        table: Table,
        time: list[Column],
        codes: np.ndarray | None,
        trial: Request,
        elsewhere: Written,
    ) -> Rows:
        """The tape's columns of time."""
        assert member.layout is not None
        time, long = [_like(column, table) for column in time], member.layout.key is not None
        stamps = read_stamps(table, time, trial, fill=long, elsewhere=elsewhere)
        offset, zone = stamps.offset, self.options.data_tz
        if stamps.unknown_zone and zone is None:
            trial.notice(
                f"{stamps.unknown_zone} names no one time zone, so the times were read as having "
                f"none. {option('data_tz')} gives them one."
            )
        if offset is None and zone is not None:
            offset = zones.offset_of_local(stamps.local, zone, codes)
        member.zoned = offset is not None
        member.first = min(member.first, stamps.local.min())
        member.last = max(member.last, stamps.local.max())
        if offset is None or not offset.any():
            return {"time": stamps.local}
        return {"time": stamps.local - offset * 10**6, "offset": offset.astype(np.int32)}


def _is_iso(time: list[Column]) -> bool:
    """Whether stamps start with the year and name no zone in letters, so that each stands alone."""
    stamps = written_stamps(time)[:100].to_pylist()
    return all(re.fullmatch(r"\d{4}[-/.\d T:,+Z]*", stamp) for stamp in stamps)


def written_stamps(time: list[Column]) -> pa.Array:
    """Each row's date and time of day as one text."""
    return pc.binary_join_element_wise(*(column.texts() for column in time), " ")


def _like(column: Column, table: Table) -> Column:
    """The same column in another piece of its file."""
    return next(c for c in table.columns if (c.position, c.name) == (column.position, column.name))


def _symbols(table: Table, layout: Layout, request: Request) -> tuple[np.ndarray, list[str]]:
    """Each row's asset as a code, and the names. A numbered asset takes its last ticker."""
    assert layout.key is not None
    key = _like(layout.key, table)
    if isinstance(key.cells, pa.Array):
        key = replace(key, cells=key.cells.dictionary_encode())
    codes, names = asset_codes(table, key)
    if layout.alias is not None and not set(request.assets or [""]) <= set(names):
        at, tickers = layout.alias.names()
        written = pd.Series(np.array(tickers, object)[at]).replace("", None)
        last = written.groupby(codes).last()
        if last.notna().all() and last.is_unique:
            names = list(last)
    return codes, names


def _is_one_asset(member: Member) -> bool:
    assert member.layout is not None
    return "" in member.layout.fields and len(member.codes) <= 1


def _name_assets(found: list[Member], tape: Tape, request: Request) -> None:
    """Name each asset after its file if it has one to itself, and else as its table does."""
    single = [member for member in found if _is_one_asset(member)]
    if len(single) < len(found) and (bare := [m for m in single if "" in m.codes]):
        other = next(member for member in found if member not in single)
        raise DataError(
            f"{_title(bare[0])} holds one asset, but {_title(other)} has several, or columns that "
            f"are not known: {listing(list(other.codes))}. Leave one of them out, or name the "
            f"column of prices with {option('variable')}."
        )
    symbols = [name for member in single for name in member.codes if name]
    by_file = len(single) == len(found) and len(set(symbols)) == len(symbols) and found[0].name
    if by_file:
        _join_dated_files(found, request)
    else:
        _check_overlaps(found)
    names = [
        member.name if by_file else name or member.name for member in found for name in member.codes
    ]
    names = unified(names)
    distinct = list(dict.fromkeys(names))
    chosen, tape.assets = choose_assets(distinct, request.assets)
    check_size(0, len(chosen))
    place = {distinct[i]: at for at, i in enumerate(chosen)}
    tape.asset_of = np.array([place.get(name, -1) for name in names], np.int16)
    request.assets = request.variable = None


def _join_dated_files(found: list[Member], request: Request) -> None:
    """Files whose names differ only by a date, and whose rows follow each other, are one asset."""
    stems = [without_date(member.name) for member in found]
    ordered = sorted(zip(stems, found, strict=True), key=lambda pair: (pair[0], pair[1].first))
    pairs = [(a, b) for (stem, a), (other, b) in pairwise(ordered) if stem == other]
    pairs = [(a, b) for a, b in pairs if a.name != b.name]
    if pairs and all(a.last <= b.first for a, b in pairs):
        request.notice(
            f"Joined files such as {pairs[0][0].name} and {pairs[0][1].name}, whose names differ "
            "only by a date, as parts of one asset."
        )
        for member, name in zip(found, without_ending(stems), strict=True):
            member.name = name


def _check_overlaps(found: list[Member]) -> None:
    """Refuse tables with the same columns for the same times: the columns cannot be assets."""
    wide = [m for m in found if m.layout is not None and "" not in m.layout.fields]
    for a, b in pairwise(sorted(wide, key=lambda member: (sorted(member.codes), member.first))):
        overlap = min(a.last, b.last) - b.first
        if a.codes.keys() == b.codes.keys() and overlap > 0.9 * (b.last - b.first):
            raise DataError(
                f"{_title(a)} and {_title(b)} both have the columns {listing(list(a.codes))}, for "
                "the same times. If each holds one asset, name its column of prices with "
                f"{option('variable')}."
            )


def _kind(found: list[Member], options: PriceOptions) -> Kind:
    layouts = [member.layout for member in found if member.layout is not None]
    fields = [fields for layout in layouts for fields in layout.fields.values()]
    if len({f.holding for f in fields}) > 1:
        raise DataError(
            f"Some tables give returns and others prices. Name a column with {option('variable')}."
        )
    zoned, plain = ([_title(m) for m in found if m.zoned == has] for has in (True, False))
    return Kind(
        returns=options.returns or fields[0].holding,
        bars=any(f.open is not None for f in fields),
        ticks=all(f.ticks for f in fields),
        ends=all(marks_ends(layout.time) for layout in layouts),
        unlike=(zoned[0], plain[0]) if zoned and plain else None,
    )
