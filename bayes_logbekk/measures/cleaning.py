"""From each asset's rows to its returns, with what looks wrong named."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option
from bayes_logbekk.io.prices.sources import Kind
from bayes_logbekk.io.prices.tape import Track
from bayes_logbekk.io.request import Request
from bayes_logbekk.measures.jumps import CONTEXT, find_jumps, jumps_at_ends
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.sessions import Sessions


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


def is_last(keys: np.ndarray) -> np.ndarray:
    """Which entries end a run of equal ones."""
    return np.append(keys[1:] != keys[:-1], True)[: len(keys)]


class Cleaner:
    """Turns blocks of consecutive sessions into returns, and gathers what it finds."""

    def __init__(self, assets: list[str], sessions: Sessions, kind: Kind, options: Options) -> None:
        self.assets, self.sessions, self.kind, self.options = assets, sessions, kind, options
        # Sessions with no closure between them share a number, counted from 1.
        self._spell = np.cumsum(sessions.reopens)
        n = len(assets)
        # Each asset's last spell and log price so far: as read, and once cleaned.
        self._read = [(0, 0.0)] * n
        self._kept = [(0, 0.0)] * n
        self._before = [np.zeros(int(kind.returns))] * n
        self._positive = np.zeros(n)
        # For each kind of finding and each asset: how many, and the first.
        self._found: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)

    def moves(self, blocks: Iterable[list[Track]]) -> Iterator[list[Moves]]:
        """Each block's returns. A jump is judged with the start of the next block in view."""
        paths = ([self._path(i, track) for i, track in enumerate(block)] for block in blocks)
        block = next(paths, None)
        while block is not None:
            following = next(paths, None)
            after = [path.level[:CONTEXT] for path in following or []] or [np.zeros(0)] * len(block)
            yield [self._moves(i, path, after[i]) for i, path in enumerate(block)]
            block = following

    def _note(self, what: str, asset: int, times: np.ndarray, detail: str = "") -> None:
        if len(times):
            name = self.assets[asset]
            first = f"{name} at {self.sessions.label(times[0])}{detail}"
            count, first = self._found[what].get(name, (0, first))
            self._found[what][name] = (count + len(times), first)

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
            self._note("first bar", asset, time[last][first & ~usable])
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
            self._note("bad tick", asset, track.time[wrong])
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
        self._note("repeated row", asset, time[later[copies]])
        self._note("second value", asset, clashes)
        return distinct

    def _moves(self, asset: int, path: Path, after: Array) -> Moves:
        time, session, level = path.time, path.session, path.level
        before = self._before[asset]
        self._before[asset] = np.append(before, level[-CONTEXT:])[-CONTEXT:]
        around = np.concatenate([before, level, after])
        bad, splits = find_jumps(around)
        named = np.concatenate([bad - 1, bad + 1, splits - 1, splits])
        ends = np.setdiff1d(jumps_at_ends(around), named)
        bad, splits, ends = (
            at[(at >= len(before)) & (at < len(before) + len(level))] for at in (bad, splits, ends)
        )
        self._note("outlying price", asset, time[ends - len(before)])
        self._note("bad tick", asset, time[bad - len(before)])
        if len(splits):
            factor = np.exp(np.clip(around[splits[0]] - around[splits[0] - 1], -99, 99))
            self._note("jump", asset, time[splits - len(before)], f" by a factor of {factor:.3g}")
        if self.options.drop_bad_ticks:
            time, session, level = (np.delete(v, bad - len(before)) for v in (time, session, level))
        spell, previous = self._kept[asset]
        change = np.diff(level, prepend=previous)
        overnight = np.diff(self._spell[session], prepend=spell) > 0
        overnight &= not self.kind.returns
        counts = ~overnight | self.options.overnight
        if len(time):
            if not spell and not self.kind.returns:
                change[0], counts[0] = 0, False
            self._kept[asset] = (self._spell[session[-1]], level[-1])
        return Moves(time, session, change, overnight, counts)

    def report(self, request: Request) -> None:
        """Refuse what cannot be right, and give notice of the rest."""
        if empty := [a for a, (spell, _) in zip(self.assets, self._kept, strict=True) if not spell]:
            if request.bad_periods != "keep":
                raise DataError(f"{empty[0]} has no values. Leave it out with {option('assets')}.")
        elif (self._positive > 30).all():
            raise DataError(
                "Every value is positive, so these are not log returns. Are they prices?"
            )
        for what, assets in self._found.items():
            many = counted(sum(count for count, _ in assets.values()), what)
            firsts = [first + f" (and {k - 1:,} later)" * (k > 1) for k, first in assets.values()]
            where = listing(firsts, 10)
            if what == "repeated row" or (what == "bad tick" and self.options.drop_bad_ticks):
                request.change(f"Left out {many}: {where}.")
            elif what == "second value":
                rule = "They are added up" if self.kind.returns else "The last one counts"
                request.change(
                    f"Found {many} for a time that already has one: {where}. {rule}. If the clocks "
                    f"went back then, pass {option('tz')}."
                )
            elif what == "outlying price":
                request.notice(
                    f"Found {many} at the start or the end of the data, where a bad tick cannot be "
                    f"told from a real move: {where}. Prices there are used as they are."
                )
            elif what == "first bar":
                request.notice(
                    f"Found {many} of a session with no open: {where}. Such a bar's return is "
                    "left out, so that day's variance is too low."
                )
            elif what == "jump":
                request.notice(
                    f"Found {many} as large as a split: {where}. Prices are used as they are, so "
                    "adjust them if there was one."
                )
            else:
                request.notice(
                    f"Found {many}, where the price jumps and comes back: {where}. Such prices "
                    f"inflate the variance, and {option('bad_ticks', 'drop')} removes them."
                )
