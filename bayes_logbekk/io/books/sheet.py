"""A book as columns of text, and the roles that they have been given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io import roles
from bayes_logbekk.io.books.amounts import is_amount
from bayes_logbekk.io.numbers import is_missing
from bayes_logbekk.series.limits import MAX_ASSETS
from bayes_logbekk.series.names import canonical

SIZES = ("weight", "fraction", "percent", "value")
ROLES = (
    "asset",
    "class",
    *SIZES,
    "quantity",
    "price",
    "multiplier",
    "side",
    "currency",
    "book",
    "group",
    "date",
    "ignore",
)


@dataclass(frozen=True, eq=False)
class Field:
    """One column: its heading, which may be empty, and its trimmed cells."""

    name: str
    position: int
    cells: np.ndarray

    @property
    def title(self) -> str:
        """The column as messages name it, and as ``columns`` may."""
        return self.name or str(self.position + 1)

    @cached_property
    def distinct(self) -> list[str]:
        """The cells that are not empty, each once, in order."""
        return [cell for cell in pd.unique(self.cells) if cell]

    @cached_property
    def entries(self) -> list[str]:
        """The distinct cells that do not say that they have no value."""
        return [cell for cell in self.distinct if not is_missing(cell)]

    @cached_property
    def possible_names(self) -> list[str]:
        """The distinct cells, but for numbers with a sign or a fraction, if there are many."""
        if len(self.distinct) > MAX_ASSETS and self.is_numeric:
            return [cell for cell in self.distinct if cell.isalnum()]
        return self.distinct

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the entries are numbers."""
        sample = self.entries[:200]
        return bool(sample) and 2 * sum(map(is_amount, sample)) >= len(sample)

    def each(self, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """The function's value for every cell, computed once for each distinct one."""
        codes, distinct = pd.factorize(self.cells)
        return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]


@dataclass
class Sheet:
    """A row for each position. ``roles`` says what each column was taken for, by position."""

    fields: list[Field]
    # Where each row stands in the source, counted in lines or in rows.
    lines: np.ndarray
    counted_in: str = "row"
    # The character between the cells of a text file.
    separator: str | None = None
    # The lines above the header.
    titles: list[str] = field(default_factory=list)
    roles: dict[int, str] = field(default_factory=dict)
    # The roles that the user gave.
    stated: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, rows: np.ndarray) -> str:
        """Where the first of the marked rows stands."""
        return f"{self.counted_in} {self.lines[rows.argmax()]}"

    def keep(self, rows: np.ndarray) -> None:
        """Drop all but the marked rows."""
        self.fields = [replace(column, cells=column.cells[rows]) for column in self.fields]
        self.lines = self.lines[rows]

    def free(self) -> list[Field]:
        """The columns that have entries and no role yet."""
        return [c for c in self.fields if c.position not in self.roles and c.distinct]

    def labels(self) -> list[Field]:
        """The free columns that are not numbers."""
        return [column for column in self.free() if not column.is_numeric]

    def numbers(self) -> list[Field]:
        """The free columns of numbers."""
        return [column for column in self.free() if column.is_numeric]

    def give(self, role: str, column: Field) -> Field:
        """Give the column a role, and return it."""
        self.roles[column.position] = role
        return column

    def column(self, role: str) -> Field | None:
        """The column that has this role."""
        for column in self.fields:
            if self.roles.get(column.position) == role:
                return column
        return None

    def state(self, columns: Mapping[str, list[str]]) -> None:
        """Give the roles that the user stated, by heading or by number from 1."""
        for role, names in columns.items():
            for name in names:
                column = self._named(name)
                if column.position in self.roles:
                    raise DataError(f"The column {name} is given two roles in columns=.")
                self.give(role, column)
            self.stated.add(role)

    def _named(self, name: str) -> Field:
        wanted = canonical(name)
        found = [c for c in self.fields if canonical(c.name) == wanted]
        if not found:
            found = [c for c in self.fields if canonical(c.name).casefold() == wanted.casefold()]
        if not found:
            found = [c for c in self.fields if str(c.position + 1) == name]
        if not found:
            raise DataError(f"There is no column {name!r}. There are {titles(self.fields, 30)}.")
        if len(found) > 1:
            raise DataError(f"Several columns are called {name!r}. Give its number, from 1.")
        return found[0]


def titles(columns: Iterable[Field], most: int = 10) -> str:
    """The columns, listed for a message."""
    return listing([column.title for column in columns], most)


def stating(role: str, column: Field | None = None) -> str:
    """The option that gives a column its role, in Python and on the command line."""
    name = "NAME"
    if column is not None:
        name = column.title
    return roles.stating(role, name).replace("(--columns", "(--book-columns")


def check_columns(columns: Any) -> dict[str, list[str]]:
    """The argument ``columns``, as the names for each role."""
    stated = roles.stated_roles(columns, ROLES)
    for role, names in stated.items():
        if len(names) != 1 and role != "ignore":
            raise SpecError(f"One column has the role {role}, and columns= gives {len(names)}.")
    sizes = [role for role in (*SIZES, "quantity") if role in stated]
    if len(sizes) > 1:
        raise SpecError(f"columns= gives {listing(sizes)}, but one column holds the positions.")
    return stated
