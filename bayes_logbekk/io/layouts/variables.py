"""Choosing among the variables or sheets of a file, and finding the labels stored beside them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.formats.arrays import variables_of
from bayes_logbekk.io.layouts.raw import as_floats
from bayes_logbekk.io.numbers import is_ordered
from bayes_logbekk.io.request import Ambiguous, Request
from bayes_logbekk.io.table import Column, Table, as_frame, from_array, from_frame, is_time_name
from bayes_logbekk.io.time.reader import parse_periods
from bayes_logbekk.io.time.serials import are_dates
from bayes_logbekk.io.time.spellings import looks_like_date
from bayes_logbekk.series.labels import as_name

_NAMES = re.compile(r"asset|name|ticker|symbol|stock|label|channel|col", re.I)


def is_matrix(value: Any) -> bool:
    """Whether ``value`` is one square matrix."""
    if isinstance(value, list | tuple):
        return all(isinstance(row, list | tuple) and len(row) == len(value) for row in value)
    shape: Any = getattr(value, "shape", ())
    return len(shape) == 2 and shape[0] == shape[1]


def is_series_of_matrices(data: Mapping[Any, Any]) -> bool:
    """Whether a dict maps periods to matrices, rather than names to variables."""
    labels = [as_name(key) for key in data]
    if all(looks_like_date(label) or label.isdigit() for label in labels):
        return not any(isinstance(value, Table | DataError) for value in data.values())
    shapes = {getattr(value, "shape", None) for value in data.values()}
    numbered = all(re.search(r"\d$", label) for label in labels)
    return numbered and len(shapes) == 1 and all(map(is_matrix, data.values()))


def is_columns(data: Mapping[Any, Any]) -> bool:
    """Whether a dict holds the columns of one table."""
    vectors = all(
        isinstance(value, list | np.ndarray)
        and getattr(value, "ndim", 1) == 1
        and len(value)
        and np.ndim(value[0]) == 0
        for value in data.values()
    )
    return vectors and len(data) > 1 and len({len(value) for value in data.values()}) == 1


def flatten(data: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """The variables by name. Those inside a struct or a list are named ``outer.inner``."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        name = f"{prefix}{key}"
        if _is_mixed_list(value):
            flat |= flatten(dict(enumerate(value, 1)), f"{name}.")
        elif type(value) is dict and value and not is_series_of_matrices(value):
            flat |= flatten(value, f"{name}.")
        elif value is not None:
            flat[name] = value
    return flat


def _is_mixed_list(value: Any) -> bool:
    """Whether this is a list of separate variables, rather than of periods or of labels."""
    if not isinstance(value, list):
        return False
    return any(getattr(item, "ndim", 0) > 1 and not is_matrix(item) for item in value)


def _is_large(value: Any) -> bool:
    """Whether a variable is more than a vector, and so could be the data."""
    if isinstance(value, Table | DataError | pd.DataFrame | dict):
        return True
    if isinstance(value, list):
        return bool(value) and getattr(value[0], "size", 0) > 1
    shape: Any = getattr(value, "shape", ())
    return len(shape) > 1 and value.dtype.kind in "iufc" and (len(shape) > 2 or shape[1] > 1)


def choose_variable[T](
    variables: dict[str, Any],
    request: Request,
    attempt: Callable[[Any, Request], T],
    rank: Callable[[T], int],
) -> T:
    """Apply ``attempt`` to the variable that was asked for, or else to the only one that works.

    ``rank`` is 0 for a result that is not what is sought. A higher rank outdoes a lower.
    """

    def tried(name: str, trial: Request) -> T:
        if isinstance(variables[name], DataError):
            raise variables[name]
        trial.facts["variable"] = name
        return attempt(variables[name], trial)

    wanted = request.variable
    if wanted in variables:
        request.variable = None
        return tried(str(wanted), request)
    names = [name for name, value in variables.items() if _is_large(value)] or list(variables)
    if wanted is not None and not any(
        isinstance(v, Table | pd.DataFrame) for v in variables.values()
    ):
        raise DataError(
            f"There is no variable {wanted!r}. There are: {listing(list(variables), 20)}."
        )
    if {"mean", "lower", "upper"} <= set(names) and wanted is None:
        names = ["mean"]
    if not names:
        raise DataError(" ".join(["There are no variables that can be read.", *request.notices]))
    results, errors = {}, {}
    for name in names:
        trial = request.trial()
        try:
            result = tried(name, trial)
            if trial.variable is not None:
                known = listing(list(variables), 20)
                raise DataError(f"There is no variable {wanted!r}. There are: {known}.")
            results[name] = (rank(result) if len(names) > 1 else 1, result, trial)
        except DataError as error:
            errors[name] = error
    best = max((entry[0] for entry in results.values()), default=0)
    # A variable that needs only an option to be read is a candidate too.
    close = [name for name, error in errors.items() if isinstance(error, Ambiguous)]
    found = [name for name, entry in results.items() if entry[0] == best > 0]
    if best == 1 and close and len(names) > 1:
        found += close
    if len(found) > 1:
        raise DataError(
            f"There are several candidates: {listing(found, 20)}. Choose one with "
            f"{option('variable')}."
        )
    if not found:
        if len(names) == 1:
            raise errors[names[0]]
        causes = [f"{name}: {errors.get(name, 'Not positive definite.')}" for name in names[:6]]
        raise DataError("\n  ".join([f"None of {listing(names, 20)} can be used.", *causes]))
    _, result, trial = results[found[0]]
    request.adopt(trial)
    request.variable = None
    return result


def _vector(value: Any, length: int) -> pd.Index | None:
    """``value`` as labels, if it is a vector of this length."""
    if isinstance(value, list):
        value = [v.item() if getattr(v, "size", 0) == 1 else v for v in value]
        if not all(isinstance(item, str | int | float) for item in value):
            return None
    elif isinstance(value, str):
        value = [value]
    elif isinstance(value, pd.Index):
        return value if len(value) == length else None
    elif not hasattr(value, "shape") or getattr(getattr(value, "dtype", None), "names", None):
        return None
    array = np.asarray(value)
    if array.size != length or max(array.shape, default=1) != length or array.dtype.kind in "bc":
        return None
    array = array.ravel()
    return pd.Index(array.astype(np.float64) if array.dtype.kind in "iuf" else array)


def _is_dates(labels: pd.Index) -> bool:
    if labels.dtype.kind == "f":
        return is_ordered(labels) and len(labels) > 1 and are_dates(labels.to_numpy())
    return labels.dtype.kind == "M" or all(looks_like_date(as_name(x)) for x in labels[:5])


def dates_beside(variables: dict[str, Any], periods: int, request: Request) -> pd.Index | None:
    """The dates among the other variables, if there is one vector of them of the right length."""
    vectors = {
        name: v for name in variables if (v := _vector(variables[name], periods)) is not None
    }
    named = [name for name in vectors if is_time_name(re.split(r"[./]", name)[-1])]
    found = [name for name in vectors if _is_dates(vectors[name])]
    found = [name for name in found if name in named] or found or named
    if not found:
        unused = [
            name for name in variables if re.search("date", name, re.I) and name not in vectors
        ]
        unused = [name for name in unused if name != request.facts.get("variable")]
        if unused:
            request.notice(f"Did not use {listing(unused)}: not one date for each period.")
        return None
    request.facts["dates from"] = found[0]
    return parse_periods(vectors[found[0]], request)


def names_beside(variables: dict[str, Any], assets: int, request: Request) -> list[str] | None:
    """The assets' names among the other variables, if one vector of text can be them."""
    vectors = {
        name: labels
        for name, value in variables.items()
        if (labels := _vector(value, assets)) is not None
        and labels.dtype.kind in "OS"
        and not _is_dates(labels)
    }
    found = [name for name in vectors if _NAMES.search(name)] or list(vectors)
    if len(found) > 1:
        found = [name for name in found if re.search("ticker|symbol|asset", name, re.I)]
    if len(found) != 1:
        return None
    request.facts["names from"] = found[0]
    return [as_name(name) for name in vectors[found[0]]]


def _as_table(data: Any) -> Table:
    if isinstance(data, Table):
        return data
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        data = as_frame(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or "value")
    if isinstance(data, pd.DataFrame):
        return from_frame(data)
    array = as_floats(data, "The table")
    if array.ndim not in (1, 2) or not array.size:
        raise DataError(f"Expected a table of rows and columns, but got the shape {array.shape}.")
    return from_array(array.reshape(len(array), -1))


def one_table(data: Any, request: Request) -> Table:
    """The table that ``data`` is, or the only one that it holds, with any labels beside it."""
    if isinstance(data, xr.Dataset):
        data = variables_of(data)
    if not isinstance(data, Mapping):
        return _as_table(data)
    if is_columns(data) or (data and all(isinstance(item, pd.Series) for item in data.values())):
        return from_frame(pd.DataFrame(dict(data)))
    found = flatten(data)
    column = None
    has_tables = any(isinstance(value, Table | pd.DataFrame) for value in found.values())
    if has_tables and request.variable not in found:
        # It names no sheet, so it may name a column.
        column, request.variable = request.variable, None
    table = choose_variable(
        found, request, lambda value, _: _as_table(value), lambda table: 1 + (len(table) > 1)
    )
    request.variable = column
    if not any(column.name for column in table.columns):
        names = names_beside(found, len(table.columns), request) or []
        for unnamed, name in zip(table.columns, names, strict=False):
            unnamed.name = name
        dates = dates_beside(found, len(table), request)
        if dates is not None:
            table.columns.insert(0, Column("date", 0, dates))
    return table
