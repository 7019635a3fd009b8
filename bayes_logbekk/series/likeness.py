"""How new periods compare with those that a fit holds: for matrices, and for returns alone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.spd import Array, Index, diagonal
from bayes_logbekk.core.wording import listing
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.inputs import ROUNDING
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.returns_alone import check_new_returns

# As differences in correlation: a period that comes again under its date may have been rounded,
# but only a closer likeness identifies one that has no date.
_SAME_DATED, _SAME_UNDATED = 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class Held(ABC):
    """The ``values`` of a fit's series. New ones have the same assets, in the same order."""

    values: Array
    assets: np.ndarray

    @staticmethod
    def of(series: xr.DataArray) -> "Held":
        kind = HeldMatrices if series.ndim == 3 else HeldReturns
        return kind(series.values, series["row"].values)

    @abstractmethod
    def agree(self, at: Index | slice, new: Array, dated: bool) -> np.ndarray:
        """Which new periods say nothing else than those held ``at``. They may lack an asset."""

    @abstractmethod
    def twins(self, period: Array) -> Index:
        """The positions that have this one period's values. An empty one is like no other."""

    @abstractmethod
    def check_sizes(self, new: Array, notes: Notes) -> None:
        """Note new values that seem to be in other units."""

    def overlap(self, new: Array) -> int:
        """How many of the first new periods repeat the last ones held."""
        first = next((t for t, period in enumerate(new) if np.nan_to_num(period).any()), 0)
        for count in len(self.values) - self.twins(new[first]) + first:
            fits = count <= min(len(self.values), len(new))
            if fits and self.agree(slice(-count, None), new[:count], dated=False).all():
                return int(count)
        return 0


class HeldMatrices(Held):
    def agree(self, at: Index | slice, new: Array, dated: bool) -> np.ndarray:
        held, tolerance = self.values[at], _SAME_DATED if dated else _SAME_UNDATED
        spread = np.sqrt(diagonal(held))
        close = np.abs(new - held) <= tolerance * spread[..., :, None] * spread[..., None, :]
        return (close | np.isnan(new)).all(axis=(-2, -1))

    def twins(self, period: Array) -> Index:
        if not observed(period).any():
            return np.array([], dtype=np.intp)
        alike = np.isclose(diagonal(self.values), np.diag(period), 1e-5, 0, True)
        at = np.flatnonzero(alike.all(axis=1))
        return at[self.agree(at, period, dated=False)]

    def check_sizes(self, new: Array, notes: Notes) -> None:
        before, after = (
            np.log(pd.DataFrame(diagonal(cov), columns=self.assets).where(observed(cov)))
            for cov in (self.values, new)
        )
        level = after.median()
        odd = (level < before.min() - 2) | (level > before.max() + 2)
        if odd.any():
            shifts = (level - before.median())[odd]
            notes.notice(
                f"The new variances of {listing(shifts.index)} are far outside the fit's range, at "
                f"about {np.exp(max(shifts, key=abs)):.2g} times the usual ones. Check that they "
                "are right, and in the same units."
            )


class HeldReturns(Held):
    def agree(self, at: Index | slice, new: Array, dated: bool) -> np.ndarray:
        usual = np.ma.masked_invalid(np.abs(self.values)).mean(axis=0).filled(0)
        tolerance = ROUNDING if dated else _SAME_UNDATED
        # The zeros of a halt are held as missing.
        close = np.abs(new - np.nan_to_num(self.values[at])) <= tolerance * usual
        return (close | np.isnan(new)).all(axis=-1)

    def twins(self, period: Array) -> Index:
        # Returns are often rounded, so one asset's alone will come again by chance.
        if np.count_nonzero(np.nan_to_num(period)) < 2:
            return np.array([], dtype=np.intp)
        return np.flatnonzero(self.agree(slice(None), period, dated=False))

    def check_sizes(self, new: Array, notes: Notes) -> None:
        check_new_returns(self.values, new, self.assets, notes)
