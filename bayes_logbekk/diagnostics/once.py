"""Running a costly check once for a fit, however many figures ask for it."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, cast
from weakref import WeakKeyDictionary

from bayes_logbekk.forecast.fitted_model import FittedModel


def once_for_a_fit[Check: Callable[..., Any]](check: Check) -> Check:
    """Keep the results of ``check(fitted, ...)`` for as long as the fit lives.

    An update makes a new fit, which is checked anew. A result must not refer to the fit.
    """
    results: WeakKeyDictionary[FittedModel, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(check)
    def remembered(fitted: FittedModel, *arguments: Hashable) -> Any:
        known = results.setdefault(fitted, {})
        if arguments not in known:
            known[arguments] = check(fitted, *arguments)
        return known[arguments]

    return cast(Check, remembered)
