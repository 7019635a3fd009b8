"""A made-up vendor, and runs that leave out the report's plots, which take most of their time."""

import numpy as np
import pandas as pd
import pytest

from bayes_logbekk.job import answer
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.run import run_job
from bayes_logbekk.report.page import Page


@pytest.fixture(scope="session")
def market():
    """Closes of four assets on 140 weekdays, with one factor."""
    rng = np.random.default_rng(5)
    moves = 0.01 * (rng.normal(size=(140, 1)) + rng.normal(size=(140, 4)))
    days = pd.bdate_range("2024-01-01", periods=140, name="date")
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, [*"ABCD"]).round(2)


@pytest.fixture(scope="session")
def bars():
    """Half-hourly prices of three assets on 45 weekdays."""
    days = pd.bdate_range("2024-01-01", periods=45)
    clock = pd.timedelta_range("09:30:00", "16:00:00", freq="30min")
    times = pd.Index(np.add.outer(days.values, clock.values).ravel(), name="time")
    rng = np.random.default_rng(6)
    moves = 0.002 * (rng.normal(size=(len(times), 1)) + rng.normal(size=(len(times), 3)))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), times, [*"ABC"]).round(3)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(answer, "page_of", lambda *_, **__: Page("<p>", True, "", None))

    def run(prices, weights=None, out="desk", *, config=None, reset=False, **options):
        if weights is None and config is None:
            weights = {"A": 600.0, "B": -200.0}
        settings = JobOptions.checked({"weights": weights, "horizon": 1} | options, config)
        return run_job(prices, settings, tmp_path / out, reset)

    return run
