"""The largest input that is accepted, checked before memory is set aside for it."""

from collections.abc import Iterable
from math import prod

from bayes_logbekk.core.errors import DataError

MAX_ASSETS = 500
MAX_PERIODS = 1_000_000
# T × n × n. One copy of such a series takes 4 GB.
MAX_VALUES = 500_000_000
# On disk, and again once unpacked.
MAX_FILE_BYTES = 4 * 2**30
MAX_COLUMNS = MAX_ASSETS**2 + 1000
# Longer names and labels are cut short, which bounds the time to match patterns against them.
MAX_LABEL = 300


def check_size(periods: int, assets: int) -> None:
    """Refuse a series of ``periods`` matrices of side ``assets`` that is beyond the limits."""
    if assets > MAX_ASSETS:
        raise DataError(f"The series has {assets:,} assets, and the limit is {MAX_ASSETS:,}.")
    if periods > MAX_PERIODS:
        raise DataError(f"The series has {periods:,} periods, and the limit is {MAX_PERIODS:,}.")
    if periods * assets**2 > MAX_VALUES:
        raise DataError(
            f"{periods:,} periods of {assets} assets make {periods * assets**2:,} values, and the "
            f"limit is {MAX_VALUES:,}. Use fewer assets or a shorter span."
        )


def check_bytes(size: int, what: str = "The file") -> None:
    """Refuse a file, or a part of one, that takes more than the limit."""
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"{what} takes at least {size / 2**30:,.1f} GiB, and the limit is "
            f"{MAX_FILE_BYTES / 2**30:g} GiB."
        )


def check_shape(shape: Iterable[int], what: str) -> None:
    """Refuse an array or a table of this shape if it has more values than the limit."""
    values = prod(int(length) for length in shape)
    if values > MAX_VALUES:
        raise DataError(f"{what} has {values:,} values, and the limit is {MAX_VALUES:,}.")
