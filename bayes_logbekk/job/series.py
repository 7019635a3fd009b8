"""From the kept prices to the series that the model takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.estimate.requirements import MIN_PERIODS
from bayes_logbekk.io.request import Request
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.prices import Prices, dates_of
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.pipeline import measure
from bayes_logbekk.measures.realized import covariances_and_returns
from bayes_logbekk.series.incomplete import Lacks, lacks_of
from bayes_logbekk.series.names import positions
from bayes_logbekk.series.notes import Notes

#: With more assets than this, only those that are held are modelled.
MOST_ASSETS = 150
# An asset with no price on so many of the last dates has left.
_GONE = 20
_AFTER_A_JUMP = (
    "It counts as a real move. If it was a split, deliver adjusted prices from at least the day "
    f"before, or state it with {option('splits')}."
)


@dataclass(frozen=True)
class Measurements:
    """What the model takes, and the log returns that the prices really had, (day, asset)."""

    cov: xr.DataArray | None
    returns: pd.DataFrame
    actual: pd.DataFrame


def with_splits(prices: Prices, splits: Any, renamed: Mapping[str, str]) -> Prices:
    """The prices, adjusted for each of these splits that they still show."""
    if splits is None:
        return prices
    adjusted = dict(prices.rows)
    names = [name if name in prices.rows else renamed.get(name, name) for name in splits]
    for at, own in zip(positions(names, prices.assets, "splits"), splits.values(), strict=True):
        rows = adjusted[prices.assets[at]] = adjusted[prices.assets[at]].copy()
        for date, ratio in own.items():
            first = int(np.sum(dates_of(rows) < np.datetime64(date, "D")))
            if not 0 < first < len(rows):
                continue
            move = np.log(rows["price"][first] / rows["price"][first - 1])
            if abs(move + np.log(ratio)) < abs(move):
                rows["price"][:first] /= ratio
                rows["open"][:first] /= ratio
    return replace(prices, rows=adjusted)


def without_idle_days(prices: Prices, notes: Notes) -> Prices:
    """The closes, less the dates on which every one repeats the one before, as on a holiday."""
    if not prices.daily or len(prices.rows) < 2:
        return prices
    every = np.concatenate([rows["time"] for rows in prices.rows.values()])
    moves = [rows["time"][np.diff(rows["price"], prepend=0) != 0] for rows in prices.rows.values()]
    idle = np.setdiff1d(every, np.concatenate(moves))
    if not len(idle):
        return prices
    dates = idle.view("M8[us]")
    message = (
        f"Left out {counted(len(idle), 'date')} on which every price repeats the one before, as on "
        f"a holiday: {listing(dates[::-1], 3)}."
    )
    notes.change(message, "idle days", dates=dates)
    rows = {asset: own[~np.isin(own["time"], idle)] for asset, own in prices.rows.items()}
    return replace(prices, rows=rows)


def to_model(prices: Prices, wanted: set[str], chosen: list[str] | None, notes: Notes) -> list[str]:
    """The assets to model: the ``chosen``, or else all that still trade, and all that are held."""
    if chosen is not None:
        assets = [prices.assets[at] for at in positions(chosen, prices.assets, "assets")]
        unchosen = [asset for asset in prices.assets if asset in wanted and asset not in assets]
        if unchosen:
            raise SpecError(f"{listing(unchosen)} must be among {option('assets')}, to be held.")
        return assets
    since = prices.dates[-_GONE:][0].to_datetime64()
    gone = [name for name, rows in prices.rows.items() if dates_of(rows[-1:])[0] < since]
    gone = [name for name in gone if name not in wanted]
    if gone:
        message = f"Left out {listing(gone, 10)}: not held, and with no price for {_GONE} days."
        notes.notice(message, "gone", assets=gone)
    assets = [name for name in prices.assets if name not in gone]
    if len(assets) <= MOST_ASSETS or len(wanted) < 2:
        return assets
    notes.notice(
        f"The prices have over {MOST_ASSETS} assets, so only those that are held are modelled. "
        f"{option('assets')} chooses others.",
        "many assets",
    )
    return [name for name in assets if name in wanted]


def check_enough(prices: Prices) -> None:
    """Refuse prices that no model could be fitted to."""
    dates = prices.dates
    if len(dates) <= MIN_PERIODS:
        raise DataError(
            f"The prices cover {counted(len(dates), 'day')}, up to {period_label(dates[-1])}, and "
            f"a fit needs at least {MIN_PERIODS + 1}. The value at risk at 1% needs 100. Deliver a "
            "longer history first."
        )
    if len(prices.rows) < 2:
        raise DataError(
            f"Only the prices of {prices.assets[0]} are there to model, and a model of covariances "
            "needs at least two assets."
        )


def measure_series(
    prices: Prices, settings: JobOptions, matrices: bool, notes: Notes
) -> Measurements:
    """The series of the assets whose prices have moved. The others are left out."""
    if settings.bad_ticks is None and not prices.daily:
        settings = replace(settings, bad_ticks="drop")
    options, request = settings.measuring(matrices=matrices), Request(bad_periods="keep")
    cov = None
    if matrices:
        with collected():
            cov, actual = covariances_and_returns(prices, options, request)
        actual.attrs.clear()
        returns, lacks = actual, lacks_of(cov, cov["row"].values)
    elif settings.synchronize:
        actual, _ = _returns(prices, options, Request(bad_periods="keep"))
        returns, lacks = _returns(prices, replace(options, synchronize=True), request)
    else:
        actual, lacks = _returns(prices, options, request)
        returns = actual

    moved = actual.columns[(actual.fillna(0) != 0).any()]
    still = actual.columns.difference(moved)
    for finding in request.findings:
        if not finding.assets or not set(finding.assets) <= set(still):
            notes.add(_with_our_remedy(finding))
    _note_early_end(actual, lacks[-1], notes)
    if len(still):
        message = f"Left out {listing(still, 10)}, with no move of price to model yet."
        notes.notice(message, "no returns", assets=still)
    returns = returns.loc[returns.notna().any(axis=1), moved]
    if cov is not None:
        days = cov.indexes["time"].isin(returns.index)
        cov = cov.sel(time=days, row=moved.to_numpy(), col=moved.to_numpy())
    if options.calendar is not None:
        returns.attrs["calendar"] = options.calendar
    return Measurements(cov, returns, actual)


def _returns(prices: Prices, options: Options, request: Request) -> tuple[pd.DataFrame, np.ndarray]:
    """Each day's returns, and what each asset's prices lack in it."""
    measured = measure(prices, options, request, matrices=False)
    return pd.DataFrame(
        measured.returns, measured.labels.rename("time"), measured.assets
    ), measured.lacks


def _with_our_remedy(finding: Finding) -> Finding:
    if finding.topic == "jump":
        return replace(finding, remedy=_AFTER_A_JUMP)
    if finding.topic in ("hours", "clocks") and finding.level == "warning":
        return replace(finding, remedy=f"{finding.remedy} Or take {option('model', 'daily')}.")
    return finding


def _note_early_end(returns: pd.DataFrame, lacks: np.ndarray, notes: Notes) -> None:
    early = returns.columns[lacks & Lacks.END > 0]
    if len(early):
        message = (
            f"On {period_label(returns.index[-1])}, the prices of {listing(early, 10)} end earlier "
            "than usual. Unless that was a half day, the figures lack the rest of it."
        )
        remedy = f"Run again once the day is complete. {option('calendar')} knows the half days."
        notes.add(found("early end", message, remedy, assets=early, dates=returns.index[-1:]))
