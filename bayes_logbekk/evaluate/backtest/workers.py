"""Where tasks run: this process, local processes, an executor, or a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any

import joblib
from joblib.externals.loky import BrokenProcessPool

from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.evaluate.backtest.task import Outcome, Task, run_task
from bayes_logbekk.series.data import Data

type Finished = Generator[tuple[Task, Outcome]]
type Runner = Callable[[list[Task]], Finished]

# A new worker spends several seconds on imports and on loading compiled code. Less work than
# this, in seconds, is done sooner without any.
WORTH_WORKERS = 20.0
# Periods times n³, from which a single fit takes about that long.
LARGE_SERIES = 5e8


def _numbered(data: Data, number: int, task: Task) -> tuple[int, Outcome]:
    return number, run_task(data, task)


def _in_processes(data: Data, tasks: list[Task], n_jobs: int) -> Finished:
    # loky starts fresh interpreters that do not import the user's script, and maps a large
    # series into memory once for all of them.
    with joblib.parallel_config("loky", n_jobs=n_jobs, inner_max_num_threads=1):
        together = joblib.Parallel(batch_size=1, return_as="generator_unordered")
        alone = joblib.Parallel()
    waiting = dict(enumerate(tasks))
    calls = [joblib.delayed(_numbered)(data, *item) for item in waiting.items()]
    try:
        for number, outcome in together(calls):
            yield waiting.pop(number), outcome
    except BrokenProcessPool:
        # A worker that is killed, as for lack of memory, takes the pool with it. Going on with
        # one task at a time needs less memory, and shows which task is to blame.
        for number, task in waiting.items():
            try:
                [(_, outcome)] = alone([calls[number]])
            except BrokenProcessPool:
                outcome = Outcome(error="Its worker process died, perhaps for lack of memory.")
            yield task, outcome


class _Local:
    """Works in this process until the time that tasks take shows that workers would pay."""

    def __init__(self, data: Data, n_jobs: int | None, slow: bool) -> None:
        self.data = data
        self.n_jobs = n_jobs or joblib.cpu_count()
        large = len(data) * len(data.assets) ** 3 > LARGE_SERIES
        self.worth_it = n_jobs is not None or slow or large

    def __call__(self, tasks: list[Task]) -> Finished:
        seconds: list[float] = []
        for done, task in enumerate(tasks):
            left = len(tasks) - done
            # The slowest task so far may have been the one that imported and compiled.
            if done > 1 and (sum(seconds) - max(seconds)) / (done - 1) * left > WORTH_WORKERS:
                self.worth_it = True
            if self.worth_it and min(self.n_jobs, left) > 1:
                yield from _in_processes(self.data, tasks[done:], min(self.n_jobs, left))
                return
            began = perf_counter()
            outcome = run_task(self.data, task)
            seconds.append(perf_counter() - began)
            yield task, outcome


def _on_executor(executor: Executor, data: Any, tasks: list[Task]) -> Finished:
    futures = {}
    try:
        for task in tasks:
            try:
                futures[executor.submit(run_task, data, task)] = task
            except RuntimeError as error:
                # The executor is broken or shut down.
                yield task, Outcome.failed(error)
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome.failed(error)
            yield futures[future], outcome
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def _on_dask(data: Data, address: str) -> Iterator[Runner]:
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise SpecError(
            "scheduler= (--scheduler) needs Dask, which is not installed. Install this "
            'package with its extra "dask", or run: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SpecError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, dask.config.get("distributed.comm.timeouts.connect"))
        except TimeoutError:
            raise SpecError(
                f"The Dask scheduler at {address!r} has no workers. "
                f"Start one with: dask worker {address} --nthreads 1"
            ) from None
        # The data are a task of their own, sent once. The scheduler keeps a task and can run it
        # again, whereas what is scattered is lost with the worker that holds it.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            shared = client.submit(pickle.loads, pickle.dumps(data), pure=False)
        yield partial(_on_executor, client.get_executor(pure=False), shared)


def check_workers(n_jobs: Any, executor: Any, scheduler: Any) -> None:
    """Refuse arguments that do not name one place to run."""
    if sum(value is not None for value in (n_jobs, executor, scheduler)) > 1:
        raise SpecError("Give only one of n_jobs (--jobs), executor and scheduler (--scheduler).")
    if n_jobs is not None and n_jobs != -1:
        whole_number("n_jobs (--jobs), unless it is -1 for all cores,", n_jobs)
    if executor is not None and not isinstance(executor, Executor):
        raise SpecError(
            f"executor must be a concurrent.futures.Executor, but got {type(executor).__name__}. "
            "For Dask, give the scheduler's address as scheduler=."
        )
    if scheduler is not None and not isinstance(scheduler, str):
        raise SpecError(
            "scheduler must be an address, such as 'tcp://127.0.0.1:8786' or "
            f"cluster.scheduler_address, but got {type(scheduler).__name__}."
        )


@contextmanager
def runner(
    data: Data,
    n_jobs: int | None,
    executor: Executor | None,
    scheduler: str | None,
    slow: bool,
) -> Iterator[Runner]:
    """Yield a function that runs tasks and gives each with its outcome, as they finish.

    ``slow`` says that the tasks are known to take long, whatever the size of the series.
    """
    if scheduler is not None:
        with _on_dask(data, scheduler) as run:
            yield run
    elif executor is not None:
        yield partial(_on_executor, executor, data)
    else:
        yield _Local(data, joblib.cpu_count() if n_jobs == -1 else n_jobs, slow)
