"""Simulation-based calibration: the truth, drawn from the prior, ranks uniformly in the posterior.

``γ̄`` and the scale are held at their true values, since plugging them in is not Bayesian.
"""

import numpy as np
import pytest
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.engines.likelihoods import fastest_engine
from bayes_logbekk.estimate.nuts import Run, sample_posterior
from bayes_logbekk.model.backend import one_draw
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data

#: How often a test may fail although the sampler is right.
LEVEL = 0.001
PERIODS = 100
ASSETS = ["A", "B", "C"]
GROUPS = np.array([0, 1, 1, 0, 1, 0])
GAMMA_BAR = np.array([0.0, 0.3, 0.3, 0.0, 0.3, 0.0])
U = 0.1 * (0.7 * np.eye(3) + 0.3)
#: The truth is ranked among this many evenly spaced draws, which are then nearly independent.
KEPT = 19
QUICK = {"chains": 1, "tune": 100, "draws": 80}
FULL = {"chains": 1, "tune": 150, "draws": 130}


def parts_of(model):
    return Structure(model, ASSETS, GROUPS if DYNAMICS[model.dynamics].takes_groups else None)


def quantities(structure, theta, sample):
    """The coefficients, and the log likelihood, which shows faults that no single one does."""
    values = {"log likelihood": structure.log_likelihood(theta | {"u": U}, sample).sum()}
    for name, dims in structure.dynamics.dims.items():
        chosen = structure.dynamics.distinct() if dims == ("element",) else slice(None)
        values |= {f"{name}[{k}]": v for k, v in enumerate(np.ravel(theta[name])[chosen])}
    return values


def ranks(model, count, settings, *, source=None, assumed_u=U):
    """For each quantity, the rank of the truth in each of ``count`` replications.

    A ``source`` with another prior, or another ``assumed_u``, makes the sampled density wrong.
    """
    structure, prior = parts_of(model), parts_of(source or model)
    start = {
        p.name: np.broadcast_to(p.distribution().median(), p.shape) for p in structure.parameters()
    }
    kept = np.linspace(0, settings["draws"] - 1, KEPT).astype(int)
    found = []
    for index in range(count):
        rng = np.random.default_rng(index)
        truth = one_draw(prior.draw_prior(1, rng), 0)
        data_seed, chain_seed = map(int, rng.integers(2**31, size=2))
        given = truth | {"u": U, "gamma_bar": GAMMA_BAR}
        cov = model.simulate(PERIODS, given, assets=ASSETS, random_seed=data_seed)
        sample = Sample.of(Data(cov), Transform(GAMMA_BAR))
        engine = fastest_engine(structure, sample)
        arrays = engine.arrays({"u": assumed_u})
        run = Run(model._sampling(**settings), chain_seed, progress=False)
        chain = one_draw(sample_posterior(engine, arrays, start, run).draws, 0)
        true = quantities(structure, truth, sample)
        drawn = [list(quantities(structure, one_draw(chain, k), sample).values()) for k in kept]
        found.append((np.array(drawn) < list(true.values())).sum(axis=0))
    return dict(zip(true, np.transpose(found), strict=True))


def p_value(ranked):
    """Neyman's smooth test of uniform ranks, with Bonferroni's bound over the quantities.

    Its linear term finds a posterior that is shifted, and its quadratic one a wrong width.
    """
    powers = np.vander(np.arange(KEPT + 1), 3, increasing=True)
    polynomials = np.linalg.qr(powers)[0][:, 1:] * np.sqrt(KEPT + 1)
    each = {
        name: stats.chi2.sf(len(rank) * (polynomials[rank].mean(axis=0) ** 2).sum(), 2)
        for name, rank in ranked.items()
    }
    worst = min(each, key=each.get)
    p = min(1.0, len(each) * each[worst])
    print(f"p = {p:.2g}, from {worst}: {np.bincount(ranked[worst], minlength=KEPT + 1)}")
    return p


def test_the_p_value_holds_its_level():
    samples = np.random.default_rng(0).integers(KEPT + 1, size=(1000, 60))
    rejected = sum(p_value({"rank": sample}) < 0.05 for sample in samples)
    assert stats.binomtest(int(rejected), len(samples), 0.05).pvalue > LEVEL


@pytest.mark.slow
def test_the_papers_model_is_calibrated():
    assert p_value(ranks(lb.LogBEKK(), 60, QUICK)) > LEVEL


@pytest.mark.slow
def test_a_likelihood_counted_twice_is_caught():
    assert p_value(ranks(lb.LogBEKK(), 30, QUICK, assumed_u=U / np.sqrt(2))) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_every_dynamics_is_calibrated(dynamics, monkeypatch):
    # Otherwise `hadamard` would put its own estimate in the place of the true γ̄.
    monkeypatch.setattr(DYNAMICS[dynamics], "estimates_centre", False)
    assert p_value(ranks(lb.LogBEKK(dynamics), 200, FULL)) > LEVEL


@pytest.mark.slow
def test_a_prior_without_its_jacobian_is_caught():
    # The default, Beta(2, 1), differs from this by the Jacobian of (a + b, share) to (a, b).
    source = lb.LogBEKK(priors={"persistence": lb.Prior("Beta", alpha=1, beta=1)})
    assert p_value(ranks(lb.LogBEKK(), 200, FULL, source=source)) < LEVEL
