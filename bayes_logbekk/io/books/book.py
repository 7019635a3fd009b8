"""Positions in the order of a fit's assets, for one or several books and dates."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, period_label

#: The sizes of a portfolio's fractions add up to no more than this.
MOST_LEVERAGE = 5


class BookError(DataError, SpecError):
    """Positions that cannot be used. They are both data and an argument, so either catches it."""


@dataclass(frozen=True, eq=False)
class Book:
    """Signed positions, without cash. An axis that the source lacks has length 1 and no labels."""

    assets: list[str]
    # (date, book, asset)
    weights: Array
    # In rising order. Each date's positions are complete: what they lack is not held.
    dates: pd.DatetimeIndex | None = None
    books: list[str] | None = None
    # Each asset's group, such as its sector, where the source gives one.
    groups: dict[str, str] = field(default_factory=dict)
    # "fraction" or "money", or None if the source does not say.
    unit: str | None = None
    currency: str | None = None

    @property
    def has_history(self) -> bool:
        """Whether there are positions for more than one date."""
        return len(self.weights) > 1

    @property
    def is_money(self) -> bool:
        """Whether the positions are money, as the source says or else as their size does."""
        if self.unit is not None:
            return self.unit == "money"
        return bool(np.abs(self.weights).sum(axis=2).max() > MOST_LEVERAGE)

    def by_book(self) -> Array:
        """The positions of the only date, (book, asset)."""
        if self.dates is not None and self.has_history:
            raise BookError(f"There are weights for {listing(self.dates)}. Give those of one date.")
        return self.weights[0]

    def vector(self) -> Array:
        """The total of all books on the only date, (asset,)."""
        return self.by_book().sum(axis=0)

    def dated(self) -> pd.DataFrame:
        """The total of all books, with a row for each date and a column for each asset."""
        return pd.DataFrame(self.weights.sum(axis=1), self.dates, self.assets)

    def on(self, date: Any) -> "Book":
        """The positions that hold after ``date``: the last that are dated no later, or the only."""
        if self.dates is None or not self.has_history:
            return self
        count = int(np.sum(self.dates <= pd.Timestamp(date)))
        if count == 0:
            raise BookError(
                f"The first positions are those of {period_label(self.dates[0])}, so none hold "
                f"after {period_label(date)}."
            )
        last = slice(count - 1, count)
        return replace(self, weights=self.weights[last], dates=self.dates[last])

    def to_frame(self) -> pd.DataFrame:
        """A row for each position that is not 0, under headings that state each role."""
        listed = self.weights != 0
        # A date or a book that holds nothing keeps a row.
        listed[:, :, 0] |= ~listed.any(axis=2)
        date, book, asset = np.nonzero(listed)
        table = pd.DataFrame({"asset": np.array(self.assets, dtype=object)[asset]})
        if self.books is not None:
            table.insert(0, "book", np.array(self.books, dtype=object)[book])
        if self.dates is not None:
            table.insert(0, "date", self.dates[date])
        if self.groups:
            table["group"] = table["asset"].map(self.groups)
        if self.unit == "money":
            table["value"] = self.weights[listed]
        else:
            table["weight"] = self.weights[listed]
        if self.currency is not None:
            table["currency"] = self.currency
        return table
