"""The model ``daily`` as a covariance estimator for skfolio. It needs the extra ``skfolio``."""

from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.api.logbekk import LogBEKK
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import DataError

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'LogBEKKCovariance needs skfolio. In the clone, run: pip install ".[skfolio]"',
        name=error.name,
    ) from error

__all__ = ["LogBEKKCovariance"]

# An asset's volatility is measured only from so many returns other than 0.
_FEWEST_RETURNS = 20


class LogBEKKCovariance(BaseCovariance):
    """The covariance of the next days' returns, by the model ``daily`` and MAP.

    Give it daily returns, oldest first, with NaN where one is missing. An asset that is not
    active on the last day, or has under 20 returns, gets NaN, which skfolio takes as not
    investable.

    Parameters
    ----------
    horizon : int
        The number of days for which the portfolio will be held. The result is the mean of their
        covariances, and so is for one day, as skfolio expects.
    events : mapping, optional
        As in `LogBEKK.fit`. The returns then need dates and names.

    Attributes
    ----------
    covariance_ : ndarray of shape (n, n)
        In the units of the returns, squared.
    fit_ : Fit
        The fit to the investable assets, for `Fit.diagnose` and `Fit.risk`.

    Examples
    --------
    >>> from bayes_logbekk.skfolio import LogBEKKCovariance
    >>> returns = np.random.default_rng(0).normal(0, [0.01, 0.02], size=(500, 2))
    >>> np.sqrt(LogBEKKCovariance().fit(returns).covariance_.diagonal()).round(2)
    array([0.01, 0.02])
    """

    fit_: Fit
    _modelled: np.ndarray

    def __init__(self, horizon: int = 1, events: Any = None) -> None:
        # Every forecast is positive definite, so it needs no repair.
        super().__init__(assume_centered=True, nearest=False)
        self.horizon = horizon
        self.events = events

    def fit(self, X: Any, y: Any = None, *, active_mask: Any = None) -> Self:
        """Estimate the model on the returns ``X`` (T, n).

        ``active_mask`` (T, n) is False where an asset is outside the universe, as after delisting.
        """
        self._returns, active = self._checked(X, active_mask, reset=True)
        self._estimate(self._investable(active))
        return self._forecast()

    def partial_fit(self, X: Any, y: Any = None, *, active_mask: Any = None) -> Self:
        """Filter on through later returns. The model is estimated again only if assets change."""
        if not hasattr(self, "fit_"):
            return self.fit(X, active_mask=active_mask)
        new, active = self._checked(X, active_mask, reset=False)
        dated = isinstance(new.index, pd.DatetimeIndex)
        self._returns = pd.concat([self._returns, new], ignore_index=not dated)
        investable = self._investable(active)
        if np.array_equal(investable, self._modelled):
            self.fit_ = self.fit_.update(returns=self._returns.iloc[-len(new) :, investable])
        else:
            self._estimate(investable)
        return self._forecast()

    def _checked(self, X: Any, active_mask: Any, reset: bool) -> tuple[pd.DataFrame, np.ndarray]:
        """The returns with their labels, and which assets are active on the last day."""
        values = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        active = np.ones(values.shape, dtype=bool)
        if active_mask is not None:
            active = np.asarray(active_mask, dtype=bool)
        if active.shape != values.shape:
            raise DataError(f"active_mask has the shape {active.shape}, and X {values.shape}.")
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(values.shape[1])])
        returns = pd.DataFrame(np.where(active, values, np.nan), columns=names)
        if isinstance(getattr(X, "index", None), pd.DatetimeIndex):
            returns.index = X.index
        return returns, active[-1]

    def _investable(self, active: np.ndarray) -> np.ndarray:
        moves = (self._returns.fillna(0) != 0).sum().to_numpy()
        investable = active & (moves >= _FEWEST_RETURNS)
        if investable.sum() < 2:
            raise DataError(
                f"The model needs two active assets with {_FEWEST_RETURNS} returns each, and has "
                f"{investable.sum()}. Give it a longer window."
            )
        return investable

    def _estimate(self, investable: np.ndarray) -> None:
        returns = self._returns.loc[:, investable]
        self.fit_ = LogBEKK.named("daily").fit(returns=returns, method="map", events=self.events)
        self._modelled = investable

    def _forecast(self) -> Self:
        horizon, n = whole_number("horizon", self.horizon), self.n_features_in_
        covariance = np.full((n, n), np.nan)
        covariance[np.ix_(self._modelled, self._modelled)] = self.fit_.covariance(horizon) / horizon
        self.location_ = np.zeros(n)
        self._set_covariance(covariance)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
