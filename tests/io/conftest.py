import numpy as np
import pandas as pd
import pytest

from bayes_logbekk.series.labels import labelled


def _random_series(periods=14, assets=("SPY", "BAC", "C"), seed=0, scale=1.0):
    returns = np.random.default_rng(seed).normal(size=(periods, len(assets), len(assets) + 3))
    # A strongly negative covariance rules the wrong triangle order out, even in one period.
    if len(assets) > 2:
        returns[:, 2] -= 4 * returns[:, 0]
    values = scale * returns @ returns.mT
    dates = pd.bdate_range("2024-01-02", periods=periods)
    return labelled((values + values.mT) / 2, dates, assets)


@pytest.fixture(scope="session")
def random_series():
    return _random_series


@pytest.fixture
def cov():
    return _random_series()


@pytest.fixture(scope="session")
def same():
    def check(got, expected, *, dates=True, names=True, rtol=1e-12):
        assert got.dims == ("time", "row", "col")
        np.testing.assert_allclose(got.values, expected.values, rtol=rtol)
        time = expected["time"].values if dates else np.arange(len(expected))
        np.testing.assert_array_equal(got["time"].values, time)
        default = [f"A{i + 1}" for i in range(expected.sizes["row"])]
        assert list(got["row"].values) == (list(expected["row"].values) if names else default)

    return check


SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S-05:00",
    "%Y-%m-%d %H:%M:%S -0500 EST",
    "%Y-%m-%d%H:%M:%S",
    "%Y%m%d%H%M",
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M%S000",
    "%Y%m%d %H%M%S",
    "%Y%m%d %H:%M:%S US/Eastern",
    "%Y.%m.%d %H:%M",
    "%d.%m.%Y %H:%M:%S.000 GMT+0100",
    "%m/%d/%Y %I:%M %p",
    "%d%b%Y:%H:%M:%S",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d/%m/%Y",
]


def _stamp_columns(time):
    seconds = time.as_unit("s").asi8
    date, clock = time.strftime("%Y%m%d"), seconds % 86_400
    return [
        *({"time": time.strftime(spelling)} for spelling in SPELLINGS),
        {"timestamp": seconds},
        {"open_time": seconds * 10**3},
        {"mts": seconds * 10**3},
        {"open_time": seconds * np.where(time.day % 2, 10**3, 10**6)},
        {"ts_event": seconds * 10**9},
        {"time": seconds / 86_400 + 25_569},
        {"Date": seconds // 86_400 + 25_569, "Time": clock / 86_400},
        {"<DATE>": date, "<TIME>": time.strftime("%H%M%S")},
        {"date": date, "time": time.strftime("%H%M")},
        {"date": date, "time": time.strftime("%H:%M")},
        {"date": date, "time": clock},
        {"date": date, "ms_of_day": clock * 1000},
        {unit: getattr(time, unit) for unit in ("year", "month", "day", "hour", "minute")},
    ]


@pytest.fixture(scope="session")
def stamp_columns():
    """For some times, each way in which vendors write them, as the columns of a table."""
    return _stamp_columns
