"""The book that holds after the last day, on the assets that are modelled."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.api.portfolio import portfolio_book
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.io.books.book import Book, BookError
from bayes_logbekk.io.books.reader import BookFile, read_book
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.series.notes import Notes

# A book may be dated so many weekdays after the last prices: that morning, or after a holiday.
_LATER = 2


def read_positions_on(settings: JobOptions, assets: list[str], day: pd.Timestamp) -> Book:
    """The positions that hold after ``day``. Those of other dates may be in any assets."""
    source, columns = settings.book(), settings.book_columns
    if isinstance(source, BookFile):
        columns = None
    try:
        book = portfolio_book(source, assets, columns)
    except BookError:
        dated = _with_its_own_assets(source, columns)
        if dated is None:
            raise
        book = read_book(dated.on(day), assets)
    book = book.on(day)
    if not book.weights.any():
        raise BookError(f"Nothing is held after {period_label(day)}, so there is no risk.")
    return book


def _with_its_own_assets(source: Any, columns: Any) -> Book | None:
    """A book of several dates, read without the prices' assets."""
    try:
        with collected():
            book = read_book(source, None, columns)
    except BookError:
        return None
    return book if book.has_history else None


def note_date(book: Book, days: pd.Index, notes: Notes) -> None:
    """Say if the positions are dated before the last day, or well after it."""
    if book.dates is None:
        return
    dated, origin = book.dates[-1].normalize(), days[-1]
    message = (
        f"The positions are those of {period_label(dated)}, and the prices end on "
        f"{period_label(origin)}."
    )
    if dated < origin:
        notes.notice(message, "old book", dates=[dated], ongoing=True)
    elif np.busday_count(origin.date(), dated.date()) > _LATER:
        notes.add(found("old prices", message, "Deliver the prices since."))


def held_in(book: Book) -> set[str]:
    """The assets in which any book has a position."""
    return {asset for asset, held in zip(book.assets, book.by_book().any(0), strict=True) if held}


def restricted(book: Book, assets: list[str], what: str, notes: Notes) -> Book:
    """The book on these of its assets, with a warning if that leaves a position out."""
    weights = book.weights[:, :, [book.assets.index(asset) for asset in assets]]
    left_out = [asset for asset in book.assets if asset in held_in(book).difference(assets)]
    if not weights.any():
        raise BookError(
            f"The {what} holds only {listing(left_out)}, with no move of price to model yet."
        )
    if left_out:
        share = 1 - np.abs(weights).sum() / np.abs(book.weights).sum()
        message = (
            f"The figures leave out {listing(left_out, 10)}, which is {share:.1%} of the {what} "
            "and has no move of price to model yet."
        )
        notes.add(found("left out", message, "Deliver its history, if it has one."))
    groups = {asset: group for asset, group in book.groups.items() if asset in assets}
    unit = "money" if book.is_money else "fraction"
    return replace(book, assets=assets, weights=weights, groups=groups, unit=unit)
