"""Numbers as people write them: decimal commas, grouped thousands, marks for no value."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_logbekk.core.spd import Array

MISSING = frozenset({
    "", "na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "nan", "-nan", "null", "none", "<na>", "\\n",
    "#n/a", "#n/a n/a", "#na", "#nv", "1.#qnan", "-1.#ind", ".", "..", "-", "--", "–", "—", "?",
})  # fmt: skip
# Bloomberg adds the reason, as in "#N/A Field Not Applicable".
_NOT_AVAILABLE = "#n/a "


def _pattern(point: str, group: str) -> str:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+|[0-9]+)"
    digits = rf"(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    money = rf"(?:[$€£¥] ?)?{digits}(?: ?[$€£¥])?"
    return rf"^(?:[-+]?{money}|\({money}\)|{money}-|[-+]?(?i:inf|infinity))$"


# By decimal mark. Both Python and Arrow read these patterns.
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_POINT, _COMMA = (re.compile(pattern) for pattern in _PATTERNS.values())
_PLAIN = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " "}
_TO_PLAIN = str.maketrans(_PLAIN)


def is_number(text: str) -> bool:
    """Whether one cell is a number, with either decimal mark."""
    text = text.translate(_TO_PLAIN)
    return bool(_POINT.match(text) or _COMMA.match(text))


def from_percent(text: str) -> str:
    """A cell such as ``2.5%`` as the number ``2.5e-2``, and any other as it is."""
    if "%" not in text:
        return text
    number = re.sub(r"(?<=\d)\s?%(\)?)$", r"e-2\1", text.strip())
    return number if is_number(number) else text


def is_missing(text: str) -> bool:
    """Whether one cell is empty or says that it has no value."""
    return text.lower() in MISSING or text.lower().startswith(_NOT_AVAILABLE)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of these cells, or None if they have commas such as 1,234 and no clue."""
    votes, open_commas = 0, False
    for cell in cells:
        text = cell.translate(_TO_PLAIN)
        point, comma = bool(_POINT.match(text)), bool(_COMMA.match(text))
        # Some programs keep the point in 1.5e-05, whatever the locale.
        votes += point - comma if comma or "e" not in text.lower() else 0
        open_commas |= point and comma and "," in text
    if votes == 0 and open_commas:
        return None
    return "," if votes < 0 else "."


def parse_numbers(cells: pa.Array, mark: str) -> tuple[Array, NDArray[np.bool_]]:
    """The value of each trimmed cell, NaN where it has none, and which cells are other text."""
    if mark == ".":
        try:
            filled = pc.if_else(pc.equal(cells, ""), None, cells)
            # Arrow is slow to fail on a long column of text.
            pc.cast(filled[:20], pa.float64())
            return _floats(filled), np.zeros(len(cells), dtype=bool)
        except pa.ArrowInvalid:
            pass
    for odd, plain in _PLAIN.items():
        cells = pc.replace_substring(cells, odd, plain)
    if mark == ",":
        cells = pc.replace_substring_regex(cells, r"^([-+]?[0-9])\.([0-9]+[eE])", r"\1,\2")
    valid = pc.match_substring_regex(cells, _PATTERNS[mark])
    lower = pc.utf8_lower(cells)
    missing = pc.is_in(lower, pa.array(sorted(MISSING), cells.type))
    missing = pc.or_(missing, pc.starts_with(lower, _NOT_AVAILABLE))
    digits = pc.if_else(valid, cells, None)
    group = "," if mark == "." else "."
    for old, new in ((f"[{group} '’$€£¥)]", ""), (r"^\(", "-"), ("^(.*)-$", r"-\1"), ("[dD]", "e")):
        digits = pc.replace_substring_regex(digits, old, new)
    other = pc.invert(pc.or_(valid, missing)).to_numpy(zero_copy_only=False)
    return _floats(pc.replace_substring(digits, ",", ".")), other


def is_whole(numbers: np.ndarray) -> bool:
    """Whether these are all finite whole numbers."""
    return bool(np.isfinite(numbers).all() and (numbers == np.round(numbers)).all())


def is_ordered(labels: np.ndarray | pd.Index) -> bool:
    """Whether labels never fall or never rise, missing ones aside."""
    known = pd.Index(labels).dropna()
    return known.is_monotonic_increasing or known.is_monotonic_decreasing


def _floats(cells: pa.Array) -> Array:
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
