"""Every observation, kept in time order, on disk once there are many.

Later steps read it a few sessions at a time, so their memory does not grow with the number of
days, whatever the order of the file's rows.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from typing import IO

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.time import zones
from bayes_logbekk.io.time.units import DAY, MINUTE

# Rows beyond these go to a temporary file.
ROWS_IN_MEMORY = 2_000_000

type Rows = dict[str, np.ndarray]


@dataclass
class Track:
    """One asset's rows, oldest first. ``open`` is None where rows are not bars."""

    time: np.ndarray
    value: Array
    open: Array | None = None


@dataclass
class Marks:
    """The minutes in which any asset has a row, in microseconds, and the clock's offset in each.

    A row after a minute's start is marked one microsecond into it. So a mark compares with any
    whole minute as its rows do.
    """

    time: np.ndarray
    offset: np.ndarray
    # Whether the rows' own offsets disagree, so that the clock is UTC.
    mixed: bool = False

    @property
    def clock(self) -> np.ndarray:
        """The marks on the sessions' clock, which stands still when the hour is set back."""
        return np.maximum.accumulate(self.time + self.offset)


class Tape:
    """Batches of rows, each with ``time``, ``value`` and ``code``, and perhaps ``open``.

    Where stamps have a zone, ``time`` is UTC and ``offset`` their seconds ahead of it.
    """

    def __init__(self) -> None:
        # A column is an array, or its place and type in the file.
        self.batches: list[tuple[int, dict[str, np.ndarray | tuple[int, np.dtype]]]] = []
        self.assets: list[str] = []
        # The position in ``assets`` for each code, or -1 for one that is left out.
        self.asset_of = np.zeros(0, np.int16)
        self._file: IO[bytes] | None = None
        self._held = 0

    def close(self) -> None:
        """Delete the temporary file."""
        if self._file is not None:
            self._file.close()

    def append(self, rows: Rows) -> None:
        """Add rows in any order. Rows of one time keep their order, unless newest come first."""
        time = rows["time"]
        if not len(time):
            return
        if (time[1:] < time[:-1]).any():
            newest_first = (time[1:] <= time[:-1]).all()
            order = slice(None, None, -1) if newest_first else np.argsort(time, kind="stable")
            rows = {name: column[order] for name, column in rows.items()}
        self._held += len(time)
        keep = self._held <= ROWS_IN_MEMORY
        self.batches.append((len(time), {k: v if keep else self._put(v) for k, v in rows.items()}))

    def _put(self, column: np.ndarray) -> tuple[int, np.dtype]:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        start = self._file.seek(0, 2)
        self._file.write(np.ascontiguousarray(column).data)
        self._file.flush()
        return start, column.dtype

    def _get(self, column: np.ndarray | tuple[int, np.dtype], length: int) -> np.ndarray:
        if isinstance(column, np.ndarray):
            return column
        assert self._file is not None
        return np.asarray(np.memmap(self._file, column[1], "r", column[0], (length,)))

    def rows(self, start: int = -(2**63), end: int = 2**63 - 1) -> Iterator[Rows]:
        """Each batch's rows of the chosen assets from ``start`` to before ``end``."""
        for length, batch in self.batches:
            time = self._get(batch["time"], length)
            part = slice(*np.searchsorted(time, [start, end]))
            if len(time[part]):
                rows = {name: self._get(column, length)[part] for name, column in batch.items()}
                rows["asset"] = self.asset_of[rows.pop("code")]
                chosen = rows["asset"] >= 0
                if chosen.any():
                    yield rows if chosen.all() else {k: v[chosen] for k, v in rows.items()}

    def rows_before(self, times: np.ndarray) -> np.ndarray:
        """The number of rows before each of these times."""
        counts = (np.searchsorted(self._get(b["time"], n), times) for n, b in self.batches)
        return sum(counts, np.zeros(len(times), np.intp))

    def spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each asset's number of rows, and its first and last time as they were written."""
        n = len(self.assets)
        counts, first, last = np.zeros(n, np.intp), np.full(n, 2**63 - 1), np.full(n, -(2**63))
        for rows in self.rows():
            local = rows["time"] + rows.get("offset", np.int32(0)).astype(np.int64) * 10**6
            counts += np.bincount(rows["asset"], minlength=n)
            np.minimum.at(first, rows["asset"], local)
            np.maximum.at(last, rows["asset"], local)
        return counts, first, last

    def marks(self, zone: tzinfo | None) -> Marks:
        """The occupied minutes, on the clock of ``zone``, or else on that of the stamps."""
        time, offset, mixed = np.zeros(0, np.int64), np.zeros(0, np.int64), False
        for rows in self.rows():
            marks = rows["time"] // MINUTE * MINUTE
            marks += marks != rows["time"]
            ahead = rows.get("offset", np.zeros(len(marks), np.int32))
            new = np.append(True, (marks[1:] != marks[:-1]) | (ahead[1:] != ahead[:-1]))
            ahead = np.append(offset, ahead[new])
            time, first, at = np.unique(np.append(time, marks[new]), True, True)
            offset = ahead[first]
            mixed |= bool((offset[at] != ahead).any())
        if zone is not None:
            return Marks(time, zones.offset_of_utc(time, zone) * 10**6)
        # One zone's offset changes by an hour, twice a year.
        changes = time[1:][np.diff(offset) != 0]
        mixed |= bool(len(time) and np.ptp(offset) > 3600) or bool((np.diff(changes) < DAY).any())
        return Marks(time, offset * (0 if mixed else 10**6), mixed)

    def read(
        self, start: int, end: int, *, dates: bool = False, zone: tzinfo | None = None
    ) -> list[Track]:
        """Each asset's rows from ``start`` to before ``end``.

        With ``dates``, a row's time is its date: as written if that is at midnight or there is no
        ``zone``, and else in ``zone``.
        """
        parts = list(self.rows(start, end))
        for rows in parts if dates else ():
            local = rows["time"] + rows.get("offset", np.int32(0)).astype(np.int64) * 10**6
            if zone is not None:
                moved = rows["time"] + zones.offset_of_utc(rows["time"], zone) * 10**6
                local = np.where(local % DAY == 0, local, moved)
            rows["time"] = local // DAY * DAY
        asset = np.concatenate([np.zeros(0, np.int16), *(rows["asset"] for rows in parts)])
        order = np.argsort(asset, kind="stable")
        bounds = np.cumsum(np.bincount(asset, minlength=len(self.assets)))[:-1]

        def by_asset(name: str, dtype: type) -> list[np.ndarray]:
            columns = [r[name] if name in r else np.full(len(r["time"]), np.nan) for r in parts]
            return np.split(np.concatenate([np.zeros(0, dtype), *columns])[order], bounds)

        columns = [by_asset("time", np.int64), by_asset("value", float)]
        if not dates and any("open" in rows for rows in parts):
            columns.append(by_asset("open", float))
        tracks = []
        for own in zip(*columns, strict=True):
            unsorted = (own[0][1:] < own[0][:-1]).any()
            by_time = np.argsort(own[0], kind="stable") if unsorted else slice(None)
            tracks.append(Track(*(column[by_time] for column in own)))
        return tracks
