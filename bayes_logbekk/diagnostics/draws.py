"""The draws of each distinct coefficient, and ArviZ's measures of their convergence."""

from collections.abc import Sequence

import numpy as np

from bayes_logbekk.core.spd import Array, Index, unvech
from bayes_logbekk.forecast.fitted_model import FittedModel


def convergence(draws: Array) -> dict[str, Array]:
    """R̂ and the effective sample sizes of draws (chain, draw, k), from ArviZ."""
    from bayes_logbekk.diagnostics.thread_safe_arviz import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    if draws.shape[1] < 4:
        return dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), np.full(draws.shape[2], np.nan))
    # One chain is judged by its halves.
    half = draws.shape[1] // 2
    chains = draws if len(draws) > 1 else np.stack([draws[0, :half], draws[0, -half:]])
    with np.errstate(all="ignore"):
        return {
            "r_hat": array_stats.rhat(chains, **axes),
            "ess_bulk": array_stats.ess(draws, method="bulk", **axes),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
        }


def rows_of(fitted: FittedModel, name: str) -> tuple[np.ndarray, Sequence[object]]:
    """The entries of a coefficient that differ by construction, and their labels."""
    structure = fitted.structure
    dims = structure.dims[name]
    if dims == ("element",):
        return structure.dynamics.distinct(), structure.dynamics.distinct_labels(
            structure.coords()["element"]
        )
    labels = structure.coords()[dims[0]] if dims else ["all"]
    return np.arange(len(labels)), labels


def entries_of(fitted: FittedModel, name: str) -> dict[int, str]:
    """The same, as the label at each position."""
    rows, labels = rows_of(fitted, name)
    return dict(zip(map(int, rows), map(str, labels), strict=True))


def pair_of_element(fitted: FittedModel) -> Index:
    """For each element, which of the distinct pairs ``(a, b)`` it has, (m,)."""
    dynamics = fitted.structure.dynamics
    if dynamics.groups is None:
        return np.arange(dynamics.m)
    return dynamics.groups


def assets_of(fitted: FittedModel, elements: np.ndarray) -> tuple[str, ...]:
    """The assets of the elements that a mask (m,) marks, those with the most elements first."""
    counts = unvech(elements.astype(float)).sum(axis=0)
    return tuple(
        fitted.structure.assets[i] for i in np.argsort(-counts, kind="stable") if counts[i]
    )


def posterior_of(fitted: FittedModel, name: str) -> Array:
    """The draws of those entries, (chain, draw, k)."""
    assert fitted.estimate.posterior is not None
    draws = fitted.estimate.posterior.draws[name]
    return draws.reshape(*draws.shape[:2], -1)[..., rows_of(fitted, name)[0]]
