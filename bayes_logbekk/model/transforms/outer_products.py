"""Each day's ``r r'``, completed where returns are missing, and held without the matrices."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array, Index


@dataclass(frozen=True, eq=False)
class OuterProducts:
    """``C_t = f_t f_t'``, plus a block among the missing assets.

    Attributes
    ----------
    vectors : (T, n)
        ``f_t``: the clipped returns, and for a missing one its expectation given the others.
    ratios : (T, n)
        Each return over its volatility, before the clip. They are NaN where it is missing.
    blocks : list of T matrices
        The covariance of a day's missing returns given the others. On most days it is empty.
    """

    vectors: Array
    ratios: Array
    blocks: list[Array]

    def congruent(self, days: Index, factors: Array) -> Array:
        """``A' C_t A`` of these k days, each with its own ``A`` in ``factors`` (k, n, n)."""
        vectors = np.vecmat(self.vectors[days], factors)
        result = vectors[:, :, None] * vectors[:, None, :]
        for k, day in enumerate(days):
            if self.blocks[day].size:
                rows = factors[k, np.isnan(self.ratios[day])]
                result[k] += rows.T @ self.blocks[day] @ rows
        return result

    def matrix(self, day: int) -> Array:
        """``C_t``, (n, n)."""
        product = np.outer(self.vectors[day], self.vectors[day])
        if self.blocks[day].size:
            missing = np.isnan(self.ratios[day])
            product[np.ix_(missing, missing)] += self.blocks[day]
        return product

    def head(self, periods: int) -> "OuterProducts":
        return OuterProducts(self.vectors[:periods], self.ratios[:periods], self.blocks[:periods])

    def then(self, later: "OuterProducts") -> "OuterProducts":
        """These days followed by those."""
        vectors = np.concatenate([self.vectors, later.vectors])
        ratios = np.concatenate([self.ratios, later.ratios])
        return OuterProducts(vectors, ratios, self.blocks + later.blocks)


def given_observed(returns: Array, cov: Array) -> tuple[Array, Array, float]:
    """What one day's observed returns say of the missing ones, under the covariance ``cov``.

    Returns
    -------
    expected : (n,)
        ``returns``, with each NaN replaced by its regression on the observed ones.
    unexplained : (missing, missing)
        The covariance that the regression leaves.
    distance : float
        ``x' G⁻¹ x`` of the observed returns ``x``, whose covariance is ``G``.
    """
    missing = np.isnan(returns)
    if not missing.any():
        return returns, np.empty((0, 0)), float(returns @ _solve(cov, returns))
    if missing.all():
        return np.zeros(len(returns)), cov, 0.0
    seen, rows = returns[~missing], cov[~missing]
    between = rows[:, missing]
    solved = _solve(rows[:, ~missing], np.column_stack([seen, between]))
    expected = returns.copy()
    expected[missing] = between.T @ solved[:, 0]
    unexplained = cov[np.ix_(missing, missing)] - between.T @ solved[:, 1:]
    return expected, unexplained, float(seen @ solved[:, 0])


def _solve(cov: Array, right: Array) -> Array:
    """``cov⁻¹ right``. LAPACK's own call costs a tenth of SciPy's on a few assets."""
    from scipy.linalg import lapack

    _, solved, failed = lapack.dposv(cov, right)
    if failed:
        raise np.linalg.LinAlgError("The covariance of the observed returns is not definite.")
    return solved
