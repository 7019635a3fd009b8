"""A fit's estimates as a table."""

import numpy as np
import pandas as pd

from bayes_logbekk.analysis.posterior import coefficient_draws
from bayes_logbekk.diagnostics.draws import convergence, posterior_of, rows_of
from bayes_logbekk.diagnostics.estimator import edges_reached
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.backend import Params

# In the order of the released columns, which keep their positions.
_NO_ERRORS: Params = dict.fromkeys(
    ("se_hessian", "se_sandwich", "note", "sandwich_lower", "sandwich_upper"), np.nan
)


def _of_draws(fitted: FittedModel, name: str, ci_prob: float) -> Params:
    draws = posterior_of(fitted, name)
    flat = draws.reshape(-1, draws.shape[-1])
    lower, upper = central(flat, ci_prob)
    sd = flat.std(axis=0, ddof=len(flat) > 1)
    return {"sd": sd, "lower": lower, "upper": upper} | convergence(draws)


def _at_mode(fitted: FittedModel, name: str, sandwich: Params, ci_prob: float) -> Params:
    rows, frequentist = rows_of(fitted, name)[0], fitted.frequentist
    columns: Params = dict(_NO_ERRORS)
    notes = np.full(rows.size, "no standard error", dtype=object)
    if name in sandwich:
        notes[:] = ""
        for source in ("hessian", "sandwich"):
            columns[f"se_{source}"] = np.ravel(getattr(frequentist, source).errors[name])[rows]
        ends = central(sandwich[name].reshape(-1, rows.size), ci_prob)
        columns["sandwich_lower"], columns["sandwich_upper"] = ends
    for edge in edges_reached(fitted):
        if name in edge.coefficients:
            words = f"at the mode, {edge.words}" if fitted.is_sampled else edge.words
            notes[np.ravel(edge.where)[rows]] = words
    return columns | {"note": notes}


def summary_table(fitted: FittedModel, ci_prob: float) -> pd.DataFrame:
    """See `Fit.summary`."""
    structure, external = fitted.structure, fitted.estimate.is_external
    sandwich = {} if external else coefficient_draws(fitted, "sandwich")
    tables = []
    for name in [*structure.dynamics.dims, *structure.tails.dims]:
        rows, labels = rows_of(fitted, name)
        columns = {"estimate": np.ravel(fitted.estimate.theta[name])[rows]}
        if fitted.is_sampled:
            columns |= _of_draws(fitted, name, ci_prob)
        if external:
            columns |= _NO_ERRORS | {"note": "the prior is not known"}
        else:
            columns |= _at_mode(fitted, name, sandwich, ci_prob)
        index = pd.MultiIndex.from_product([[name], labels], names=["parameter", "of"])
        tables.append(pd.DataFrame(columns, index=index))
    return pd.concat(tables)
