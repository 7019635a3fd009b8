"""A delivery added to the prices that a folder keeps, and the findings on what that changed."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.job.joining import Joined, join
from bayes_logbekk.job.prices import Prices, dates_of, written_times
from bayes_logbekk.series.names import find_alike
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.week import weekmask

REVISIONS = ["asset", "time", "change", "old", "new", "factor"]
# Two assets whose prices move alike so many times in a row are one.
_ALIKE = 3
# So many trading days in a row are seldom holidays.
_LONG_GAP = 3
_LONGEST_GAP = pd.Timedelta(days=366)
_NEW_FOLDER = "Deliver them as before, or start a new folder."


@dataclass(frozen=True)
class Merged:
    """All prices, a row for each of the `REVISIONS`, and the new name of each renamed asset."""

    prices: Prices
    revisions: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=REVISIONS))
    renamed: dict[str, str] = field(default_factory=dict)


def merge(kept: Prices | None, new: Prices, notes: Notes) -> Merged:
    """Add a delivery, or refuse one that cannot belong with the kept prices."""
    if kept is None:
        return Merged(new)
    new = _under_kept_names(kept, new, notes)
    renamed = _renamed(kept, new, notes)
    kept = kept.renamed(renamed)
    _check_alike(kept, new)
    _check_gap(kept.dates, new.dates, notes)
    joined = {asset: join(kept.rows[asset], new.rows[asset]) for asset in _shared(kept, new)}
    rows = kept.rows | new.rows | {asset: each.rows for asset, each in joined.items()}
    listed = [asset for asset in new.rows if asset not in kept.rows]
    if listed:
        notes.notice(f"New in the prices: {listing(listed, 10)}.", "new asset", assets=listed)
    _note_revisions(joined, notes)
    _note_adjustments(joined, notes)
    return Merged(replace(kept, rows=rows, zoned=kept.zoned | new.zoned), _table(joined), renamed)


def _shared(kept: Prices, new: Prices) -> list[str]:
    return [asset for asset in new.rows if asset in kept.rows]


def _under_kept_names(kept: Prices, new: Prices, notes: Notes) -> Prices:
    """The delivery, with the kept spelling of each name."""
    places = find_alike(kept.assets, new.assets, notes)
    names = {}
    for asset, at in zip(kept.assets, places, strict=True):
        if at is not None:
            names[new.assets[at]] = asset
    if names:
        return new.renamed(names)
    # Files are named less the ending that all share, which depends on which files come.
    for name in new.assets:
        stems = [asset for asset in kept.assets if re.match(re.escape(asset) + "[-_. ]", name)]
        if stems and max(stems, key=len) not in names.values():
            names[name] = max(stems, key=len)
    return new.renamed(names)


def _renamed(kept: Prices, new: Prices, notes: Notes) -> dict[str, str]:
    """The kept assets that the delivery has under another name, as their prices show."""
    gone = [asset for asset in kept.rows if asset not in new.rows]
    fresh = [asset for asset in new.rows if asset not in kept.rows]
    names: dict[str, str] = {}
    for old in gone:
        alike = [name for name in fresh if _move_alike(kept.rows[old], new.rows[name])]
        if len(alike) == 1 and alike[0] not in names.values():
            names[old] = alike[0]
            message = f"{old} is now {alike[0]}: their prices move alike. It keeps its history."
            notes.change(message, "renamed", assets=alike)
    return names


def _move_alike(kept: np.ndarray, new: np.ndarray) -> bool:
    _, ours, theirs = np.intersect1d(kept["time"], new["time"], True, return_indices=True)
    before, now = np.diff(np.log(kept["price"][ours])), np.diff(np.log(new["price"][theirs]))
    moved = before != 0
    if moved.sum() < _ALIKE:
        return False
    return bool(np.quantile(np.abs(now[moved] / before[moved] - 1), 0.75) < 0.01)


def _check_alike(kept: Prices, new: Prices) -> None:
    if kept.daily != new.daily:
        kinds = {True: "one price a day", False: "intraday prices"}
        raise DataError(
            f"The folder keeps {kinds[kept.daily]}, and the delivery has {kinds[new.daily]}. "
            + _NEW_FOLDER
        )
    shared = _shared(kept, new)
    if not shared:
        raise DataError(
            f"The delivery has {listing(new.assets)}, and none of the folder's assets, which are "
            f"{listing(kept.assets)}. {_NEW_FOLDER}"
        )
    unlike = [asset for asset in shared if (asset in kept.zoned) != (asset in new.zoned)]
    if unlike:
        raise DataError(
            f"The stamps of {listing(unlike)} have a time zone in the delivery or in the folder, "
            f"but not in both, so they cannot be matched. {_NEW_FOLDER}"
        )


def _check_gap(kept: pd.DatetimeIndex, new: pd.DatetimeIndex, notes: Notes) -> None:
    """Name the trading days between the kept prices and a delivery that starts after them."""
    later = kept[-1:].union(new[new > kept[-1]])
    far = later[1:][np.diff(later) > _LONGEST_GAP]
    if len(far):
        raise DataError(
            f"The date {period_label(far[0])} comes over a year after the one before it. If it is "
            "right, deliver the prices in between, or start a new folder."
        )
    between = pd.date_range(kept[-1], new[0], inclusive="neither")
    missed = between[np.is_busday(between.to_numpy("M8[D]"), weekmask(kept.day_of_week))]
    if new[0] <= kept[-1] or not len(missed):
        return
    message = (
        f"No delivery has had {listing(missed, 3)}. Unless the market was closed, the return of "
        f"{period_label(new[0])} covers {len(missed) + 1} days."
    )
    level = "warning" if len(missed) >= _LONG_GAP else "note"
    remedy = "A delivery that has those prices puts them in their place."
    notes.add(found("missed days", message, remedy, level=level, dates=missed))


def _note_revisions(joined: dict[str, Joined], notes: Notes) -> None:
    revised = {asset: each for asset, each in joined.items() if len(each.new)}
    if not revised:
        return
    places = []
    for asset, each in revised.items():
        at = np.abs(np.log(each.new["price"] / each.old["price"])).argmax()
        when = period_label(written_times(each.new)[at])
        place = (
            f"{asset} at {when}, from {each.old['price'][at]:.7g} to {each.new['price'][at]:.7g}"
        )
        if len(each.new) > 1:
            place += f" (and {len(each.new) - 1:,} by less)"
        places.append(place)
    rows = np.concatenate([each.new for each in revised.values()])
    message = f"The delivery revised {counted(len(rows), 'price')}: {listing(places)}."
    notes.change(message, "revised", assets=revised, dates=np.unique(dates_of(rows)))


def _note_adjustments(joined: dict[str, Joined], notes: Notes) -> None:
    places, dates = {}, []
    for asset, each in joined.items():
        if each.until is not None:
            dates.append(dates_of(each.until)[0])
            places[asset] = f"{asset} up to {period_label(dates[-1])} by {each.factor:.6g}"
    if places:
        message = (
            "The delivery multiplies earlier prices by a factor, as after a split or a dividend: "
            f"{listing(list(places.values()))}. The kept prices before them got the same factor."
        )
        notes.change(message, "adjusted", assets=places, dates=dates)
    older = {name: f"{name} by {j.behind:.6g}" for name, j in joined.items() if j.behind != 1}
    if older:
        message = (
            "The delivery ends before the kept prices do, and seems to lack an adjustment that "
            f"they have had. Its prices were multiplied to match: {listing(list(older.values()))}."
        )
        notes.change(message, "older delivery", assets=older)


def _table(joined: dict[str, Joined]) -> pd.DataFrame:
    rows = []
    for asset, each in joined.items():
        if each.until is not None:
            time = period_label(written_times(each.until)[0])
            rows.append((asset, time, "adjusted", np.nan, np.nan, each.factor))
        times = map(period_label, written_times(each.new))
        for time, old, new in zip(times, each.old["price"], each.new["price"], strict=True):
            rows.append((asset, time, "revised", old, new, np.nan))
    return pd.DataFrame(rows, columns=REVISIONS)
