"""The free variables as one vector, within their bounds or on the real line."""

from collections.abc import Sequence

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.priors import Parameter


class Coordinates:
    """``to_real`` and ``from_real`` are PyMC's default transforms, in NumPy."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = list(parameters)
        sizes = [parameter.size for parameter in parameters]
        self.offsets = np.cumsum([0, *sizes])
        self.size = int(self.offsets[-1])
        supports = np.array([parameter.support for parameter in parameters], dtype=float)
        self.lower, self.upper = np.repeat(supports, sizes, axis=0).T
        self.interval = np.isfinite(self.upper)
        self.positive = np.isfinite(self.lower) & ~self.interval

    def flatten(self, free: Params) -> Array:
        return np.concatenate([np.broadcast_to(free[p.name], p.size) for p in self.parameters])

    def split(self, vector: np.ndarray) -> Params:
        """The inverse of `flatten`. Leading axes are kept."""
        pieces = np.split(vector, self.offsets[1:-1], axis=-1)
        return {
            parameter.name: piece.reshape(vector.shape[:-1] + parameter.shape)
            for parameter, piece in zip(self.parameters, pieces, strict=True)
        }

    def inside(self, vector: Array, margin: float) -> Array:
        """The nearest point that keeps this share of each interval from its ends."""
        gap = margin * np.where(self.interval, self.upper - self.lower, 1e-3)
        return np.clip(vector, self.lower + gap, self.upper - gap)

    def to_real(self, vector: Array) -> Array:
        real, bounded = vector.copy(), self.interval | self.positive
        real[bounded] = np.log((vector - self.lower)[bounded])
        real[self.interval] -= np.log((self.upper - vector)[self.interval])
        return real

    def from_real(self, real: Array) -> Array:
        vector, lower = real.copy(), self.lower[self.interval]
        vector[..., self.positive] = np.exp(real[..., self.positive])
        share = NUMPY.sigmoid(real[..., self.interval])
        vector[..., self.interval] = lower + (self.upper[self.interval] - lower) * share
        return vector
