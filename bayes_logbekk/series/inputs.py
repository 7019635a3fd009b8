"""What a model may be given beside its series. Each input is lagged, or known in advance.

An input has one column for each asset, or a single one for the whole market.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.core.spd import Array

#: A value that is given again may have been rounded, by this share of its column's usual size.
ROUNDING = 0.02

#: These come by kind or by name, and their inputs are called ``events:results``, ``signals:vix``.
EVENTS, SIGNALS = "events", "signals"


def title_of(name: str) -> str:
    """An input as its user calls it: ``vix`` for ``signals:vix``."""
    return name.split(":", 1)[-1]


def _of_assets(values: Array, kept: np.ndarray) -> Array:
    if values.shape[1] == 1:
        return values
    return values[:, kept]


@dataclass(frozen=True, eq=False)
class Lagged:
    """``values`` (T, k), NaN where missing. A row is known once its period has ended."""

    values: Array

    def of_periods(self, periods: slice) -> "Lagged":
        return Lagged(self.values[periods])

    def of_assets(self, kept: np.ndarray) -> "Lagged":
        return Lagged(_of_assets(self.values, kept))

    def conflicts(self, other: "Lagged") -> np.ndarray:
        """Where both have a value and the two differ, (T, k)."""
        usual = np.ma.masked_invalid(np.abs(self.values)).mean(axis=0).filled(0)
        return np.abs(other.values - self.values) > ROUNDING * usual

    def filled(self, other: "Lagged", first: int) -> "Lagged":
        """These values, with those of ``other`` in their gaps from period ``first`` on."""
        gaps = np.isnan(self.values)
        gaps[:first] = False
        return Lagged(np.where(gaps, other.values, self.values))


@dataclass(frozen=True, eq=False)
class Scheduled:
    """``values`` (d, k) for rising ``labels``, all known before their periods begin.

    The labels may run on past the series. A period that has none counts as 0.
    """

    labels: pd.Index
    values: Array

    def of_periods(self, periods: slice) -> "Scheduled":
        return self

    def of_assets(self, kept: np.ndarray) -> "Scheduled":
        return Scheduled(self.labels, _of_assets(self.values, kept))

    def revised(self, other: "Scheduled", is_open: Callable[[pd.Index], np.ndarray]) -> "Scheduled":
        """This schedule brought up to date by ``other``, at the labels that are open to change.

        In each column, ``other`` replaces all from its own first entry on, so a date can move.
        """
        labels = self.labels.union(other.labels)
        ours, theirs = self._at(labels), other._at(labels)
        replaced = np.logical_or.accumulate(theirs != 0) & is_open(labels)[:, None]
        return Scheduled(labels, np.where(replaced, theirs, ours))

    def same_as(self, other: "Scheduled") -> bool:
        labels = self.labels.union(other.labels)
        return np.array_equal(self._at(labels), other._at(labels))

    def _at(self, labels: pd.Index) -> Array:
        return pd.DataFrame(self.values, self.labels).reindex(labels, fill_value=0).to_numpy()


type Input = Lagged | Scheduled
