"""Several rows a period: one for each element (long) or for each row of the matrix (stacked)."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, option, period_label
from bayes_logbekk.io.layouts.raw import mirror_blank_triangle, share_symmetric
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.series.labels import repeated
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.names import canonical, unified
from bayes_logbekk.series.validate import Raw

_VALUE_NAME = re.compile(r"mean|values?|r?cov(ariance)?|rc", re.I)
_INTERVAL = ("lower", "upper")


def _keys(columns: list[Column], repeats: bool) -> list[Column]:
    """The columns that could name assets. Numbers can, if a period has several rows."""
    return [
        c for c in columns if c.numbers is None or c.flaw is not None or (repeats and c.is_whole())
    ]


def find_long(columns: list[Column], repeats: bool) -> tuple[Column, Column] | None:
    """Two columns that name the same assets, if there are any."""
    if len(columns) < 3:
        return None
    if [column.name for column in columns[:2]] == ["row", "col"]:
        return columns[0], columns[1]
    keys = _keys(columns, repeats)[:8]
    names = {key: set(key.names()[1]) - {""} for key in keys}
    for left, right in combinations(keys, 2):
        shared, most = len(names[left] & names[right]), max(len(names[left]), len(names[right]), 1)
        # Text may have a slip in it. Numbers that only overlap are values.
        if shared == most or (2 * shared >= most and left.numbers is None):
            return left, right
    return None


def pick_values(columns: list[Column], usual: re.Pattern[str], request: Request) -> Column:
    """The column of values of a long table: the one asked for, the only one, or the usual one."""
    numeric = [column for column in columns if column.numbers is not None]
    if request.variable is not None:
        chosen = [column for column in numeric if column.name == request.variable]
        request.variable = None if chosen else request.variable
    else:
        chosen = numeric if len(numeric) < 2 else [c for c in numeric if usual.fullmatch(c.name)]
    if not numeric:
        raise DataError("The table has a row for each asset or pair, but no column of numbers.")
    if len(chosen) != 1:
        raise DataError(
            f"The values could be in column {listing([c.title for c in numeric], 20)}. "
            f"Choose one with {option('variable')}."
        )
    others = [c.title for c in columns if c is not chosen[0] and c.name not in _INTERVAL]
    request.leave_out(others, f"the values are taken from {chosen[0].title}")
    return chosen[0]


def asset_codes(table: Table, key: Column, *, fill: bool = False) -> tuple[np.ndarray, list[str]]:
    """Each row's asset as a code, and the names. With ``fill``, a blank repeats the one above."""
    codes, names = key.names()
    if "" in names:
        gap = names.index("")
        blank = codes == gap
        if blank[0] or not fill:
            place = table.place(int(blank.argmax()))
            raise DataError(f"The asset's name is missing in {place}, column {key.title}.")
        codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
        codes, names = codes - (codes > gap), names[:gap] + names[gap + 1 :]
    return codes, names


def _periods(time: pd.Index | None, cells: np.ndarray) -> tuple[np.ndarray, pd.Index | None]:
    """Each row's period as a code. With no labels, each recurrence of a cell is the next one."""
    if time is not None:
        return pd.factorize(time)
    periods = pd.Series(cells).groupby(cells).cumcount().to_numpy()
    if np.ptp(np.bincount(periods)) and (np.diff(periods) < 0).any():
        raise DataError(
            "Some periods lack rows, and with no dates it cannot be told which. Add a column of "
            "dates, or rows with blank values."
        )
    return periods, None


def _first_repeat(slots: np.ndarray) -> int | None:
    again = pd.Index(slots).duplicated()
    return int(again.argmax()) if again.any() else None


def from_long(
    table: Table,
    columns: list[Column],
    keys: tuple[Column, Column],
    time: pd.Index | None,
    request: Request,
) -> Raw:
    """The matrices of rows (period, asset, asset, value), with one triangle or both."""
    column = pick_values([c for c in columns if c not in keys], _VALUE_NAME, request)
    (left, lefts), (right, rights) = (
        asset_codes(table, keys[0], fill=True),
        asset_codes(table, keys[1]),
    )
    both, names = pd.factorize(np.array(unified(lefts + rights), dtype=object))
    # Row by row, so that the assets come in their order of first appearance.
    codes, order = pd.factorize(np.column_stack([both[left], both[len(lefts) + right]]).ravel())
    i, j, assets, n = codes[::2], codes[1::2], list(names[order]), len(order)
    t, labels = _periods(time, i * n + j)
    check_size(t.max() + 1, n)
    if t.max() > 1 and (once := np.bincount(codes) == 1).any():
        place = table.place(int(once[codes].argmax()) // 2)
        raise DataError(
            f"The asset {assets[once.argmax()]!r} is named in {place} and nowhere "
            "else. Is it misspelt?"
        )
    row = _first_repeat((t * n + i) * n + j)
    if row is not None:
        assert labels is not None
        raise DataError(
            f"The pair {assets[i[row]]}, {assets[j[row]]} appears twice in period "
            f"{period_label(labels[t[row]])}, the second time in {table.place(row)}."
        )
    values = np.full((t.max() + 1, n, n), np.nan)
    values[t, j, i] = table.values(column)
    values[t, i, j] = table.values(column)
    mirror_blank_triangle(values)
    return Raw(values, "long", labels, assets)


def _loose(name: str) -> str:
    """A name as R's ``make.names`` and a change of case would leave it."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", canonical(name).lower()))


def find_stacked(columns: list[Column], repeats: bool) -> tuple[Column, list[Column]] | None:
    """The column that names each row's asset, and the column of each of those assets."""
    for key in _keys(columns, repeats)[:8]:
        names = [name for name in key.names()[1] if name]
        numeric = [c for c in columns if c is not key and c.numbers is not None]
        if not names or len(names) > 2 * len(numeric):
            continue
        for spelling in (canonical, _loose):
            spelled = {spelling(name) for name in names}
            matched = [column for column in numeric if spelling(column.name) in spelled]
            if len(spelled) == len(names) and 2 * len(matched) > len(names):
                return key, matched
        if repeats and len(names) == len(numeric):
            return key, numeric
    return None


def from_stacked(
    table: Table,
    columns: list[Column],
    found: tuple[Column, list[Column]],
    time: pd.Index | None,
    request: Request,
) -> Raw:
    """The matrices of rows (period, asset, a value for each asset)."""
    key, matched = found
    i, assets = asset_codes(table, key)
    twice = repeated(filter(None, (column.name for column in matched)))
    if twice:
        raise DataError(f"The asset {listing(twice)} appears twice among the columns.")
    for spelling in (canonical, _loose):
        by_name = {spelling(column.name): column for column in matched}
        if len(matched) == len(assets) and all(spelling(name) in by_name for name in assets):
            # The header comes first in the file, so it gives the order.
            names = {by_name[spelling(name)]: name for name in assets}
            order = [names[column] for column in matched]
            i, assets = np.array([order.index(name) for name in assets])[i], order
            break
    else:
        if len(matched) != len(assets):
            absent = sorted(set(assets) - {column.name for column in matched})
            raise DataError(f"There are rows for {listing(absent)}, but no column.")
    others = [column.title for column in columns if column is not key and column not in matched]
    request.leave_out(others, "no row has that name")
    t, labels = _periods(time, i)
    check_size(t.max() + 1, len(assets))
    row = _first_repeat(t * len(assets) + i)
    if row is not None:
        assert labels is not None
        raise DataError(
            f"The asset {assets[i[row]]} appears twice in period {period_label(labels[t[row]])}, "
            f"the second time in {table.place(row)}."
        )
    values = np.full((t.max() + 1, len(assets), len(assets)), np.nan)
    values[t, i] = table.matrix(matched)
    mirror_blank_triangle(values)
    return Raw(values, "stacked", labels, assets)


def from_bare_blocks(rows: Array, time: pd.Index | None, *, insist: bool) -> Raw | None:
    """The matrices of (T n, n) rows that do not name their asset, if they are such blocks."""
    n = rows.shape[1]
    if len(rows) % n:
        if insist:
            raise DataError(f"{len(rows):,} rows do not divide into blocks of {n} by {n}.")
        return None
    if time is not None and not time.equals(time[::n].repeat(n)):
        if insist:
            raise DataError(f"The dates do not stay the same within each block of {n} rows.")
        return None
    values = rows.reshape(-1, n, n)
    if not insist and (
        n == 1 or share_symmetric(values) <= 0.5 or np.isnan(rows).all(axis=0).any()
    ):
        return None
    check_size(len(values), n)
    values = values.copy()
    mirror_blank_triangle(values)
    return Raw(values, "stacked", None if time is None else time[::n])
