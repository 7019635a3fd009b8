"""The fast forms of the density against the scan, and the scan against SciPy."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode
from pytensor.link.vm import VMLinker
from scipy import stats

import bayes_logbekk as lb
from bayes_logbekk.api.fitting import bound
from bayes_logbekk.core import spd
from bayes_logbekk.engines import likelihoods as engines
from bayes_logbekk.engines.compiled import log_posterior
from bayes_logbekk.engines.pymc_model import engine_model
from bayes_logbekk.model.backend import NUMPY
from bayes_logbekk.model.coordinates import Coordinates
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data

UNCOMPILED = Mode(VMLinker(use_cloop=False, c_thunks=False), "fast_compile")
MODELS = [
    lb.LogBEKK(),
    lb.LogBEKK("hadamard"),
    lb.LogBEKK("components", "block"),
    lb.LogBEKK("cascade", "block", screen=True),
    lb.LogBEKK(region="stationary"),
    lb.LogBEKK(noise="block"),
    lb.LogBEKK("scalar", "symmetric"),
    lb.LogBEKK("scalar", "block", scale="plug-in"),
    lb.LogBEKK("grouped", groups=list("abbcba"), scale="estimated", tails="student"),
    lb.LogBEKK("hierarchical"),
    lb.LogBEKK("hadamard", "block"),
    lb.LogBEKK("components", "block", "student"),
    lb.LogBEKK("components", "symmetric", scale="plug-in"),
    lb.LogBEKK("cascade", "block", "student"),
]


@pytest.fixture(autouse=True)
def no_compiler():
    """Even in an uncompiled graph, each step of a scan would go through the C++ compiler."""
    with pytensor.config.change_flags(cxx=""):
        yield


def density(model):
    function = model.compile_fn(
        [model.logp(), model.dlogp()], inputs=model.value_vars, mode=UNCOMPILED
    )
    return lambda point: np.hstack(function(point))


def points(model, spreads=(0.3, 1.0)):
    rng = np.random.default_rng(0)
    lengths = {dim: len(labels) for dim, labels in model.coords.items()}
    shapes = {
        model.rvs_to_values[rv].name: [
            lengths[dim] for dim in model.named_vars_to_dims.get(rv.name, ())
        ]
        for rv in model.free_RVs
    }
    return [
        {k: np.asarray(rng.normal(0, s, shape)) for k, shape in shapes.items()} for s in spreads
    ]


@pytest.mark.parametrize(
    "model", [MODELS[0], *(pytest.param(m, marks=pytest.mark.slow) for m in MODELS[1:])], ids=repr
)
def test_every_engine_has_the_scans_value_and_gradient(model, example, monkeypatch):
    # Seven days a week, with returns and holes, for the dynamics that make use of them.
    cov = example[:40].assign_coords(time=pd.date_range("2024-01-01", periods=40)).copy()
    returns = np.random.default_rng(0).normal(size=(40, 3))
    if model.takes_missing:
        cov[:7, 0] = cov[:7, :, 0] = cov[20] = np.nan
    scan = model.to_pymc(cov, engine="scan", returns=returns)
    expected = density(scan)
    candidates = [density(model.to_pymc(cov, returns=returns))]
    monkeypatch.setattr(engines, "MAX_TABLE_BYTES", 0)
    monkeypatch.setattr(type(bound(model, Data(cov))[0].noise), "dense_up_to", 0)
    candidates.append(density(model.to_pymc(cov, returns=returns)))
    for point in points(scan):
        for candidate in candidates:
            assert_allclose(candidate(point), expected(point), rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("region", ["positive", "stationary"])
def test_they_agree_at_the_edges_of_the_region(region, example):
    model = lb.LogBEKK(region=region)
    scan = model.to_pymc(example, engine="scan")
    expected, fast = density(scan), density(model.to_pymc(example))
    first, second = (value.name for value in scan.value_vars)
    far = {
        first: np.array([14, 14, -14, -14, 14, 7.0]),
        second: np.array([14, -14, 14, -14, 0, -7.0]),
    }
    assert_allclose(fast(far), expected(far), rtol=1e-6, atol=1e-5)


def test_the_scan_is_the_papers_likelihood(example, ml_fit):
    model = lb.LogBEKK().to_pymc(example, engine="scan")
    gamma, u = spd.vech(spd.logm(example.values)), ml_fit.u.values
    kept = [3 * j + i for j in range(3) for i in range(j, 3)]
    noise = stats.multivariate_normal(cov=np.kron(u, u)[np.ix_(kept, kept)])
    mu, total = gamma.mean(axis=0), 0
    for observed in gamma:
        total += noise.logpdf(observed - mu)
        mu = 0.2 * gamma.mean(axis=0) + 0.4 * observed + 0.4 * mu
    point = {"persistence_logodds__": np.full(6, np.log(4)), "share_interval__": np.zeros(6)}
    function = model.compile_fn(model.datalogp, inputs=model.value_vars, mode=UNCOMPILED)
    assert function(point) == pytest.approx(total, rel=1e-10)


def test_the_sampler_gets_the_pymc_models_density(example, ml_fit):
    structure, sample = bound(lb.LogBEKK(), Data(example))
    engine = engines.fastest_engine(structure, sample)
    arrays = engine.arrays({"u": ml_fit.u.values})
    model = engine_model(engine, arrays)
    point = points(model)[1]
    value, gradient = log_posterior(engine, arrays)(np.hstack(list(point.values())))
    assert_allclose([value, *gradient], density(model)(point), rtol=1e-10)


@pytest.mark.parametrize(
    "prior",
    [
        lb.Prior("Beta", alpha=2, beta=3),
        lb.Prior("Uniform", lower=0.2, upper=0.7),
        lb.Prior("TruncatedNormal", mu=0.5, sigma=2, lower=0.1, upper=3),
        lb.Prior("Normal", mu=1, sigma=2),
        lb.Prior("StudentT", nu=4, mu=1, sigma=2),
        lb.Prior("HalfNormal", sigma=2),
        lb.Prior("Exponential", lam=3),
        lb.Prior("Gamma", alpha=2, beta=3),
        lb.Prior("InverseGamma", alpha=2, beta=3),
        lb.Prior("LogNormal", mu=1, sigma=2),
    ],
    ids=repr,
)
def test_scipys_priors_and_our_transforms_are_pymcs(prior):
    model = lb.LogBEKK("components", priors={"logit_slow": prior})
    parameter = Structure(model, "AB").parameters()[0]
    real = np.array([-1.0, 0.3, 2.0])
    coordinates = Coordinates([parameter])
    value = coordinates.from_real(real)
    with pm.Model(coords={"part": range(3)}) as graph:
        variable = parameter.variable()
    logp = graph.compile_fn(graph.logp([variable], jacobian=False, sum=False), mode=UNCOMPILED)
    assert_allclose(
        logp({graph.value_vars[0].name: real})[0], parameter.distribution().logpdf(value)
    )
    assert_allclose(coordinates.to_real(value), real)


@given(st.integers(2, 4), st.integers(20, 3000), st.integers(0, 10**6))
def test_tables_give_the_scatter_of_the_residuals(n, periods, seed):
    rng, m = np.random.default_rng(seed), n * (n + 1) // 2
    x = rng.normal(size=(periods, m)) + 0.05 * rng.normal(size=(periods, m)).cumsum(axis=0)
    cov = xr.DataArray(spd.expm(spd.unvech(x / 10)), dims=("time", "row", "col"))
    sample = Sample.of(Data(cov), Transform(np.zeros(m)))
    x = sample.x
    structure = Structure(lb.LogBEKK(), "ABCD"[:n])
    b = 1 - 10 ** rng.uniform(-5, 0, m)
    theta = {"a": rng.uniform(size=m) * (1 - b), "b": b}
    engine, e = (
        engines.Tables(structure, sample, structure.dynamics.sums),
        structure.filter(theta).residuals(sample),
    )
    found = engine.scatter(NUMPY, theta, engine.sample_arrays)
    assert_allclose(found, (e.T @ e)[structure.noise.pairs()], atol=1e-8 * periods * x.var())


def test_the_engine_is_chosen_by_size():
    def chosen(model, n):
        structure = Structure(model, [f"A{i}" for i in range(n)])
        return type(engines.fastest_engine(structure, SimpleNamespace(periods=2500)))

    assert chosen(lb.LogBEKK(), 10) is engines.Tables
    assert chosen(lb.LogBEKK(), 100) is engines.Recursion
    assert chosen(lb.LogBEKK.named("forecast"), 100) is engines.Tables
    assert chosen(lb.LogBEKK(tails="student"), 3) is engines.Recursion
