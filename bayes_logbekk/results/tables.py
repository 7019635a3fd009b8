"""A fit's tables: the estimates, and the corrections side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_logbekk.errors import SpecError
from bayes_logbekk.forecast.corrections import CORRECTIONS, USE_VARIANCE, delta_variance
from bayes_logbekk.forecast.losses import frobenius, qlike
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.results.state import State
from bayes_logbekk.spd import Array, diagonal

if TYPE_CHECKING:
    from bayes_logbekk.results.fit import Fit


def convergence(draws: Array) -> dict[str, Array]:
    """R̂ and the effective sample sizes of draws (chain, draw, k), from ArviZ."""
    from arviz_stats.base import array_stats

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


def rows_of(state: State, name: str) -> tuple[np.ndarray, Sequence[object]]:
    """The entries of a coefficient that differ by construction, and their labels."""
    parts = state.parts
    dims = parts.dims[name]
    if dims == ("element",):
        return parts.dynamics.distinct(), parts.dynamics.distinct_labels(parts.coords()["element"])
    labels = parts.coords()[dims[0]] if dims else ["all"]
    return np.arange(len(labels)), labels


def posterior_of(state: State, name: str) -> Array:
    """The draws of those entries, (chain, draw, k)."""
    assert state.estimate.posterior is not None
    draws = state.estimate.posterior.draws[name]
    return draws.reshape(*draws.shape[:2], -1)[..., rows_of(state, name)[0]]


def _coefficient(state: State, name: str, ci_prob: float) -> pd.DataFrame:
    estimate, dynamics = state.estimate, state.parts.dynamics
    rows, labels = rows_of(state, name)
    columns: dict[str, object] = {"estimate": np.ravel(estimate.theta[name])[rows]}
    if estimate.posterior is not None:
        draws = posterior_of(state, name)
        flat = draws.reshape(-1, rows.size)
        lower, upper = central(flat, ci_prob)
        sd = flat.std(axis=0, ddof=len(flat) > 1)
        columns |= {"sd": sd, "lower": lower, "upper": upper} | convergence(draws)
    for source in ("hessian", "sandwich"):
        errors = getattr(state.frequentist, source).errors
        columns[f"se_{source}"] = np.ravel(errors[name])[rows] if name in errors else np.nan
    notes = np.full(rows.size, "" if name in dynamics.dims else "no standard error", dtype=object)
    if state.parts.dims[name] == state.parts.dims[dynamics.required[0]]:
        for words, on_edge in dynamics.edges(estimate.mode.theta).items():
            notes[on_edge[rows]] = words if estimate.posterior is None else f"at the mode, {words}"
    index = pd.MultiIndex.from_product([[name], labels], names=["parameter", "of"])
    return pd.DataFrame(columns | {"note": notes}, index=index)


def summary(state: State, ci_prob: float) -> pd.DataFrame:
    """See `Fit.summary`."""
    names = [*state.parts.dynamics.dims, *state.parts.tails.dims]
    return pd.concat([_coefficient(state, name, ci_prob) for name in names])


def compare_corrections(fit: "Fit") -> pd.DataFrame:
    """Each correction and each source of the coefficients' variance, with its bias and loss.

    The one-step forecasts are scored on the periods that `Fit.update` added, if there are any,
    and otherwise on the fitted ones. ``attrs["sample"]`` says which.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``correction`` and ``variance``, which is ``-`` where it plays no part.
        ``bias`` is the mean forecast variance over the mean realized one, less 1, averaged over
        the assets. ``qlike`` and ``frobenius`` are mean losses. ``parameter_variance`` is the
        mean of ``q_it``, and ``floored`` counts the times that it exceeded ``s²_i``. Both are 0
        for a correction that does not use them.
    """
    if not hasattr(fit, "_state"):
        raise SpecError(f"compare_corrections takes a fit, not {type(fit).__name__}.")
    state = fit._state
    held_out = state.sample.periods > state.n_fitted
    origins = np.arange(state.n_fitted if held_out else 0, state.sample.periods)
    realized, rows = state.sample.cov[origins[0] :], {}
    for correction in CORRECTIONS:
        for source in state.variances if correction in USE_VARIANCE else [None]:
            means = state.means(origins, 1, correction, source)
            q = state.parameter_variance(source) if source else None
            ratio = diagonal(means).mean(axis=0) / diagonal(realized).mean(axis=0)
            rows[correction, source or "-"] = {
                "bias": ratio.mean() - 1,
                "qlike": qlike(means, realized).mean(),
                "frobenius": frobenius(means, realized).mean(),
                "parameter_variance": 0.0 if q is None else q[origins].mean(),
                "floored": 0
                if q is None
                else (delta_variance(state.history, q)[origins] < 0).sum(),
            }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["correction", "variance"])
    table.attrs = {"sample": "held-out" if held_out else "fitted", "periods": origins.size}
    return table
