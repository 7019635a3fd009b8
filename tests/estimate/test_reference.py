"""The built-in series, against the numbers of the separate implementation in reference.py."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.api.fitting import bound
from bayes_logbekk.engines.likelihoods import fastest_engine, scan_engine
from bayes_logbekk.estimate.map import find_mode
from bayes_logbekk.series.data import Data

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


@pytest.mark.parametrize("method", ["ml", "map"])
def test_estimates_errors_and_fitted_values(example, method):
    fit = lb.LogBEKK().fit(example, method)
    summary = fit.summary().loc[["a", "b"]]
    assert_allclose(summary["estimate"], REFERENCE["estimate"], atol=1e-5, rtol=0)
    for column in ("se_hessian", "se_sandwich"):
        assert_allclose(summary[column], REFERENCE[column], rtol=1e-3)
    assert_allclose(fit.u, REFERENCE["u"], atol=1e-5, rtol=0)
    assert fit.loglik == pytest.approx(REFERENCE["loglik"], abs=1e-3)
    assert_allclose(fit.fitted("none")[-1], REFERENCE["last_fitted"], rtol=1e-4)


@pytest.mark.parametrize(
    "engine", [fastest_engine, pytest.param(scan_engine, marks=pytest.mark.slow)]
)
def test_map_finds_them_from_far_away(example, engine):
    """`fit` starts MAP at the ML estimate, so alone it would pass with an idle optimiser."""
    structure, sample = bound(lb.LogBEKK(), Data(example))
    start = {"persistence": 0.5, "share": 0.5}
    mode = find_mode(engine(structure, sample), [start], {"u": np.eye(3)})
    assert mode.converged
    found = np.r_[mode.theta["a"], mode.theta["b"]]
    assert_allclose(found, REFERENCE["estimate"], atol=1e-5, rtol=0)
    assert_allclose(mode.theta["u"], REFERENCE["u"], atol=1e-5, rtol=0)
