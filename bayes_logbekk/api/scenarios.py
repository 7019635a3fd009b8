"""Given moves and past periods on today's book, with labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis.portfolio import portfolio_volatilities
from bayes_logbekk.analysis.scenarios import conditional, summed_returns
from bayes_logbekk.api import desk
from bayes_logbekk.api.forecasts import MAX_HORIZON
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.api.telling import as_notes, told
from bayes_logbekk.api.units import certain_whole, whole_of_returns
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, Index, diagonal
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.diagnostics.bearing import bearing_on
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.io.books.book import Book
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.names import by_asset, positions

# Beyond this log return, the profit is off by a tenth of itself.
_LARGE_MOVE = 0.2
# Moves that are given as this many standard deviations or fewer may be in the wrong unit.
_SMALL_MOVE = 0.5


def scenario(
    fitted: FittedModel, moves: Any, book: Book, horizon: int, groups: Any, compound: bool
) -> xr.Dataset:
    """See `Fit.scenario`."""
    data, horizon = fitted.data, whole_number("horizon", horizon, 1, MAX_HORIZON)
    whole, held = whole_of_returns(data), book.by_book().any(axis=0)
    if compound:
        whole = certain_whole(data)
    attrs: dict[str, Any] = {"origin": period_label(data.time[-1])}
    findings = []
    if isinstance(moves, Mapping | pd.Series):
        given = _given(moves, data.assets, whole)
        cov = desk.covariance_of_returns(fitted, horizon, None)
        notes = _notes_on_units(given, cov, whole)
        # A given move rests on no forecast, unless another asset's is inferred from it.
        if np.isnan(given[held]).any():
            involved = held | np.isfinite(given)
            findings = bearing_on(
                fitted, involved, fitted.correction(None), horizon, of_returns=True
            )
        if compound:
            assert whole is not None
            given = _as_log_returns(given, whole)
    else:
        if horizon != 1:
            raise SpecError(
                "horizon goes with given moves. To replay several periods, give a slice."
            )
        periods = _periods(moves, data)
        assert data.returns is not None
        given, horizon = summed_returns(data.returns[periods]), len(periods)
        cov = horizon * desk.covariance_of_returns(fitted, 1, None)
        notes = _notes_on_gaps(data, periods, given, held)
        attrs["start"], attrs["end"] = map(period_label, data.time[periods[[0, -1]]])
    returns, spread = conditional(cov, given)
    if compound:
        assert whole is not None
        # To first order, the spread scales with the price.
        growth = np.exp(returns / whole)
        returns, spread = whole * (growth - 1), spread * np.outer(growth, growth)
    else:
        notes += _notes_on_size(data, returns, held, whole)
    if whole == 100 and book.is_money:
        notes.append("The returns look like percents, so divide the profits by 100 for money.")
    results = [_result(fitted, weights, returns, spread) for weights in desk.portfolios(book)]
    result = desk.by_book(results, book)
    result["returns"] = "asset", returns
    result["returns_sd"] = "asset", np.sqrt(np.maximum(diagonal(spread), 0))
    result = desk.with_groups(result, ["profit"], groups, book)
    notes += desk.notes_on_books(book)
    return result.assign_attrs(attrs | told(findings + as_notes(notes)), horizon=horizon)


def _result(fitted: FittedModel, weights: Array, returns: Array, spread: Array) -> xr.Dataset:
    # Adding 0 turns the −0 of an asset that is not held into 0.
    profit = weights * returns + 0.0
    variables = {
        "total_profit": profit.sum(),
        "total_profit_sd": portfolio_volatilities(spread, weights),
        "weights": ("asset", weights),
        "profit": ("asset", profit),
    }
    return with_labels(fitted.structure, variables)


def _given(moves: Any, assets: list[str], whole: int | None) -> Array:
    """Each asset's move, or NaN. Text such as "-10%" is put in the units of the returns."""
    numbers: dict[Any, Any] = {}
    for name, move in moves.items():
        if isinstance(move, str) and move.endswith("%"):
            numbers[name] = _from_percent(move, whole)
        else:
            numbers[name] = move
    if not numbers:
        raise SpecError("A scenario needs a move, such as {'SPX': -0.10}, or a past period.")
    values = by_asset(numbers, assets, "the moves", fill=0)
    given = np.full(len(assets), np.nan)
    at = positions(numbers, assets, "the moves")
    given[at] = values[at]
    return given


def _from_percent(text: str, whole: int | None) -> float:
    if whole is None:
        raise SpecError(
            f"The size of the returns does not show what {text} is in their units. Give a number."
        )
    try:
        return float(text[:-1]) * whole / 100
    except ValueError:
        raise SpecError(f"The move {text!r} is not a number.") from None


def _as_log_returns(moves: Array, whole: int) -> Array:
    if np.nanmin(moves) <= -whole:
        raise SpecError("A price cannot fall by 100% or more.")
    return whole * np.log1p(moves / whole)


def _periods(when: Any, data: Data) -> Index:
    """The periods of a label, of a part of a date such as 2020-03, or of a slice of labels."""
    if data.returns is None:
        raise SpecError(f"A replay needs the assets' returns. Fit with {option('returns')}.")
    span = f"The fit runs from {period_label(data.time[0])} to {period_label(data.time[-1])}"
    numbered = pd.Series(np.arange(len(data)), pd.Index(data.time))
    try:
        if isinstance(when, str) and numbered.index.dtype.kind in "iu":
            when = int(when)
        found = np.unique(numbered.loc[when])
    except (KeyError, TypeError, ValueError, pd.errors.IndexingError):
        found = np.empty(0, dtype=int)
    if not found.size:
        raise SpecError(
            f"{when!r} is no period of the fit. {span}. Give a period, a slice of them, or moves "
            f"such as {{{data.assets[0]!r}: -0.10}}."
        )
    if not np.isfinite(summed_returns(data.returns[found])).any():
        raise SpecError(f"The fit has no returns for {listing(data.time[found], 3)}.")
    return found


def _notes_on_units(given: Array, cov: Array, whole: int | None) -> list[str]:
    if whole == 1 and np.nanmax(np.abs(given)) > 1:
        return [
            "The returns look like decimals, in which a fall of 10% is -0.10, and a move is beyond "
            "100%. Write it as text, '-10%', to have it converted."
        ]
    if whole == 100 and 0 < np.nanmax(np.abs(given) / np.sqrt(diagonal(cov))) < _SMALL_MOVE:
        return [
            "The returns look like percents, in which a fall of 10% is -10, and the moves are "
            "small. Write them as text, '-10%', to have them converted."
        ]
    return []


def _notes_on_gaps(data: Data, periods: Index, given: Array, held: np.ndarray) -> list[str]:
    assert data.returns is not None
    assets, notes = np.array(data.assets), []
    inferred = held & np.isnan(given)
    if inferred.any():
        notes.append(
            f"The returns of {listing(assets[inferred])} are missing then, so they are those to "
            "be expected from the other assets under today's covariance."
        )
    gaps = np.isnan(data.returns[periods]) & held & ~inferred
    if gaps.any():
        notes.append(
            f"The returns of {listing(assets[gaps.any(axis=0)])} are missing in up to "
            f"{counted(int(gaps.sum(axis=0).max()), 'period')}, from "
            f"{period_label(data.time[periods[gaps.any(axis=1)][0]])}. Those count as no move."
        )
    return notes


def _notes_on_size(data: Data, returns: Array, held: np.ndarray, whole: int | None) -> list[str]:
    if whole is None:
        return []
    large = held & (np.abs(returns) > _LARGE_MOVE * whole)
    if not large.any():
        return []
    return [
        f"The moves of {listing(np.array(data.assets)[large])} are so large that, as log returns, "
        f"they overstate a fall and understate a rise. {option('compound', True)} gives the "
        "changes of the prices."
    ]
