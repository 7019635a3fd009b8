"""The table in a file or in memory, and the column that names each row's asset."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.layouts.variables import one_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.series.limits import check_size

# In order of preference.
_KEY_NAMES = (
    r"permno",
    r"symbol|sym|sym_root|ticker|tic|ric|#ric|pair|ts_code",
    r"asset|stock|name|id|code|isin|instrument|security|coin|channel|sensor|variable"
    r"|contract|product|(asset|product|stock|security)_?(code|id)|secid|gvkey|cusip|sedol",
)
_LABEL_NAME = re.compile(r"class|label|labels|target|marker|trial|subject|epoch", re.I)
_COUNTER_NAME = re.compile(r"|t|n|samples?|index|frame|sec(ond)?s?|ms", re.I)


def as_table(data: Any, request: Request) -> Table:
    """The table that ``data`` is, or the only one that it holds."""
    if isinstance(data, Mapping) and data and all(isinstance(v, pd.Series) for v in data.values()):
        # As a long table, since each may have its own times, and repeat them.
        data = pd.concat(data, names=["asset"]).rename("value").swaplevel().to_frame()
    if isinstance(data, np.ndarray) and data.ndim == 2:
        check_size(0, data.shape[1] - 1)
    return one_table(data, request)


def is_key_name(name: str) -> bool:
    """Whether a column of this name usually holds the assets' names."""
    return bool(re.fullmatch("|".join(_KEY_NAMES), name.strip("<>"), re.I))


def find_key(table: Table, time: list[Column], columns: list[Column]) -> Column | None:
    """The column that names each row's asset, if the table is long."""
    for names in _KEY_NAMES:
        for column in columns:
            named = re.fullmatch(names, column.name.strip("<>"), re.I)
            if named and 2 * len(column.names()[1]) <= len(table):
                return column
    texts = [c for c in columns if c.numbers is None and not _LABEL_NAME.fullmatch(c.name)]
    if not time or not texts or len(texts[0].names()[1]) < 2:
        return None
    repeats = len(time) == 1 and len(time[0].names()[1]) < len(table) / 1.4
    return texts[0] if repeats or sum(c.numbers is not None for c in columns) == 1 else None


def measurements(columns: list[Column], request: Request) -> list[Column]:
    """The columns of a wide table, less text and labels that ``assets`` does not ask for."""
    asked = set(request.assets or ())
    if not asked or not asked <= {column.name for column in columns}:
        left = [c for c in columns if c.numbers is None or _is_label(c)]
        request.leave_out([c.title for c in left], "text or labels, not measurements")
        columns = [column for column in columns if column not in left]
    if not columns:
        raise DataError("The table has no columns of numbers.")
    return columns


def _is_label(column: Column) -> bool:
    """Whether a column classifies or counts the rows: by its name, 0 and 1, or even steps."""
    assert column.numbers is not None
    if _LABEL_NAME.fullmatch(column.name):
        return column.is_whole() or column.flaw is not None
    steps = np.diff(column.numbers[:1000])
    if len(steps) > 20 and 0 < steps[0] < np.inf and np.allclose(steps, steps[0], 0.01, 0):
        return bool(_COUNTER_NAME.fullmatch(column.name))
    binary = (column.numbers == 0) | (column.numbers == 1)
    return bool(len(binary) > 20 and binary.all() and 0 < column.numbers.mean() < 1)
