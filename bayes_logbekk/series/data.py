"""The one input of every model and backtest: a checked series, and named inputs beside it.

It is checked once, where it enters the package, and trusted from there on.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.spd import Array, Index, diagonal, vech_indices
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.inputs import Input, Lagged, Scheduled
from bayes_logbekk.series.periods import Rhythm


@dataclass(frozen=True, eq=False)
class Data:
    """T periods of n assets.

    Attributes
    ----------
    series : (time, row, col) or (time, row)
        The user's own matrices, or their returns alone. It is NaN where an asset is missing.
    inputs : mapping
        Each further input by name, such as ``returns``.
    timeline, start : optional
        If these periods were cut from a longer series, its ``time``, and where they start in it.
    findings : tuple of Finding
        What was found when the series and its inputs were made and read.
    """

    series: xr.DataArray
    inputs: Mapping[str, Input] = field(default_factory=dict)
    timeline: xr.DataArray | None = None
    start: int = 0
    findings: tuple[Finding, ...] = ()

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, periods: slice) -> "Data":
        inputs = {name: each.of_periods(periods) for name, each in self.inputs.items()}
        start = self.start + periods.indices(len(self))[0]
        return Data(self.series[periods], inputs, self._whole_time, start, self.findings)

    def of_assets(self, kept: np.ndarray) -> "Data":
        """The same periods, for the assets where ``kept`` (n,) is True."""
        if kept.all():
            return self
        series = self.series.isel(dict.fromkeys(self.series.dims[1:], kept))
        series = series.copy(data=np.ascontiguousarray(series.values))
        inputs = {name: each.of_assets(kept) for name, each in self.inputs.items()}
        return replace(self, series=series, inputs=inputs)

    def with_inputs(self, inputs: Mapping[str, Input]) -> "Data":
        """The same, with these inputs added or replaced."""
        return replace(self, inputs={**self.inputs, **inputs})

    def named(self, keyword: str) -> list[str]:
        """The names of the inputs of one keyword, such as ``events``."""
        return [name for name in self.inputs if name.startswith(f"{keyword}:")]

    @property
    def variances(self) -> Array:
        """Each asset's variance or squared return, (T, n). It is NaN where the asset is missing."""
        if not self.has_matrices:
            return self.series.values**2
        return np.where(self.observed, diagonal(self.cov), np.nan)

    @property
    def has_matrices(self) -> bool:
        """Whether the series is of matrices, and not of returns alone."""
        return self.series.ndim == 3

    @property
    def cov(self) -> Array:
        """The matrices, (T, n, n)."""
        assert self.has_matrices
        return self.series.values

    @property
    def returns(self) -> Array | None:
        """The returns (T, n), if there are any."""
        if not self.has_matrices:
            return self.series.values
        found = self.inputs.get("returns")
        return None if found is None else found.values

    @cached_property
    def time(self) -> np.ndarray:
        """The label of each period."""
        return self.series["time"].values

    @cached_property
    def index(self) -> pd.Index:
        """The same, for pandas."""
        return self.series["time"].to_index()

    @cached_property
    def assets(self) -> list[str]:
        return self.series["row"].values.tolist()

    @cached_property
    def rhythm(self) -> Rhythm:
        return Rhythm.of(self._whole_time)

    @cached_property
    def _whole_time(self) -> xr.DataArray:
        if self.timeline is not None:
            return self.timeline
        return self.series["time"].assign_attrs(self.series.attrs)

    @cached_property
    def observed(self) -> np.ndarray:
        """Which assets each period observes, (T, n). A variance of zero counts as missing."""
        if not self.has_matrices:
            return np.isfinite(self.series.values)
        return observed(self.cov)

    @cached_property
    def observed_elements(self) -> np.ndarray:
        """Which elements have both of their assets observed, (T, m)."""
        rows, cols = vech_indices(len(self.assets))
        return self.observed[:, rows] & self.observed[:, cols]

    def observed_cov(self, first: int = 0) -> Array:
        """The matrices from period ``first`` on, with NaN for every missing asset.

        For returns alone they are each period's ``r r'``.
        """
        if not self.has_matrices:
            returns = self.series.values[first:]
            return returns[:, :, None] * returns[:, None, :]
        cov, seen = self.cov[first:], self.observed[first:]
        if seen.all():
            return cov
        return np.where(seen[:, :, None] & seen[:, None, :], cov, np.nan)

    @property
    def complete(self) -> bool:
        """Whether every period observes every asset."""
        return bool(self.observed.all())

    def _labels(self, periods: int) -> pd.Index:
        """The first labels of the timeline. Past its end, those that are likely to follow."""
        labels = self._whole_time.to_index()
        if len(labels) < periods:
            labels = labels.append(self.rhythm.made_up(labels[-1], periods - len(labels)))
        return labels[:periods]

    def places(self, labels: pd.Index, periods: int) -> Index:
        """The period that holds each label, or else the next one, among the first ``periods``.

        A label that belongs to an earlier period gets −1, and one after them all ``periods``.
        """
        ours = self.rhythm.keys(self._labels(self.start + periods))
        theirs = self.rhythm.keys(labels)
        places = np.where(theirs < ours[0], -1, ours.searchsorted(theirs))
        return np.maximum(places - self.start, -1)

    def rows(self, name: str, periods: int) -> Array:
        """An input in the first ``periods``, (periods, k). Past the end, a lagged one is NaN."""
        given = self.inputs[name]
        if isinstance(given, Lagged):
            unseen = max(0, periods - len(self))
            return np.pad(given.values[:periods], ((0, unseen), (0, 0)), constant_values=np.nan)
        places = self.places(given.labels, periods)
        inside = (places >= 0) & (places < periods)
        rows = np.zeros((periods, given.values.shape[1]))
        np.add.at(rows, places[inside], given.values[inside])
        return rows

    def is_scheduled(self, name: str) -> bool:
        """Whether this input is known in advance."""
        return isinstance(self.inputs[name], Scheduled)
