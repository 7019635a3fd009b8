"""Writing results to files that spreadsheets open and `read` reads back."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike, atomic, check_writable
from bayes_logbekk.io.layouts.pairs import find_pairs
from bayes_logbekk.series.labels import as_name, default_names, listing, repeated

type Result = xr.DataArray | xr.Dataset | pd.DataFrame

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
# Text that a spreadsheet would take for a formula, or that already looks guarded against that.
_FORMULA = re.compile(r"\s*'*[=+\-@]")


def write(result: Result, path: PathLike) -> None:
    """Write a series, a forecast or a table to a file, whole or not at all.

    Parameters
    ----------
    result : DataArray, Dataset or DataFrame
        A series of matrices gets a row for each period, with columns such as ``cov(BAC,JPM)``.
        A forecast gets a row for each step and pair of assets, with the columns ``mean``,
        ``lower`` and ``upper``. `read` gives back the series, or the forecast's mean.
    path : path
        Its suffix sets the format: ``.csv``, ``.tsv``, ``.parquet``, ``.xlsx`` or ``.nc``.
    """
    target = check_destination(path)
    if isinstance(result, pd.Series):
        result = result.to_frame()
    if isinstance(result, np.ndarray) and result.ndim == 3:
        result = xr.DataArray(result, dims=("time", "row", "col"))
    if not isinstance(result, xr.DataArray | xr.Dataset | pd.DataFrame):
        raise DataError(
            f"Cannot write a {type(result).__name__}: give a DataArray, a Dataset or a DataFrame. "
            "A fit is saved with fit.save."
        )
    with atomic(target) as scratch:
        _WRITERS[target.suffix.lower()](result, scratch)


def check_destination(path: PathLike) -> Path:
    """Refuse a path that `write` could not write, before any long work that would end there."""
    target = check_writable(path)
    if target.suffix.lower() not in _WRITERS:
        raise DataError(f"Cannot write {target}: its name must end in {', '.join(_WRITERS)}.")
    return target


def _assets(result: xr.DataArray | xr.Dataset, dim: str) -> list[str]:
    if dim not in result.coords:
        return default_names(result.sizes[dim])
    return [as_name(name) for name in result[dim].values]


def _frame(result: Result, most_columns: float = np.inf) -> pd.DataFrame:
    """The table to write, with no index."""
    if isinstance(result, pd.DataFrame):
        index = result.index
        plain = index.names == [None] and index.equals(pd.RangeIndex(len(index)))
        frame = result.copy(deep=False)
        frame.columns = pd.Index([_header(name) for name in result.columns], dtype=object)
        if plain:
            return frame
        levels = index.set_names(list(range(index.nlevels))).to_frame(index=False)
        levels.columns = pd.Index([as_name(name) for name in index.names], dtype=object)
        return pd.concat([levels, frame.reset_index(drop=True)], axis=1)
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset(name=_name(result))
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
    return _matrices(dataset, str(others[0]), isinstance(result, xr.DataArray), most_columns)


def _name(array: xr.DataArray) -> str:
    return "value" if array.name is None or array.name in array.coords else str(array.name)


def _header(name: Any) -> str:
    return "|".join(filter(None, map(as_name, name))) if isinstance(name, tuple) else as_name(name)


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


def _guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _text_column(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True)
    if column.dtype.kind == "M" and column.dt.tz is None and column.equals(column.dt.normalize()):
        return pa.array(column.dt.date, pa.date32(), from_pandas=True)
    codes, distinct = pd.factorize(column.astype(str))
    texts = pa.array([_guarded(text) for text in distinct], pa.string())
    return texts.take(pa.array(codes, mask=codes < 0))


def _write_text(result: Result, path: Path) -> None:
    # Arrow writes numbers several times as fast as pandas does, and as exactly.
    frame = _frame(result)
    table = pa.Table.from_arrays(
        [_text_column(column) for _, column in frame.items()],
        [_guarded(str(name)) for name in frame.columns],
    )
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter=separator))


def _write_parquet(result: Result, path: Path) -> None:
    frame = _frame(result)
    if twice := repeated(map(str, frame.columns)):
        raise DataError(f"Parquet needs distinct column names, but {listing(twice)!r} repeats.")
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        if pd.api.types.infer_dtype(frame[name]).startswith("mixed"):
            frame[name] = frame[name].map(as_name)
    frame.to_parquet(path, index=False)


def _write_xlsx(result: Result, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    frame = _frame(result, _SHEET_COLUMNS)
    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise DataError(
            f"A table of {len(frame):,} rows and {frame.shape[1]:,} columns does not fit on a "
            "sheet. Write CSV or Parquet."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("data")

    def cell(value: Any) -> Any:
        if isinstance(value, float) and np.isfinite(value):
            # openpyxl would keep 16 digits, and a double needs 17.
            text, kind = repr(float(value)), "n"
        elif pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        elif isinstance(value, pd.Timestamp):
            moment = value.tz_localize(None)
            return moment.date() if moment == moment.normalize() else moment
        elif isinstance(value, int | np.integer | np.bool_):
            return np.asarray(value).item()
        else:
            # Marked as text, so that =A1 is no formula.
            text, kind = ILLEGAL_CHARACTERS_RE.sub(" ", str(value)), "s"
        written = WriteOnlyCell(sheet, text)
        written.data_type = kind
        return written

    sheet.append([cell(str(name)) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _write_netcdf(result: Result, path: Path) -> None:
    if isinstance(result, pd.DataFrame):
        frame = _frame(result).rename(columns=lambda name: name.replace("/", "_") or "label")
        dataset = frame.rename_axis("level_0").to_xarray().drop_vars("level_0")
    elif isinstance(result, xr.DataArray):
        dataset = result.to_dataset(name="cov" if result.name is None else _name(result))
    else:
        dataset = result
    dataset = dataset.drop_encoding().copy()
    for holder in (dataset, *dataset.variables.values()):
        holder.attrs = {
            key: value if type(value) in (str, int, float) else str(value)
            for key, value in holder.attrs.items()
        }
    dataset.to_netcdf(path, engine="h5netcdf")


_WRITERS: dict[str, Callable[[Result, Path], None]] = {
    ".csv": _write_text,
    ".tsv": _write_text,
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
    ".nc": _write_netcdf,
}
