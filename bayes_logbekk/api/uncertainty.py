"""The coefficients' uncertainty, labelled: posterior draws, persistence, and their covariance."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis.posterior import coefficient_draws, kind_of
from bayes_logbekk.api.labelling import SAMPLE_DIMS, with_labels
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.diagnostics.draws import rows_of
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.regions import ON_EDGE


def posterior(
    fitted: FittedModel, kind: str, draws: int | None, random_seed: int | None
) -> xr.Dataset:
    """See `Fit.posterior`."""
    structure, dynamics = fitted.structure, fitted.structure.dynamics
    kind, seed = kind_of(fitted, kind), seed_of(random_seed)
    count = None if draws is None else whole_number("draws", draws)
    values = coefficient_draws(fitted, kind, count, seed)
    first = dynamics.required[0]
    size = np.prod(values[first].shape[:2]) * np.size(fitted.estimate.theta[first])
    check_room("Each coefficient's draws", int(size), "Ask for fewer draws.")
    derived = dynamics.persistence(values)
    dims = structure.dims | dict.fromkeys(derived, structure.dims[first])
    variables = {
        name: (SAMPLE_DIMS + dims[name], np.array(dynamics.to_elements(value, dims[name])))
        for name, value in (values | derived).items()
    }
    attrs = {"kind": kind} | ({"random_seed": seed} if kind == "sandwich" else {})
    return with_labels(structure, variables).assign_attrs(attrs)


def persistence(fitted: FittedModel, ci_prob: float, kind: str | None) -> pd.DataFrame:
    """See `Fit.persistence`."""
    ci_prob, kind = probability("ci_prob", ci_prob), kind_of(fitted, kind)
    dynamics, columns = fitted.structure.dynamics, dict[str, object]()
    first = dynamics.required[0]
    rows, labels = rows_of(fitted, first)
    derived = dynamics.persistence(coefficient_draws(fitted, kind))
    if not derived:
        raise SpecError(f"{fitted.structure.spec.dynamics} dynamics define no persistence.")
    for name, draws in derived.items():
        flat = draws.reshape(-1, rows.size)
        lower, upper = central(flat, ci_prob)
        columns |= {
            name: np.median(flat, axis=0),
            f"{name}_lower": lower,
            f"{name}_upper": upper,
        }
    table = pd.DataFrame(columns | {"note": ""}, pd.Index(labels, name="of"))
    # A draw that was clipped at 1 stands for a shock that never dies out.
    levels = {"_lower": (1 - ci_prob) / 2, "": 0.5, "_upper": (1 + ci_prob) / 2}
    for end, level in levels.items():
        ends = {k: np.quantile(v, level, axis=(0, 1), method="higher") for k, v in derived.items()}
        table.loc[np.ravel(ends["half_life"]) > 1 / ON_EDGE, f"half_life{end}"] = np.inf
        table.loc[np.ravel(ends["persistence"]) > 1 - ON_EDGE, "note"] = "the interval reaches 1"
    for edge in dynamics.edges(fitted.frequentist.mode.theta) if kind == "sandwich" else ():
        if first in edge.coefficients:
            table.loc[np.ravel(edge.where)[rows], "note"] = edge.words
    table.attrs = {"kind": kind, "ci_prob": ci_prob}
    return table


def param_cov(fitted: FittedModel, source: str) -> pd.DataFrame:
    """See `Fit.param_cov`."""
    choose("source", source, ("sandwich", "hessian", "posterior"))
    if fitted.variance_source(source) == "posterior":
        draws = coefficient_draws(fitted, "nuts")
        flat = {name: value.reshape(fitted.estimate.size, -1) for name, value in draws.items()}
        scale = np.sqrt(max(fitted.estimate.size - 1, 1))
        roots = {name: (value - value.mean(axis=0)) / scale for name, value in flat.items()}
    else:
        roots = fitted.frequentist.joint_root(source)
    labels = [(name, label) for name in roots for label in rows_of(fitted, name)[1]]
    root = np.column_stack(list(roots.values()))
    index = pd.MultiIndex.from_tuples(labels, names=["parameter", "of"])
    table = pd.DataFrame(root.T @ root, index, index)
    table.attrs = {"source": source}
    return table
