"""A compiled PyTensor function behind a C function, which the sampler's threads call directly.

nutpie builds such a function itself, but anew in every process. This one holds no data, so it is
kept on disk: it finds its arrays through a table of their addresses and shapes.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from bayes_logbekk.core.spd import Array

_VERSION = zlib.crc32(Path(__file__).read_bytes())
# A row of the table has an address, and then up to three lengths.
_WIDTH = 4
# nutpie treats a positive return code as a divergence.
_SOURCE = """
def log_density(size, point_at, gradient_at, value_at, table_at):
    table = carray(table_at, ({count}, {width}), np.int64)
{arrays}
    try:
        point = array0 + times(array1, carray(point_at, size, np.float64))
        value, slope = function(point, {arguments})
    except Exception:
        return 1
    gradient, total = carray(gradient_at, size, np.float64), value.item()
    carray(value_at, 1, np.float64)[0] = total
    slope = times(array1, slope)
    for i in range(size):
        gradient[i] = slope[i]
        total += slope[i]
    return 0 if np.isfinite(total) else 1
"""


@intrinsic
def _pointer(_: Any, address: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@numba.njit(cache=True)
def _times(root: Array, vector: Array) -> Array:
    """A symmetric matrix, or a single number, times a vector."""
    if root.size == 1:
        return root[0, 0] * vector
    product = np.zeros(vector.size)
    for j in range(vector.size):
        for i in range(vector.size):
            product[i] += root[j, i] * vector[j]
    return product


def compile_native(function: Any) -> Any:
    """The C function for a PyTensor function from a point and arrays to a value and gradient."""
    inner = function.vm.jit_fn.py_func
    arguments = function.maker.fgraph.inputs[1:]
    kinds = [(1, "float64"), (2, "float64"), *((item.ndim, item.dtype) for item in arguments)]
    lines = [
        f"    array{k} = carray(pointer(table[{k}, 0]), "
        f"({''.join(f'table[{k}, {axis + 1}], ' for axis in range(rank))}), np.{dtype})"
        for k, (rank, dtype) in enumerate(kinds)
    ]
    names = ", ".join(f"array{k}" for k in range(2, len(kinds)))
    source = _SOURCE.format(
        count=len(kinds), width=_WIDTH, arrays="\n".join(lines), arguments=names
    )
    scope = {"np": np, "carray": numba.carray, "pointer": _pointer, "times": _times}
    scope |= {"__name__": __name__, "function": numba.njit(inner)}
    key = CACHED_SRC_FUNCTIONS.get(inner)
    cache_key = key and f"{key}_{zlib.crc32(source.encode(), _VERSION)}"
    plain = compile_numba_function_src(source, "log_density", scope, cache_key=cache_key)
    return numba.cfunc(types.int64(types.int64, *4 * [types.voidptr]), cache=bool(key))(plain)


def _copy(size: int, _: int, point_at: int, out_at: int, table_at: int) -> int:
    point, out = numba.carray(point_at, size, np.float64), numba.carray(out_at, size, np.float64)
    for i in range(size):
        out[i] = point[i]
    return 0


@cache
def copier() -> Any:
    """The C function through which nutpie stores a draw."""
    return numba.cfunc(types.int64(types.int64, types.int64, *3 * [types.voidptr]), cache=True)(
        _copy
    )


@dataclass(frozen=True, eq=False)
class NativeDensity:
    """The log density and its gradient in ``z``, at the point ``centre + root @ z``.

    It owns the arrays that ``table`` points to, and so must outlive any sampler that uses it.
    """

    function: Any
    arrays: Sequence[np.ndarray]
    centre: Array
    root: Array

    def whitened(self, centre: Array, root: Array) -> "NativeDensity":
        """The same density in other coordinates. ``root`` is symmetric, or one number."""
        return replace(self, centre=centre.copy(), root=np.array(root, order="C", ndmin=2))

    @cached_property
    def table(self) -> np.ndarray:
        arrays = [self.centre, self.root, *self.arrays]
        rows = [[a.ctypes.data, *a.shape, *(_WIDTH - 1 - a.ndim) * [0]] for a in arrays]
        return np.array(rows, dtype=np.int64)

    def __call__(self, z: Array) -> tuple[float, Array]:
        z, gradient, value = np.array(z, dtype=float), np.zeros(self.centre.size), np.zeros(1)
        assert z.shape == gradient.shape
        addresses = (array.ctypes.data for array in (z, gradient, value, self.table))
        failed = self.function.ctypes(z.size, *addresses)
        return -np.inf if failed else float(value[0]), gradient
