"""From what a file or a user holds to matrices (T, n, n), labelled but not yet checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.formats.arrays import variables_of
from bayes_logbekk.io.layouts import variables
from bayes_logbekk.io.layouts.arrays import from_dataarray, from_matrices, from_ndarray
from bayes_logbekk.io.layouts.raw import as_floats, is_plausible
from bayes_logbekk.io.layouts.tables import from_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Table, from_frame
from bayes_logbekk.series.validate import Raw


def arrange(data: Any, request: Request) -> Raw:
    """The matrices in ``data``."""
    if isinstance(data, xr.Dataset):
        data = variables_of(data)
    if isinstance(data, Mapping) and variables.is_columns(data):
        data = pd.DataFrame(dict(data))
    if isinstance(data, Mapping) and not variables.is_series_of_matrices(data):
        return _from_variables(variables.flatten(data), request)
    raw = _from_one(data, request)
    if request.variable is not None:
        raise DataError(f"{option('variable', request.variable)} matches nothing: leave it out.")
    return raw


def _from_one(data: Any, request: Request) -> Raw:
    if isinstance(data, xr.DataArray):
        return from_dataarray(data, request)
    if isinstance(data, pd.Series):
        if data.dtype == object and len(data) and variables.is_matrix(data.iloc[0]):
            return from_matrices(data.to_dict() if data.index.is_unique else {}, request)
        data = data.to_frame(data.name or "value")
    if isinstance(data, pd.DataFrame):
        data = from_frame(data)
    if isinstance(data, Table):
        return from_table(data, request)
    if isinstance(data, Mapping):
        return from_matrices(data, request)
    if isinstance(data, list | tuple):
        if not data or variables.is_matrix(data[0]):
            return from_matrices(data, request)
        data = as_floats(data, "The list")
    if not hasattr(data, "__array__"):
        raise DataError(
            "Expected an array of shape (T, n, n), a DataArray, a DataFrame or a dict from date "
            f"to matrix, but got {type(data).__name__}."
        )
    return from_ndarray(np.asanyarray(data), request)


def _rank(raw: Raw) -> int:
    """A series of matrices outdoes a single matrix or a column of variances."""
    if not is_plausible(raw.values):
        return 0
    return 2 if min(raw.values.shape) > 1 else 1


def _from_variables(found: dict[str, Any], request: Request) -> Raw:
    raw = variables.choose_variable(found, request, _from_one, _rank)
    if raw.time is None:
        raw.time = variables.dates_beside(found, len(raw.values), request)
    if raw.assets is None:
        raw.assets = variables.names_beside(found, raw.values.shape[1], request)
    return raw
