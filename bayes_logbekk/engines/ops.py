"""The kernels as PyTensor Ops, each forward beside its reverse."""

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pytensor import tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayes_logbekk.engines import kernels, regression_kernels
from bayes_logbekk.engines.caches import run_kernel
from bayes_logbekk.model.backend import NUMPY, Namespace, Tensor

# PyTensor keeps compiled graphs on disk, with our kernels inside. A changed kernel needs a new key.
_VERSION = zlib.crc32(
    b"".join(Path(str(m.__file__)).read_bytes() for m in (kernels, regression_kernels))
)


class _KernelOp(Op):
    __props__ = ()
    kernel: ClassVar[Callable[..., Any]]
    output_ranks: ClassVar[tuple[int, ...]]

    def __str__(self) -> str:
        # JAX and every other backend end their error for an unknown Op with these words.
        return f'{type(self).__name__} (Numba only: for JAX, pass engine="scan" to to_pymc)'

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def on(self, xp: Namespace, *inputs: Tensor) -> Any:
        """The outputs: numbers for NumPy, and otherwise a node of the graph."""
        if xp is not NUMPY:
            return self(*inputs)
        return run_kernel(type(self).kernel, *(np.asarray(value, order="C") for value in inputs))

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        results = self.on(NUMPY, *inputs)
        for cell, result in zip(storage, results if len(storage) > 1 else [results], strict=True):
            cell[0] = result


class Scatter(_KernelOp):
    """`kernels.scatter`. The scatter and its weighted sum have gradients in the filters."""

    kernel = kernels.scatter
    output_ranks = (1, 0, 2, 2)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 2] * 4 for i in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        wanted = [not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        if any(wanted[2:]):
            raise NotImplementedError('Second derivatives need engine="scan".')
        d_gain = d_decay = 0
        if wanted[0]:
            _, _, d_gain, d_decay = self(*inputs[:2], cotangents[0], *inputs[3:])
        if wanted[1]:
            # The forward pass already holds this gradient, so fixed weights cost a single pass.
            d_gain += cotangents[1] * outputs[2]
            d_decay += cotangents[1] * outputs[3]
        return [d_gain, d_decay, *(disconnected_type() for _ in inputs[2:])]


class ResidualsOp(_KernelOp):
    """`kernels.residuals`."""

    kernel = kernels.residuals
    output_ranks = (2,)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 4] for i in range(5)]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        gradients = _ResidualsAdjoint()(*inputs[:3], cotangents[0], inputs[4])
        return [*gradients, cotangents[0], disconnected_type()]


class _ResidualsAdjoint(_KernelOp):
    kernel = kernels.residuals_adjoint
    output_ranks = (2, 2, 2)


class _ValueAndGradients(_KernelOp):
    """A kernel that returns a number, and its gradients in the first two inputs."""

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 2] * 3 for i in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            raise NotImplementedError('Second derivatives need engine="scan".')
        gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        return [*gradients, *(disconnected_type() for _ in inputs[2:])]


class QuadraticForm(_ValueAndGradients):
    """`kernels.quadratic_form`."""

    kernel = kernels.quadratic_form
    output_ranks = (0, 2, 2)


class LogMarginal(_ValueAndGradients):
    """`regression_kernels.log_marginal`."""

    kernel = regression_kernels.log_marginal
    output_ranks = (0, 1, 0)


@register_funcify_default_op_cache_key(_KernelOp)
def _for_numba(op: _KernelOp, **_: Any) -> tuple[Callable[..., Any], int]:
    kernel = type(op).kernel

    @numba_njit
    def call(first: Any, *others: Any) -> Any:
        # A strided view has another type, for which the kernel would be compiled again.
        return kernel(np.ascontiguousarray(first), *others)

    return call, _VERSION
