"""Quick forms of the studies of damage, coverage and false alarms, on the built-in series."""

import importlib
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")


@pytest.fixture(autouse=True)
def studies(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "studies")


def test_a_bad_tick_hardly_harms_the_forecasts(example):
    study, clean = importlib.import_module("robust_damage"), example.values
    at = study.Place(asset=0, day=160, split=144)
    undamaged = study.one_step("robust", clean, at.split)
    assert 1 < study.loss_ratio("robust", clean, undamaged, study.bad_tick, at) < 1.1


@pytest.mark.slow
def test_intervals_cover_with_real_residuals(example):
    study = importlib.import_module("robust_posterior")
    weights, gamma_bar, residuals = study.truth_of(example)
    held, sums_held, bias = study.coverage(weights, gamma_bar, study.resampled(residuals), 500, 20)
    assert np.min([held, sums_held]) >= 0.85
    assert bias < 1


@pytest.mark.slow
def test_real_residuals_raise_few_false_alarms(example):
    study = importlib.import_module("false_alarms")
    series = study.series("paper", example, 300, study.at_random, 100)
    p_values = np.array([study.p_values("paper", cov) for cov in series])
    assert np.all(np.mean(p_values < 0.05, axis=0) <= 0.1)
