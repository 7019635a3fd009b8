"""How a book is read, for `logbekk inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io.books.keys import recogniser
from bayes_logbekk.io.books.reader import BookFile, read_book
from bayes_logbekk.io.books.roles import holds_dates
from bayes_logbekk.io.books.sizes import kind_of
from bayes_logbekk.io.books.sources import load_sheet
from bayes_logbekk.io.request import Request

_LARGEST_BYTES = 1_000_000


def looks_like_book(path: PathLike) -> bool:
    """Whether a file has names, a heading for positions, and no run of dates."""
    file = Path(path).expanduser()
    if not file.is_file() or file.stat().st_size > _LARGEST_BYTES:
        return False
    try:
        sheet = load_sheet(file, recogniser([]), Request(verbatim=True))
    except DataError:
        return False
    dated = [column for column in sheet.fields if holds_dates(column)]
    if any(2 * len(column.distinct) <= len(sheet) and len(column.distinct) > 1 for column in dated):
        return False
    names = [column for column in sheet.labels() if column not in dated]
    if not any(2 * len(column.distinct) >= len(sheet) for column in names):
        return False
    return any(kind_of(column) in ("weight", "value", "quantity") for column in sheet.numbers())


def inspect_book(file: BookFile, assets: Sequence[str] | None) -> dict[str, Any]:
    """What was taken for what, and the positions of the last date, summed over the books."""
    request = Request()
    book = read_book(file, assets, request=request)
    last = book.weights[-1].sum(axis=0)
    dates = []
    if book.dates is not None:
        dates = [period_label(date) for date in book.dates]
    return {
        "file": str(file),
        "kind": "book",
        "reading": request.facts,
        "currency": book.currency,
        "dates": dates,
        "books": book.books or [],
        "groups": book.groups,
        "positions": {book.assets[i]: float(last[i]) for i in np.flatnonzero(last)},
        "long": float(last[last > 0].sum()),
        "short": float(last[last < 0].sum()),
        "notices": request.notices,
    }
