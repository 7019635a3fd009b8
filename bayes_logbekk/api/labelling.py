"""Labels for a fit's arrays, and the DataTree that ArviZ reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transform import Transform

SAMPLE_DIMS = ("chain", "draw")


def dims_of(structure: Structure) -> dict[str, tuple[str, ...]]:
    """The dimensions of every free variable, coefficient and constant."""
    free = structure.parameters() + structure.scale.prior_parameters()
    constants = {"gamma_bar": ("element",), "units": ("asset",)}
    return {p.name: (p.dim,) if p.dim else () for p in free} | structure.dims | constants


def transform_params(transform: Transform) -> Params:
    """The constants of the transform that `Fit.params` shows."""
    units = {} if transform.units is None else {"units": transform.units}
    return {"gamma_bar": transform.gamma_bar} | units


def dataset(structure: Structure, values: Params, leading: tuple[str, ...] = ()) -> xr.Dataset:
    """Values of the model's variables, with these dimensions before their own."""
    dims = dims_of(structure)
    return with_labels(structure, {name: (leading + dims[name], v) for name, v in values.items()})


def with_labels(structure: Structure, variables: Mapping[str, Any], **more: Any) -> xr.Dataset:
    """A Dataset of (dims, values), labelled along every dimension that the model knows."""
    result = xr.Dataset(variables)
    known = structure.coords() | {"asset": structure.assets} | more
    known |= {dim: range(result.sizes[dim]) for dim in SAMPLE_DIMS if dim in result.dims}
    return result.assign_coords({dim: _labels(known[dim]) for dim in known if dim in result.dims})


def _labels(values: Any) -> np.ndarray:
    labels = np.asarray(values)
    return labels.astype(object) if labels.dtype.kind == "U" else labels


def inference_data(fitted: FittedModel, time: np.ndarray) -> xr.DataTree:
    """The draws, or an estimate as one chain of one draw, beside the ``γ_t`` that were fitted.

    Everything is a copy, which the user may change. A filled element of ``γ_t`` is NaN.
    """
    structure, estimate, sample = fitted.structure, fitted.estimate, fitted.fitted_sample
    observed = np.where(sample.observations.observed_elements, sample.gamma, np.nan)
    gamma, fixed = {"gamma": (("time", "element"), observed)}, structure.scale.fixed(estimate.theta)
    constants = dataset(structure, fixed | transform_params(fitted.transform))
    groups = {
        "observed_data": with_labels(structure, gamma, time=time[: sample.periods]),
        "constant_data": constants,
    }
    if estimate.posterior is None:
        draws = {k: np.asarray(v)[None, None] for k, v in estimate.theta.items() if k not in fixed}
    else:
        draws = estimate.posterior.draws
        stats = {name: (SAMPLE_DIMS, value) for name, value in estimate.posterior.stats.items()}
        groups["sample_stats"] = with_labels(structure, stats).assign_attrs(
            estimate.posterior.settings
        )
    posterior = dataset(structure, draws, SAMPLE_DIMS).assign_attrs(
        inference_library="bayes-logbekk",
        inference_library_version=__version__,
        **(estimate.posterior.settings if estimate.posterior else {}),
    )
    return xr.DataTree.from_dict({"posterior": posterior} | groups).copy(deep=True)
