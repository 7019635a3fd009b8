import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from bayes_logbekk.core import spd
from bayes_logbekk.forecast import losses

pytestmark = pytest.mark.filterwarnings("error")


def wisharts(seed, degrees, count=6):
    x = np.random.default_rng(seed).normal(size=(count, degrees, 4))
    return x.mT @ x / degrees


def test_losses_follow_their_definitions():
    h, c = wisharts(0, 9, 2)
    ratio = np.linalg.inv(h) @ c
    weights = minimize(lambda w: np.r_[w, 1 - w.sum()] @ h @ np.r_[w, 1 - w.sum()], [0, 0, 0]).x
    weights = np.r_[weights, 1 - weights.sum()]
    expected = [
        np.trace(ratio) - np.log(np.linalg.det(ratio)) - 4,
        np.linalg.norm(h - c) ** 2,
        weights @ c @ weights,
    ]
    assert_allclose([loss(h, c) for loss in losses.LOSSES.values()], expected, rtol=1e-4)


@given(st.integers(0, 2**31), st.sampled_from([2, 9]), st.sampled_from([np.nan, 0.0]))
def test_a_period_is_scored_on_its_observed_assets(seed, degrees, blank):
    h, c = wisharts(seed, 9), wisharts(seed + 1, degrees)
    expected = losses.all_losses(h, c)
    expected[:, 1:3] = losses.all_losses(h[1:3, 1:, 1:], c[1:3, 1:, 1:])
    expected[:, 3] = np.nan
    c[1, 0], c[1, :, 0], h[2, 0], h[2, :, 0], c[3] = blank, blank, np.nan, np.nan, blank
    assert_allclose(losses.all_losses(h, c), expected)


@given(st.integers(0, 2**31), st.integers(1, 3))
def test_a_singular_matrix_drops_its_log_determinant_in_any_units(seed, rank):
    units = np.array([1e-5, 1, 1, 1e4])
    h, c = wisharts(seed, 9), np.concatenate([wisharts(seed + 1, rank, 3), wisharts(seed, 8, 3)])
    expected = np.einsum("tii->t", np.linalg.solve(h, c)) + np.linalg.slogdet(h)[1] - 4
    expected[3:] -= np.linalg.slogdet(c[3:])[1]
    assert_allclose(losses.qlike(h, c), expected, atol=1e-9)
    assert losses.is_singular(spd.rescale(c, units)).tolist() == [True] * 3 + [False] * 3
