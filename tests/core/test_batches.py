import threading

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_logbekk.core.batches import cores, in_pieces, one_blas_thread, one_core


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_thread_leaves_and_is_then_lifted():
    entered, leave = threading.Event(), threading.Event()

    def hold():
        with one_core():
            entered.set()
            leave.wait()

    cores()
    with threadpool_limits(2):
        other = threading.Thread(target=hold, daemon=True)
        with one_blas_thread():
            other.start()
            entered.wait()
        during = blas_threads(), cores()
        leave.set()
        other.join()
        assert during == ({1}, 2)
        assert blas_threads() == {2}


def test_pieces_fill_the_array_and_start_no_threads_of_their_own():
    def rows(piece):
        return np.arange(piece.start, piece.stop)[:, None] * cores()

    cores()
    with threadpool_limits(2):
        assert (in_pieces(rows, (7, 50_000)) == np.arange(7)[:, None]).all()
        with one_core():
            assert cores() == 1
