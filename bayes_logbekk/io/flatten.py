"""A result as one flat table, in a layout that the reader understands."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import spd
from bayes_logbekk.io.finding_columns import with_findings
from bayes_logbekk.io.layouts.pairs import find_pairs
from bayes_logbekk.io.layouts.tables import ABOUT_FORECAST
from bayes_logbekk.io.table import column_name
from bayes_logbekk.series.labels import as_name, default_names

type Result = xr.DataArray | xr.Dataset | pd.DataFrame


def _assets(result: xr.DataArray | xr.Dataset, dim: str) -> list[str]:
    if dim not in result.coords:
        return default_names(result.sizes[dim])
    return [as_name(name) for name in result[dim].values]


def is_figure(result: Result) -> bool:
    """Whether this is a forecast or a risk, whose table says in columns what it is about."""
    return isinstance(result, xr.Dataset) and "origin" in result.attrs


def flat_table(result: Result, most_columns: float = np.inf) -> pd.DataFrame:
    """The table to write, with no index."""
    if isinstance(result, pd.DataFrame):
        index = result.index
        plain = index.names == [None] and index.equals(pd.RangeIndex(len(index)))
        frame = result.copy(deep=False)
        frame.columns = pd.Index([column_name(name) for name in result.columns], dtype=object)
        if plain:
            return frame
        levels = index.set_names(list(range(index.nlevels))).to_frame(index=False)
        levels.columns = pd.Index([as_name(name) for name in index.names], dtype=object)
        return pd.concat([levels, frame.reset_index(drop=True)], axis=1)
    dataset = (
        result if isinstance(result, xr.Dataset) else result.to_dataset(name=variable_name(result))
    )
    has_measures = "volatility" in dataset or "total_profit" in dataset
    if has_measures and len({value.dims for value in dataset.values()}) > 1:
        frame = _measures(dataset)
    else:
        frame = _arrays(dataset, isinstance(result, xr.DataArray), most_columns)
    if not is_figure(result):
        return frame
    about = {name: dataset.attrs[name] for name in ABOUT_FORECAST if name in dataset.attrs}
    if "horizon" in dataset.attrs:
        about = {"horizon": dataset.attrs["horizon"]} | about
    if "date" in dataset.coords and dataset["date"].dims == ("horizon",):
        about["date"] = frame["horizon"].map(dataset["date"].to_series())
    frame = frame.assign(**{name: value for name, value in about.items() if name not in frame})
    # A clean forecast keeps the columns that every release reads back.
    if dataset.attrs.get("note") or ("note" in dataset.attrs and "measure" in frame):
        frame = with_findings(frame, dataset)
    if "measure" in frame:
        # Columns that only some results have come last, so that the others keep their places.
        last = [dim for dim in ("book", "group") if dim in dataset.dims]
        frame = frame[[*frame.columns.drop(last), *last]]
    return frame


def _measures(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each figure of `Fit.risk` or `Fit.scenario`, blank under dimensions it lacks."""
    parts = [
        _arrays(value.to_dataset(name="value"), False, 0).assign(measure=name)
        for name, value in dataset.items()
    ]
    return pd.concat(parts, ignore_index=True)[["measure", *dataset.dims, "value"]]


def _arrays(dataset: xr.Dataset, wide: bool, most_columns: float) -> pd.DataFrame:
    dataset = dataset.reset_coords(drop=True)
    if not dataset.dims:
        return pd.DataFrame({name: [value.item()] for name, value in dataset.items()})
    others = [dim for dim in dataset.dims if dim not in ("row", "col")]
    if (
        len(others) != 1
        or len(dataset.dims) != 3
        or _assets(dataset, "row") != _assets(dataset, "col")
    ):
        widest = max((value.dims for value in dataset.values()), key=len, default=())
        order = list(dict.fromkeys([*widest, *dataset.dims]))
        return dataset.to_dataframe(dim_order=order).reset_index()
    return _matrices(dataset, str(others[0]), wide, most_columns)


def variable_name(array: xr.DataArray) -> str:
    """The name under which an array's values are written."""
    return "value" if array.name is None or array.name in array.coords else str(array.name)


def _matrices(dataset: xr.Dataset, dim: str, wide: bool, most_columns: float) -> pd.DataFrame:
    assets, time = _assets(dataset, "row"), dataset[dim].values
    # Whole numbers under "time" would be read back as serial dates.
    label = "period" if dim == "time" and time.dtype.kind in "iuf" else dim
    arrays = {
        str(name): value.broadcast_like(dataset).transpose(dim, "row", "col").values
        for name, value in dataset.items()
    }
    n = len(assets)
    # Each pair in the order of the assets, so that they read back in that order.
    second, first = spd.vech_indices(n)
    if not all(_is_symmetric(values) for values in arrays.values()):
        first, second = np.divmod(np.arange(n * n), n)
    pairs = [(assets[i], assets[j]) for i, j in zip(first, second, strict=True)]
    headers = [f"cov({a},{b})" for a, b in pairs]
    if wide and len(pairs) < most_columns and _reads_back(headers, pairs):
        frame = pd.DataFrame(next(iter(arrays.values()))[:, first, second], columns=headers)
        return pd.concat([pd.DataFrame({label: time}), frame], axis=1)
    names = np.array(assets, dtype=object)
    columns = {
        label: time.repeat(len(pairs)),
        "row": np.tile(names[first], len(time)),
        "col": np.tile(names[second], len(time)),
    }
    return pd.DataFrame(columns | {k: v[:, first, second].ravel() for k, v in arrays.items()})


def _is_symmetric(values: np.ndarray) -> bool:
    return values.dtype.kind == "f" and np.allclose(values, values.mT, 1e-12, 0, equal_nan=True)


def _reads_back(headers: list[str], pairs: list[tuple[str, str]]) -> bool:
    """Names with commas or quotes may make the headers ambiguous. The long form never is."""
    if not any(re.search(r"""[,'"]""", name) for name, _ in pairs):
        return True
    reading = find_pairs(headers)
    return reading is not None and list(reading.pairs.values()) == pairs
