"""The four parts of a matrix, each of which has coefficients of its own in the pooled dynamics.

They are the mean of the diagonal elements, the mean of the others, and the deviations from each.
The m + 2 series of a matrix are the two means, and then each element's deviation from its own.
"""

import numpy as np

from bayes_logbekk.core.spd import Index, is_diagonal
from bayes_logbekk.model.backend import Namespace, Tensor

_NAMES = ("diagonal mean", "off-diagonal mean", "diagonal deviations", "off-diagonal deviations")


class MatrixParts:
    """The parts of the matrices of ``n`` assets."""

    def __init__(self, n: int) -> None:
        # Two assets have one off-diagonal element, which never deviates from its mean.
        self.names = list(_NAMES[: 3 if n == 2 else 4])
        #: The mean to which each element belongs, (m,).
        self.mean_of: Index = np.where(is_diagonal(n), 0, 1)
        #: The part to which each series belongs, (m + 2,).
        self.part_of = np.concatenate([[0, 1], np.minimum(self.mean_of + 2, len(self.names) - 1)])
        #: The two series that add up to each element, (m, 2).
        self.loadings = np.stack([self.mean_of, np.arange(self.mean_of.size) + 2], axis=1)
        members = np.eye(2)[self.mean_of]
        self._averages = members / members.sum(axis=0)

    def split(self, xp: Namespace, x: Tensor) -> Tensor:
        """Elements (..., m) to series (..., m + 2)."""
        means = x @ self._averages
        return xp.concatenate([means, x - xp.take(means, self.mean_of, axis=-1)], axis=-1)

    def join(self, xp: Namespace, y: Tensor) -> Tensor:
        """The inverse of `split`."""
        return xp.take(y, self.mean_of, axis=-1) + y[..., 2:]
