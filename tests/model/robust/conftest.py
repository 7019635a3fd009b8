import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb


@pytest.fixture(scope="session")
def robust():
    return lb.LogBEKK.named("robust")


@pytest.fixture(scope="session")
def clean(example):
    """The built-in series on seven days a week, and returns that its matrices could have given."""
    cov = example.assign_coords(time=pd.date_range("2024-01-01", periods=len(example)))
    shocks = np.random.default_rng(0).normal(size=(len(cov), 3, 1))
    returns = (np.linalg.cholesky(cov.values) @ shocks)[..., 0]
    return cov, pd.DataFrame(returns, cov["time"].values, cov["row"].values)


@pytest.fixture(scope="session")
def messy(clean):
    """The same with a late listing, a halt, a closed day, spikes, a zero and singular matrices."""
    cov, returns = (each.copy(deep=True) for each in clean)
    values = cov.values
    for periods, asset in ((slice(25), 2), (slice(90, 95), 0), (slice(215, 217), 1)):
        values[periods, asset] = values[periods, :, asset] = returns.iloc[periods, asset] = np.nan
    values[60] = np.nan
    values[70, 1] = values[70, :, 1] = 0
    values[[130, 225], 1, 1] *= 1e4
    values[150:153] *= 100
    for period in (40, 180, 230):
        values[period] = np.outer(*2 * [np.linalg.cholesky(values[period])[:, 0]])
    return cov, returns


@pytest.fixture(scope="session")
def messy_fit(robust, messy):
    """Fitted to the first 200 periods, and filtered on through the last 40."""
    cov, returns = messy
    return robust.fit(cov[:200], "map", returns=returns).update(cov[200:], returns=returns)
