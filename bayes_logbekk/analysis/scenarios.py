"""What the other assets do when some make given moves."""

import numpy as np

from bayes_logbekk.core.spd import Array


def conditional(cov: Array, moves: Array) -> tuple[Array, Array]:
    """The mean (n,) and covariance (n, n) of returns, given those of ``moves`` that are not NaN.

    With ``g`` the given assets, the mean is the regression ``Σ_·g Σ_gg⁻¹ x_g``, and the covariance
    is what it leaves, ``Σ − Σ_·g Σ_gg⁻¹ Σ_g·``. Both are exact for normal returns with mean 0.
    """
    given = np.isfinite(moves)
    slopes = np.linalg.solve(cov[np.ix_(given, given)], cov[given]).T
    mean = np.where(given, moves, slopes @ moves[given])
    free = np.outer(~given, ~given)
    return mean, np.where(free, cov - slopes @ cov[given], 0.0)


def summed_returns(returns: Array) -> Array:
    """Each asset's return over the periods (k, n). It is NaN if over half of them have none.

    A shorter gap counts as no move, since the return after a holiday covers it.
    """
    enough = np.isfinite(returns).mean(axis=0) >= 0.5
    return np.where(enough, np.nansum(returns, axis=0), np.nan)
