"""Work on a long stack of matrices: in pieces, to bound memory, and on every core."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_VALUES_PER_PIECE = 100_000


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be seen)

    return ThreadpoolController()


def _blas_threads() -> int:
    pools = _controller().select(user_api="blas").info()
    return max(1, min((pool["num_threads"] for pool in pools), default=os.cpu_count() or 1))


def _limit() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")


class _SharedLimit:
    """One BLAS thread, from when the first of our callers comes until the last has left.

    OpenBLAS has one setting for the whole process, and threadpoolctl lets only the thread that
    changed it change it back. The first caller may not be the last, so a thread of its own does.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._threads_before = threading.Lock(), 0, 1
        self._on_last_exit = ExitStack()

    def _start(self) -> None:
        is_set, lift = threading.Event(), threading.Event()

        def keep() -> None:
            try:
                with _limit():
                    is_set.set()
                    lift.wait()
            finally:
                is_set.set()

        keeper = threading.Thread(target=keep, daemon=True)
        keeper.start()
        self._on_last_exit.callback(keeper.join)
        self._on_last_exit.callback(lift.set)
        is_set.wait()

    @contextmanager
    def held(self) -> Iterator[None]:
        with ExitStack() as on_exit:
            with self._lock:
                self._holders += 1
                on_exit.callback(self._leave)
                if self._holders == 1:
                    self._threads_before = _blas_threads()
                    if self._threads_before > 1:
                        self._start()
            yield

    def _leave(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._on_last_exit.close()

    def threads_without(self) -> int:
        """How many threads BLAS has when nobody holds the limit."""
        with self._lock:
            return self._threads_before if self._holders else _blas_threads()


_shared_limit = _SharedLimit()
_on_one_core: ContextVar[bool] = ContextVar("on_one_core", default=False)


def cores() -> int:
    """The threads that we may use: as many as the user allows BLAS, or within `one_core` one."""
    return 1 if _on_one_core.get() else _shared_limit.threads_without()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, while we run threads of our own or work on small matrices."""
    # The second limit is for libraries with a setting for each thread, such as MKL.
    with _shared_limit.held(), _limit():
        yield


@contextmanager
def one_core() -> Iterator[None]:
    """`one_blas_thread`, and the calling thread starts no threads of ours either."""
    token = _on_one_core.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _on_one_core.reset(token)


def pieces(length: int, width: int, values: int = _VALUES_PER_PIECE) -> Iterator[slice]:
    """Slices that cover ``length`` items of ``width`` numbers each, about ``values`` at a time."""
    step = max(1, values // width)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def each_piece[T](function: Callable[[slice], T], work: Iterable[slice]) -> list[T]:
    """``function`` of each piece, on every core. The results do not depend on their number."""
    work = list(work)
    threads = min(len(work), cores())
    with one_blas_thread():
        if threads <= 1:
            return [function(piece) for piece in work]
        with ThreadPoolExecutor(threads, initializer=_on_one_core.set, initargs=(True,)) as pool:
            return list(pool.map(function, work))


def in_pieces(function: Callable[[slice], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The array of this shape whose rows ``piece`` are ``function(piece)``."""
    out = np.empty(shape)

    def fill(piece: slice) -> None:
        out[piece] = function(piece)

    each_piece(fill, pieces(shape[0], int(np.prod(shape[1:]))))
    return out
