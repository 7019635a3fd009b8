import os
import socket
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import pytest
import xarray as xr
from joblib.externals.loky import get_reusable_executor

import bayes_logbekk as lb
from bayes_logbekk.evaluate.backtest import workers
from bayes_logbekk.evaluate.backtest.plan import Settings
from bayes_logbekk.evaluate.backtest.task import Task
from bayes_logbekk.evaluate.forecasters.baselines import BaselineForecaster
from bayes_logbekk.model.named import names
from bayes_logbekk.series.data import Data

OF_MATRICES = [name for name in names() if not lb.LogBEKK.named(name).expand]

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")

# By ML the paper's model needs no PyMC, which would take most of a new worker's time.
RUNS = [
    pytest.param({"models": ["paper", "caw"], "method": "ml"}, id="ml"),
    pytest.param({"models": OF_MATRICES, "ci_prob": 0.9}, id="map", marks=pytest.mark.slow),
    pytest.param({"models": "paper", "method": "nuts"}, id="nuts", marks=pytest.mark.slow),
]


@pytest.fixture(scope="module", autouse=True)
def end_workers():
    yield
    get_reusable_executor().shutdown(kill_workers=True)


@pytest.fixture(scope="module", params=RUNS)
def check_equals_serial(request, series):
    run = partial(lb.backtest, series, refit_every=22, horizons=(1, 3), **request.param)
    serial = run(n_jobs=1)

    def check(**place):
        result = run(**place)
        assert result.failures.empty
        xr.testing.assert_identical(result.losses, serial.losses)
        if serial.coverage is not None:
            xr.testing.assert_identical(result.coverage, serial.coverage)

    return check


@pytest.mark.slow
def test_processes_give_the_serial_result(check_equals_serial):
    check_equals_serial(n_jobs=2)


def test_an_executor_of_threads_gives_the_serial_result(check_equals_serial):
    with ThreadPoolExecutor(3) as executor:
        check_equals_serial(executor=executor)


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dask_gives_the_serial_result(check_equals_serial, processes):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=processes, **loopback
    ) as cluster:
        check_equals_serial(scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_dask_worker_that_restarts_costs_no_window(series, monkeypatch):
    distributed = pytest.importorskip("distributed")
    run = partial(lb.backtest, series, ["ewma", "caw"], refit_every=8)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    on_executor, restarted = workers._on_executor, []

    def with_a_restart(executor, shared, tasks):
        """Lose every copy of the series between the first fits and the refits."""
        if tasks[0].window.number:
            restarted.append(client.restart_workers(list(client.who_has()[shared.key])))
        return on_executor(executor, shared, tasks)

    monkeypatch.setattr(workers, "_on_executor", with_a_restart)
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        result = run(scheduler=cluster.scheduler_address)
    assert len(restarted) == 1 and result.failures.empty
    xr.testing.assert_identical(result.losses, run(n_jobs=1).losses)


def test_a_scheduler_that_does_not_answer_is_named(series):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(lb.SpecError, match="Cannot reach a Dask scheduler"):
            lb.backtest(series, "caw", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_without_dask_the_message_says_how_to_install_it(series, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lb.SpecError, match=r'extra "dask".*pip install "dask\[distributed\]"'):
        lb.backtest(series, "caw", scheduler="never reached")


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import bayes_logbekk as lb\n"
        "print('started')\n"
        "result = lb.backtest(lb.example(), 'ewma', refit_every=30, n_jobs=2)\n"
        "print(int(result.losses.count()))\n"
    )
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert (ran.stdout.split(), ran.stderr) == (["started", str(3 * 96)], "")


def test_workers_start_only_when_the_work_repays_them(series, monkeypatch):
    handed_over = []

    def pretend(cov, tasks, n_jobs):
        handed_over.append(len(tasks))
        yield from ((task, workers.run_task(cov, task)) for task in tasks)

    monkeypatch.setattr(workers, "_in_processes", pretend)
    monkeypatch.setattr(workers.joblib, "cpu_count", lambda: 4)
    for seconds, expected in ((0.01, []), (10, [5])):
        ticks = (seconds * tick for tick in range(100))
        monkeypatch.setattr(workers, "perf_counter", ticks.__next__)
        lb.backtest(series, "random-walk", refit_every=8)
        assert handed_over == expected
    lb.backtest(series, "random-walk", n_jobs=4)
    assert handed_over == [5]


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_own_window(series):
    class Fatal(BaselineForecaster):
        """Ends the worker that fits it, as running out of memory would."""

        def train(self, *args):
            os._exit(1)

    settings = Settings(96, None, "expanding", (1,), "map", None, 0, False)
    window = settings.windows(len(series))[0]
    kinds = enumerate([BaselineForecaster, Fatal])
    tasks = [Task(i, kind("", "ewma"), window, settings) for i, kind in kinds]
    errors = {t.position: out.error for t, out in workers._in_processes(Data(series), tasks, 2)}
    assert errors[0] is None and "died" in errors[1]


def test_a_task_that_an_executor_loses_is_reported(series):
    class Losing(ThreadPoolExecutor):
        def submit(self, function, cov, task):
            if task.window.number != 1:
                return super().submit(function, cov, task)
            lost = Future()
            lost.set_exception(ConnectionError("the worker left"))
            return lost

    with Losing() as executor, pytest.warns(lb.BacktestWarning, match="the worker left"):
        result = lb.backtest(series, "ewma", refit_every=22, executor=executor)
    assert result.summary()["periods"].item() == 64 - 22
