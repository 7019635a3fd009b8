"""From each asset's rows to its returns, with what looks wrong named."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices.sources import Kind
from bayes_logbekk.io.prices.tape import Track
from bayes_logbekk.io.request import Request
from bayes_logbekk.measures.absences import Absences
from bayes_logbekk.measures.flaws import Flaws
from bayes_logbekk.measures.jumps import CONTEXT, find_jumps, jumps_at_ends
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.sessions import Sessions

# No market's median daily return is as large as this. One that seems so is in smaller units.
_LARGEST_DAY = 0.1


@dataclass
class Path:
    """One asset's log prices, at distinct times."""

    time: np.ndarray
    session: np.ndarray
    level: Array


@dataclass
class Moves:
    """One asset's log returns, each with the time and the session in which it ends."""

    time: np.ndarray
    session: np.ndarray
    change: Array
    # Whether it spans a closure. An asset's first price comes as such a return, of zero.
    overnight: np.ndarray
    # Whether it enters the covariances.
    counts: np.ndarray
    # Whether no return leads up to its price: the asset's first, or the first after a long absence.
    starts: np.ndarray


def is_last(keys: np.ndarray) -> np.ndarray:
    """Which entries end a run of equal ones."""
    return np.append(keys[1:] != keys[:-1], True)[: len(keys)]


def _unit_of(paths: list[Path]) -> float:
    """1, 100 or 10,000, as returns of these sizes are decimals, percents or basis points."""
    sizes = []
    for path in paths:
        moves = np.abs(np.diff(path.level))
        if moves.any():
            per_session = np.count_nonzero(moves) / len(np.unique(path.session))
            sizes.append(np.median(moves[moves > 0]) * np.sqrt(per_session))
    if not sizes:
        return 1.0
    return float(100 ** np.clip(np.ceil(np.log10(np.median(sizes) / _LARGEST_DAY) / 2), 0, 2))


class Cleaner:
    """Turns blocks of consecutive sessions into returns, and gathers what it finds."""

    def __init__(
        self,
        assets: list[str],
        sessions: Sessions,
        period_starts: np.ndarray,
        kind: Kind,
        options: Options,
    ) -> None:
        self.assets, self.sessions, self.kind, self.options = assets, sessions, kind, options
        # Sessions with no closure between them share a number, counted from 1.
        self._spell = np.cumsum(sessions.reopens)
        n = len(assets)
        # Each asset's last spell and log price so far: as read, and once cleaned.
        self._read = [(0, 0.0)] * n
        self._kept = [(0, 0.0)] * n
        self._before = [np.zeros(int(kind.returns))] * n
        self._positive = np.zeros(n)
        self._absent = Absences(sessions, period_starts, n)
        self._still = Absences(sessions, period_starts, n)
        # What 100% is in a table of returns. Its first block shows that.
        self._unit = 1.0
        self._flaws = Flaws(assets, sessions)

    def moves(self, blocks: Iterable[list[Track]]) -> Iterator[list[Moves]]:
        """Each block's returns. A jump is judged with the start of the next block in view."""
        paths = ([self._path(i, track) for i, track in enumerate(block)] for block in blocks)
        block = next(paths, None)
        if block is not None and self.kind.returns:
            self._unit = _unit_of(block)
        while block is not None:
            following = next(paths, None)
            after = [path.level[:CONTEXT] for path in following or []] or [np.zeros(0)] * len(block)
            yield [self._moves(i, path, after[i]) for i, path in enumerate(block)]
            block = following

    def _path(self, asset: int, track: Track) -> Path:
        session = self.sessions.of(track.time)
        keep = self._usable(asset, track, session >= 0)
        time, session, value = track.time[keep], session[keep], track.value[keep]
        spell, level = self._read[asset]
        distinct, last = self._without_repeats(asset, time, value), is_last(time)
        if self.kind.returns:
            self._positive[asset] += len(value) if (value > 0).all() else -np.inf
            levels = (level + np.cumsum(value * distinct))[last]
        else:
            levels = np.log(value[last])
        to_open, to_close = self.sessions.leads
        path = Path(time[last] + to_close, session[last], levels)
        if not len(time):
            return path
        self._read[asset] = (self._spell[session[-1]], levels[-1])
        if track.open is None:
            return path
        opens = track.open[keep][last]
        first = np.diff(self._spell[path.session], prepend=spell) > 0
        usable = (opens > 0) & (opens < np.inf)
        if not self.options.overnight:
            self._flaws.add("first bar", asset, time[last][first & ~usable])
        at = np.flatnonzero(first & usable)
        return Path(
            np.insert(path.time, at, path.time[at] - to_close + to_open),
            np.insert(path.session, at, path.session[at]),
            np.insert(levels, at, np.log(opens[at])),
        )

    def _usable(self, asset: int, track: Track, inside: np.ndarray) -> np.ndarray | slice:
        """The rows within sessions. A value that is no price is refused, or dropped on request."""
        value, returns = track.value, self.kind.returns
        wrong = inside & (~(np.abs(value) < 1e100) if returns else np.isinf(value) | (value <= 0))
        if wrong.any():
            if not self.options.drop_bad_ticks or returns or wrong.mean() > 0.25:
                at = int(wrong.argmax())
                hint = (
                    " Prices must be positive. If these are returns, pass returns=True "
                    f"(--returns). {option('bad_ticks', 'drop')} leaves out a few such prices."
                )
                raise DataError(
                    f"{self.assets[asset]} is {value[at]:g} at "
                    f"{self.sessions.label(track.time[at])}."
                    + ("" if returns or np.isinf(value[at]) else hint)
                )
            self._flaws.add("bad tick", asset, track.time[wrong])
        keep = inside & ~wrong
        return slice(None) if keep.all() else keep

    def _without_repeats(self, asset: int, time: np.ndarray, value: Array) -> np.ndarray:
        """Which rows are not copies of another. Only trades and quotes may share a time."""
        distinct, again = np.ones(len(time), dtype=bool), time[1:] == time[:-1]
        if not again.any() or (self.kind.ticks and not self.sessions.daily):
            return distinct
        rows = np.flatnonzero(np.append(again, False) | np.append(False, again))
        rows = rows[np.lexsort((value[rows], time[rows]))]
        later, same_time = rows[1:], np.diff(time[rows]) == 0
        copies = same_time & (np.diff(value[rows]) == 0)
        distinct[later[copies]] = False
        clashes = time[later[same_time & ~copies]]
        if len(clashes) and self.sessions.daily:
            dates = listing(np.unique(clashes).astype("M8[us]"))
            raise DataError(
                f"Duplicate dates: {self.assets[asset]} has more than one value for {dates}."
            )
        self._flaws.add("repeated row", asset, time[later[copies]])
        self._flaws.add("second value", asset, clashes)
        return distinct

    def _moves(self, asset: int, path: Path, after: Array) -> Moves:
        time, session, level = path.time, path.session, path.level
        before = self._before[asset]
        self._before[asset] = np.append(before, level[-CONTEXT:])[-CONTEXT:]
        around = np.concatenate([before, level, after]) / self._unit
        bad, splits = find_jumps(around)
        named = np.concatenate([bad - 1, bad + 1, splits - 1, splits])
        ends = np.setdiff1d(jumps_at_ends(around), named)
        bad, splits, ends = (
            at[(at >= len(before)) & (at < len(before) + len(level))] for at in (bad, splits, ends)
        )
        self._flaws.add("outlying price", asset, time[ends - len(before)])
        self._flaws.add("bad tick", asset, time[bad - len(before)])
        if len(splits):
            factor = np.exp(np.clip(around[splits[0]] - around[splits[0] - 1], -99, 99))
            self._flaws.add(
                "jump", asset, time[splits - len(before)], f" by a factor of {factor:.3g}"
            )
        if self.options.drop_bad_ticks:
            time, session, level = (np.delete(v, bad - len(before)) for v in (time, session, level))
        spell, previous = self._kept[asset]
        change = np.diff(level, prepend=previous)
        overnight = np.diff(self._spell[session], prepend=spell) > 0
        overnight &= not self.kind.returns
        starts = np.zeros(len(time), dtype=bool)
        if not self.kind.returns:
            starts[:1] = not spell
            back = self._absent.ended(asset, session)
            self._flaws.add("absence", asset, time[back])
            starts[back] = True
            change[starts] = 0
            moved = np.flatnonzero((change != 0) | starts)
            moved = moved[self._still.ended(asset, session[moved])]
            self._flaws.add("standstill", asset, time[moved[~starts[moved]]])
        counts = (~overnight | self.options.overnight) & ~starts
        if len(time):
            self._kept[asset] = (self._spell[session[-1]], level[-1])
        return Moves(time, session, change, overnight, counts, starts)

    def report(self, request: Request) -> None:
        """Refuse what cannot be right, and give notice of the rest."""
        empty = [a for a, (spell, _) in zip(self.assets, self._kept, strict=True) if not spell]
        if empty:
            if request.bad_periods != "keep":
                raise DataError(f"{empty[0]} has no values. Leave it out with {option('assets')}.")
        elif (self._positive > 30).all():
            raise DataError(
                "Every value is positive, so these are not log returns. Are they prices?"
            )
        self._flaws.report(self.kind.returns, self.options.drop_bad_ticks, request)
