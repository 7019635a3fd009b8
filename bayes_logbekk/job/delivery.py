"""Reading one delivery of prices."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import counted, listing
from bayes_logbekk.io import formats
from bayes_logbekk.io.prices.members import Member
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.sources import kind_of, read_members
from bayes_logbekk.io.prices.tape import Tape
from bayes_logbekk.io.request import Request
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.prices import ROW, Prices, dates_of, ends_of_minutes, written_times
from bayes_logbekk.measures.cleaning import is_last
from bayes_logbekk.measures.pipeline import is_daily
from bayes_logbekk.series.notes import Notes

# With a larger share of negative values, a table holds no prices.
_MOST_NEGATIVE = 0.25
_NOT_PRICES = (
    "The values are returns, or look like them, and a run takes prices. For returns, use "
    "`logbekk fit --model daily --returns FILE`."
)


@dataclass(frozen=True)
class Delivered:
    """The prices, and whether their dates had the day first, if that showed."""

    prices: Prices
    dayfirst: bool | None


def read_delivery(
    source: Any, settings: JobOptions, usual: bool | None, notes: Notes, known: Sequence[str] = ()
) -> Delivered:
    """Read the prices as they stand, or else with what earlier deliveries have shown.

    A few rows may leave open the order of day and month, which has been ``usual``, and whether the
    columns are assets, which have been the ``known``.
    """
    options = PriceOptions.checked(columns=settings.columns)
    try:
        return _read(source, options, settings, settings.dayfirst, notes)
    except DataError:
        if not known:
            raise
        dayfirst = usual if settings.dayfirst is None else settings.dayfirst
        for helped in (options, replace(options, known=known)):
            with suppress(DataError):
                delivered = _read(source, helped, settings, dayfirst, notes)
                if not helped.known or set(delivered.prices.assets) & set(known):
                    return delivered
        raise


def _read(
    source: Any, options: PriceOptions, settings: JobOptions, dayfirst: bool | None, notes: Notes
) -> Delivered:
    request = Request(None, None, dayfirst, settings.variable, "keep")
    with formats.naming(source), closing(Tape()) as tape:
        members = read_members(source, tape, options, request)
        kind, marks = kind_of(members, options), tape.marks(None)
        if kind.returns:
            raise DataError(_NOT_PRICES)
        if not len(marks.time):
            raise DataError("The table has no values.")
        if is_daily(tape, marks):
            rows = _closes(tape, _zoned(members, tape), settings.measuring().tz)
            prices = Prices(_usable(rows, True, request), daily=True)
        else:
            rows = _usable(_intraday(tape), False, request, quiet=kind.ticks)
            zoned = _zoned(members, tape)
            prices = Prices(rows, False, kind.bars, kind.ticks, kind.ends, zoned)
    for finding in request.findings:
        notes.add(finding)
    orders = {member.facts.get("dates") for member in members}
    if len(orders & {"day first", "month first"}) == 1:
        return Delivered(prices, "day first" in orders)
    return Delivered(prices, None)


def _closes(tape: Tape, zoned: frozenset[str], zone: tzinfo | None) -> dict[str, np.ndarray]:
    """Each asset's rows under their dates: as written, or in ``zone`` if all stamps have one."""
    if len(zoned) < len(tape.assets):
        zone = None
    tracks = tape.read(-(2**62), 2**62, dates=True, zone=zone)
    found = {}
    for asset, track in zip(tape.assets, tracks, strict=True):
        rows = np.zeros(len(track.time), ROW)
        rows["time"], rows["price"], rows["open"] = track.time, track.value, np.nan
        found[asset] = rows
    return found


def _intraday(tape: Tape) -> dict[str, np.ndarray]:
    """Each asset's rows. Of trades, those that end no minute are dropped a batch at a time."""
    parts: list[list[np.ndarray]] = [[np.zeros(0, ROW)] for _ in tape.assets]
    for batch in tape.rows():
        rows = np.zeros(len(batch["time"]), ROW)
        rows["time"], rows["price"] = batch["time"], batch["value"]
        rows["offset"], rows["open"] = batch.get("offset", 0), batch.get("open", np.nan)
        for asset in np.unique(batch["asset"]):
            own = rows[batch["asset"] == asset]
            parts[asset].append(own[ends_of_minutes(own["time"])])
    found = {}
    for asset, own_parts in zip(tape.assets, parts, strict=True):
        rows = np.concatenate(own_parts)
        rows = rows[np.argsort(rows["time"], kind="stable")]
        found[asset] = rows[ends_of_minutes(rows["time"])]
    return found


def _zoned(members: list[Member], tape: Tape) -> frozenset[str]:
    codes = [code for member in members if member.zoned for code in member.codes.values()]
    return frozenset(tape.assets[at] for at in tape.asset_of[codes] if at >= 0)


def _usable(
    found: dict[str, np.ndarray], daily: bool, notes: Notes, quiet: bool = False
) -> dict[str, np.ndarray]:
    """The positive prices, one for each time. With ``quiet``, several at a time are usual."""
    values = np.concatenate([rows["price"] for rows in found.values()])
    if (values < 0).mean() > _MOST_NEGATIVE:
        raise DataError(_NOT_PRICES)
    usable, wrong, twice = {}, {}, {}
    for asset, rows in found.items():
        positive = (rows["price"] > 0) & (rows["price"] < np.inf)
        if not positive.all():
            wrong[asset] = rows[~positive]
        rows = rows[positive]
        clashes = (np.diff(rows["time"]) == 0) & (np.diff(rows["price"]) != 0)
        if clashes.any() and daily:
            dates = listing(np.unique(written_times(rows[1:][clashes])))
            raise DataError(f"Duplicate dates: {asset} has more than one value for {dates}.")
        if clashes.any() and not quiet:
            twice[asset] = rows[1:][clashes]
        if len(rows):
            usable[asset] = rows[is_last(rows["time"])]
    if not usable:
        raise DataError("The table has no positive price.")
    _note("no price", "Left out {} of zero or less: {}.", wrong, notes)
    _note("second value", "Left out {} that another of the same time follows: {}.", twice, notes)
    return usable


def _note(topic: str, message: str, left_out: dict[str, np.ndarray], notes: Notes) -> None:
    if not left_out:
        return
    rows = np.concatenate(list(left_out.values()))
    places = [f"{asset} at {listing(written_times(own), 2)}" for asset, own in left_out.items()]
    text = message.format(counted(len(rows), "price"), listing(places, 10))
    notes.change(text, topic, assets=left_out, dates=np.unique(dates_of(rows)))
