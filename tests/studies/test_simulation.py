"""The simulation study runs, and its own simulator agrees with the package."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.model.backend import NUMPY
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def studies(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")


def run(monkeypatch, capsys, *arguments):
    monkeypatch.setattr("sys.argv", ["simulation.py", "--quick", *arguments])
    importlib.import_module("simulation").main()
    return capsys.readouterr().out


@pytest.mark.slow
def test_the_quick_study_prints_the_tables_of_the_docs(monkeypatch, capsys):
    printed = run(monkeypatch, capsys)
    assert "nan" not in printed
    headers = re.findall(r"^(\|.*\|)\n\| --", printed, flags=re.MULTILINE)
    assert len(headers) == 5
    page = (ROOT / "docs" / "studies" / "simulation.md").read_text(encoding="utf-8")
    assert all(header in page for header in headers)
    # The seed alone fixes a part's figures, whatever else is run.
    assert run(monkeypatch, capsys, "--parts", "corrections") in printed
    assert run(monkeypatch, capsys, "--parts", "corrections", "--seed", "1") not in printed


def test_the_studys_truth_is_the_papers_model():
    truth = importlib.import_module("simulation_truth").Truth(3, "kronecker", 0.2)
    cov, mu = truth.draw(50, np.random.default_rng(0))
    structure, sample = (
        Structure(lb.LogBEKK(), ["A", "B", "C"]),
        Sample.of(Data(lb.read(cov)), Transform(mu[0])),
    )
    residuals = structure.filter({"a": truth.a, "b": truth.b}).residuals(sample)
    np.testing.assert_allclose(sample.x - residuals, mu - mu[0], atol=1e-10)
    np.testing.assert_allclose(truth.covariance, structure.noise.covariance(NUMPY, {"u": truth.u}))


@pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")
def test_sandwich_intervals_cover_with_real_residuals_and_hessian_ones_do_not(ml_fit):
    shares = importlib.import_module("intervals").coverage(ml_fit, 500, 1, 25, seed=0)
    hessian, sandwich, _ = shares.mean(axis=0)
    assert hessian[0] < 0.8
    assert ((sandwich > 0.8) & (sandwich < 0.97)).all()


@pytest.mark.slow
def test_hadamards_phi_is_recovered():
    estimate, _, covered = importlib.import_module("intervals").phi(4000, 10, seed=0).mean(axis=0)
    assert estimate == pytest.approx(0.8, abs=0.08) and covered >= 0.7
