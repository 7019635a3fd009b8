"""The inverse Wishart prior, in Bartlett's coordinates, which are independent scalars."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.priors import Parameter


def log_det(xp: Namespace, matrix: Tensor) -> Tensor:
    """The log determinant of a positive-definite matrix."""
    return 2 * xp.log(xp.diagonal(xp.linalg.cholesky(matrix))).sum()


@dataclass(frozen=True)
class InverseWishart:
    """``scale (A A')⁻¹`` with ``A`` lower triangular: ``n + extra_df`` degrees of freedom."""

    name: str
    n: int
    extra_df: float
    scale: float

    @property
    def df(self) -> float:
        return self.n + self.extra_df

    def parameters(self) -> list[Parameter]:
        chi_squared = {"alpha": (self.df - np.arange(self.n)) / 2, "beta": 0.5}
        below = self.n * (self.n - 1) // 2
        return [
            Parameter(f"{self.name}_squares", "Gamma", chi_squared, "row", self.n),
            Parameter(f"{self.name}_lower", "Normal", {"mu": 0, "sigma": 1}, "pair", below),
        ]

    def matrix(self, xp: Namespace, free: Params) -> Tensor:
        squares, lower = free[f"{self.name}_squares"], free[f"{self.name}_lower"]
        position = np.diag(np.arange(self.n))
        cols, rows = np.triu_indices(self.n, 1)
        position[rows, cols] = self.n + np.arange(rows.size)
        entries = xp.concatenate([xp.sqrt(squares), lower], axis=-1)
        root = entries[..., xp.asarray(position)] * xp.asarray(np.tri(self.n))
        inverse = xp.linalg.inv(root)
        return self.scale * (inverse.mT @ inverse)

    def free(self, matrix: Array) -> Params:
        root = np.linalg.cholesky(self.scale * np.linalg.inv(matrix))
        lower = root.T[np.triu_indices(self.n, 1)]
        return {f"{self.name}_squares": diagonal(root) ** 2, f"{self.name}_lower": lower}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        power = np.arange(self.n - 1, -1, -1) / 2 - (self.n + 1)
        return (xp.asarray(power) * xp.log(free[f"{self.name}_squares"])).sum()
