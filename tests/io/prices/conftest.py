import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def closes(plain):
    """Three months of daily closes, at different levels."""
    days = pd.bdate_range("2024-01-31", "2024-04-30", name="date")
    return plain.walk(days, scale=0.01) * [1, 0.4, 3]


@pytest.fixture(scope="session")
def reads_as(plain, closes):
    """Check that a source gives the monthly covariances of the closes."""
    import bayes_logbekk as lb

    def check(source, names=None, **options):
        cov = lb.realized(source, "M", **options)
        names = names or list(closes)
        assert sorted(cov["row"].values) == sorted(names)
        expected = plain.summed(np.log(closes).diff(), lambda time: time.month)
        np.testing.assert_allclose(cov.sel(row=names, col=names), expected, rtol=1e-8)

    return check


@pytest.fixture(scope="session")
def with_bars():
    """Add an open, a high, a low and a volume to a long table of closes."""

    def add(rows):
        rng, close = np.random.default_rng(1), rows["price"]
        first = close.groupby(rows["symbol"]).shift().fillna(close)
        first *= np.exp(rng.normal(0, 0.003, len(rows)))
        high, low = np.maximum(first, close) * 1.002, np.minimum(first, close) * 0.997
        volume = np.exp(rng.normal(12, 1, len(rows))).round()
        bars = rows.assign(open=first, high=high, low=low, volume=volume)
        return bars.rename(columns={"price": "close"})

    return add
