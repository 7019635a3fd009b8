"""A fit must survive damaged caches, a home that cannot be written, and changes in libraries."""

import os
import runpy
import signal
import subprocess
import sys
import threading

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.engines import caches, compiled
from bayes_logbekk.estimate import nuts

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
FIT = "import bayes_logbekk as lb; print(lb.LogBEKK().fit(lb.example(), {!r}).a.values[0, 0])"


def fit_in_new_process(method, **variables):
    env = {k: v for k, v in os.environ.items() if k != "PYTENSOR_FLAGS"} | variables
    command = [sys.executable, "-c", FIT.format(method)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    return float(done.stdout), done.stderr


def damage(folder):
    files = [*folder.rglob("*.nbi"), *folder.rglob("*.nbc")]
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:40])


@pytest.mark.slow
def test_without_the_private_parts_the_public_route_gives_the_same_posterior(
    example, nuts_fit, monkeypatch
):
    monkeypatch.setitem(sys.modules, "bayes_logbekk.engines.native", None)
    with pytest.warns(lb.LogBEKKWarning, match="ModuleNotFoundError.*compiles it anew"):
        found = lb.LogBEKK().fit(example, random_seed=0).summary()
    expected = nuts_fit.summary()
    assert ((found["estimate"] - expected["estimate"]) / expected["sd"]).abs().max() < 0.25
    assert_allclose(found["sd"], expected["sd"], rtol=0.25)


@pytest.mark.parametrize("fault", ["a damaged cache", "a changed library"])
def test_a_fault_leads_to_the_public_route(fault, example, nuts_fit, monkeypatch):
    class TakenError(Exception):
        pass

    def take(*_):
        raise TakenError

    def truncated(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(compiled, "_functions", {})
    if fault == "a damaged cache":
        monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.load", truncated)
    else:
        monkeypatch.setitem(sys.modules, "bayes_logbekk.engines.native", None)
    monkeypatch.setattr(nuts, "_with_public_nutpie", take)
    with pytest.warns(lb.LogBEKKWarning, match="delete the folder"), pytest.raises(TakenError):
        lb.LogBEKK().fit(example)


@pytest.mark.slow
def test_with_every_cached_file_damaged(tmp_path, ml_fit, nuts_fit):
    folders = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    fit_in_new_process("nuts", **folders)
    damage(tmp_path)
    value, messages = fit_in_new_process("nuts", **folders)
    assert value == pytest.approx(nuts_fit.a.values[0, 0], abs=0.02)
    assert f"delete the folder {tmp_path}" in messages


def test_a_kernel_with_a_damaged_cache_is_rebuilt_once(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(caches, "_kernels", [])
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    (tmp_path / "twice.py").write_text("def twice(x):\n    return 2 * x\n")

    def run():
        function = runpy.run_path(str(tmp_path / "twice.py"), run_name="__main__")["twice"]
        return caches.run_kernel(caches.kernel(function), 21)

    assert run() == 42
    damage(tmp_path)
    assert [run(), run()] == [42, 42]
    assert ["has been rebuilt" in str(item.message) for item in recwarn] == [True]


def test_a_kernel_with_nowhere_to_be_cached_still_runs():
    assert caches.kernel(eval("lambda x: 2 * x"))(21) == 42


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="PyTensor does not use the home there")
def test_a_home_that_cannot_be_written(tmp_path, example):
    # A plain file stops even the superuser.
    (tmp_path / "home").touch()
    expected = lb.LogBEKK().fit(example, "map").a.values[0, 0]
    assert fit_in_new_process("map", HOME=str(tmp_path / "home"))[0] == pytest.approx(expected)


def test_ctrl_c_stops_pymcs_sampler(example, monkeypatch):
    stopped = threading.Event()

    def sample(callback, **_):
        """As PyMC's does, it would swallow an interrupt."""
        try:
            signal.raise_signal(signal.SIGINT)
            for _ in range(6000):
                callback(trace=None, draw=None)
                stopped.wait(0.01)
        except KeyboardInterrupt:
            return np.nan
        except Exception:
            stopped.set()

    monkeypatch.setattr(pm, "sample", sample)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lb.LogBEKK().fit(example, sampler="pymc")
    finally:
        signal.signal(signal.SIGINT, before)
    assert stopped.wait(30)
