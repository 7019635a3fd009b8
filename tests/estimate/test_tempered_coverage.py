"""The tempered likelihood's intervals cover a known truth, where its noise is far from right."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.core import spd

ASSETS, PERIODS, SERIES = 8, 1000, 30


def residuals(periods, rng):
    """Heavy tails, and elements that move together through a factor with loadings of both signs."""
    on = spd.is_diagonal(ASSETS)
    loadings = np.random.default_rng(0).normal(size=on.size)
    common = rng.normal(size=(periods, 1)) * loadings + rng.normal(size=(periods, 1))
    own = rng.normal(size=(periods, on.size))
    return np.where(on, 0.2, 0.05) * (common + own) / np.sqrt(rng.chisquare(8, (periods, 1)) / 8)


def covers(draws, truth):
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return (low <= truth) & (truth <= high)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
def test_90_percent_intervals_cover_and_would_not_without_the_temperature(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "studies")
    study = importlib.import_module("robust_posterior")
    gamma_bar = spd.vech(spd.logm(0.6 * np.eye(ASSETS) + 0.4))
    held = {"nuts": [], "sandwich": [], "sums": [], "untempered": []}
    for seed in range(SERIES):
        # With the truth drawn from the prior, an exact posterior would cover 90%.
        rng = np.random.default_rng(seed + 1)
        truth = rng.dirichlet(np.ones(6), 4).T[:5]
        noise = residuals(study.BURN_IN + PERIODS, rng)
        cov = study.simulate(truth, gamma_bar, noise)
        fit = lb.LogBEKK.named("robust").fit(cov, chains=1, draws=400, tune=200, random_seed=seed)
        for kind in ("sandwich", "nuts"):
            posterior = fit.posterior(kind, 400)[study.WEIGHTS].to_dataarray()
            draws = posterior.transpose("chain", "draw", ...).values[0]
            held[kind].append(covers(draws, truth))
        held["sums"].append(covers(draws.sum(axis=1), truth.sum(axis=0)))
        narrowed = (draws - draws.mean(axis=0)) / np.sqrt(fit.params["temperature"].values)
        held["untempered"].append(covers(draws.mean(axis=0) + narrowed, truth))
    for kind in ("nuts", "sandwich", "sums"):
        assert 0.85 <= np.mean(held[kind]) <= 0.96, kind
    assert np.mean(held["nuts"], axis=(0, 1)).min() >= 0.83
    # The last part, the off-diagonal deviations, has the most series that move together.
    assert np.mean(held["untempered"], axis=(0, 1))[-1] < 0.75
