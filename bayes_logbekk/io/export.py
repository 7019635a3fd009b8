"""Writing results to files that spreadsheets open and `read` reads back."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import xarray as xr

from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike, atomic, check_writable
from bayes_logbekk.core.record import as_attrs, stored
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.flatten import Result, flat_table, is_figure, variable_name
from bayes_logbekk.io.latex import write_latex
from bayes_logbekk.io.latex_numbers import is_decimal
from bayes_logbekk.io.netcdf import write_sealed
from bayes_logbekk.io.record import write_beside
from bayes_logbekk.series.labels import as_name, repeated

_LATEX = ".tex"
_WITHOUT_ATTRIBUTES = (".csv", ".tsv", ".xlsx")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
# Text that a spreadsheet would take for a formula, or that already looks guarded against that.
_FORMULA = re.compile(r"\s*'*[=+\-@]")


def write(result: Result, path: PathLike, *, decimals: int | None = None) -> None:
    r"""Write a series, a forecast or a table to a file, whole or not at all.

    Parameters
    ----------
    result : DataArray, Dataset or DataFrame
        A series of matrices gets a row for each period, with columns such as ``cov(BAC,JPM)``.
        A forecast gets a row for each step and pair of assets, with the columns ``mean``,
        ``lower`` and ``upper``. `read` gives back the series, or the forecast's mean.
        Its ``origin``, ``quantity``, ``units`` and ``date`` follow, where it has them. The result
        of `Fit.risk` gets a row for each figure. Their last columns are ``findings`` and ``note``,
        which a forecast has only if something bears on it.
    path : path
        Its suffix sets the format: ``.csv``, ``.tsv``, ``.parquet``, ``.xlsx``, ``.nc`` or
        ``.tex``. The LaTeX file compiles alone, and ``\input`` puts its table into a document,
        with no package. The findings on a series or on returns go inside a ``.nc`` or ``.parquet``
        file, and beside a ``.csv``, ``.tsv`` or ``.xlsx`` file as ``NAME.findings.json``.
    decimals : int, optional
        Round the values to so many decimals. Labels are never rounded. By default LaTeX shows a
        column that you have rounded with its own decimals, and any other with four significant
        digits. It shows a p-value that is too small for its decimals as a bound, such as <0.001.

    Examples
    --------
    >>> cov = lb.example()
    >>> lb.write(cov, "cov.csv")
    >>> lb.read("cov.csv").equals(cov)
    True

    A table for a paper:

    >>> table = pd.DataFrame({"α": [0.2046], "p_value": [2e-9]}, index=["S&P 500"])
    >>> lb.write(table, "table.tex", decimals=2)
    >>> from pathlib import Path
    >>> print(*Path("table.tex").read_text().splitlines()[-8:-1], sep="\n")
    \begin{tabular}{lrr}
    \hline
     & $\alpha$ & p\_value \\
    \hline
    S\&P 500 & $0.20$ & $<0.01$ \\
    \hline
    \end{tabular}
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
    if decimals is not None:
        decimals = whole_number("decimals", decimals, 0)
    suffix = target.suffix.lower()
    with atomic(target) as scratch:
        if suffix == _LATEX:
            write_latex(_latex_table(result), scratch, decimals)
        else:
            _WRITERS[suffix](_rounded(result, decimals), scratch)
        # The table of a forecast or of a risk has its findings in columns.
        if suffix in _WITHOUT_ATTRIBUTES:
            findings = [] if is_figure(result) else stored(result.attrs)
            write_beside(target, scratch, findings)


def check_destination(path: PathLike) -> Path:
    """Refuse a path that `write` could not write, before any long work that would end there."""
    target = check_writable(path)
    suffixes = [*_WRITERS, _LATEX]
    if target.suffix.lower() not in suffixes:
        raise DataError(f"Cannot write {target}: its name must end in {', '.join(suffixes)}.")
    return target


def _rounded(result: Result, decimals: int | None) -> Result:
    if decimals is None:
        return result
    if isinstance(result, pd.DataFrame):
        table = result.map(lambda value: round(value, decimals) if is_decimal(value) else value)
        table.attrs = result.attrs
        return table
    if isinstance(result, xr.Dataset):
        rounded = {name: _rounded(array, decimals) for name, array in result.items()}
        return result.assign(rounded)
    if result.dtype.kind != "f":
        return result
    return result.copy(data=result.values.round(decimals))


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
    frame = flat_table(result)
    table = pa.Table.from_arrays(
        [_text_column(column) for _, column in frame.items()],
        [_guarded(str(name)) for name in frame.columns],
    )
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter=separator))


def _write_parquet(result: Result, path: Path) -> None:
    frame = flat_table(result)
    twice = repeated(map(str, frame.columns))
    if twice:
        raise DataError(f"Parquet needs distinct column names, but {listing(twice)!r} repeats.")
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        if pd.api.types.infer_dtype(frame[name]).startswith("mixed"):
            frame[name] = frame[name].map(as_name)
    table = pa.Table.from_pandas(frame, preserve_index=False)
    metadata = table.schema.metadata | as_attrs(stored(result.attrs))
    pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), path)


def _write_xlsx(result: Result, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    frame = flat_table(result, _SHEET_COLUMNS)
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

    # On a full disk, whatever openpyxl leaves open would fail again when it is collected.
    content = io.BytesIO()
    try:
        sheet.append([cell(str(name)) for name in frame.columns])
        for row in frame.itertuples(index=False, name=None):
            sheet.append([cell(value) for value in row])
        sheet.close()
    except OSError:
        with suppress(Exception):
            sheet.close()
        raise
    book.save(content)
    path.write_bytes(content.getvalue())


def _write_netcdf(result: Result, path: Path) -> None:
    if isinstance(result, pd.DataFrame):
        frame = flat_table(result).rename(columns=lambda name: name.replace("/", "_") or "label")
        dataset = frame.rename_axis("level_0").to_xarray().drop_vars("level_0")
        dataset.attrs = as_attrs(stored(result.attrs))
    elif isinstance(result, xr.DataArray):
        dataset = result.to_dataset(name="cov" if result.name is None else variable_name(result))
    else:
        dataset = result
    dataset = dataset.drop_encoding().copy()
    for holder in (dataset, *dataset.variables.values()):
        holder.attrs = {
            key: value if type(value) in (str, int, float) else str(value)
            for key, value in holder.attrs.items()
        }
    write_sealed(dataset, path)


def _latex_table(result: Result) -> pd.DataFrame:
    if isinstance(result, pd.DataFrame):
        return result
    table = flat_table(result, 0)
    if is_figure(result) and "findings" in table:
        # A printed table has room for the topics alone, and needs those only if there are any.
        table = table.drop(columns="note")
        if table["findings"].isna().all():
            table = table.drop(columns="findings")
    # As text, a label such as a level of 0.025 is safe from rounding.
    for name in result.coords:
        if name in table and table[name].dtype.kind == "f":
            table[name] = table[name].map(as_name, na_action="ignore")
    return table


_WRITERS: dict[str, Callable[[Result, Path], None]] = {
    ".csv": _write_text,
    ".tsv": _write_text,
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
    ".nc": _write_netcdf,
}
