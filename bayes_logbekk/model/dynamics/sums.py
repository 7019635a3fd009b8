"""A recursion as a bank of exponentially weighted sums, the form that runs fast.

Each period gives ``s`` series ``y_t``, and each series has ``L`` sums with a gain and a decay::

    z_1 = 0,    z_{t+1} = forcing(y_t) + decay ⊙ z_t,    μ_t − γ̄ = join(Σ_L gain ⊙ z_t)
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import isqrt

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor


def weighted_sums(forcing: Array, decay: Array | float, start: Array | float = 0.0) -> Array:
    """``z[0] = start`` and ``z[t+1] = forcing[t] + decay * z[t]``: (T, ...) to (T + 1, ...).

    A narrow series is cut into blocks that run side by side and are then chained, so that Python
    takes about 2 √T steps and not T.
    """
    periods = len(forcing)
    shape = np.broadcast_shapes(forcing.shape[1:], np.shape(decay))
    blocks = max(1, min(isqrt(periods), 4096 // int(np.prod(shape))))
    size = max(1, -(-periods // blocks))
    z = np.zeros((blocks * size + 1, *shape))
    z[0] = start
    z[1 : periods + 1] = forcing
    body = z[1:].reshape(blocks, size, *shape)
    body[0, 0] += decay * z[0]
    for k in range(1, size):
        body[:, k] += decay * body[:, k - 1]
    if blocks > 1:
        powers = np.cumprod(np.broadcast_to(decay, (size, *shape)), axis=0)
        for j in range(1, blocks):
            body[j] += powers * body[j - 1, -1]
    return z[: periods + 1]


class ExponentialSums(ABC):
    """The series, gains and decays of one dynamics.

    Attributes
    ----------
    loadings : (m, k)
        The series whose forecasts add up to that of each element.
    modulation : function, optional
        If the forcing term depends on the coefficients, the factor on ``y``. It takes ``xp``,
        ``theta`` and the inputs, which must then have one entry for each series.
    """

    def __init__(self, loadings: Index, modulation: Callable[..., Tensor] | None = None) -> None:
        self.loadings, self.modulation = loadings, modulation

    @property
    def autonomous(self) -> bool:
        """Whether the forcing terms add up to ``x`` itself. Tables of ``x`` then serve."""
        return self.modulation is None

    @abstractmethod
    def gains(self, xp: Namespace, theta: Params) -> Tensor:
        """(..., L, s)."""

    @abstractmethod
    def decays(self, xp: Namespace, theta: Params) -> Tensor:
        """(..., L, s). Decays that are fixed have no leading axes."""

    def series(self, x: Array, inputs: Params) -> Array:
        """``y``: elements (..., m) and inputs to series (..., s)."""
        return x

    def forcing(self, xp: Namespace, theta: Params, y: Tensor, inputs: Params) -> Tensor:
        """What enters the sums."""
        return y if self.modulation is None else self.modulation(xp, theta, inputs) * y

    def join(self, y: Array) -> Array:
        """Series (..., s) to elements (..., m)."""
        total = np.take(y, self.loadings[:, 0], axis=-1)
        for column in self.loadings.T[1:]:
            total += np.take(y, column, axis=-1)
        return total
