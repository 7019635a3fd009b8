"""Each fast form of a noise against its m × m covariance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.model.backend import NUMPY
from bayes_logbekk.model.noise import NOISES
from bayes_logbekk.model.structure import Structure


def noise_and_scale(kind, n, seed):
    rng = np.random.default_rng(seed)
    structure = Structure(lb.LogBEKK(noise=kind, scale="estimated"), "ABCDEF"[:n])
    e = rng.normal(size=(30, structure.m)) @ rng.normal(size=(structure.m, structure.m))
    return structure.noise, structure.noise.plug_in(e), e


@pytest.mark.parametrize("kind", NOISES)
@given(n=st.integers(2, 6), seed=st.integers(0, 10**6))
def test_fast_forms(kind, n, seed):
    noise, scale, e = noise_and_scale(kind, n, seed)
    covariance = noise.covariance(NUMPY, scale)
    precision, chosen = np.linalg.inv(covariance), e[0] > 0
    assert_allclose(noise.solve(NUMPY, scale, e), e @ precision, atol=1e-8)
    assert_allclose(noise.log_det(NUMPY, scale), np.linalg.slogdet(covariance)[1], atol=1e-9)
    assert_allclose(noise.variances(scale), np.diag(covariance))
    assert_allclose(noise.precisions(scale), np.diag(precision))
    assert_allclose(noise.pair_precisions(NUMPY, scale), precision[noise.pairs()], atol=1e-10)
    assert_allclose(noise.variance_of_sum(scale, chosen), chosen @ covariance @ chosen)
    for name, value in noise.scale(NUMPY, noise.free(scale)).items():
        assert_allclose(value, scale[name], atol=1e-9)


@pytest.mark.parametrize("kind", NOISES)
def test_draws_have_that_covariance(kind):
    noise, scale, _ = noise_and_scale(kind, 3, 0)
    covariance = noise.covariance(NUMPY, scale)
    draws = noise.draw(scale, 100_000, np.random.default_rng(0))
    assert_allclose(np.cov(draws.T), covariance, atol=0.02 * covariance.max())


def test_bartlett_coordinates_give_the_inverse_wishart():
    model = lb.LogBEKK(
        noise="symmetric", priors={"u": lb.Prior("InverseWishart", extra_df=9, scale=2)}
    )
    u = Structure(model, "ABC").draw_prior(40_000, np.random.default_rng(0))["u"]
    reference = stats.invwishart(12, 2 * np.eye(3))
    assert_allclose(u.mean(axis=0), reference.mean(), atol=0.005)
    assert_allclose(u.var(axis=0), reference.var(), rtol=0.15)


def test_the_jacobian_turns_their_density_into_the_inverse_wisharts():
    noise, scale, _ = noise_and_scale("symmetric", 3, 0)

    def gap(u):
        free = noise.free({"u": u})
        ours = sum(p.distribution().logpdf(free[p.name]).sum() for p in noise.parameters())
        return (
            ours - noise.log_jacobian(NUMPY, free) - stats.invwishart(5, 0.1 * np.eye(3)).logpdf(u)
        )

    assert gap(scale["u"]) == pytest.approx(gap(np.diag([0.3, 2, 1])))


def test_the_marginal_of_block_noise_obeys_bayes_rule():
    noise, scale, e = noise_and_scale("block", 3, 0)
    on, eye = spd.is_diagonal(3), 0.01 * np.eye(3)
    likelihood = stats.multivariate_normal(cov=noise.covariance(NUMPY, scale)).logpdf(e).sum()

    def log_density(df, spread, alpha, beta):
        variances = stats.invgamma(alpha, scale=beta).logpdf(scale["noise_var"]).sum()
        return stats.invwishart(df, spread).logpdf(scale["noise_cov"]) + variances

    prior = log_density(5, eye, 1.5, 0.005)
    after = 35, eye + e[:, on].T @ e[:, on], 16.5, 0.005 + (e[:, ~on] ** 2).sum(axis=0) / 2
    scatter = noise.scatter(NUMPY, e)
    expected = likelihood + prior - log_density(*after)
    assert noise.log_marginal(NUMPY, scatter, 30) == pytest.approx(expected)

    rng = np.random.default_rng(0)
    draws = [noise.posterior_draw(scatter, 30, rng) for _ in range(2000)]
    means = {"noise_cov": stats.invwishart(*after[:2]).mean(), "noise_var": after[3] / 15.5}
    for name, mean in means.items():
        assert_allclose(noise.posterior_mean(scatter, 30)[name], mean)
        assert_allclose(np.mean([d[name] for d in draws], axis=0), mean, atol=0.03 * mean.max())


def test_student_tails_keep_the_noise_as_their_covariance():
    structure = Structure(lb.LogBEKK(tails="student"), "AB")
    theta = {"u": np.array([[1, 0.3], [0.3, 2]]), "nu": np.array(9.0)}
    covariance = structure.noise.covariance(NUMPY, theta)
    e = structure.draw_noise(theta, 200_000, np.random.default_rng(0))
    assert_allclose(np.cov(e.T), covariance, atol=0.05)
    q = np.einsum("ti,ti->t", e[:5], structure.noise.solve(NUMPY, theta, e[:5]))
    ours = structure.tails.log_density(NUMPY, theta, q, structure.noise.log_det(NUMPY, theta))
    assert_allclose(ours, stats.multivariate_t(shape=covariance * 7 / 9, df=9).logpdf(e[:5]))
    assert structure.tails.quantile(theta, 0.95) == pytest.approx(
        np.quantile(e[:, 0], 0.95), rel=0.02
    )
