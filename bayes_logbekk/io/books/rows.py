"""The rows of a book that hold no asset: cash and totals."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.amounts import Amounts, is_dash
from bayes_logbekk.io.books.header import IsAsset
from bayes_logbekk.io.books.roles import holds_dates
from bayes_logbekk.io.books.sheet import Field, Sheet
from bayes_logbekk.series.notes import Notes

# A total of rounded numbers is off by less than this share.
_ROUNDING = 0.01


def drop_totals_of_books(sheet: Sheet, is_asset: IsAsset, notes: Notes) -> None:
    """Drop the rows that say "total" where others give their date or their book."""
    for column in sheet.fields:
        if any(map(is_asset, column.possible_names)):
            continue
        is_book = any(heading.are(column.name) for heading in words.BOOKS)
        if is_book or holds_dates(column) or sheet.roles.get(column.position) in ("book", "date"):
            totals = column.each(words.ONLY_TOTAL.are)
            if totals.any() and not totals.all():
                notes.notice(
                    f"Left out {counted(int(totals.sum()), 'row')} from {sheet.place(totals)}, "
                    f"labelled {column.cells[totals][0]!r} in the column {column.title}."
                )
                sheet.keep(~totals)
                return


def kinds_of_rows(sheet: Sheet, names: np.ndarray, is_asset: IsAsset, notes: Notes) -> np.ndarray:
    """Whether each row is a "position", "cash" or a "total". An asset of the fit is a position."""
    key = Field("", 0, names)
    known = key.each(is_asset)
    cash = key.each(words.is_cash)
    total = key.each(words.TOTAL.are) & ~cash
    unnamed = key.each(is_dash)
    inferred = key.each(lambda name: name in words.CURRENCIES)
    for column in sheet.fields:
        total[unnamed] |= np.array([words.TOTAL.are(cell) for cell in column.cells[unnamed]], bool)
        if column.is_numeric:
            continue
        says_cash = column.each(words.is_cash)
        # A type of account is "Cash" for stocks too.
        if not (says_cash & known).any() and not says_cash.all():
            cash |= says_cash & unnamed
            inferred |= says_cash
    inferred &= ~known & ~cash & ~total
    if inferred.any():
        notes.notice(
            f"Took {listing(pd.unique(names[inferred]))} for cash, which carries no risk. Call it "
            "'cash' to say so."
        )
    kinds = np.full(len(names), "position", dtype=object)
    kinds[(cash | inferred) & ~known] = "cash"
    kinds[total & ~known] = "total"
    return kinds


def check_totals(sheet: Sheet, names: np.ndarray, kinds: np.ndarray, notes: Notes) -> None:
    """Make sure that the rows which are called totals are no positions.

    One that adds up other rows needs no word. Another gets a notice, or is refused if its label
    could be a security's, as "Total Bond Market" could.
    """
    totals = kinds == "total"
    if not totals.any():
        return
    notes.facts["totals"] = f"{counted(int(totals.sum()), 'row')}, left out"
    for column in sheet.fields:
        if column.is_numeric:
            for mark in ".,":
                totals &= ~_adds_up(Amounts.of(column.cells, mark).values, kinds)
    for row in np.flatnonzero(totals):
        place = f"{sheet.counted_in} {sheet.lines[row]}"
        if names[row] and not words.ONLY_TOTAL.are(names[row]):
            raise DataError(
                f"{names[row]!r} in {place} is no asset of the fit, nor the total of other rows. "
                "Mend its name, or remove it."
            )
        notes.notice(f"Left out {place}, which is labelled {names[row] or 'total'!r}.")


def _adds_up(values: Array, kinds: np.ndarray) -> np.ndarray:
    """Which rows are the sum of all positions, or of the rows up to the next total either way."""
    is_total = kinds == "total"
    parts = np.where(is_total, 0, np.nan_to_num(values))
    section = np.cumsum(is_total)
    by_section = np.bincount(section, parts)
    sums = (by_section[section - 1], by_section[section], parts.sum(), parts[kinds != "cash"].sum())
    return np.any([np.abs(values - total) < _ROUNDING * np.abs(values) for total in sums], axis=0)
