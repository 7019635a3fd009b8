"""The arguments that forecasts and risk figures share: a portfolio, and the length of a year."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.books.book import Book
from bayes_logbekk.io.books.reader import read_book
from bayes_logbekk.series.periods import Rhythm
from bayes_logbekk.series.week import trading_week

PERIODS_A_YEAR = {"D": 252, "W": 52, "M": 12, "Q": 4, "Y": 1}


def as_weights(weights: Any, assets: list[str]) -> Array:
    """Weights from memory or a file, (n,). An asset not named is not held, and lots add up."""
    return read_book(weights, assets).vector()


def portfolio_book(weights: Any, assets: list[str], columns: Any = None) -> Book:
    """The positions whose risk is to be measured. By default the weights are equal."""
    if weights is None:
        weights = np.full(len(assets), 1 / len(assets))
    book = read_book(weights, assets, columns)
    if not book.weights.any():
        raise SpecError("Every weight is 0, so there is no portfolio to measure.")
    return book


def portfolio_weights(weights: Any, assets: list[str]) -> Array:
    """The total of `portfolio_book`, (n,)."""
    return portfolio_book(weights, assets).vector()


def periods_a_year(annualize: Any, cov: xr.DataArray) -> float | None:
    """The number that ``annualize`` gives, or for True the one that the dates imply."""
    if annualize is None or annualize is False:
        return None
    if annualize is not True:
        if not isinstance(annualize, Real) or not 0 < float(annualize) < np.inf:
            raise SpecError(
                "annualize must be True, or the number of periods in a year, such as 252, not "
                f"{annualize!r}."
            )
        return float(annualize)
    rhythm = Rhythm.of(cov)
    if not rhythm.length or np.median(np.diff(rhythm.keys(rhythm.time).asi8)) != 1:
        raise SpecError(
            "The labels of this series do not show how long a period is. Give the number of "
            f"periods in a year, such as {option('annualize', 252)}."
        )
    if rhythm.length == "D" and len(trading_week(rhythm.time.day_of_week)) == 7:
        return 365.0
    return float(PERIODS_A_YEAR[rhythm.length[0]])
