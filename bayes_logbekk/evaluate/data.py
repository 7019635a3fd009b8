"""What a backtest's forecasters learn from and are scored on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.losses import Mask
from bayes_logbekk.series.checks import observed


@dataclass(frozen=True, eq=False)
class Data:
    """A checked series. With ``returns`` (T, n), it also has a portfolio's ``weights`` (n,)."""

    cov: xr.DataArray
    returns: Array | None = None
    weights: Array | None = None

    def __len__(self) -> int:
        return len(self.cov)

    def __getitem__(self, periods: slice) -> "Data":
        returns = None if self.returns is None else self.returns[periods]
        return Data(self.cov[periods], returns, self.weights)

    @property
    def assets(self) -> list[str]:
        return self.cov["row"].values.tolist()

    @cached_property
    def observed(self) -> Mask:
        """Which assets each period observes, (T, n)."""
        return observed(self.cov.values)

    def of_assets(self, kept: Mask) -> "Data":
        """The same periods, for some of the assets."""
        if kept.all():
            return self
        cov = self.cov[:, kept, kept]
        cov = cov.copy(data=np.ascontiguousarray(cov.values))
        if self.returns is None or self.weights is None:
            return Data(cov)
        return Data(cov, self.returns[:, kept], self.weights[kept])
