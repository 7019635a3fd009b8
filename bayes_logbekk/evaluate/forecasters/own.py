"""A user's own forecaster: any object with ``fit``, ``update`` and ``forecast``."""

import inspect
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis.historical_simulation import WINDOW
from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Standardised, Trained
from bayes_logbekk.evaluate.forecasters.matrices import TrainedMatrices, in_order
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series.data import Data


@runtime_checkable
class UsersObject(Protocol):
    """``fit`` and ``update`` change the object, or return one that takes its place."""

    def fit(self, past: Any, /) -> Any: ...
    def update(self, new: Any, /) -> Any: ...
    def forecast(self, horizon: int, /) -> Any: ...


def _returns_table(data: Data) -> pd.DataFrame:
    return pd.DataFrame(np.array(data.returns), data.time.copy(), data.assets)


def _hand_over(model: Any, name: str, data: Data) -> Any:
    """Call ``fit`` or ``update``, and return the object to go on with.

    It gets copies, since a view would let it reach the later periods, or change them.
    """
    method, extras = getattr(model, name), {}
    if data.has_matrices:
        periods: Any = data.series.copy(deep=True)
        if data.returns is not None and "returns" in inspect.signature(method).parameters:
            extras["returns"] = _returns_table(data)
    else:
        periods = _returns_table(data)
    returned = method(periods, **extras)
    if hasattr(returned, "update") and hasattr(returned, "forecast"):
        return returned
    return model


def _as_steps(returned: Any, horizon: int, assets: list[str]) -> Array:
    shape = (horizon, len(assets), len(assets))
    if np.shape(returned) != shape:
        raise DataError(
            f"forecast({horizon}) must return the shape (horizon, n, n), here {shape}, but "
            f"returned a {type(returned).__name__} of shape {np.shape(returned)}."
        )
    return in_order(xr.DataArray(returned), assets)


def _walk(template: UsersObject, data: Data, n_fitted: int, horizons: Sequence[int]) -> Array:
    """The forecasts from each origin from ``n_fitted`` on, (horizons, origins, n, n).

    A fresh copy of the object is fitted, and gets each later period once it has forecast it.
    """
    n, steps = len(data.assets), np.array(horizons) - 1
    forecasts = np.empty((len(horizons), len(data) - n_fitted + 1, n, n))
    model = deepcopy(template)
    for k, origin in enumerate(range(n_fitted, len(data) + 1)):
        try:
            if origin == n_fitted:
                model = _hand_over(model, "fit", data[:origin])
            else:
                model = _hand_over(model, "update", data[origin - 1 : origin])
            returned = model.forecast(max(horizons))
        except (Exception, SystemExit) as error:
            last = period_label(data.time[origin - 1])
            raise DataError(f"With data up to {last}: {type(error).__name__}: {error}") from error
        forecasts[:, k] = _as_steps(returned, max(horizons), data.assets)[steps]
    return forecasts


class _TrainedOwn(TrainedMatrices):
    def __init__(
        self, data: Data, template: UsersObject, n_fitted: int, horizons: Sequence[int]
    ) -> None:
        forecasts = _walk(template, data, n_fitted, horizons)
        super().__init__(data, dict(zip(horizons, forecasts, strict=True)), n_fitted)
        self.template = template

    def portfolios(self, origins: Index, books: Array, which: Index) -> Iterator[Standardised]:
        # The tail needs forecasts of the fitted periods too. A second copy makes them.
        n_fitted = self.first_origin
        first = max(n_fitted // 2, n_fitted - WINDOW)
        earlier = _walk(self.template, self.data[: n_fitted - 1], first, [1])[0]
        whole = {1: np.concatenate([earlier, self.forecasts[1]])}
        return TrainedMatrices(self.data, whole, first).portfolios(origins, books, which)


@dataclass(frozen=True, eq=False)
class OwnForecaster(Forecaster):
    """The user's object is only ever copied, so each window starts from it as it was given."""

    template: UsersObject
    horizons: tuple[int, ...] = (1,)

    resumable = False

    def describe(self) -> list[str]:
        return ["own"]

    def fewest_periods(self, horizon: int) -> int:
        return 2

    def prepared(self, data: Data, train: int, horizons: Sequence[int]) -> Self:
        self.check(data, train, max(horizons))
        if isinstance(self.template, type):
            name = self.template.__name__
            raise SpecError(f"{name} is a class. Give an instance of it, such as {name}().")
        try:
            deepcopy(self.template)
        except Exception as error:
            raise SpecError(
                f"Each window needs a copy of {self.label}, which cannot be copied ({error}). "
                "Let it open files and connections in fit, not before."
            ) from error
        # Value at risk is one step ahead, whatever the horizons.
        return replace(self, horizons=tuple(sorted({1, *horizons})))

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        return _TrainedOwn(data, self.template, n_fitted, self.horizons)
