"""Every public call gives, from any thread, what it gives alone."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import arviz as az
import numpy as np
import pytensor
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk.engines import compiled

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")


def together(calls):
    """Four threads that take turns as often as they can."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(lambda call: call(), calls))
    finally:
        sys.setswitchinterval(before)


@pytest.mark.slow
def test_fits_by_each_method(example, monkeypatch):
    def estimate(name, method, periods):
        model, short = lb.LogBEKK.named(name), {"draws": 50, "tune": 100, "chains": 2}
        fit = model.fit(example[:periods], method, random_seed=1, **short)
        return np.hstack([np.ravel(value) for value in fit.params.values()])

    def settings():
        return list(warnings.filters), pytensor.config.numba__fastmath, pytensor.config.cxx

    kinds = [("paper", "nuts"), ("paper", "map"), ("paper", "ml"), ("robust", "map")]
    calls = [partial(estimate, *kind, periods) for kind in kinds for periods in (150, 240)]
    alone, before = [call() for call in calls], settings()
    monkeypatch.setattr(compiled, "_functions", {})
    for found, expected in zip(together(calls), alone, strict=True):
        assert_array_equal(found, expected)
    assert len(compiled._functions) == 3
    assert settings() == before


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param("paper", marks=pytest.mark.slow), "robust"])
def test_forecasts_summaries_and_files_of_one_fit(name, example, tmp_path):
    def calls(fit):
        def forecast(horizon):
            return fit.forecast(horizon, random_seed=1, paths=100).to_dataarray()

        def reloaded(file):
            fit.save(tmp_path / file)
            return lb.load(tmp_path / file).fitted()

        def summary():
            return fit.summary().select_dtypes("number")

        files = [partial(reloaded, file) for file in ("a.nc", "a.nc")]
        return [summary, summary, *(partial(forecast, h) for h in (3, 2, 4)), *files]

    first, second = (lb.LogBEKK.named(name).fit(example, "map") for _ in range(2))
    for found, call in zip(together(calls(first)), calls(second), strict=True):
        assert_array_equal(found, call())


def test_effective_sizes_are_arvizs_own(nuts_fit):
    expected = az.ess(nuts_fit.idata, var_names=["a"])["a"]
    assert_allclose(nuts_fit.summary().loc["a", "ess_bulk"], expected)
