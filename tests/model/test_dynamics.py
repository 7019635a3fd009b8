"""The contract of a dynamics, over the registry: each fast path gives the stated recursion."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.model.backend import NUMPY, one_draw
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.dynamics.sums import weighted_sums
from bayes_logbekk.model.filters import Filter
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.fitting import fit_transform
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Lagged


@given(st.integers(1, 300), st.integers(1, 5), st.integers(0, 10**6))
def test_weighted_sums_equal_a_loop(periods, width, seed):
    rng = np.random.default_rng(seed)
    forcing, decay = rng.normal(size=(periods, width)), rng.uniform(-1, 1, width)
    expected = [rng.normal(size=width)]
    for row in forcing:
        expected.append(row + decay * expected[-1])
    assert_allclose(weighted_sums(forcing, decay, expected[0]), expected, atol=1e-10)


@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.parametrize("covariates", [False, True])
def test_every_way_of_filtering_gives_the_recursion(dynamics, covariates, example):
    rng = np.random.default_rng(0)
    data = Data(example)
    if covariates:
        daily = example.assign_coords(time=pd.date_range("2024-01-01", periods=240))
        data = Data(daily, {"returns": Lagged(rng.normal(size=(240, 3)))})
    sample = fit_transform(data)
    structure = Structure(
        lb.LogBEKK(dynamics), "ABC", np.arange(6) % 2, sample.transform.input_columns
    )
    draws, stated = structure.draw_prior(3, rng), structure.dynamics
    z, means = np.zeros((3, *stated.state_shape)), []
    for t in range(241):
        means.append(stated.mean(NUMPY, draws, z))
        if t < 240:
            z = stated.step(NUMPY, draws, z, sample.x[t], stated.inputs(sample.at(t)))
    means = np.array(means)
    for many in (structure.filter(draws), Filter(stated, draws)):
        start = many.state_after(sample, slice(0, 7))
        z = many.step(many.state_after(sample, slice(7, 239), start), sample.at(239))
        assert_allclose(many.mean(z), means[-1], atol=1e-9)
        assert_allclose(many.diagonal_means(sample), means[..., spd.is_diagonal(3)], atol=1e-9)
        pieces = [piece for _, piece in many.means_in_pieces(sample, 130, values=500)]
        assert_allclose(np.concatenate(pieces), means[130:-1], atol=1e-9)
    one = structure.filter(one_draw(draws, 1))
    assert_allclose(one.residuals(sample), sample.x - means[:-1, 1], atol=1e-9)


def test_a_subclass_that_changes_the_recursion_loses_its_other_forms():
    class Changed(DYNAMICS["scalar"]):
        def step(self, xp, theta, state, x, inputs):
            return super().step(xp, theta, state, x / 2, inputs)

    changed = Changed(3, "positive", lb.LogBEKK().all_priors, None, {})
    assert (changed.sums, changed.pairs(), changed.has_free_pairs) == (None, None, False)


class Empty(DYNAMICS["cascade"]):
    pass


class Slow(DYNAMICS["cascade"]):
    def fast_paths(self):
        return None


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Empty, Slow])
def test_neither_a_subclass_nor_a_fast_path_changes_an_answer(kind, example, monkeypatch):
    monkeypatch.setitem(DYNAMICS, "other", kind)
    robust = lb.LogBEKK.named("robust")
    other = dataclasses.replace(robust, dynamics="other")
    assert (other.likelihood, other.takes_missing) == ("tempered", True)
    ours, theirs = (model.fit(example, "map") for model in (robust, other))
    columns = ["estimate", "se_hessian", "se_sandwich"]
    assert_allclose(theirs.summary()[columns], ours.summary()[columns], rtol=1e-6)
    ahead = [fit.forecast(3, random_seed=1).to_dataarray() for fit in (ours, theirs)]
    assert_allclose(*ahead, rtol=1e-6)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_every_prior_draw_is_stationary(dynamics):
    structure = Structure(lb.LogBEKK(dynamics), "ABC", np.arange(6) % 2)
    gain = structure.filter(structure.draw_prior(2000, np.random.default_rng(0))).long_run_gain()
    assert gain.min() >= 0
    assert gain.max() < 1


def test_the_default_prior_is_flat_on_the_triangle():
    theta = Structure(lb.LogBEKK(), "AB").draw_prior(40_000, np.random.default_rng(0))
    counts = np.histogram2d(theta["a"].ravel(), theta["b"].ravel(), 5, [[0, 1], [0, 1]])[0]
    whole = np.add.outer(range(5), range(5)) < 4
    assert_allclose(counts[whole] / 120_000, 2 / 25, rtol=0.04)
