"""The portfolio of a backtest. It travels with the data, as an input of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.api.portfolio import portfolio_weights
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io.books.reader import read_book
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Lagged


def _rows_before(dates: pd.DatetimeIndex, data: Data) -> Index:
    """How many of the rising ``dates`` come before each period begins."""
    rhythm, time = data.rhythm, data.index
    if rhythm.length:
        return rhythm.keys(dates).searchsorted(rhythm.keys(time))
    if dates.is_normalized:
        # A date with no time of day stands for that day's close.
        time = time.normalize()
        if time.has_duplicates:
            return dates.searchsorted(time)
    # Periods of no known length begin at the label before their own.
    return np.append(dates.searchsorted(time[0]), dates.searchsorted(time[:-1], side="right"))


def _held(positions: pd.DataFrame, data: Data, train: int) -> Array:
    """The positions in each period, (T, n): those of the last row that is dated before it."""
    if not isinstance(data.index, pd.DatetimeIndex):
        raise DataError(
            "The weights are for several dates, but the periods have no dates to match them by. "
            "Give the data dates, or the weights of one date."
        )
    dates = pd.DatetimeIndex(positions.index).tz_localize(None)
    rows = np.vstack([np.zeros(positions.shape[1]), positions.to_numpy()])
    held = rows[_rows_before(dates, data)]
    if not held[train:].any():
        raise DataError(
            f"Nothing is held in the held-out periods, {period_label(data.time[train])} to "
            f"{period_label(data.time[-1])}. The weights run from {period_label(dates[0])} to "
            f"{period_label(dates[-1])}, and each holds from the period after its date."
        )
    return held


def with_weights(
    data: Data, weights: Any, train: int, columns: Mapping[str, Any] | None = None
) -> Data:
    """``data`` with the positions that a backtest's argument ``weights`` gives.

    By default they are equal, and on returns alone only the assets that have a return are held.
    """
    book = None if weights is None else read_book(weights, data.assets, columns)
    if book is not None and book.has_history:
        held = _held(book.dated(), data, train)
    elif book is None and not data.has_matrices:
        held = data.observed / np.maximum(data.observed.sum(axis=1, keepdims=True), 1)
    else:
        held = np.broadcast_to(portfolio_weights(book, data.assets), data.observed.shape)
    return data.with_inputs({"weights": Lagged(held)})


def weights_of(data: Data) -> Array:
    """The positions in each period, (T, n)."""
    return data.inputs["weights"].values


def distinct(weights: Array) -> tuple[Array, Index]:
    """The portfolios (B, n) among these (k, n) in the order of time, and which one each is."""
    _, first, which = np.unique(weights, axis=0, return_index=True, return_inverse=True)
    return weights[np.sort(first)], np.argsort(np.argsort(first))[which]
