"""Which column holds the sizes of the positions, and the numbers in it."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import option
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.amounts import Amounts, is_dash, is_void, marks_shown, reads_either_way
from bayes_logbekk.io.books.sheet import SIZES, Field, Sheet, stating, titles
from bayes_logbekk.io.formats.cells import number_text
from bayes_logbekk.io.numbers import is_missing
from bayes_logbekk.series.notes import Notes

# Numbers that were rounded for display agree to this share of the largest.
_ROUNDING = 0.01


def kind_of(column: Field) -> str | None:
    """What a column of numbers holds, by its heading."""
    name = column.name
    if words.MULTIPLIER.within(name):
        return "multiplier"
    if words.OTHER_MEASURE.within(name):
        return "other"
    if words.BENCHMARK.within(name):
        return "benchmark"
    if words.WEIGHT.within(name) or words.PERCENT.are(name):
        return "weight"
    if words.VALUE.within(name):
        return "value"
    if words.QUANTITY.within(name):
        return "quantity"
    if words.PRICE.within(name):
        return "price"
    return None


@dataclass
class SizeReader:
    """Reads the sizes of one sheet. ``names`` are its rows' names, for messages."""

    sheet: Sheet
    names: np.ndarray
    # Which rows are positions, and not cash.
    positions: np.ndarray
    decimal: str | None
    notes: Notes

    def read(self, benchmark: bool) -> tuple[Field, Amounts]:
        """The column that gives the sizes their unit, and the sizes.

        With ``benchmark``, a column of a benchmark's weights is taken before the portfolio's own.
        """
        for role in SIZES:
            column = self.sheet.column(role)
            if column is not None:
                return column, self._amounts(column)
        column = None
        if benchmark:
            column = self._one_of(self._of_kind("benchmark"))
        if column is None and "quantity" not in self.sheet.stated:
            self._net_long_and_short()
            column = self._by_heading() or self._by_content()
        if column is None:
            return self._quantity_times_price()
        amounts = self._signed_like_the_others(column, self._amounts(column))
        if column.position not in self.sheet.roles:
            self.sheet.give("value" if kind_of(column) == "value" else "weight", column)
        return column, amounts

    def _net_long_and_short(self) -> None:
        """Replace a column of long positions and one of short ones by their difference."""
        sheet = self.sheet
        columns = self._of_kind("weight") or self._of_kind("value") or self._of_kind(None)
        short = [column for column in columns if words.SHORT.within(column.name)]
        long = [column for column in columns if words.LONG.within(column.name)]
        if not short or len(columns) > len(short) + len(long) or short == long:
            return
        if len(short) > 1 or len(long) != 1:
            raise self._undecided(columns)
        sizes = []
        for column in (long[0], short[0]):
            filled = replace(column, cells=np.where(column.each(is_dash), "0", column.cells))
            sizes.append(self._amounts(filled))
        net = sizes[0].values - np.abs(sizes[1].values)
        signs = np.where(sizes[0].signs == "", sizes[1].signs, sizes[0].signs)
        cells = [number_text(value) + sign for value, sign in zip(net, signs, strict=True)]
        sheet.give("side", short[0])
        at = sheet.fields.index(long[0])
        sheet.fields[at] = replace(long[0], cells=np.array(cells, dtype=object))
        self.decimal = "."

    def _of_kind(self, kind: str | None) -> list[Field]:
        columns = self.sheet.numbers()
        if kind in ("weight", "value"):
            # Such a column is meant even if all its cells are errors.
            columns = [
                c for c in self.sheet.free() if c in columns or all(map(is_void, c.distinct))
            ]
        return [column for column in columns if kind_of(column) == kind]

    def _rough(self, column: Field) -> Array:
        """The numbers of the positions, for comparing columns. Nothing is checked."""
        mark = self.decimal or min(marks_shown(column.entries) or self._marks_shown() or {"."})
        return np.nan_to_num(Amounts.of(column.cells, mark).values[self.positions])

    def _by_heading(self) -> Field | None:
        weights, values = self._of_kind("weight"), self._of_kind("value")
        # Fractions of different books cannot be added up, and money can.
        if values and (not weights or self.sheet.column("book") is not None):
            return self._one_of(values)
        return self._one_of(weights)

    def _one_of(self, columns: list[Field]) -> Field | None:
        """The one that is meant among columns of one kind."""
        if not columns:
            return None
        narrowings = (
            lambda name: not words.LOCAL.within(name),
            lambda name: words.BASE.within(name) or words.currency_in(name) is not None,
            words.OWN.within,
        )
        for is_preferred in narrowings:
            columns = [column for column in columns if is_preferred(column.name)] or columns
        if len(columns) == 1:
            return columns[0]
        first = self._rough(columns[0])
        if not all(_agree(first, self._rough(column)) for column in columns[1:]):
            raise self._undecided(columns)
        return columns[0]

    def _undecided(self, columns: list[Field]) -> DataError:
        return DataError(
            f"The weights could be in column {titles(columns, 20)}. Say which with "
            f"{stating('weight')}, or with the role value if it holds money."
        )

    def _by_content(self) -> Field | None:
        """The column of sizes among those whose headings say nothing."""
        unknown, numbers = self._of_kind(None), self.sheet.numbers()
        if len(numbers) == 1:
            name = numbers[0].name
            if unknown or words.WEIGHT.within(name) or words.VALUE.within(name):
                return numbers[0]
        found = [column for column in unknown if self._is_product(column, numbers)]
        reason = "it is the product of two others"
        if not found:
            found = [column for column in unknown if is_whole_book(self._rough(column).sum())]
            reason = "it adds up to a whole portfolio"
        if len(found) != 1 and self._of_kind("quantity") and self._of_kind("price"):
            return None
        if not found and len(unknown) == 1 and not self._of_kind("price"):
            found, reason = unknown, "the other numbers are no positions"
        if len(found) == 1:
            self.notes.notice(
                f"Took the positions from the column {found[0].title}, since {reason}. To say so, "
                f"give {stating('weight', found[0])}."
            )
            return found[0]
        if unknown:
            raise self._undecided(numbers)
        return None

    def _is_product(self, column: Field, numbers: list[Field]) -> bool:
        target = self._rough(column)
        others = [self._rough(other) for other in numbers[:30] if other is not column]
        factors = [values for values in others if not (np.abs(values) == 1).all()]
        return any(_agree(target, a * b) for a, b in combinations(factors, 2))

    def _factor(self, role: str) -> Field | None:
        column = self.sheet.column(role)
        if column is not None:
            return column
        columns = self._of_kind(role)
        if len(columns) > 1:
            raise DataError(
                f"The {role} could be in column {titles(columns)}. Say which with {stating(role)}."
            )
        if columns:
            return self.sheet.give(role, columns[0])
        return None

    def _quantity_times_price(self) -> tuple[Field, Amounts]:
        numbers = self.sheet.numbers()
        quantity, price = self._factor("quantity"), self._factor("price")
        if quantity is None and not numbers:
            raise DataError("The table has no column of numbers for the positions.")
        if quantity is None:
            raise DataError(
                f"No column seems to hold positions, among {titles(numbers)}. If one does, give "
                f"{stating('weight', numbers[0])}."
            )
        if price is None:
            raise DataError(
                f"The column {quantity.title} counts securities, and risk needs their value. Add "
                "a column of prices or of market values. If it holds weights or money already, "
                f"give {stating('weight', quantity)}."
            )
        prices = self._amounts(price)
        values = self._amounts(quantity).values * prices.values
        multiplier = self._factor("multiplier")
        if multiplier is not None:
            values = values * self._amounts(multiplier).values
        return price, Amounts(values, prices.signs)

    def _signed_like_the_others(self, column: Field, amounts: Amounts) -> Amounts:
        """Sizes that have no signs take those of the quantities or values beside them."""
        if self.sheet.column("side") is not None or (amounts.values[self.positions] < 0).any():
            return amounts
        for other in self._of_kind("quantity") + self._of_kind("value"):
            short = np.zeros(len(self.sheet), dtype=bool)
            short[self.positions] = self._rough(other) < 0
            if (amounts.values[short] > 0).any():
                self.notes.notice(
                    f"The column {column.title} has no minus signs, so the short positions are "
                    f"those that are negative in the column {other.title}."
                )
                self.sheet.give("side", other)
                return Amounts(np.where(short, -amounts.values, amounts.values), amounts.signs)
        return amounts

    def _amounts(self, column: Field) -> Amounts:
        """The column's numbers. Every position must have one."""
        amounts = Amounts.of(column.cells, self._decimal_mark(column))
        lacking = self.positions & ~np.isfinite(amounts.values)
        if not lacking.any():
            return amounts
        row, place = int(lacking.argmax()), self.sheet.place(lacking)
        cell = column.cells[row]
        if is_missing(cell) or np.isinf(amounts.values[row]):
            raise DataError(
                f"The weight of {self.names[row]} is missing or infinite in {place}, column "
                f"{column.title}. Write 0 for an asset that is not held."
            )
        raise DataError(f"{cell[:40]!r} in {place}, column {column.title}, is not a number.")

    def _marks_shown(self) -> set[str]:
        numeric = [column for column in self.sheet.fields if column.is_numeric]
        key = self.sheet.column("asset")
        return marks_shown(cell for c in numeric if c is not key for cell in c.entries[:1000])

    def _decimal_mark(self, column: Field) -> str:
        """The decimal mark, from the first of these that shows it: the option, the column, its
        unit, the other columns, and a comma between the cells."""
        if self.decimal is not None:
            return self.decimal
        shown = marks_shown(column.entries)
        doubtful = [cell for cell in column.entries if reads_either_way(cell)]
        if shown or not doubtful:
            return max(shown, default=".")
        mark, other = ".", ","
        if "," in doubtful[0]:
            mark, other = ",", "."
        amounts = Amounts.of(column.cells, mark)
        role = self.sheet.roles.get(column.position) or kind_of(column)
        if "%" in amounts.signs or words.PERCENT.within(column.name) or role == "percent":
            return mark
        if role in (None, "weight", "fraction") and is_whole_book(np.nansum(amounts.values)):
            return mark
        shown = self._marks_shown()
        if len(shown) == 1:
            return shown.pop()
        if role != "price" and amounts.currencies.any():
            # Sums of money have no third decimal.
            return other
        if self.sheet.separator == "," and (mark == "," or role != "value"):
            return "."
        raise DataError(
            f"{doubtful[0]!r} in the column {column.title} could have decimals or thousands, which "
            f"makes it 1,000 times as much. Give the decimal mark, '.' or ',', with "
            f"{option('decimal_mark')}, an option of read_positions."
        )


def is_whole_book(total: float) -> bool:
    """Whether weights add up to 1 or to 100."""
    return bool(abs(total - 1) <= 0.01 or abs(total - 100) <= 1)


def _agree(one: Array, other: Array) -> bool:
    return bool(one.any() and np.abs(one - other).max() <= _ROUNDING * np.abs(one).max())
