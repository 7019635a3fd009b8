"""The files or tables that come together, and the names of their assets."""

from dataclasses import dataclass, field
from datetime import tzinfo
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bayes_logbekk.core import findings
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io import formats
from bayes_logbekk.io.prices.files import without_date, without_ending
from bayes_logbekk.io.prices.layout import Layout
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.tape import Tape
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.names import unified


@dataclass
class Member:
    """One file or table, and what its reading showed."""

    name: str
    source: Any
    layout: Layout = field(default_factory=lambda: Layout([], {}))
    # The tape's code for each name in the table. One asset's table has the name "".
    codes: dict[str, int] = field(default_factory=dict)
    # The columns of a wide table that have any values.
    filled: set[str] = field(default_factory=set)
    # The names, or "" for all, whose stamps have a zone, and those whose stamps have none.
    zoned: set[str] = field(default_factory=set)
    unzoned: set[str] = field(default_factory=set)
    # Its earliest and latest stamps.
    first: float = np.inf
    last: float = -np.inf
    # How its format and its dates were understood.
    facts: dict[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """The member as messages name it."""
        if formats.is_path(self.source):
            return str(self.source)
        return self.name

    @property
    def is_one_asset(self) -> bool:
        """Whether it holds no more than one asset, and not under the name of a column."""
        return "" in self.layout.fields and len(self.codes) <= 1

    def answers_to(self, pattern: str, asset: str) -> bool:
        """Whether ``pattern`` stands for this file, or for this asset in it."""
        names = [asset, self.name, without_date(self.name), self.title]
        if formats.is_path(self.source):
            names += [Path(self.source).name, Path(self.source).stem]
        return any(name == pattern or fnmatchcase(name, pattern) for name in names)

    def zone(self, asset: str, options: PriceOptions) -> tzinfo | None:
        """The zone of an asset's stamps, if they have none. A name comes before a pattern."""
        for pattern in sorted(options.zones, key=lambda pattern: "*" in pattern):
            if self.answers_to(pattern, asset):
                return options.zones[pattern]
        return options.zone


def check_zones(members: list[Member], options: PriceOptions) -> None:
    """Refuse a zone that is given for no file or asset."""
    assets = [(member, asset) for member in members for asset in member.codes or [""]]
    for pattern in options.zones:
        if not any(member.answers_to(pattern, asset) for member, asset in assets):
            names = list(dict.fromkeys(asset or member.name for member, asset in assets))
            raise DataError(
                f"{option('data_tz')} names {pattern!r}, which is no file or asset. There are "
                f"{listing(names, 20)}."
            )


def note_currencies(members: list[Member], request: Request) -> None:
    """Say if the assets are priced in different currencies."""
    currencies = set().union(*(member.layout.currencies for member in members))
    if len(currencies) > 1:
        message = (
            f"The prices are in different currencies: {listing(sorted(currencies))}. Each asset's "
            "returns are in its own, so the risk of the exchange rates is left out."
        )
        remedy = (
            "Convert the prices to one currency. If local returns are meant, ignore that column "
            f"with {option('columns')}."
        )
        request.add(findings.found("currency", message, remedy))


def name_assets(found: list[Member], tape: Tape, request: Request) -> None:
    """Name each asset after its file if it has one to itself, and else as its table does."""
    single = [member for member in found if member.is_one_asset]
    bare = [member for member in single if "" in member.codes]
    if bare and len(single) < len(found):
        other = next(member for member in found if not member.is_one_asset)
        raise DataError(
            f"{bare[0].title} holds one asset, but {other.title} has several, or columns that "
            f"are not known: {listing(list(other.codes))}. Leave one of them out, or name the "
            f"column of prices with {option('variable')}."
        )
    symbols = [name for member in single for name in member.codes if name]
    by_file = len(single) == len(found) and len(set(symbols)) == len(symbols) and found[0].name
    if by_file:
        _join_dated_files(found, request)
    else:
        _check_overlaps(found)
    names = {}
    for member in found:
        for name, code in member.codes.items():
            names[code] = member.name if by_file or not name else name
    names = dict(zip(names, unified(names.values()), strict=True))
    empty = _empty_columns(found, request)
    distinct = [name for name in dict.fromkeys(names.values()) if name not in empty]
    chosen, tape.assets = choose_assets(distinct, request.assets)
    check_size(0, len(chosen))
    place = {distinct[i]: at for at, i in enumerate(chosen)}
    tape.asset_of = np.array([place.get(names[code], -1) for code in sorted(names)], np.int16)
    request.assets = request.variable = None


def _empty_columns(found: list[Member], request: Request) -> list[str]:
    """The columns of wide tables that are passed over, unless missing assets are to be kept."""
    filled = set().union(*(member.filled for member in found))
    if request.assets or request.bad_periods == "keep" or not filled:
        return []
    columns = dict.fromkeys(name for member in found for name in member.layout.fields)
    empty = [name for name in columns if name and name not in filled]
    request.leave_out(empty, "there are no values")
    return empty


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
    wide = [m for m in found if "" not in m.layout.fields]
    for a, b in pairwise(sorted(wide, key=lambda member: (sorted(member.codes), member.first))):
        overlap = min(a.last, b.last) - b.first
        if a.codes.keys() == b.codes.keys() and overlap > 0.9 * (b.last - b.first):
            raise DataError(
                f"{a.title} and {b.title} both have the columns {listing(list(a.codes))}, for "
                "the same times. If each holds one asset, name its column of prices with "
                f"{option('variable')}."
            )
