"""A fit's tables: the estimates, and the corrections side by side."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_logbekk.analysis.posterior import coefficient_draws
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import diagonal
from bayes_logbekk.diagnostics.draws import convergence, posterior_of, rows_of
from bayes_logbekk.diagnostics.estimator import edges_reached
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS, delta_variance
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.losses import frobenius, is_singular, qlike
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.backend import Params

if TYPE_CHECKING:
    from bayes_logbekk.api.fit import Fit


def _coefficient(fitted: FittedModel, name: str, sandwich: Params, ci_prob: float) -> pd.DataFrame:
    estimate = fitted.estimate
    rows, labels = rows_of(fitted, name)
    columns: dict[str, object] = {"estimate": np.ravel(estimate.theta[name])[rows]}
    if estimate.posterior is not None:
        draws = posterior_of(fitted, name)
        flat = draws.reshape(-1, rows.size)
        lower, upper = central(flat, ci_prob)
        sd = flat.std(axis=0, ddof=len(flat) > 1)
        columns |= {"sd": sd, "lower": lower, "upper": upper} | convergence(draws)
    for source in ("hessian", "sandwich"):
        errors = getattr(fitted.frequentist, source).errors
        columns[f"se_{source}"] = np.ravel(errors[name])[rows] if name in errors else np.nan
    notes = np.full(rows.size, "" if name in sandwich else "no standard error", dtype=object)
    for edge in edges_reached(fitted):
        if name in edge.coefficients:
            words = edge.words if estimate.posterior is None else f"at the mode, {edge.words}"
            notes[np.ravel(edge.where)[rows]] = words
    # These follow the released columns, which keep their positions.
    ends = [np.nan, np.nan]
    if name in sandwich:
        ends = list(central(sandwich[name].reshape(-1, rows.size), ci_prob))
    columns |= {"note": notes, "sandwich_lower": ends[0], "sandwich_upper": ends[1]}
    index = pd.MultiIndex.from_product([[name], labels], names=["parameter", "of"])
    return pd.DataFrame(columns, index=index)


def summary(fitted: FittedModel, ci_prob: float) -> pd.DataFrame:
    """See `Fit.summary`."""
    names = [*fitted.structure.dynamics.dims, *fitted.structure.tails.dims]
    sandwich = coefficient_draws(fitted, "sandwich")
    return pd.concat([_coefficient(fitted, name, sandwich, ci_prob) for name in names])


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
    if not hasattr(fit, "_fitted"):
        raise SpecError(f"compare_corrections takes a fit, not {type(fit).__name__}.")
    fitted = fit._fitted
    held_out = fitted.sample.periods > fitted.n_fitted
    origins = np.arange(fitted.n_fitted if held_out else 0, fitted.sample.periods)
    realized, rows = fitted.observations.cov[origins[0] :], {}
    observed = fitted.observations.observed[origins]
    for correction, kind in CORRECTIONS.items():
        if correction == "robust" != fitted.correction(None):
            continue
        for source in fitted.variances if kind.uses_variance else [None]:
            means = fitted.means(origins, 1, correction, source)
            q = fitted.parameter_variance(source) if source else None
            forecast, real = (diagonal(c).sum(axis=0, where=observed) for c in (means, realized))
            rows[correction, source or "-"] = {
                "bias": (forecast[real > 0] / real[real > 0]).mean() - 1,
                "qlike": np.nanmean(qlike(means, realized)),
                "frobenius": np.nanmean(frobenius(means, realized)),
                "parameter_variance": 0.0 if q is None else q[origins].mean(),
                "floored": 0
                if q is None
                else (delta_variance(fitted.history, q)[origins] < 0).sum(),
            }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["correction", "variance"])
    table.attrs = {"sample": "held-out" if held_out else "fitted", "periods": origins.size}
    if is_singular(realized).any():
        table.attrs["qlike"] = "without log det C in the periods whose matrices are singular"
    return table
