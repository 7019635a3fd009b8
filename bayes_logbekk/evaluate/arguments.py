"""Checks of the numbers that users pass."""

from math import floor
from numbers import Integral, Real
from typing import Any

from bayes_logbekk.data.labels import counted
from bayes_logbekk.errors import DataError, SpecError


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """``value`` as an int, or a `SpecError`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SpecError(f"{name} must be a whole number, {least} or more, but got {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """``value`` as a float strictly between 0 and 1, or a `SpecError`."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise SpecError(f"{name} must lie between 0 and 1, such as 0.9, but got {value!r}.")
    return float(value)


def training_periods(train: Any, total: int) -> int:
    """The number of periods to fit on, from a share or a count of the ``total``."""
    if isinstance(train, Integral) and not isinstance(train, bool) and int(train) > 1:
        count = int(train)
    elif isinstance(train, Real) and 0 < float(train) < 1:
        # 0.29 * 100 is just under 29 in floating point.
        count = floor(float(train) * total + 1e-9)
    else:
        raise SpecError(
            "train must be a share between 0 and 1, such as 0.6, or a whole number of periods "
            f"above 1, but got {train!r}."
        )
    if not 0 < count < total:
        raise DataError(
            f"train={train} leaves nothing to {'forecast' if count else 'fit on'}: "
            f"the series has {counted(total, 'period')}."
        )
    return count
