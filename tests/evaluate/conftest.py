import numpy as np
import pandas as pd
import pytest

from bayes_logbekk.series.labels import labelled


@pytest.fixture(scope="session")
def series():
    """160 trading days of three assets, from a conditional autoregressive Wishart model."""
    rng = np.random.default_rng(1)
    mean = np.array([[1.0, 0.5, 0.3], [0.5, 2.0, 0.4], [0.3, 0.4, 1.5]])
    h, values = mean, []
    for _ in range(160):
        returns = rng.multivariate_normal(np.zeros(3), h / 12, size=12)
        values.append(returns.T @ returns)
        h = 0.08 * mean + 0.35 * values[-1] + 0.57 * h
    return labelled(np.array(values), pd.bdate_range("2020-01-01", periods=160), ["X", "Y", "Z"])


@pytest.fixture(scope="session")
def returns(series):
    """Normal returns with the series' covariances."""
    shocks = np.random.default_rng(2).normal(size=(160, 3))
    values = np.matvec(np.linalg.cholesky(series.values), shocks)
    return pd.DataFrame(values, series["time"].to_index(), ["X", "Y", "Z"])
