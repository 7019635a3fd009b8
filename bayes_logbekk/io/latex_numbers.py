"""The numbers of a LaTeX table: no digit that the table lacks, and no p-value of 0."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.series.labels import as_name

_SIGNIFICANT_DIGITS = 4
# Numbers that all end within this many decimals are taken to have been rounded.
_MOST_ROUNDED = 10
# With fewer rows, all the numbers of a column may end in 0 by chance.
_FEWEST_ROWS = 3
_P_VALUE_DECIMALS, _FEWEST_P_VALUE_DECIMALS = 3, 2
_P_VALUE_NAME = re.compile(r"(^|[_ ])p([-_ ]?val(ue)?s?)?$", re.IGNORECASE)


def is_decimal(value: Any) -> bool:
    """Whether a cell holds a floating-point number that is not missing."""
    return isinstance(value, float | np.floating) and not np.isnan(value)


def _rounded_to(column: pd.Series) -> int | None:
    """The decimals to which a column was rounded, or None if it was not."""
    most = 0
    for value in filter(is_decimal, column.array):
        # The last digits of a double may be the error of binary arithmetic.
        text = np.format_float_positional(value, precision=14, fractional=False, trim="-")
        whole, _, decimals = text.lstrip("-").partition(".")
        most = max(most, len(decimals))
        digits = len((whole + decimals).strip("0"))
        if most > _MOST_ROUNDED or digits > min(12, np.finfo(type(value)).precision):
            return None
    return most


def _names_a_p_value(label: Any) -> bool:
    if isinstance(label, tuple):
        label = label[-1]
    return bool(_P_VALUE_NAME.search(as_name(label)))


def _number(value: float, decimals: int | None) -> str:
    if np.isinf(value):
        return r"$-\infty$" if value < 0 else r"$\infty$"
    if abs(value) < 1e9:
        if decimals is not None:
            return f"${value:z.{decimals}f}$"
        if value == round(value):
            return f"${int(value)}$"
        if abs(value) >= 10 ** (_SIGNIFICANT_DIGITS - 1):
            return f"${value:.1f}$"
    digits, _, power = f"{value:#.{_SIGNIFICANT_DIGITS}g}".partition("e")
    if power:
        return rf"${digits} \times 10^{{{int(power)}}}$"
    return f"${digits}$"


def _p_value(value: float, decimals: int) -> str:
    least = 10.0**-decimals
    if value < least and not np.isclose(value, least, atol=0):
        return f"$<{least:.{decimals}f}$"
    return f"${value:.{decimals}f}$"


def typeset_numbers(table: pd.DataFrame, decimals: int | None) -> list[list[str | None]]:
    """Each column's floating-point numbers as LaTeX, with None for its other cells."""
    rounded = [_rounded_to(column) for _, column in table.items()]
    of_table = max((count for count in rounded if count is not None), default=0)
    rows_of_p_values = [_names_a_p_value(label) for label in table.index]
    columns = []
    for (name, column), shown in zip(table.items(), rounded, strict=True):
        if shown and len(table) < _FEWEST_ROWS:
            shown = of_table
        of_p_values = shown or _P_VALUE_DECIMALS
        if shown == 0 and of_table:
            # P-values that were all rounded to 0 or 1 do not show to how many decimals.
            of_p_values = of_table
        if decimals is not None:
            shown = decimals
            of_p_values = max(decimals, _FEWEST_P_VALUE_DECIMALS)
        column_of_p_values = _names_a_p_value(name)
        cells: list[str | None] = []
        for value, row_of_p_values in zip(column.array, rows_of_p_values, strict=True):
            if not is_decimal(value):
                cells.append(None)
            elif (column_of_p_values or row_of_p_values) and 0 <= value <= 1:
                cells.append(_p_value(float(value), of_p_values))
            else:
                cells.append(_number(float(value), shown))
        columns.append(cells)
    return columns
