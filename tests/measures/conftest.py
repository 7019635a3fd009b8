import numpy as np
import pandas as pd
import pytest

from bayes_logbekk.core.notices import collected


class Market:
    """Prices with a known correlation, and what is said of them."""

    @staticmethod
    def prices(times, rho=0.8, names=("AAA", "BBB"), seed=0, scale=0.003):
        root = np.linalg.cholesky(rho + (1 - rho) * np.eye(len(names)))
        steps = np.random.default_rng(seed).normal(size=(len(times), len(names))) @ root.T
        return pd.DataFrame(100 * np.exp(scale * steps.cumsum(axis=0)), times, list(names))

    @staticmethod
    def weekdays(weeks, step="h", first="2024-01-08"):
        start = pd.Timestamp(first)
        times = pd.date_range(start, start + pd.Timedelta(weeks=weeks), freq=step, inclusive="left")
        return times[times.day_of_week < 5]

    @staticmethod
    def correlation(cov):
        total = cov.sum("time").values
        return total[0, 1] / np.sqrt(total[0, 0] * total[1, 1])

    @staticmethod
    def told(function, *args, **options):
        """The result, and its findings by topic."""
        with collected() as said:
            result = function(*args, **options)
        return result, {warning.finding.topic: warning.finding for warning in said}


@pytest.fixture(scope="session")
def market():
    return Market
