"""Every file or table of prices, read onto one tape."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.wording import option
from bayes_logbekk.io import formats
from bayes_logbekk.io.prices.file_sample import FileSample, may_change
from bayes_logbekk.io.prices.files import members
from bayes_logbekk.io.prices.layout import Layout, as_table, find_layout
from bayes_logbekk.io.prices.members import Member, check_zones, name_assets, note_currencies
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.rows import RowReader
from bayes_logbekk.io.prices.streaming import Irregular, Stream, open_stream
from bayes_logbekk.io.prices.tape import Tape
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Table
from bayes_logbekk.io.time.columns import marks_ends

type Report = Callable[[int], None]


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


class AlreadyRead(ABC):
    """Prices that were read earlier, and can be put on a tape again."""

    @abstractmethod
    def onto(self, tape: Tape, options: PriceOptions) -> Kind:
        """As `read_sources`."""


def read_sources(prices: Any, tape: Tape, options: PriceOptions, request: Request) -> Kind:
    """Put the rows of ``prices`` on the tape, name its assets, and say what the rows are."""
    if isinstance(prices, AlreadyRead):
        return prices.onto(tape, options)
    return kind_of(read_members(prices, tape, options, request), options)


def read_members(prices: Any, tape: Tape, options: PriceOptions, request: Request) -> list[Member]:
    """Put the rows of ``prices`` on the tape, name its assets, and say how each source was read."""
    named = members(prices, request)
    alone = named is None
    given = found = [Member(name, source) for name, source in named or [("", prices)]]
    if request.assets and set(request.assets) <= {member.name for member in found}:
        found = [member for member in found if member.name in request.assets]
    reader = _Reader(tape, options, request)
    sizes = [_size(member.source) for member in found]
    show = options.progress
    if show is None and sum(sizes) <= 2**25:
        show = False
    with progress_bar("Reading prices (MB)", sum(sizes) >> 20, show) as bar:
        for i, member in enumerate(found):

            def report(done: int, before: int = sum(sizes[:i])) -> None:
                bar((before + done) >> 20)

            with formats.naming(None if alone else member.title):
                reader.read(member, alone, report)
            report(sizes[i])
    check_zones(reader.members + given, options)
    note_currencies(reader.members, request)
    name_assets(reader.members, tape, request)
    return reader.members


def _size(source: Any) -> int:
    if not formats.is_path(source):
        return 0
    try:
        return Path(source).expanduser().stat().st_size
    except (OSError, ValueError):
        return 0


@dataclass
class _Reader:
    tape: Tape
    options: PriceOptions
    request: Request
    members: list[Member] = field(default_factory=list)

    def read(self, member: Member, alone: bool, report: Report) -> None:
        """Read one source, in pieces if it is large and regular."""
        if formats.is_path(member.source):
            batches, trial = len(self.tape.batches), self.request.trial()
            try:
                return self._adopt(self._stream(member, alone, trial, report), trial)
            except (Irregular, DataError, pa.ArrowException, OSError, StopIteration):
                # The general reader takes more kinds of file, and names the line at fault.
                del self.tape.batches[batches:]
        trial = self.request.trial()
        data = formats.load(member.source, trial)
        sheets = self._one_each(data) if alone else []
        if sheets:
            self.request.adopt(trial)
            for sheet in sheets:
                with formats.naming(sheet.name):
                    self.read(sheet, False, report)
            return None
        table, layout = self._lay_out(as_table(data, trial), alone, trial)
        rows = self._row_reader(member, layout, trial)
        rows.append(table, whole=True)
        return self._adopt(rows.member, trial)

    def _one_each(self, data: Any) -> list[Member]:
        """A file's sheets or variables, if there are several and each holds one asset."""
        if not isinstance(data, Mapping) or len(data) < 2 or self.request.variable in data:
            return []
        for source in data.values():
            if not isinstance(source, Table | pd.DataFrame):
                return []
            trial = self.request.trial()
            try:
                layout = self._lay_out(as_table(source, trial), False, trial)[1]
            except DataError:
                return []
            if "" not in layout.fields:
                return []
        return [Member(name, source) for name, source in data.items()]

    def _adopt(self, member: Member, trial: Request) -> None:
        self.request.adopt(trial)
        member.facts = trial.facts
        self.members.append(member)

    def _lay_out(self, table: Table, alone: bool, trial: Request) -> tuple[Table, Layout]:
        table, layout = find_layout(table, self.options, trial, alone=alone, dated=True)
        if trial.assets and set(trial.assets) <= layout.fields.keys():
            layout.fields = {name: layout.fields[name] for name in trial.assets}
        return table, layout

    def _row_reader(self, member: Member, layout: Layout, trial: Request) -> RowReader:
        first_code = sum(len(earlier.codes) for earlier in self.members)
        fresh = Member(member.name, member.source, layout)
        return RowReader(fresh, self.tape, first_code, self.options, trial)

    def _stream(self, member: Member, alone: bool, trial: Request, report: Report) -> Member:
        """Read a file in pieces, all under one layout.

        Its first rows suggest the layout. If other columns might matter further on, a sample of the
        whole file decides, and where it differs the file is read again.
        """
        stream = open_stream(Path(member.source).expanduser(), trial)
        batches, first_trial = len(self.tape.batches), trial.trial()
        layout = self._lay_out(stream.head, alone, first_trial)[1]
        rows = self._row_reader(member, layout, trial)
        if not may_change(stream.head, layout):
            trial.adopt(first_trial)
            _read_pieces(stream, rows, report)
            return rows.member
        sample = FileSample()
        _read_pieces(stream, rows, report, sample)
        final = self._lay_out(sample.table(), alone, trial)[1]
        if _choices(final) != _choices(layout):
            del self.tape.batches[batches:]
            rows = self._row_reader(member, final, trial)
            _read_pieces(stream, rows, report)
        rows.member.layout = final
        return rows.member


def _read_pieces(
    stream: Stream, rows: RowReader, report: Report, sample: FileSample | None = None
) -> None:
    layout = rows.member.layout
    stream.check(layout)
    rows.elsewhere = stream.written(layout.time)
    start = len(rows.tape.batches)
    for piece in stream.pieces(stream.to_read(layout, every=sample is not None), report):
        moment = rows.append(piece, whole=False)
        if sample is not None:
            sample.add(piece, moment)
    if rows.newest_first:
        # Trades that share a time may lie in two pieces.
        rows.tape.batches[start:] = rows.tape.batches[start:][::-1]


def _choices(layout: Layout) -> tuple[object, ...]:
    return list(layout.fields), {column.position: role for column, role in layout.roles().items()}


def kind_of(found: list[Member], options: PriceOptions) -> Kind:
    """What the rows of these sources are."""
    fields = [fields for member in found for fields in member.layout.fields.values()]
    if len({f.holding for f in fields}) > 1:
        raise DataError(
            f"Some tables give returns and others prices. Name a column with {option('variable')}."
        )
    zoned = [name or member.title for member in found for name in sorted(member.zoned)]
    unzoned = [name or member.title for member in found for name in sorted(member.unzoned)]
    return Kind(
        returns=options.holds == "returns" or fields[0].holding,
        bars=any(f.open is not None for f in fields),
        ticks=all(f.ticks for f in fields),
        ends=all(marks_ends(member.layout.time) for member in found),
        unlike=(zoned[0], unzoned[0]) if zoned and unzoned else None,
    )
