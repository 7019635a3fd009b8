"""Labels for a fit's arrays, and the DataTree that ArviZ reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.core.spd import unvech
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.names import positions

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


def free_draws(fitted: FittedModel) -> Params:
    """Every free variable of the PyMC model, (chain, draw, ...). A mode counts as one draw."""
    structure, estimate = fitted.structure, fitted.estimate
    if estimate.posterior is None:
        known = estimate.mode.free | estimate.theta
        draws = {name: np.asarray(value)[None, None] for name, value in known.items()}
    else:
        draws = estimate.posterior.draws
    names = [parameter.name for parameter in structure.parameters()]
    if all(name in draws for name in names):
        return {name: draws[name] for name in names}
    # NUTS keeps the scale and the tails, from which their free variables follow.
    shape = draws[names[0]].shape[:2]
    each = [
        structure.scale.free(theta) | structure.tails.free(theta)
        for theta in ({k: v[place] for k, v in draws.items()} for place in np.ndindex(shape))
    ]
    found = {
        k: np.reshape([one[k] for one in each], shape + np.shape(v)) for k, v in each[0].items()
    }
    return {name: (found | draws)[name] for name in names}


def add_free_variables(fitted: FittedModel, idata: xr.DataTree) -> xr.DataTree:
    """Complete the posterior of a saved fit, which older files hold without all free variables.

    A posterior that the user had changed stays as it is.
    """
    if "posterior" not in idata.children:
        return idata
    saved = idata["posterior"].to_dataset()
    lacking = [p.name for p in fitted.structure.parameters() if p.name not in saved]
    if lacking:
        own = _posterior(fitted)
        if all(np.array_equal(saved[name], own[name]) for name in own if name in saved):
            labels = {dim: own[dim] for dim in own[lacking].dims if dim not in saved.dims}
            added = {name: own[name].variable.copy() for name in lacking}
            idata["posterior"] = saved.assign(added).assign_coords(labels)
    return idata


def _posterior(fitted: FittedModel) -> xr.Dataset:
    estimate, fixes = fitted.estimate, fitted.structure.scale.fixes
    if estimate.posterior is None:
        draws = {k: np.asarray(v)[None, None] for k, v in estimate.theta.items() if k not in fixes}
    else:
        draws = estimate.posterior.draws
    return dataset(fitted.structure, draws | free_draws(fitted), SAMPLE_DIMS).assign_attrs(
        inference_library="bayes-logbekk",
        inference_library_version=__version__,
        **(estimate.posterior.settings if estimate.posterior else {}),
    )


def element_label(structure: Structure, first: Any, second: Any) -> str:
    """See `Fit.element`."""
    i, j = positions([first, second], structure.assets, "the element")
    return f"{structure.assets[max(i, j)]},{structure.assets[min(i, j)]}"


def observed_data(fitted: FittedModel) -> xr.Dataset:
    """The ``γ_t`` that were fitted. A filled element is NaN."""
    sample = fitted.fitted_sample
    gamma = sample.gamma
    gamma[~sample.data.observed_elements] = np.nan
    variables = {"gamma": (("time", "element"), gamma)}
    return with_labels(fitted.structure, variables, time=sample.data.time)


def inference_data(fitted: FittedModel, observed: bool = True) -> xr.DataTree:
    """The draws, or an estimate as one chain of one draw, beside any ``observed`` ``γ_t``.

    Everything is a copy, which the user may change.
    """
    structure, estimate = fitted.structure, fitted.estimate
    groups = {}
    if observed:
        groups["observed_data"] = observed_data(fitted)
    fixed = structure.scale.fixed(estimate.theta)
    groups["constant_data"] = dataset(structure, fixed | transform_params(fitted.transform))
    if estimate.posterior is not None:
        stats = {name: (SAMPLE_DIMS, value) for name, value in estimate.posterior.stats.items()}
        groups["sample_stats"] = with_labels(structure, stats).assign_attrs(
            estimate.posterior.settings
        )
    return xr.DataTree.from_dict({"posterior": _posterior(fitted)} | groups).copy(deep=True)


def params(fitted: FittedModel) -> xr.Dataset:
    """See `Fit.params`."""
    values = fitted.estimate.theta | transform_params(fitted.transform)
    return dataset(fitted.structure, values).copy(deep=True)


def square(fitted: FittedModel, values: np.ndarray, name: str) -> xr.DataArray:
    """A matrix, or its elements in vech order, as a labelled copy on (row, col)."""
    matrix = unvech(values) if values.ndim == 1 else values.copy()
    return with_labels(fitted.structure, {name: (("row", "col"), matrix)})[name]


def coefficient_matrix(fitted: FittedModel, name: str) -> xr.DataArray:
    """One coefficient on (row, col), or an `AttributeError` if the model has none of this name."""
    theta = fitted.estimate.theta
    if name not in theta:
        raise AttributeError(f"This model has no {name}. fit.params has {', '.join(theta)}.")
    return square(fitted, theta[name], name)
