"""Where a series is split into periods to fit on and periods to score."""

from math import floor
from numbers import Integral, Real
from typing import Any

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import counted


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
