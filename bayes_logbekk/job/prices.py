"""Each asset's prices, as a folder keeps them from one run to the next."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.sources import AlreadyRead, Kind
from bayes_logbekk.io.prices.tape import Tape
from bayes_logbekk.io.time.units import DAY, MINUTE, SECOND
from bayes_logbekk.io.time.zones import offset_of_local

#: A time in microseconds, its clock's lead on UTC in seconds, a price, and a bar's open or NaN.
ROW = np.dtype([("time", "i8"), ("offset", "i4"), ("price", "f8"), ("open", "f8")])


def written_times(rows: np.ndarray) -> np.ndarray:
    """The rows' times on their own clock, as datetimes."""
    return (rows["time"] + rows["offset"].astype(np.int64) * SECOND).view("M8[us]")


def dates_of(rows: np.ndarray) -> np.ndarray:
    """The rows' dates on their own clock."""
    return written_times(rows).astype("M8[D]")


def ends_of_minutes(time: np.ndarray) -> np.ndarray:
    """Which of these rising times are the first or the last of their minute.

    They are all that sampling on a grid of whole minutes needs.
    """
    keep = np.ones(len(time), dtype=bool)
    minute = time // MINUTE
    keep[1:-1] = (minute[1:-1] != minute[:-2]) | (minute[1:-1] != minute[2:])
    return keep


@dataclass(frozen=True, eq=False)
class Prices(AlreadyRead):
    """Positive prices at distinct times, oldest first.

    Attributes
    ----------
    rows : dict
        Each asset's array of `ROW`, which is never empty. A close has its date as its time.
    daily : bool
        Whether these are closes.
    bars, ticks, ends : bool
        As in `Kind`.
    zoned : frozenset
        The assets whose stamps came with a zone. The others' times are as they were written, so
        that a zone that is stated later applies to all of their history.
    """

    rows: dict[str, np.ndarray]
    daily: bool
    bars: bool = False
    ticks: bool = False
    ends: bool = False
    zoned: frozenset[str] = frozenset()

    @property
    def assets(self) -> list[str]:
        return list(self.rows)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The dates on which any asset has a price."""
        own = [np.unique(dates_of(rows)) for rows in self.rows.values()]
        return pd.DatetimeIndex(np.unique(np.concatenate(own)).astype("M8[us]"))

    @property
    def spacing(self) -> pd.Timedelta:
        """The usual time between two prices of the asset that has them most often."""
        usual = [np.median(np.diff(rows["time"])) for rows in self.rows.values() if len(rows) > 1]
        return pd.Timedelta(microseconds=min(usual, default=DAY))

    def of(self, assets: Iterable[str]) -> "Prices":
        """Those of some assets."""
        return replace(self, rows={asset: self.rows[asset] for asset in assets})

    def renamed(self, names: dict[str, str]) -> "Prices":
        """The same, with new names for some assets."""
        rows = {names.get(asset, asset): own for asset, own in self.rows.items()}
        zoned = frozenset(names.get(asset, asset) for asset in self.zoned)
        return replace(self, rows=rows, zoned=zoned)

    def onto(self, tape: Tape, options: PriceOptions) -> Kind:
        tape.assets, tape.asset_of = self.assets, np.arange(len(self.rows), dtype=np.int16)
        zoned, unzoned = [], []
        for code, (asset, rows) in enumerate(self.rows.items()):
            time, offset = rows["time"].copy(), rows["offset"].copy()
            zone = _zone_of(asset, options)
            if asset in self.zoned:
                zoned.append(asset)
            elif zone is None or self.daily:
                unzoned.append(asset)
            else:
                zoned.append(asset)
                offset = offset_of_local(time, zone).astype(np.int32)
                time -= offset.astype(np.int64) * SECOND
            batch = {"time": time, "offset": offset, "value": rows["price"].copy()}
            batch["code"] = np.full(len(rows), code, np.int32)
            if self.bars:
                batch["open"] = rows["open"].copy()
            tape.append(batch)
        unlike = None
        if zoned and unzoned:
            unlike = zoned[0], unzoned[0]
        return Kind(False, self.bars, self.ticks, self.ends, unlike)

    def check_zones(self, options: PriceOptions) -> None:
        """Refuse a zone that is given for no asset."""
        for pattern in options.zones:
            if not any(_matches(asset, pattern) for asset in self.rows):
                raise DataError(
                    f"{option('data_tz')} names {pattern!r}, which is no asset. There are "
                    f"{listing(self.assets, 20)}."
                )


def _matches(asset: str, pattern: str) -> bool:
    return asset == pattern or fnmatchcase(asset, pattern)


def _zone_of(asset: str, options: PriceOptions) -> tzinfo | None:
    """The zone that is stated for an asset's stamps. A name comes before a pattern."""
    for pattern in sorted(options.zones, key=lambda pattern: "*" in pattern):
        if _matches(asset, pattern):
            return options.zones[pattern]
    return options.zone
