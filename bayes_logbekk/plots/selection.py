"""What a plot is asked to show: which assets, which elements, which periods."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.series import names

type Assets = str | Sequence[str] | None

#: How many assets are shown unless others are named.
SHOWN = 3


def _is_one(value: Any) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def positions(assets: Any, known: Sequence[str]) -> list[int]:
    """Where the assets that were asked for are among the known ones. By default, the first few."""
    if assets is None:
        return list(range(min(SHOWN, len(known))))
    found = names.positions([assets] if _is_one(assets) else assets, known, "assets")
    if not found:
        raise SpecError("assets is empty. Name at least one, or leave it out.")
    return list(dict.fromkeys(found))


def pairs(chosen: list[int]) -> list[tuple[int, int]]:
    """Each two of the chosen assets."""
    if len(chosen) < 2:
        raise SpecError("A correlation is of two assets. Name at least two.")
    return list(combinations(chosen, 2))


def element_positions(elements: Any, known: Sequence[str]) -> list[tuple[int, int]]:
    """The row and column in the lower triangle of elements named by two assets, in either order."""
    given = [] if _is_one(elements) else list(elements)
    if given and all(map(_is_one, given)):
        given = [given]
    if not given or any(_is_one(element) or len(element) != 2 for element in given):
        raise SpecError(
            f"elements must be pairs of assets, such as [({known[0]!r}, {known[1]!r})], not "
            f"{elements!r}."
        )
    found = (names.positions(element, known, "elements") for element in given)
    return [(max(both), min(both)) for both in found]


def first_shown(periods: int, last: int | None) -> int:
    """The position of the first of the ``last`` periods."""
    return 0 if last is None else max(0, periods - whole_number("last", last, 2))
