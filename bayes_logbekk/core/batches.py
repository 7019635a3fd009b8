"""Work on a long stack of matrices: in pieces, to bound memory, and on every core."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_VALUES_PER_PIECE = 100_000


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be seen)

    return ThreadpoolController()


def cores() -> int:
    """The threads that we may use: as many as BLAS may, so that a worker's limit holds for us."""
    pools = _controller().select(user_api="blas").info()
    return max(1, min((pool["num_threads"] for pool in pools), default=os.cpu_count() or 1))


def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, while we run threads of our own or work on small matrices."""
    return _controller().limit(limits=1, user_api="blas")


def pieces(length: int, width: int, values: int = _VALUES_PER_PIECE) -> Iterator[slice]:
    """Slices that cover ``length`` items of ``width`` numbers each, about ``values`` at a time."""
    step = max(1, values // width)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def in_pieces(function: Callable[[slice], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The array of this shape whose rows ``piece`` are ``function(piece)``."""
    out = np.empty(shape)
    work = list(pieces(shape[0], int(np.prod(shape[1:]))))

    def fill(piece: slice) -> None:
        out[piece] = function(piece)

    if len(work) == 1:
        fill(work[0])
    elif work:
        with ThreadPoolExecutor(cores()) as pool, one_blas_thread():
            list(pool.map(fill, work))
    return out
