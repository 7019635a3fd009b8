"""What events and signals share: they come by name, as tables with a date in each row."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io import formats
from bayes_logbekk.io.inputs.date_lists import as_table
from bayes_logbekk.io.layouts.variables import one_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import split_time
from bayes_logbekk.io.time.reader import read_time
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.labels import as_name, repeated
from bayes_logbekk.series.periods import kind_of


def by_name(source: Any, keyword: str) -> dict[str, Any]:
    """The sources of one keyword. A single one is named after its file, or else the keyword."""
    if formats.is_path(source):
        return {Path(source).stem: source}
    if not isinstance(source, Mapping):
        return {keyword: source}
    names = [as_name(name) for name in source]
    if "" in names or repeated(names):
        raise SpecError(f"Each of the {keyword} needs a name of its own, but they are {names}.")
    return dict(zip(names, source.values(), strict=True))


def dated_table(source: Any, data: Data, request: Request) -> tuple[Table, pd.Index, list[Column]]:
    """The table that ``source`` is or holds, the date of each row, and its other columns."""
    loaded = as_table(formats.load(source, request))
    if isinstance(loaded, pd.Series):
        loaded = loaded.to_frame("value")
    counts_periods = kind_of(data.index) == "numbers" and isinstance(loaded, pd.DataFrame)
    if counts_periods and "date" not in loaded.columns and kind_of(loaded.index) == "numbers":
        # The series has no dates, so an index of numbers is what places the rows.
        loaded = loaded.rename_axis("date").reset_index()
    table, time, columns = split_time(one_table(loaded, request))
    labels = read_time(table, time, request)
    if labels is None:
        raise DataError("It has no dates. Give it an index or a column of them.")
    labels = data.rhythm.as_dates(labels)
    if kind_of(labels) != kind_of(data.index) or kind_of(labels) == "text":
        raise DataError(
            f"Its labels, such as {period_label(labels[0])}, cannot be placed among those of the "
            f"series, such as {period_label(data.time[0])}. Both need dates: "
            "cov.assign_coords(time=dates) gives a series its own."
        )
    return table, labels, columns
