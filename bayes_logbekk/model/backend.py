"""One formula, two evaluations.

Dynamics, noise and tails write their mathematics against a namespace ``xp``. With `NUMPY` it
computes numbers, and with `Symbolic` it builds a PyTensor graph.
"""

from typing import Any

import numpy as np

type Namespace = Any
type Tensor = Any
type Params = dict[str, Any]


def one_draw(draws: Params, index: int | slice | np.ndarray) -> Params:
    """``index`` along the leading axis of every array."""
    return {name: values[index] for name, values in draws.items()}


class _Numeric:
    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    @staticmethod
    def asarray(value: Any, name: str | None = None) -> Tensor:
        return np.asarray(value)

    @staticmethod
    def gammaln(value: Tensor) -> Tensor:
        from scipy.special import gammaln

        return gammaln(value)

    @staticmethod
    def sigmoid(value: Tensor) -> Tensor:
        return np.exp(-np.logaddexp(0, -value))


NUMPY: Namespace = _Numeric()


class Symbolic:
    """PyTensor, in which arrays become shared variables: compiled code then holds no data."""

    def __init__(self) -> None:
        self._count = 0

    def __getattr__(self, name: str) -> Any:
        import pytensor.tensor as pt

        return getattr(pt, name)

    def asarray(self, value: Any, name: str | None = None) -> Tensor:
        import pytensor

        self._count += 1
        array = np.asarray(value, order="C")
        return pytensor.shared(array, name=name or f"constant_{self._count}", borrow=True)
