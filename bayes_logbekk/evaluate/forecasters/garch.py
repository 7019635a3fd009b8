"""The usual peer for value at risk: a GJR-GARCH(1, 1) of the portfolio's own returns.

``σ²_{t+1} = ω + (α + γ 1[r_t < 0]) r²_t + β σ²_t``, with mean 0 and Student's t errors, estimated
by `arch`. Its tail comes from filtered historical simulation, as for every other forecaster.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.errors import ConvergenceWarning, DataError, SpecError
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import counted, option
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Predict, Trained
from bayes_logbekk.evaluate.positions import weights_of
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.dynamics.sums import weighted_sums
from bayes_logbekk.series.data import Data

FEWEST_RETURNS = 50


def _past_returns(returns: Array, weights: Array) -> Array:
    """``w'r_t``. Where some assets have no return, the rest stand in, at the same gross size."""
    held = np.where(np.isfinite(returns), weights, 0.0)
    share = np.abs(held).sum(axis=1) / np.abs(weights).sum()
    return np.vecdot(held, np.nan_to_num(returns)) / np.where(share > 0, share, np.nan)


def garch_volatilities(returns: Array, n_fitted: int) -> Array:
    """``σ_1 … σ_{T+1}`` from returns (T,), with estimates from the first ``n_fitted``."""
    from arch import arch_model

    if n_fitted < FEWEST_RETURNS or not (size := returns[:n_fitted].std()):
        raise DataError(
            f"The portfolio has returns in {counted(n_fitted, 'fitted period')}, and a GARCH "
            f"model needs {FEWEST_RETURNS} that vary."
        )
    r = returns / size
    model = arch_model(r[:n_fitted], mean="zero", p=1, o=1, q=1, dist="t", rescale=False)
    fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        warn(f"The GARCH fit stopped early: {fit.optimization_result.message}", ConvergenceWarning)
    omega, alpha, gamma, beta, _ = fit.params
    # arch's own filter bounds each variance by figures from the whole series, later periods too.
    forcing = omega + np.maximum(alpha + gamma * (r < 0), 0) * r**2
    return size * np.sqrt(weighted_sums(forcing, beta, fit.conditional_volatility[0] ** 2))


class _TrainedGarch(Trained):
    def __init__(self, data: Data, n_fitted: int) -> None:
        super().__init__(data)
        self.n_fitted = n_fitted

    def predictors(self, horizon: int) -> list[Predict]:
        return []

    def portfolio(self, origins: Index) -> Iterator[tuple[Array, Array]]:
        assert self.data.returns is not None and "weights" in self.data.inputs
        returns = _past_returns(self.data.returns, weights_of(self.data))
        known = np.flatnonzero(np.isfinite(returns))
        volatilities = garch_volatilities(returns[known], int((known < self.n_fitted).sum()))
        returns[known] /= volatilities[:-1]
        yield volatilities[np.searchsorted(known, origins)], returns


@dataclass(frozen=True)
class GarchForecaster(Forecaster):
    gives_matrices = False

    def describe(self) -> list[str]:
        return ["gjr-garch"]

    def fewest_periods(self, horizon: int) -> int:
        return FEWEST_RETURNS

    def check(self, data: Data, train: int, horizon: int) -> None:
        if data.returns is None:
            raise SpecError(
                f"gjr-garch models a portfolio's returns. Give {option('returns')} too."
            )
        super().check(data, train, horizon)

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        return _TrainedGarch(data, n_fitted)
