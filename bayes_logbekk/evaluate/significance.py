"""Whether differences between series of losses are more than chance.

arch is imported inside the functions, since that takes seconds and a backtest runs without it.
"""

import numpy as np
from scipy.special import stdtr

from bayes_logbekk.core.spd import Array

# With fewer periods than this, no long-run variance is worth printing.
FEWEST_PERIODS = 10
REPLICATIONS = 5000
# Losses this close differ by rounding alone, which a scale-free test would take for evidence.
SAME = 1e-10


def hac_error(series: Array, horizon: int = 1) -> float:
    """The standard error of the mean of a dependent series, with Bartlett's kernel."""
    from arch.covariance.kernel import Bartlett

    spread = series.std()
    if spread == 0:
        return 0.0
    column = (series / spread)[:, None]
    # Forecasts that overlap are correlated up to lag h − 1, and the kernel discounts late lags.
    lags = min(max(Bartlett(column).bandwidth, 2 * (horizon - 1)), len(series) - 1)
    variance = np.asarray(Bartlett(column, bandwidth=lags).cov.long_run).item()
    return float(spread * np.sqrt(max(variance, 0) / len(series)))


def _same(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=SAME, atol=0)


def diebold_mariano(losses: Array, benchmark: Array, horizon: int) -> tuple[float, ...]:
    """The mean of ``losses − benchmark``, its error, their ratio and a two-sided p-value."""
    if _same(losses, benchmark):
        return 0.0, 0.0, 0.0, 1.0
    difference = losses - benchmark
    mean, error = float(difference.mean()), hac_error(difference, horizon)
    statistic = mean / error if error > 0 else float(np.copysign(np.inf, mean))
    return mean, error, statistic, float(2 * stdtr(len(losses) - 1, -abs(statistic)))


def confidence_set(losses: Array, horizon: int, random_seed: int) -> Array:
    """Losses (models, T) to each model's p-value in the model confidence set."""
    from arch.bootstrap import MCS

    # arch divides by the variance of each difference, so twins enter once and share the result.
    twin = [next(i for i, other in enumerate(losses) if _same(row, other)) for row in losses]
    distinct, position = np.unique(twin, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(losses))
    periods = losses.shape[1]
    block = min(max(round(np.sqrt(periods)), 2 * horizon), periods // 2)
    table = losses[distinct].T / np.abs(losses).mean()
    test = MCS(table, size=0.1, reps=REPLICATIONS, block_size=block, seed=random_seed)
    test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy()[position]
