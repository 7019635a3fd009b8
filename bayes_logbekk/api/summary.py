"""A fit's estimates as a table."""

import numpy as np
import pandas as pd

from bayes_logbekk.analysis.posterior import coefficient_draws
from bayes_logbekk.diagnostics.draws import convergence, posterior_of, rows_of
from bayes_logbekk.diagnostics.estimator import edges_reached
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.backend import Params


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


def summary_table(fitted: FittedModel, ci_prob: float) -> pd.DataFrame:
    """See `Fit.summary`."""
    names = [*fitted.structure.dynamics.dims, *fitted.structure.tails.dims]
    sandwich = coefficient_draws(fitted, "sandwich")
    return pd.concat([_coefficient(fitted, name, sandwich, ci_prob) for name in names])
