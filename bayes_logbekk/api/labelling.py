"""Labels for a fit's arrays, and the DataTree that ArviZ reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.parts import Parts

SAMPLE_DIMS = ("chain", "draw")


def dims_of(parts: Parts) -> dict[str, tuple[str, ...]]:
    """The dimensions of every free variable and coefficient."""
    scale = [] if parts.plug_in else parts.noise.parameters()
    free = parts.dynamics.parameters() + scale + parts.tails.parameters()
    return {p.name: (p.dim,) if p.dim else () for p in free} | parts.dims


def dataset(parts: Parts, values: Params, leading: tuple[str, ...] = ()) -> xr.Dataset:
    """Values of the model's variables, with these dimensions before their own."""
    dims = dims_of(parts)
    return with_labels(parts, {name: (leading + dims[name], v) for name, v in values.items()})


def with_labels(parts: Parts, variables: Mapping[str, Any], **more: Any) -> xr.Dataset:
    """A Dataset of (dims, values), labelled along every dimension that the model knows."""
    result = xr.Dataset(variables)
    known = parts.coords() | {"asset": parts.assets} | more
    known |= {dim: range(result.sizes[dim]) for dim in SAMPLE_DIMS if dim in result.dims}
    return result.assign_coords({dim: _labels(known[dim]) for dim in known if dim in result.dims})


def _labels(values: Any) -> np.ndarray:
    labels = np.asarray(values)
    return labels.astype(object) if labels.dtype.kind == "U" else labels


def inference_data(fitted: FittedModel, time: np.ndarray) -> xr.DataTree:
    """The draws, or an estimate as one chain of one draw, beside the ``γ_t`` that were fitted."""
    parts, estimate, sample = fitted.parts, fitted.estimate, fitted.fitted_sample
    gamma = {"gamma": (("time", "element"), sample.gamma_bar + sample.x)}
    fixed = {name: estimate.theta[name] for name in parts.noise.dims} if parts.plug_in else {}
    constants = dataset(parts, fixed).merge(
        with_labels(parts, {"gamma_bar": ("element", sample.gamma_bar)})
    )
    groups = {
        "observed_data": with_labels(parts, gamma, time=time[: sample.periods]),
        "constant_data": constants,
    }
    if estimate.posterior is None:
        draws = {k: np.asarray(v)[None, None] for k, v in estimate.theta.items() if k not in fixed}
    else:
        draws = estimate.posterior.draws
        stats = {name: (SAMPLE_DIMS, value) for name, value in estimate.posterior.stats.items()}
        groups["sample_stats"] = with_labels(parts, stats).assign_attrs(estimate.posterior.settings)
    posterior = dataset(parts, draws, SAMPLE_DIMS).assign_attrs(
        inference_library="bayes-logbekk",
        inference_library_version=__version__,
        **(estimate.posterior.settings if estimate.posterior else {}),
    )
    return xr.DataTree.from_dict({"posterior": posterior} | groups)
