"""Forecasts that were made elsewhere, and enter a backtest as matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Predict, Trained
from bayes_logbekk.io.series import as_series
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series import checks
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.labels import default_names, has_dates
from bayes_logbekk.series.names import axis_names, find
from bayes_logbekk.series.periods import Rhythm, kind_of

# Forecasts have seen their own periods if the rank correlation of their moves with those periods'
# surprises is this high, and exceeds that with the surprises of the periods before by the margin.
_SEEN, _MARGIN = 0.8, 0.2
_FEWEST_TO_JUDGE = 30


def is_matrices(item: Any) -> bool:
    """Whether an entry of ``models`` is a series of forecasts."""
    if isinstance(item, np.ndarray | xr.DataArray):
        return item.ndim >= 2
    return isinstance(item, pd.DataFrame)


def _positions(names: list[str], assets: list[str]) -> list[int]:
    """Where each asset is among the forecasts' names. If either side has none, by position."""
    found = find(assets, names)
    absent = [asset for asset, at in zip(assets, found, strict=True) if at is None]
    if not absent:
        return [at for at in found if at is not None]
    if names != default_names(len(names)) and assets != default_names(len(assets)):
        raise DataError(f"The forecasts lack {listing(absent)}. They have {listing(names, 10)}.")
    if len(names) != len(assets):
        raise DataError(f"The forecasts have {counted(len(names), 'asset')}, not {len(assets)}.")
    return list(range(len(assets)))


def in_order(matrices: xr.DataArray, assets: list[str]) -> Array:
    """The values (..., n, n), with these assets in their order."""
    values = np.asarray(matrices, dtype=np.float64)
    for axis in (-2, -1):
        dim = matrices.dims[axis]
        names = default_names(values.shape[axis])
        if dim in matrices.coords:
            names = axis_names(matrices[dim].to_index()) or names
        values = values.take(_positions(names, assets), axis=axis)
    return values


class TrainedMatrices(Trained):
    """Finished forecasts: for each horizon, (origins, n, n) from ``first_origin`` on."""

    def __init__(self, data: Data, forecasts: Mapping[int, Array], first_origin: int) -> None:
        super().__init__(data)
        self.forecasts, self.first_origin = forecasts, first_origin

    def _checked(self, horizon: int, origins: Index) -> Array:
        matrices = self.forecasts[horizon][origins - self.first_origin]
        faults = checks.find_faults(matrices)
        if faults.any():
            k = int(np.flatnonzero(faults)[0])
            cause = "is missing"
            if faults[k] != checks.Fault.EMPTY:
                cause = checks.explain(matrices[k], faults[k], self.data.assets)
            after = period_label(self.data.time[origins[k] - 1])
            raise DataError(f"The forecast for {counted(horizon, 'period')} after {after} {cause}.")
        return spd.symmetrize(matrices)

    def predictors(self, horizon: int) -> list[Predict]:
        if horizon not in self.forecasts:
            return []
        return [partial(self._checked, horizon)]


def _by_horizon(source: Any) -> dict[int, xr.DataArray]:
    """The forecasts as arrays on (time, row, col). With no horizon named, they are one step's."""
    if isinstance(source, pd.DataFrame):
        source = as_series(source, keep=True)
    matrices = xr.DataArray(source)
    if "horizon" not in matrices.coords:
        by_horizon = {1: matrices}
    elif "horizon" in matrices.dims:
        by_horizon = {int(h): matrices.sel(horizon=h) for h in matrices["horizon"].values}
    else:
        by_horizon = {int(matrices["horizon"]): matrices}
    for horizon, each in by_horizon.items():
        if each.ndim == 3 and "time" in each.dims:
            each = each.transpose("time", ...)
        if each.ndim != 3 or each.shape[1] != each.shape[2] or each.dtype.kind not in "fiu":
            raise DataError(
                "Forecasts must be numbers on (time, row, col), but these have the shape "
                f"{matrices.shape} and the type {matrices.dtype}."
            )
        by_horizon[horizon] = each.rename({each.dims[0]: "time"})
    return by_horizon


def _rows(matrices: xr.DataArray, cov: xr.DataArray, train: int) -> Index:
    """For each period of the series, the position of its forecast, or −1."""
    rhythm, ours = Rhythm.of(cov), cov["time"].to_index()
    if has_dates(matrices):
        theirs = rhythm.as_dates(matrices["time"].to_index())
        if kind_of(theirs) == kind_of(ours):
            keys = rhythm.keys(theirs)
            if keys.has_duplicates:
                again = theirs[keys.duplicated(keep=False)]
                raise DataError(f"There are several forecasts for one period: {listing(again)}.")
            return keys.get_indexer(rhythm.keys(ours))
        if has_dates(cov):
            raise DataError(
                f"The forecasts' periods are {kind_of(theirs)}, such as "
                f"{period_label(theirs[-1])}, but those of the data are {kind_of(ours)}."
            )
    if len(matrices) not in (len(ours), len(ours) - train):
        raise DataError(
            f"Without dates on both sides, there must be a forecast for each of the {len(ours):,} "
            f"periods or of the {len(ours) - train:,} held out, but there are {len(matrices):,}."
        )
    return np.maximum(np.arange(len(ours)) - (len(ours) - len(matrices)), -1)


def _has_seen_its_periods(forecasts: Array, came: Array) -> bool:
    """Whether one-step forecasts of variances (T, n) move with the very periods that they are for.

    A true forecast moves with the surprise of the period before.
    """
    with np.errstate(all="ignore"):
        h, c = np.log(forecasts), np.log(came)
        columns = {"move": h[1:] - h[:-1], "own": c[1:] - h[:-1], "before": c[:-1] - h[:-1]}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < _FEWEST_TO_JUDGE:
        return False
    with_moves = table.corr(method="spearman").fillna(0)["move"]
    return bool(with_moves["own"] > max(_SEEN, with_moves["before"] + _MARGIN))


@dataclass(frozen=True, eq=False)
class MatrixForecaster(Forecaster):
    """A user's matrices, labelled by the period that each is a forecast of.

    Once `prepared`, ``by_origin`` has them for each horizon, (T, n, n), and ``periods`` and
    ``assets`` label the whole series.
    """

    source: Any
    by_origin: Mapping[int, Array] = field(default_factory=dict)
    periods: pd.Index = field(default_factory=lambda: pd.Index([]))
    assets: Sequence[str] = ()

    resumable = False

    def describe(self) -> list[str]:
        return ["matrices"]

    def fewest_periods(self, horizon: int) -> int:
        return 1

    def prepared(self, data: Data, train: int, horizons: Sequence[int]) -> Self:
        try:
            given = _by_horizon(self.source)
            if not given.keys() & set(horizons):
                raise DataError(
                    f"The forecasts are for horizon {listing(list(given))}, which is not among "
                    f"{option('horizons')}."
                )
            by_origin = {
                horizon: self._aligned(matrices, horizon, data, train)
                for horizon, matrices in given.items()
                if horizon in (1, *horizons)
            }
        except DataError as error:
            raise DataError(f"{self.label}: {error}") from None
        periods = data.index
        return replace(self, source=None, by_origin=by_origin, periods=periods, assets=data.assets)

    def _aligned(self, matrices: xr.DataArray, horizon: int, data: Data, train: int) -> Array:
        rows = _rows(matrices, data.series, train)
        first = train + horizon - 1
        lacking = data.time[first:][rows[first:] < 0]
        if len(lacking):
            raise DataError(
                f"There is no forecast for {counted(len(lacking), 'held-out period')}: "
                f"{listing(lacking)}. Label each matrix by the period that it forecasts, and let "
                f"{option('train')} and the data's end leave only periods that have one."
            )
        values = in_order(matrices, data.assets)[rows]
        values[rows < 0] = np.nan
        came = spd.diagonal(data.cov) if data.has_matrices else data.series.values**2
        if horizon == 1 and _has_seen_its_periods(spd.diagonal(values), came):
            warn(
                f"The forecasts of {self.label} move with the very periods that they are for, so "
                "they seem to have seen them. If each is labelled by the last period that it "
                "used, label it by the next: matrices.shift(time=1).",
                DataWarning,
            )
        return np.roll(values, 1 - horizon, axis=0)

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        offset = self.periods.get_loc(data.time[0])
        origins = np.arange(offset, offset + len(data) + 1)
        kept = np.array(find(data.assets, self.assets))
        forecasts = {h: each[np.ix_(origins, kept, kept)] for h, each in self.by_origin.items()}
        # Value at risk learns its tail from the unbroken run of forecasts before the split.
        first = n_fitted
        if 1 in forecasts:
            unusable = np.flatnonzero(checks.find_faults(forecasts[1][:n_fitted]))
            first = int(unusable.max(initial=-1)) + 1
        return TrainedMatrices(data, {h: each[first:] for h, each in forecasts.items()}, first)
