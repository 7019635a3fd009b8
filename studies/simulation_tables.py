"""Figures with their Monte Carlo errors, and tables of them in Markdown."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayes_logbekk.core.spd import Array

_RESAMPLES = 500


def _figure(value: float, error: float, digits: int) -> str:
    # Adding 0 turns a rounded −0 into 0.
    return f"{round(value, digits) + 0:.{digits}f} ({error:.{digits}f})"


def mean(values: Array, digits: int) -> str:
    """The mean over replications, and its standard error."""
    return _figure(values.mean(), values.std(ddof=1) / np.sqrt(len(values)), digits)


def bootstrapped(statistic: Callable[..., float], *arrays: Array, digits: int) -> str:
    """A statistic, and its standard error from resampling the replications on the first axis."""
    count = len(arrays[0])
    chosen = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    again = [statistic(*(array[rows] for array in arrays)) for rows in chosen]
    return _figure(statistic(*arrays), float(np.std(again, ddof=1)), digits)


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[object]] = field(default_factory=list)

    def __str__(self) -> str:
        rule = ["---" if name in ("Noise", "Fitted", "Elements") else "--:" for name in self.header]
        lines = (f"| {' | '.join(map(str, row))} |" for row in [self.header, rule, *self.rows])
        return f"### {self.title}\n\n" + "\n".join(lines)
