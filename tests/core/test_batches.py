import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_logbekk.core.batches import cores, in_pieces, one_blas_thread, one_core


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    """BLAS as in a process that started with two threads: no living thread controls the setting."""

    def set_threads(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count, "blas").result()

    before = cores()
    set_threads(2)
    yield
    set_threads(before)


def test_the_limit_holds_until_the_last_thread_leaves_and_is_then_lifted(two_threads):
    entered, leave = threading.Event(), threading.Event()

    def hold():
        with one_core():
            entered.set()
            leave.wait()

    def overlap():
        other = threading.Thread(target=hold, daemon=True)
        with one_blas_thread():
            other.start()
            entered.wait()
        during = blas_threads(), cores()
        leave.set()
        other.join()
        return during

    assert overlap() == ({1}, 2)
    assert blas_threads() == {2}


def test_pieces_fill_the_array_and_start_no_threads_of_their_own(two_threads):
    def rows(piece):
        return np.arange(piece.start, piece.stop)[:, None] * cores()

    assert (in_pieces(rows, (7, 50_000)) == np.arange(7)[:, None]).all()
    with one_core():
        assert cores() == 1
