"""Telling which layout a table has."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import counted, listing, option
from bayes_logbekk.io.finding_columns import FINDING_COLUMNS
from bayes_logbekk.io.layouts import blocks, pairs
from bayes_logbekk.io.layouts.prices import LIKELY, POSSIBLE, evidence_of_prices
from bayes_logbekk.io.layouts.rows import PRICES_HINT, ROW_LAYOUTS, fits, from_rows
from bayes_logbekk.io.request import Ambiguous, Request
from bayes_logbekk.io.table import Column, Table, from_frame
from bayes_logbekk.io.time.columns import split_time
from bayes_logbekk.io.time.reader import read_time
from bayes_logbekk.io.time.spellings import looks_like_date
from bayes_logbekk.series.limits import MAX_ASSETS
from bayes_logbekk.series.validate import Raw

_NUMBERED = re.compile(r"(\D*)(\d{1,9})")
#: The columns that follow the numbers in the file of a forecast.
ABOUT_FORECAST = ("origin", "quantity", "units", "date")
_NEEDS = {
    "long": "two columns that name the assets, and one of values",
    "pairs": "columns named for pairs of assets, such as BAC_JPM",
}


def from_table(table: Table, request: Request) -> Raw:
    """The matrices of a table in any layout."""
    layout = None if request.layout == "time-first" else request.layout
    if layout == "time-last" or (layout is None and _has_dates_across(table)):
        return _from_columns(table, request)
    if table.columns[0].name == "horizon" and any(c.name == "origin" for c in table.columns):
        # A forecast, whose steps are its periods.
        about = (*ABOUT_FORECAST, *FINDING_COLUMNS)
        table = replace(table, columns=[c for c in table.columns if c.name not in about])
    table, labels, columns = split_time(table, lambda width: fits(width) or layout == "stacked")
    repeats = bool(labels) and len(labels[0].names()[1]) < len(table) / 1.4
    if not labels and len(columns) > 2 and all(c.is_whole() for c in columns[:2]):
        # A long or stacked table of nothing but numbers.
        head = columns[0].numbers
        if head is not None and layout in ("long", "stacked"):
            labels, columns, repeats = columns[:1], columns[1:], True
    if layout in (None, "long") and (keys := blocks.find_long(columns, repeats or bool(layout))):
        time = read_time(table, labels, request, fill=True)
        return blocks.from_long(table, columns, keys, time, request)
    if layout in (None, "stacked") and (found := blocks.find_stacked(columns, repeats)):
        time = read_time(table, labels, request, fill=True)
        return blocks.from_stacked(table, columns, found, time, request)
    if layout in (None, "long") and (spread := _spread(table, labels, columns, request)):
        return spread
    if layout in (None, "pairs") and (named := pairs.find_pairs([c.name for c in columns])):
        raw = pairs.from_pairs(table, columns, named, request)
    elif layout in _NEEDS:
        raise DataError(f"{option('layout', layout)} needs {_NEEDS[layout]}.")
    else:
        columns = _elements(table, columns, request)
        rows = table.matrix(columns)
        if layout == "stacked" or (layout is None and (repeats or not labels)):
            time = read_time(table, labels, request, fill=True)
            stacked = blocks.from_bare_blocks(rows, time, insist=layout == "stacked")
            if stacked:
                stacked.assets = None if is_anonymous(columns) else [c.name for c in columns]
                return stacked
        raw = _by_position(rows, columns, layout, bool(labels), request)
        if raw.layout == "time-last":
            return raw
    raw.time, raw.place = read_time(table, labels, request), table.place
    if raw.time is None and table.empty_rows and request.bad_periods == "keep":
        raw.values = np.insert(raw.values, list(table.empty_rows.values()), np.nan, axis=0)
        raw.place = None
    elif raw.time is None and table.empty_rows:
        request.change(f"Dropped the empty rows at line {listing(list(table.empty_rows))}.")
    return raw


def _spread(
    table: Table, labels: list[Column], columns: list[Column], request: Request
) -> Raw | None:
    """The matrices of rows (period, pair, value), if that is what the table holds."""
    if len(columns) != 2 or not labels or columns[0].numbers is not None:
        return None
    codes, names = blocks.asset_codes(table, columns[0])
    reading = pairs.find_pairs(names[: MAX_ASSETS**2])
    if reading is None or len(reading.pairs) != len(names):
        return None
    sides = np.array(list(reading.pairs.values()), dtype=object)[codes].T
    left, right = (Column("pair", columns[0].position, pd.Index(side)) for side in sides)
    time = read_time(table, labels, request, fill=True)
    return blocks.from_long(table, columns[1:], (left, right), time, request)


def _elements(table: Table, columns: list[Column], request: Request) -> list[Column]:
    """The columns that hold the elements, in their order."""
    matches = {c: match for c in columns if (match := _NUMBERED.fullmatch(c.name))}
    prefixes = pd.Series([match[1] for match in matches.values()], dtype=object).value_counts()
    if len(prefixes) and prefixes.iloc[0] > max(1, len(columns) / 2):
        numbers = {c: int(m[2]) for c, m in matches.items() if m[1] == prefixes.index[0]}
        run = sorted(numbers, key=numbers.__getitem__)
        low, high = numbers[run[0]], numbers[run[-1]]
        if low < 2 and len(set(numbers.values())) == len(run) == high - low + 1:
            others = [c for c in columns if c not in numbers]
            if fits(len(run)) or not any(c.numbers is not None for c in others):
                reason = f"not among {run[0].name} to {run[-1].name}"
                request.leave_out([c.title for c in others], reason)
                return run
        elif low < 2 and fits(high - low + 1) and len(run) < high - low + 1 < len(run) + 3:
            absent = sorted(set(range(low, high)) - set(numbers.values()))
            raise DataError(f"The column {prefixes.index[0]}{absent[0]} is missing.")
    numeric = [c for c in columns if c.numbers is not None]
    if not fits(len(numeric)):
        numeric = [c for c in numeric if not np.isnan(c.numbers).all()]  # type: ignore[arg-type]
    if not numeric:
        raise DataError("The table has no columns of numbers.")
    for column in numeric:
        table.values(column)
    kept = set(numeric)
    request.leave_out([c.title for c in columns if c not in kept], "not numbers")
    return numeric


def is_anonymous(columns: list[Column]) -> bool:
    """Whether the columns have no names, or just numbers such as V1, V2."""
    if not all(column.name for column in columns):
        return True
    matches = [match for column in columns if (match := _NUMBERED.fullmatch(column.name))]
    numbers = [int(match[2]) for match in matches]
    return (
        len(matches) == len(columns)
        and len({match[1] for match in matches}) == 1
        and numbers[0] < 4
        and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    )


def _by_position(
    rows: np.ndarray, columns: list[Column], layout: str | None, dated: bool, request: Request
) -> Raw:
    try:
        raw = from_rows(rows, layout)
    except DataError as error:
        # MATLAB users often keep a period in each column.
        wide = rows.shape[1] > len(rows) > 1 and not isinstance(error, Ambiguous)
        if layout or dated or not wide or not is_anonymous(columns):
            raise
        try:
            raw = from_rows(rows.T, None)
        except DataError:
            raise error from None
        request.notice(f"Read each column as one period, in the layout {raw.layout!r}.")
        raw.layout = "time-last"
        return raw
    if layout is not None:
        return raw
    evidence = evidence_of_prices(raw.values)
    if evidence > LIKELY:
        raise DataError(
            "The columns look like prices, not like the elements of covariance matrices: they are "
            f"positive, and each wanders in small steps of its own. {PRICES_HINT} If they are "
            f"covariances, pass {option('layout', raw.layout)}."
        )
    if evidence > POSSIBLE:
        request.notice(
            f"The columns were read as covariances, but they may be prices. {PRICES_HINT} If they "
            f"are covariances, {option('layout', raw.layout)} says so."
        )
    elif len(columns) > 1 and not is_anonymous(columns):
        request.notice(
            f"The columns {listing([c.name for c in columns], 3)} do not name pairs of assets, so "
            f"they were read by position, as {option('layout', raw.layout)} with "
            f"{counted(raw.values.shape[1], 'asset')}. {PRICES_HINT}"
        )
    return raw


def _has_dates_across(table: Table) -> bool:
    names = [column.name for column in table.columns[1:21]]
    return (
        bool(names)
        and all(map(looks_like_date, names))
        and not any(map(looks_like_date, table.columns[0].sample()))
    )


def _from_columns(table: Table, request: Request) -> Raw:
    """The matrices of a table with one column a period."""
    first, *rest = table.columns
    named = first.numbers is None or (any(c.name for c in rest) and first.is_counter())
    columns = rest if named else table.columns
    if not columns:
        raise DataError("The table has no columns of numbers.")
    frame = pd.DataFrame(table.matrix(columns).T, columns=first.labels() if named else None)
    if not is_anonymous(columns):
        frame.index = pd.Index([column.name for column in columns], name="date")
    trial = request.trial()
    trial.layout = request.layout if request.layout in ROW_LAYOUTS else None
    raw = from_table(from_frame(frame), trial)
    request.adopt(trial)
    raw.layout, raw.place = "time-last", None
    return raw
