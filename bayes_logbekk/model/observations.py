"""What the user gives a model, without labels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_logbekk.core.spd import Array, Index, vech_indices
from bayes_logbekk.series.checks import observed


@dataclass(frozen=True, eq=False)
class Observations:
    """The matrices ``cov`` (T, n, n), and further inputs if there are any.

    ``cov`` and ``returns`` (T, n) are NaN where an asset is missing. ``weekday`` (T,) counts from
    0 for Monday, and only a daily series has it.
    """

    cov: Array
    returns: Array | None = None
    weekday: Index | None = None

    def __len__(self) -> int:
        return len(self.cov)

    def __getitem__(self, periods: slice) -> "Observations":
        returns = None if self.returns is None else self.returns[periods]
        weekday = None if self.weekday is None else self.weekday[periods]
        return Observations(self.cov[periods], returns, weekday)

    @cached_property
    def observed(self) -> np.ndarray:
        """Which assets each period observes, (T, n). A variance of zero counts as missing."""
        return observed(self.cov)

    @cached_property
    def observed_elements(self) -> np.ndarray:
        """Which elements have both of their assets observed, (T, m)."""
        rows, cols = vech_indices(self.cov.shape[-1])
        return self.observed[:, rows] & self.observed[:, cols]

    @property
    def complete(self) -> bool:
        """Whether every period observes every asset."""
        return bool(self.observed.all())
