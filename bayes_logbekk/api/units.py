"""Whether data are in decimals or in percent, by their size."""

import numpy as np

from bayes_logbekk.api.portfolio import PERIODS_A_YEAR
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.core.wording import option
from bayes_logbekk.series.data import Data

#: The attribute of a series whose maker knows that it and its returns are in decimals.
IN_DECIMALS = {"scale": "decimal"}
# The median size of a standard normal value.
_MEDIAN_SIZE = 0.6745
# For the number that stands for 100%, the yearly volatilities that leave no doubt of it.
_PLAUSIBLE = {1: (0.002, 1.5), 100: (3, 200)}
# In decimals, hardly any asset has a yearly volatility above this.
_LARGEST_DECIMAL = 3.5


def whole_of_returns(data: Data) -> int | None:
    """The return that stands for 100%: 1 or 100, or None if the size leaves it open.

    Without returns it is that of the series.
    """
    if data.returns is None:
        return whole_of_series(data)
    return _whole(np.abs(data.returns) / _MEDIAN_SIZE, data)


def certain_whole(data: Data) -> int:
    """`whole_of_returns`, for compounding, which is refused if that is in doubt."""
    whole = whole_of_returns(data)
    if whole is None:
        raise SpecError(
            f"{option('compound', True)} needs returns that are plainly in decimals or in percent."
        )
    return whole


def likely_whole(data: Data) -> int:
    """The likelier of 1 and 100, by the most volatile asset's returns. Undated ones are daily."""
    assert data.returns is not None
    if is_known_decimal(data):
        return 1
    sizes = np.ma.median(np.ma.masked_invalid(np.abs(data.returns)), axis=0).filled(0)
    year = PERIODS_A_YEAR.get((data.rhythm.length or "D")[0], PERIODS_A_YEAR["D"])
    if sizes.max() / _MEDIAN_SIZE * np.sqrt(year) > _LARGEST_DECIMAL:
        return 100
    return 1


def whole_of_series(data: Data) -> int | None:
    """The same for the volatilities of the series."""
    if not data.has_matrices:
        return whole_of_returns(data)
    return _whole(np.sqrt(diagonal(data.cov)), data)


def is_known_decimal(data: Data) -> bool:
    """Whether the series has the attribute `IN_DECIMALS`."""
    return IN_DECIMALS.items() <= data.series.attrs.items()


def _whole(volatilities: Array, data: Data) -> int | None:
    if is_known_decimal(data):
        return 1
    known = volatilities[volatilities > 0]
    if not data.rhythm.length or data.rhythm.length[0] not in PERIODS_A_YEAR or not known.size:
        return None
    yearly = np.median(known) * np.sqrt(PERIODS_A_YEAR[data.rhythm.length[0]])
    for whole, (low, high) in _PLAUSIBLE.items():
        if low < yearly < high:
            return whole
    return None
