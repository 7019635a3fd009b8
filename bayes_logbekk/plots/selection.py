"""What a plot is asked to show: which fit, which assets, which periods."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.forecast.fitted_model import FittedModel

type Assets = str | Sequence[str] | None

#: How many assets, from the first, are shown unless others are named.
SHOWN = 3


def fitted_model_of(fit: Any, caller: str) -> FittedModel:
    if not isinstance(fit, Fit):
        raise SpecError(
            f"{caller} takes a fit, from LogBEKK.fit or load, not {type(fit).__name__}."
        )
    return fit._fitted


def positions(assets: Any, known: Sequence[str]) -> list[int]:
    """Where the assets that were asked for are among the known ones."""
    if assets is None:
        return list(range(min(SHOWN, len(known))))
    names = [assets] if isinstance(assets, str) or not isinstance(assets, Iterable) else assets
    found = [list(known).index(choose("asset", str(name), known)) for name in names]
    if not found:
        raise SpecError("assets is empty. Name at least one, or leave it out.")
    return list(dict.fromkeys(found))


def pairs(chosen: list[int]) -> list[tuple[int, int]]:
    """Each two of the chosen assets."""
    if len(chosen) < 2:
        raise SpecError("A correlation is of two assets. Name at least two.")
    return list(combinations(chosen, 2))


def first_shown(periods: int, last: int | None) -> int:
    """The position of the first of the ``last`` periods."""
    return 0 if last is None else max(0, periods - whole_number("last", last, 2))
