"""Reading a book: every column gets a role, and then the rows are added up by asset."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError, choose
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted
from bayes_logbekk.io import formats
from bayes_logbekk.io.books import keys, roles, sides, units, words
from bayes_logbekk.io.books.book import MOST_LEVERAGE, Book, BookError
from bayes_logbekk.io.books.rows import check_totals, drop_totals_of_books, kinds_of_rows
from bayes_logbekk.io.books.sheet import Sheet, check_columns, stating, titles
from bayes_logbekk.io.books.sizes import SizeReader
from bayes_logbekk.io.books.sources import as_rows_of_positions, load_sheet
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.labels import as_name, default_names
from bayes_logbekk.series.limits import check_shape
from bayes_logbekk.series.names import axis_names, by_asset, find


@dataclass(frozen=True)
class BookFile:
    """A file of positions, with the options for reading it once the assets are known."""

    path: PathLike
    columns: Mapping[str, Any] | None = None
    decimal_mark: str | None = None
    sheet: str | None = None
    dayfirst: bool | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)


def read_positions(
    source: Any,
    assets: Sequence[str] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a book of positions into a plain table, which goes wherever ``weights`` do.

    `Fit.risk` and the others read a file themselves. Use this to see how it is read, or to settle
    a doubt with an option.

    Parameters
    ----------
    source : path or DataFrame
        A row for each position, or a column for each asset.
    assets : sequence of str, optional
        The fit's assets. The column that names them is the key, and other names are refused.
    columns : mapping, optional
        The heading, or the number from 1, of the column that has a role: ``asset``, ``class``,
        ``side``, ``currency``, ``book``, ``group``, ``date``, ``ignore`` (which takes a list), and
        for the sizes ``weight``, ``fraction``, ``percent``, ``value``, or ``quantity`` with
        ``price`` and perhaps ``multiplier``. The other roles are found from the table.
    decimal_mark : {".", ","}, optional
        The decimal mark, for a file whose numbers all look like ``12.500``.
    sheet : str, optional
        The sheet of a workbook, if several name assets.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February, if the dates leave it open.

    Returns
    -------
    DataFrame
        The ``asset`` and its signed ``value`` in money, or else its ``weight``, with percents
        divided by 100. Lots are added up, and cash and totals are left out. ``date``, ``book``,
        ``group`` and ``currency`` are there if the source has them.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("book.csv").write_text("Ticker;Side;MV\\nBAC;Long;12.500\\nJPM;Short;4.000")
    >>> lb.read_positions("book.csv", decimal_mark=",")
      asset    value
    0   BAC  12500.0
    1   JPM  -4000.0
    """
    if formats.is_path(source):
        source = BookFile(source, columns, decimal_mark, sheet, dayfirst)
    if assets is not None:
        assets = [as_name(asset) for asset in assets]
    return read_book(source, assets, columns).to_frame()


def read_book(
    source: Any,
    assets: Sequence[str] | None,
    columns: Mapping[str, Any] | None = None,
    *,
    benchmark: bool = False,
    request: Request | None = None,
) -> Book:
    """The positions in a file, a table, a mapping or a sequence, in the order of ``assets``.

    Without ``assets``, they are those that the source names. With ``benchmark``, a table's column
    of a benchmark's weights is read if it has one. A caller that passes a ``request`` gets the
    notices and facts there, and no warning is given.
    """
    if isinstance(source, Book):
        if assets is None or list(assets) == source.assets:
            return source
        source = source.to_frame()
    if isinstance(source, xr.DataArray) and source.ndim in (1, 2):
        source = source.to_pandas()
    if isinstance(source, pd.Series) and source.index.nlevels > 1:
        source = source.to_frame()
    if not formats.is_path(source) and not isinstance(source, pd.DataFrame):
        if columns:
            raise BookError("columns= names the columns of a file or a DataFrame of weights.")
        return _from_values(source, assets)
    if request is None:
        request = Request()
        with request.warning():
            return read_book(source, assets, columns, benchmark=benchmark, request=request)
    decimal = None
    if isinstance(source, BookFile):
        columns, decimal = columns or source.columns, source.decimal_mark
        request.variable, request.dayfirst = source.sheet, source.dayfirst
    if decimal is not None:
        choose("decimal mark", decimal, (".", ","))
    request.verbatim = True
    try:
        with formats.naming(source):
            reading = _Reading(source, assets, check_columns(columns), request)
            return reading.book(decimal, benchmark)
    except DataError as error:
        raise BookError(*error.args) from None


def _from_values(values: Any, assets: Sequence[str] | None) -> Book:
    """The book of a mapping, a Series or a sequence. Its numbers are taken as they are."""
    names = None
    if isinstance(values, Mapping):
        values = pd.Series(list(values.values()), pd.Index(map(as_name, values), dtype=object))
    if isinstance(values, pd.Series):
        names = axis_names(values.index)
    if names is not None:
        found = find(names, assets or [])
        cash = [at is None and words.is_cash(name) for name, at in zip(names, found, strict=True)]
        values = values[~np.array(cash, dtype=bool)]
    if assets is None and names is not None:
        assets = list(dict.fromkeys(map(as_name, values.index)))
    elif assets is None:
        assets = default_names(np.size(values))
    vector = by_asset(values, assets, "weights", fill=0, add_repeats=True)
    return Book(list(assets), vector[None, None])


class _Reading:
    """One table on its way to a book. Making it finds the rows and their names."""

    def __init__(
        self,
        source: Any,
        assets: Sequence[str] | None,
        columns: dict[str, list[str]],
        request: Request,
    ) -> None:
        self.request, self.assets = request, list(assets or [])
        self.is_file = formats.is_path(source)
        is_asset = keys.recogniser(self.assets)
        sheet = load_sheet(source, is_asset, request)
        sheet.state(columns)
        drop_totals_of_books(sheet, is_asset, request)
        self.sheet = as_rows_of_positions(sheet, is_asset, request)
        names = keys.find_names(self.sheet, self.assets, is_asset)
        keys.ignore_row_numbers(self.sheet)
        if names is None:
            names = self._names_by_position()
        kinds = kinds_of_rows(self.sheet, names, is_asset, request)
        totals = kinds == "total"
        check_totals(self.sheet, names, kinds, request)
        self.sheet.keep(~totals)
        self.names, self.cash = names[~totals], kinds[~totals] == "cash"
        if self.cash.all():
            raise DataError("There is no position but cash and totals.")
        if assets is None:
            self.assets = [name for name in pd.unique(self.names[~self.cash]) if name]

    def _names_by_position(self) -> np.ndarray:
        """The assets in their order, for a table that has no names, once for each date."""
        sheet = self.sheet
        per_row = len(sheet) // len(set(sheet.lines))
        count = per_row if per_row > 1 else len(sheet)
        assets = self.assets or default_names(count)
        if count != len(assets):
            raise DataError(
                f"The table names no asset, so it needs {len(assets)} numbers, one for each, but "
                f"it has {count}. If a column names them, give {stating('asset')}."
            )
        self.request.facts["assets"] = "by position"
        return np.tile(np.array(assets, dtype=object), len(sheet) // count)

    def book(self, decimal: str | None, benchmark: bool) -> Book:
        """Give the other columns their roles, and add up the rows."""
        sheet, request, positions = self.sheet, self.request, ~self.cash
        roles.find_date(sheet, self.names)
        sides.find_side(sheet)
        roles.find_currency(sheet)
        roles.refuse_options(sheet)
        roles.find_book(sheet, self.names)
        date, dates = _codes(roles.dates_of(sheet, request), len(sheet), sort=True)
        book, books = _codes(roles.books_of(sheet, request), len(sheet), sort=False)

        has_side = sheet.column("side") is not None
        column, amounts = SizeReader(sheet, self.names, positions, decimal, request).read(benchmark)
        sizes = np.nan_to_num(amounts.values)
        if has_side:
            sizes = sides.with_sides(sheet, sizes, positions)
        held = positions & (sizes != 0)
        asset = keys.locate(np.where(positions, self.names, ""), self.assets, request)
        if (held & (asset < 0)).any():
            raise DataError(keys.unknown_assets(sheet, self.names, held & (asset < 0), self.assets))

        portfolio = pd.factorize(date * (book.max() + 1) + book)[0]
        unit = units.stated_unit(sheet, column, amounts)
        if unit == "percent":
            units.check_percents(sheet, column, amounts, request)
        elif unit is None and self.is_file:
            unit = units.guessed_unit(column, sizes, portfolio, request)
        gross = float(np.bincount(portfolio, np.abs(sizes)).max())
        is_money = unit == "money" or (unit is None and gross > MOST_LEVERAGE)
        currency = units.one_currency(sheet, column, amounts, held, is_money, request)
        roles.refuse_factors(sheet, column, is_money)
        units.check_cash(sheet, self.names, self.cash & (sizes != 0), currency)
        if unit is not None:
            sizes = sizes / units.SCALES[unit]

        shape = (date.max() + 1, book.max() + 1, len(self.assets))
        check_shape(shape, "The table of positions")
        weights = np.zeros(shape)
        np.add.at(weights, (date[held], book[held], asset[held]), sizes[held])
        names = np.where(asset < 0, self.names, np.array(self.assets, dtype=object)[asset])
        groups = roles.groups_of(sheet, names, request)
        _describe(sheet, unit, sizes[self.cash], request)
        if unit is not None and unit != "money":
            unit = "fraction"
        return Book(
            self.assets,
            weights,
            dates=None if dates is None else pd.DatetimeIndex(dates),
            books=None if books is None else list(books),
            groups={name: groups[name] for name in self.assets if name in groups},
            unit=unit,
            currency=currency,
        )


def _codes(labels: Any, length: int, sort: bool) -> tuple[np.ndarray, Any]:
    """Each row's number among the distinct labels, and those. With no labels, all rows are one."""
    if labels is None:
        return np.zeros(length, dtype=int), None
    return pd.factorize(labels, sort=sort)


def _describe(sheet: Sheet, unit: str | None, cash: Array, request: Request) -> None:
    """Record how the table was read, for `logbekk inspect`."""
    used = [c for c in sheet.fields if sheet.roles.get(c.position, "ignore") != "ignore"]
    if "layout" not in request.facts:
        request.facts["layout"] = "a row for each position"
        request.facts["columns"] = ", ".join(f"{sheet.roles[c.position]}={c.title}" for c in used)
    unused = [column for column in sheet.fields if column not in used and column.distinct]
    if unused:
        request.facts["not used"] = titles(unused, 30)
    request.facts["unit"] = unit or "not stated, so the numbers are taken as they are"
    if cash.size:
        request.facts["cash"] = f"{cash.sum():,.6g} in {counted(cash.size, 'row')}, left out"
