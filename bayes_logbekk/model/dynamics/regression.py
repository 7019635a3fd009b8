"""One part of a matrix as a pooled regression, and its likelihood with every nuisance taken out.

Each of the part's series has a variance of its own (prior ``1/σ²``), a mean of its own (flat) and
a random start, whose size is ``τ``. All three integrate out. docs/models/robust.md has the
equations, under "The likelihood". `log_marginal` is their plain form.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Namespace, Params, Tensor

#: The fixed decays ``λ`` of the averages on which each series is regressed.
DECAYS = np.array([0.0, 0.6, 0.85, 0.95, 0.99])
#: Added to each squared residual, so that a series that never moves has a finite likelihood.
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Regression:
    """``k`` series, each on its five averages and on ``c`` covariates.

    Attributes
    ----------
    series : (k,)
        Their places among the series of `MatrixParts`.
    slopes : function
        From ``xp`` and ``theta`` to the five weights, followed by the c other slopes.
    covariates : function
        From the dynamics' inputs and T to the covariates of each period, (k or 1, T, c).
    own : sequence
        The free variables and the entries that its slopes are made from. No other part has them.
    """

    series: Index
    slopes: Callable[[Namespace, Params], Tensor]
    covariates: Callable[[Params, int], Array]
    own: Sequence[tuple[str, slice]]


def start_basis(periods: int) -> Array:
    """``(1, λ_1^t, …, λ_5^t)`` for t from 0, (periods, 6): how a mean and a start live on."""
    powers = np.append(1, DECAYS) ** np.arange(periods)[:, None]
    # Denormal numbers would slow the products that follow.
    return np.where(powers < 1e-30, 0, powers)


def start_loadings(xp: Namespace, weights: Tensor, tau: Tensor, root: Tensor) -> Tensor:
    """``B`` (6, 6): ``B @ start_basis`` is how the mean and the start move the residuals."""
    first = xp.concatenate([1 - weights.sum(keepdims=True), weights])
    rest = xp.concatenate([xp.zeros((DECAYS.size, 1)), tau * root.T * weights], axis=1)
    return xp.concatenate([first[None], rest])


#: The prior precision of a series' mean, which is flat, and of its standardised start.
START_PRECISION = np.diag(np.append(0.0, np.ones(DECAYS.size)))


def log_marginal(xp: Namespace, e: Tensor, loadings: Tensor, basis: Tensor) -> Tensor:
    """The log likelihood of residuals ``e`` (k, T), up to a constant.

    ``basis`` (k, T, 6) is `start_basis` at each series' observed periods, and 0 at the others.
    """
    observed, effects = basis[..., 0], basis @ loadings.T
    root = xp.linalg.cholesky(effects.mT @ effects + START_PRECISION)
    explained = xp.linalg.solve(root, effects.mT @ e[..., None])[..., 0]
    squares = (observed * (e * e + LEAST_VARIANCE)).sum(axis=1) - (explained**2).sum(axis=1)
    log_det = 2 * xp.log(xp.diagonal(root, axis1=1, axis2=2)).sum()
    return -(((observed.sum(axis=1) - 1) * xp.log(squares)).sum() + log_det) / 2
