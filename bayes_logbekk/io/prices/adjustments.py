"""Columns that adjust prices for splits and dividends.

Vendors differ on whether such a factor multiplies or divides, whether it is cumulative, and whether
their prices already include it. The price's own steps on the days when the factor changes settle
all three.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.prices.names import field_of
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.survey import Survey
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import Column

# The power to which each role raises its column.
_POWERS = {"factor": 1, "divisor": -1}
# In typical steps of the price: how much smoother or rougher a factor must make it to count as
# evidence, and the jump that a column of unknown name must remove to stop the reading.
_EVIDENCE, _JUMP = 5, 12


def find_factor(
    price: Column, adjusted: bool, others: dict[Column, str], survey: Survey, options: PriceOptions
) -> Column | None:
    """The column that adjusts ``price``, with the numbers by which to multiply it."""
    for role, power in _POWERS.items():
        for column in options.stated(role, others):
            return _raised(column, power, price, survey.whole)
    if adjusted:
        return None
    for column, name in others.items():
        usual = _POWERS.get(field_of(name) or "")
        if usual and (survey.whole.values(column) > 0).any():
            power = _fitting_power(column, usual, price, survey.whole)
            if power:
                return _raised(column, power, price, survey.whole)
    for column, name in others.items():
        if field_of(name) is None and _changes_seldom(column, price, survey):
            _check_no_factor(column, price, survey.whole)
    return None


def _is_by_event(column: Column, survey: Survey) -> bool:
    """Whether a factor is 1, 0 or blank but on the days of splits, and so is not cumulative."""
    values = survey.values(column)
    event = (values > 0) & (values != 1)
    in_a_row = event[1:] & event[:-1] & survey.follows
    return bool(event.mean() < 0.1 and not in_a_row.any())


def _levels(column: Column, survey: Survey) -> Array:
    """The cumulative factor, in the survey's order. A blank repeats the one beside it."""
    values = pd.Series(survey.values(column))
    values = values.where(values > 0)
    if _is_by_event(column, survey):
        return values.fillna(1).groupby(survey.asset).cumprod().to_numpy()
    return values.groupby(survey.asset).ffill().groupby(survey.asset).bfill().fillna(1).to_numpy()


def _raised(column: Column, power: int, price: Column, survey: Survey) -> Column:
    numbers = np.empty(len(survey.rows))
    numbers[survey.rows] = _levels(column, survey) ** power
    if field_of(column.name) == "divisor":
        # CRSP gives a minus sign to the midpoint that stands in on a day with no trade.
        numbers = np.copysign(numbers, np.asarray(price.numbers))
    return replace(column, numbers=numbers)


def _changes(column: Column, price: Column, survey: Survey) -> tuple[Array, Array, np.ndarray]:
    """Where the factor changes: its log step and the price's, in typical steps, and the row."""
    sizes = np.abs(survey.values(price))
    filled = (sizes > 0) & (sizes < np.inf)
    priced = survey.within(filled)
    factor = np.diff(np.log(_levels(column, survey)[filled]))[priced.follows]
    moves = survey.steps(price)
    typical = 0.01
    if moves.any():
        typical = np.median(np.abs(moves[moves != 0]))
    changed = factor != 0
    rows = priced.rows[1:][priced.follows]
    return factor[changed] / typical, moves[changed] / typical, rows[changed]


def _fitting_power(column: Column, usual: int, price: Column, survey: Survey) -> int:
    """1 if the column multiplies the price, -1 if it divides it, and 0 if it is in it already."""
    factor, moves, _ = _changes(column, price, survey)
    smoothing = {p: (np.abs(moves) - np.abs(moves + p * factor)).sum() for p in (usual, -usual)}
    if smoothing[-usual] > max(smoothing[usual], 0) + _EVIDENCE:
        return -usual
    if smoothing[usual] < -_EVIDENCE:
        return 0
    return usual


def _changes_seldom(column: Column, price: Column, survey: Survey) -> bool:
    """Whether a column stands still while the price moves, and is no price, as a year's low is."""
    values = survey.values(column)
    if not survey.is_positive(column):
        return False
    changes = np.count_nonzero(survey.steps(column))
    near = np.abs(values - survey.values(price)) < 0.05 * values
    at_changes = near[1:][survey.follows & (values[1:] != values[:-1])]
    is_level = len(at_changes) > 0 and at_changes.mean() > 0.5
    return bool(10 * changes < np.count_nonzero(survey.steps(price))) and not is_level


def _check_no_factor(column: Column, price: Column, survey: Survey) -> None:
    """Refuse a column of unknown name that changes just as much as the price jumps."""
    factor, moves, rows = _changes(column, price, survey)
    for role, power in _POWERS.items():
        left = np.abs(moves + power * factor)
        explained = (np.abs(moves) > _JUMP) & (left < 0.3 * np.abs(moves))
        if explained.any():
            day = pd.Timestamp(survey.moment[rows[explained][0]], unit="us")
            raise DataError(
                f"{price.title} jumps on {day:%Y-%m-%d} by as much as the column {column.title} "
                f"changes, as at a split. To adjust for it, pass {stating(role, column.title)}. "
                f"Otherwise pass {stating('ignore', column.title)}."
            )
