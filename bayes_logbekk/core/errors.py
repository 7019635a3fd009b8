"""The errors and warnings that users can catch and filter."""

from collections.abc import Iterable


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the place."""


class SpecError(ValueError):
    """A model or an option that does not exist, or a combination that makes no sense."""


class LogBEKKWarning(UserWarning):
    """The base of every warning of this package."""


class DataWarning(LogBEKKWarning):
    """Part of the input was left out, repaired, read under an assumption, or looks wrong."""


class ConvergenceWarning(LogBEKKWarning):
    """An optimiser or a sampler did not converge."""


class BoundaryWarning(LogBEKKWarning):
    """An estimate lies on the edge of the region, where standard errors do not hold."""


class BacktestWarning(LogBEKKWarning):
    """A window of a backtest failed."""


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``choices``, or raise a `SpecError` that lists them."""
    valid = list(choices)
    if not isinstance(value, str) or value not in valid:
        raise SpecError(f"Unknown {what} {value!r}. Valid choices: {', '.join(valid)}.")
    return value
