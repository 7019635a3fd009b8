"""Arrays, labelled or not, and collections of single matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.layouts.raw import as_floats, share_symmetric
from bayes_logbekk.io.layouts.tables import from_table
from bayes_logbekk.io.request import Ambiguous, Request
from bayes_logbekk.io.table import as_frame, from_array, from_frame, is_time_name
from bayes_logbekk.io.time.reader import parse_periods
from bayes_logbekk.series.labels import as_name
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.names import find, unified
from bayes_logbekk.series.validate import Raw, check_names

_AXES = {"time-first": 0, "time-last": 2}


def _time_axis(values: np.ndarray, layout: str | None) -> int:
    shape = values.shape
    if layout is not None and layout not in _AXES:
        raise DataError(
            f"{option('layout', layout)} is for tables. An array of shape {shape} is time-first "
            "or time-last."
        )
    square = {0: shape[1] == shape[2], 2: shape[0] == shape[1]}
    axes = [axis for axis in ([_AXES[layout]] if layout else square) if square[axis]]
    if not axes:
        wanted = {None: "(T, n, n) or (n, n, T)", "time-first": "(T, n, n)"}.get(
            layout, "(n, n, T)"
        )
        raise DataError(f"Expected square matrices in an array of shape {wanted}, not {shape}.")
    if len(axes) == 1 or not values.size:
        return axes[0]
    check_size(shape[0], shape[1])
    first, last = (np.moveaxis(as_floats(values), axis, 0) for axis in axes)
    shares = share_symmetric(first), share_symmetric(last)
    if min(shares) > 0.5 and not np.allclose(first, last, rtol=1e-5, atol=0, equal_nan=True):
        raise Ambiguous(
            f"In an array of shape {shape}, time could come first or last. Pass "
            f"{option('layout', 'time-first')} or {option('layout', 'time-last')}."
        )
    return 2 if shares[1] > shares[0] else 0


def _along(values: np.ndarray, axis: int) -> Raw:
    values = np.moveaxis(values, axis, 0)
    check_size(len(values), values.shape[1])
    return Raw(as_floats(values), "time-last" if axis == 2 else "time-first", borrowed=True)


def from_ndarray(array: np.ndarray, request: Request) -> Raw:
    """The matrices of a three-dimensional array, or of a table of bare numbers."""
    if array.dtype.names and array.ndim == 1:
        return from_table(from_frame(pd.DataFrame(array)), request)
    if array.ndim not in (2, 3):
        raise DataError(f"Expected an array of shape (T, n, n), but its shape is {array.shape}.")
    if not array.size:
        raise DataError(f"The array is empty: its shape is {array.shape}.")
    if array.ndim == 2:
        return from_table(from_array(as_floats(array)), request)
    return _along(array, _time_axis(array, request.layout))


def _column_order(rows: list[str], cols: list[str]) -> list[int] | None:
    """Where each row's asset stands among the columns, or None if in the same place."""
    if rows == cols:
        return None
    check_names(rows)
    order = [at for at in find(rows, cols) if at is not None]
    if len(order) != len(cols):
        raise DataError(
            f"The rows name the assets {listing(rows)}, but the columns name {listing(cols)}."
        )
    return order


def _names(array: xr.DataArray, dim: Any) -> list[str] | None:
    return [as_name(name) for name in array[dim].values] if dim in array.coords else None


def from_dataarray(array: xr.DataArray, request: Request) -> Raw:
    """The matrices of a DataArray, whatever its dimensions are called."""
    if len(set(array.dims)) < array.ndim:
        # netCDF allows (time, asset, asset), which xarray can hold but hardly use.
        dims = [f"{dim}_" if dim in array.dims[:i] else dim for i, dim in enumerate(array.dims)]
        coords = {
            dim: array.coords.variables[dim].values for dim in array.dims if dim in array.coords
        }
        array = xr.DataArray(array.values, dims=dims, coords=coords, attrs=array.attrs)
    if array.ndim == 2:
        stamps = [name for name in array.coords if is_time_name(str(name)) and not array[name].ndim]
        if not stamps:
            return from_table(from_frame(as_frame(array)), request)
        array = array.expand_dims(stamps[0])
    if not array.size:
        raise DataError(f"The series is empty: its sizes are {dict(array.sizes)}.")
    if array.ndim != 3:
        raise DataError(f"Expected the dimensions (time, row, col), but got {dict(array.sizes)}.")
    named = [i for i, dim in enumerate(array.dims) if is_time_name(str(dim))]
    axis = named[0] if named and not request.layout else _time_axis(array.data, request.layout)
    row, col = (dim for i, dim in enumerate(array.dims) if i != axis)
    if array.sizes[row] != array.sizes[col]:
        raise DataError(f"The matrices are not square: the dimensions are {dict(array.sizes)}.")
    check_size(array.shape[axis], array.sizes[row])
    raw = _along(array.values, axis)
    rows, cols = _names(array, row), _names(array, col)
    if rows and cols and (order := _column_order(rows, cols)):
        raw.values = raw.values[:, :, order]
    raw.assets, raw.attrs = rows or cols, dict(array.attrs)
    dim = array.dims[axis]
    if dim in array.coords:
        raw.time = parse_periods(
            array[dim].to_index(),
            request,
            serials=request.program == "R" or dim not in ("time", "horizon"),
        )
    return raw


def _one_matrix(matrix: Any, label: str) -> tuple[np.ndarray, list[str] | None]:
    values = as_floats(matrix, f"The matrix of period {label}")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise DataError(f"The matrix of period {label} is not square: its shape is {values.shape}.")
    frame = as_frame(matrix) if isinstance(matrix, xr.DataArray) else matrix
    if not isinstance(frame, pd.DataFrame):
        return values, None
    rows, cols = (
        None if isinstance(axis, pd.RangeIndex) else [as_name(name) for name in axis]
        for axis in frame.axes
    )
    if rows and cols and (order := _column_order(rows, cols)):
        values = values[:, order]
    return values, rows or cols


def from_matrices(matrices: Mapping[Any, Any] | Sequence[Any], request: Request) -> Raw:
    """The matrices of a dict from date to matrix, or of a list. Named assets are aligned."""
    if not matrices:
        raise DataError("There are no matrices: the collection is empty.")
    dated = isinstance(matrices, Mapping)
    items = list(matrices.items() if isinstance(matrices, Mapping) else enumerate(matrices))
    found = {t: _one_matrix(matrix, as_name(key)) for t, (key, matrix) in enumerate(items)}
    first = next((names for _, names in found.values() if names), [])
    assets = first
    if request.bad_periods == "keep":
        every = (name for _, names in found.values() for name in names or [])
        assets = list(dict.fromkeys(unified(every)))
    n = len(assets or found[0][0])
    check_size(len(items), n)
    values = np.full((len(items), n, n), np.nan)
    for t, (numbers, names) in found.items():
        label = as_name(items[t][0])
        if names and names != assets:
            check_names(names)
            at = find(names, assets)
            if None in at or (len(at) < n and request.bad_periods != "keep"):
                raise DataError(
                    f"The matrix of period {label} has other assets than the first one: they "
                    f"differ in {listing(sorted(set(names) ^ set(first)))}. With "
                    f"{option('bad_periods', 'keep')}, for the model 'robust', they count as "
                    "missing where they are absent."
                )
            values[t, np.array(at)[:, None], np.array(at)] = numbers
        elif numbers.shape != (n, n):
            raise DataError(
                f"The matrix of period {label} has shape {numbers.shape}, but the others have "
                f"{(n, n)}."
            )
        else:
            values[t] = numbers
    keys = pd.Index([key for key, _ in items], tupleize_cols=False)
    return Raw(values, "matrices", parse_periods(keys, request) if dated else None, assets or None)
