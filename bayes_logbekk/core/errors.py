"""The errors and warnings that users can catch and filter."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayes_logbekk.core.findings import Finding


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the place.

    Examples
    --------
    >>> lb.LogBEKK().fit(lb.example()[:5], method="ml")
    Traceback (most recent call last):
    bayes_logbekk.core.errors.DataError: ...at least 20...
    """


class SpecError(ValueError):
    """A model or an option that does not exist, or a combination that makes no sense.

    Examples
    --------
    >>> try:
    ...     lb.LogBEKK(tails="fat")
    ... except lb.SpecError as error:
    ...     print(error)
    Unknown tails 'fat'. Valid choices: normal, student.
    """


class LogBEKKWarning(UserWarning):
    """The base of every warning of this package.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=lb.LogBEKKWarning):
    ...     fit = lb.LogBEKK().fit(lb.example()[:24], method="ml")
    """

    # The record behind the text, if the warning is about the data or a fit.
    finding: "Finding | None" = None


class DataWarning(LogBEKKWarning):
    """Part of the input was left out, repaired, read under an assumption, or looks wrong.

    Examples
    --------
    Stop at doubtful input, here a period with a missing value:

    >>> import warnings
    >>> cov = lb.example()
    >>> cov[100] = np.nan
    >>> with warnings.catch_warnings(action="error", category=lb.DataWarning):
    ...     lb.read(cov, bad_periods="drop")
    Traceback (most recent call last):
    bayes_logbekk.core.errors.DataWarning: ...
    """


class ConvergenceWarning(LogBEKKWarning):
    """An optimiser or a sampler did not converge.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=lb.ConvergenceWarning):
    ...     fit = lb.LogBEKK().fit(lb.example(), method="ml")  # raises unless it converges
    """


class BoundaryWarning(LogBEKKWarning):
    """An estimate lies on the edge of the region, where standard errors do not hold.

    Examples
    --------
    Two years of months are too few for the paper's model:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=lb.BoundaryWarning):
    ...     lb.LogBEKK().fit(lb.example()[:24], method="ml")
    Traceback (most recent call last):
    bayes_logbekk.core.errors.BoundaryWarning: ...
    """


class BacktestWarning(LogBEKKWarning):
    """A window of a backtest failed.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=lb.BacktestWarning):
    ...     result = lb.backtest(lb.example(), ["ewma"])  # raises if a window fails
    """


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``choices``, or raise a `SpecError` that lists them."""
    valid = list(choices)
    if not isinstance(value, str) or value not in valid:
        raise SpecError(f"Unknown {what} {value!r}. Valid choices: {', '.join(valid)}.")
    return value
