"""Numbers as books write them: with a currency or a percent sign, and either decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.books import words
from bayes_logbekk.io.numbers import is_missing, is_number, parse_numbers
from bayes_logbekk.series.names import canonical

_SYMBOLS = "".join(words.SYMBOLS)
_SIGN = re.compile(rf"\s*(%|[A-Z]{{0,2}}[{_SYMBOLS}]|{'|'.join(sorted(words.CURRENCIES))})\s*")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
# Numbers such as 12.500 and 1,234, which one decimal mark makes 1,000 times what the other does.
_EITHER_WAY = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")


def split_sign(cell: str) -> tuple[str, str]:
    """A cell without its percent sign or currency, and that sign."""
    if _PLAIN.fullmatch(cell):
        return cell, ""
    cell = canonical(cell)
    found = _SIGN.search(cell)
    if found is None:
        return cell, ""
    return cell[: found.start()] + cell[found.end() :], found[1]


def is_amount(cell: str) -> bool:
    """Whether a cell is a number, with or without a sign of its unit."""
    return bool(_PLAIN.fullmatch(cell)) or is_number(cell) or is_number(split_sign(cell)[0])


def is_void(cell: str) -> bool:
    """Whether a cell stands where a number should: a mark for none, or a spreadsheet's error."""
    return is_missing(split_sign(cell)[0]) or bool(re.fullmatch(r"#[A-Z/0]{3,}[!?]?", cell))


def is_dash(cell: str) -> bool:
    """Whether a cell is empty, or has only a dash."""
    return not cell.strip("-–— ")


def reads_either_way(cell: str) -> bool:
    """Whether the cell's one mark could set off decimals or thousands."""
    return bool(_EITHER_WAY.fullmatch(cell))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    bare = pa.array([split_sign(cell)[0] for cell in cells], pa.large_string())
    by_point, by_comma = parse_numbers(bare, ".")[0], parse_numbers(bare, ",")[0]
    shown = set()
    if (np.isfinite(by_point) & np.isnan(by_comma)).any():
        shown.add(".")
    if (np.isfinite(by_comma) & np.isnan(by_point)).any():
        shown.add(",")
    return shown


@dataclass(frozen=True)
class Amounts:
    """A column's numbers, NaN where a cell has none, and the sign of each one's unit."""

    values: Array
    signs: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, mark: str) -> "Amounts":
        codes, distinct = pd.factorize(cells)
        parts = [split_sign(cell) for cell in distinct]
        values, _ = parse_numbers(pa.array([bare for bare, _ in parts], pa.large_string()), mark)
        signs = np.array([sign for _, sign in parts], dtype=object)
        return cls(values[codes], signs[codes])

    @property
    def currencies(self) -> np.ndarray:
        """Each cell's currency, or an empty text."""
        return np.array([words.SYMBOLS.get(sign, sign.strip("%")) for sign in self.signs], object)
