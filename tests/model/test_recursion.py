import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.estimate.result import one_draw
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.recursion import weighted_sums
from bayes_logbekk.model.sample import Sample


@given(st.integers(1, 300), st.integers(1, 5), st.integers(0, 10**6))
def test_weighted_sums_equal_a_loop(periods, width, seed):
    rng = np.random.default_rng(seed)
    drive, decay = rng.normal(size=(periods, width)), rng.uniform(-1, 1, width)
    expected = [rng.normal(size=width)]
    for row in drive:
        expected.append(row + decay * expected[-1])
    assert_allclose(weighted_sums(drive, decay, expected[0]), expected, atol=1e-10)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_every_way_of_filtering_agrees(dynamics, example):
    parts, sample = Parts(lb.LogBEKK(dynamics), "ABC", np.arange(6) % 2), Sample.of(example.values)
    draws = parts.draw_prior(3, np.random.default_rng(0))
    many = parts.filter(draws)
    z, means = many.origin, []
    for x in sample.x:
        means.append(many.mean(z))
        z = many.step(z, x, sample.gamma_bar)
    means = np.array(means)
    start = many.state_after(sample, slice(0, 7))
    assert_allclose(many.state_after(sample, slice(7, 240), start), z, atol=1e-9)
    assert_allclose(many.diagonal_means(sample)[:-1], means[..., spd.is_diagonal(3)], atol=1e-9)
    pieces = [piece for _, piece in many.means_in_pieces(sample, 130, values=500)]
    assert_allclose(np.concatenate(pieces), means[130:], atol=1e-9)
    one = parts.filter(one_draw(draws, 1))
    assert_allclose(one.residuals(sample), sample.x - means[:, 1], atol=1e-9)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_every_prior_draw_is_stationary(dynamics):
    parts = Parts(lb.LogBEKK(dynamics), "ABC", np.arange(6) % 2)
    gain = parts.filter(parts.draw_prior(2000, np.random.default_rng(0))).long_run_gain()
    assert gain.min() >= 0
    assert gain.max() < 1


def test_the_default_prior_is_flat_on_the_triangle():
    theta = Parts(lb.LogBEKK(), "AB").draw_prior(40_000, np.random.default_rng(0))
    counts = np.histogram2d(theta["a"].ravel(), theta["b"].ravel(), 5, [[0, 1], [0, 1]])[0]
    whole = np.add.outer(range(5), range(5)) < 4
    assert_allclose(counts[whole] / 120_000, 2 / 25, rtol=0.04)
