"""The table in a file or in memory, and the column that names each row's asset."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io import formats
from bayes_logbekk.io.formats.arrays import variables_of
from bayes_logbekk.io.layouts import variables
from bayes_logbekk.io.layouts.arrays import as_frame
from bayes_logbekk.io.layouts.raw import as_floats
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table, from_array, from_frame
from bayes_logbekk.series.limits import check_size

# In order of preference.
_KEY_NAMES = (
    r"permno",
    r"symbol|sym|sym_root|ticker|tic|ric|#ric|pair|ts_code",
    r"asset|stock|name|id|code|isin|instrument|security|coin|channel|sensor|variable"
    r"|contract|product(_id)?|(stock|security)_?(code|id)|secid|gvkey|cusip|sedol",
)
_LABEL_NAME = re.compile(r"class|label|labels|target|marker|trial|subject|epoch", re.I)
_COUNTER_NAME = re.compile(r"|t|n|samples?|index|frame|sec(ond)?s?|ms", re.I)


def load(source: Any, request: Request) -> Any:
    """What a file or an object holds: one table's data, or a dict of variables."""
    data = formats.load(source, request)
    if isinstance(data, xr.Dataset):
        data = variables_of(data)
    if isinstance(data, Mapping) and variables.is_columns(data):
        return pd.DataFrame(dict(data))
    return variables.flatten(data) if isinstance(data, Mapping) else data


def as_table(data: Any, request: Request) -> Table:
    """The table of what `load` returned."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Mapping):
        return _choose(dict(data), request)
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        data = as_frame(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or "value")
    if isinstance(data, pd.DataFrame):
        return from_frame(data)
    array = as_floats(data, "The table")
    if array.ndim != 2 or not array.size:
        raise DataError(
            "Expected a table with a row for each time and a column for each asset, but got "
            f"the shape {array.shape}."
        )
    check_size(0, array.shape[1] - 1)
    return from_array(array)


def _choose(found: dict[str, Any], request: Request) -> Table:
    if found and all(isinstance(value, pd.Series) for value in found.values()):
        return from_frame(pd.concat(found, names=["asset"]).rename("value").swaplevel().to_frame())
    table = variables.choose_variable(found, request, as_table, lambda table: 1 + (len(table) > 1))
    if not any(column.name for column in table.columns):
        names = variables.names_beside(found, len(table.columns), request) or []
        for column, name in zip(table.columns, names, strict=False):
            column.name = name
        if (dates := variables.dates_beside(found, len(table), request)) is not None:
            table.columns.insert(0, Column("date", 0, dates))
    return table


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
