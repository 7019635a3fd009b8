import numpy as np
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import in_pieces

sizes, seeds = st.integers(2, 7), st.integers(0, 10**6)


def definite(n, seed):
    root = np.random.default_rng(seed).normal(size=(3, n, n + 2))
    return root @ root.mT


def test_vech_takes_the_lower_triangle_column_by_column():
    matrix = np.array([[1, 2, 3], [2, 4, 5], [3, 5, 6]])
    assert_array_equal(spd.vech(matrix), [1, 2, 3, 4, 5, 6])
    assert_array_equal(spd.unvech(np.arange(1, 7)), matrix)


@given(sizes, seeds)
def test_logm_is_inverted_by_scipys_exponential_and_ours(n, seed):
    cov = definite(n, seed)
    assert_allclose(scipy.linalg.expm(spd.logm(cov)), cov, atol=1e-10)
    assert_allclose(spd.expm(spd.logm(cov)), cov, atol=1e-10)


@given(sizes, seeds, st.floats(-20, 20))
def test_logm_follows_scale_and_rotation(n, seed, log_scale):
    cov, rotation = definite(n, seed), np.linalg.qr(definite(n, seed + 1)[0])[0]
    moved = spd.logm(np.exp(log_scale) * rotation @ cov @ rotation.T)
    assert_allclose(moved, rotation @ spd.logm(cov) @ rotation.T + log_scale * np.eye(n), atol=1e-9)


def test_repeated_eigenvalues():
    assert_allclose(spd.logm(2 * np.eye(4)), np.log(2) * np.eye(4))


def test_pieces_cover_every_row_once():
    values = np.arange(300_003.0).reshape(-1, 3)
    assert_array_equal(in_pieces(lambda piece: 2 * values[piece], values.shape), 2 * values)
