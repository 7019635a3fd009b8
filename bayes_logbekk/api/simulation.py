"""Series drawn from the model: at given coefficients, at a fit's, or from the prior."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import SAMPLE_DIMS, dataset, with_labels
from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array, is_diagonal, logm, side, vech
from bayes_logbekk.estimate.result import one_draw
from bayes_logbekk.forecast.paths import Future, exponential
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.groups import element_groups, numbered
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.series.labels import default_names, labelled
from bayes_logbekk.series.limits import MAX_ASSETS

# Wider spreads of log eigenvalues give matrices that the package would refuse as singular.
_WIDEST = 20.0


def _assets(assets: Any, given: Mapping[str, Any], dims: Mapping[str, Sequence[str]]) -> list[str]:
    """The names asked for, or as many as the coefficients imply."""
    if assets is None:
        labelled_ones = [v for v in given.values() if "row" in getattr(v, "coords", ())]
        shapes = [
            np.shape(v) for name, v in given.items() if dims[name] in (("element",), ("row", "col"))
        ]
        sizes = [shape[0] if len(shape) == 2 else side(shape[0]) for shape in shapes if shape]
        assets = list(labelled_ones[0]["row"].values) if labelled_ones else next(iter(sizes), 3)
    if isinstance(assets, int | np.integer):
        assets = default_names(min(max(int(assets), 0), MAX_ASSETS + 1))
    names = [] if isinstance(assets, str) else [str(name) for name in assets]
    if not 2 <= len(set(names)) == len(names) <= MAX_ASSETS:
        raise SpecError(f"assets must be 2 to {MAX_ASSETS} different names, or their number.")
    return names


def _shaped(parts: Parts, name: str, value: Any, dims: Sequence[str]) -> Array:
    """A user's value in the model's shape. One number stands for all, or for a multiple of I."""
    coords = parts.coords()
    shape = tuple(len(coords[dim]) for dim in dims)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise SpecError(f"{name} must hold finite numbers, not {value!r}.")
    if array.shape == (parts.n, parts.n) and not np.allclose(array, array.T):
        raise SpecError(f"{name} must be symmetric.")
    if array.shape == (parts.n, parts.n) and tuple(dims) == ("element",):
        array = vech(array)
    if not array.ndim:
        return array * (np.eye(parts.n) if len(shape) == 2 else np.ones(shape))
    if array.shape != shape:
        raise SpecError(f"{name} must be one number or have the shape {shape}, not {array.shape}.")
    return array


def _typical_scale(parts: Parts) -> Params:
    """About the noise of daily stocks: sd 0.5 on the diagonal of Γ, and less off it."""
    sd = np.where(is_diagonal(parts.n), 0.5, min(0.2, 0.5 / np.sqrt(parts.n)))
    return parts.noise.of_variances(sd**2)


def _checked(parts: Parts, theta: Params) -> Params:
    if reason := parts.dynamics.check(theta) or parts.tails.check(theta):
        raise SpecError(f"Cannot simulate: {reason}.")
    for name in parts.noise.dims:
        value = theta[name]
        if (np.linalg.eigvalsh(value) if value.ndim == 2 else value).min() <= 0:
            raise SpecError(
                f"Cannot simulate: {name} must be positive{' definite' * (value.ndim == 2)}."
            )
    return theta


def resolve(
    spec: Spec, given: Mapping[str, Any], assets: Any, rng: np.random.Generator
) -> tuple[Parts, Params, Array]:
    """The parts, ``theta`` and ``γ̄``. With no coefficient given, they come from the prior."""
    probe = Parts(spec, default_names(2), np.zeros(3, dtype=np.intp))
    dims = probe.dims | {"gamma_bar": ("element",)}
    for name in given:
        choose("parameter", name, dims)
    names = _assets(assets, given, dims)
    groups = None
    if DYNAMICS[spec.dynamics].takes_groups:
        # With no data to cluster, the diagonal is one group and the rest another.
        two = is_diagonal(len(names))
        groups = numbered(two if spec.groups is None else element_groups(spec.groups, names))
    parts = Parts(spec, names, groups)
    values = {name: _shaped(parts, name, value, dims[name]) for name, value in given.items()}
    gamma_bar = values.pop("gamma_bar", vech(logm(0.6 * np.eye(parts.n) + 0.4)))
    needed = [*parts.dynamics.required, *parts.tails.dims]
    if missing := [name for name in needed if name not in values]:
        if len(missing) < len(needed):
            raise SpecError(f"params lacks {', '.join(missing)}. Give all of {', '.join(needed)}.")
        drawn = one_draw(parts.draw_prior(1, rng), 0)
        values = {name: drawn[name] for name in needed} | values
    return parts, _checked(parts, _typical_scale(parts) | values), gamma_bar


def _gammas(parts: Parts, theta: Params, gamma_bar: Array, periods: int, seed: int) -> Array:
    """One series for each draw of ``theta``, started at ``μ_1 = γ̄``: (draws, T, m)."""
    future = Future(parts, theta, parts.filter(theta).origin, gamma_bar, None, (seed, 1))
    return np.concatenate([np.stack(list(islice(b, periods)), axis=1) for b in future.blocks()])


def series(parts: Parts, theta: Params, gamma_bar: Array, periods: int, seed: int) -> xr.DataArray:
    """One series of covariance matrices."""
    check_room("The series", periods * parts.n**2, "Simulate fewer periods or assets.")
    one = {name: np.asarray(value)[None] for name, value in theta.items()}
    gamma = _gammas(parts, one, gamma_bar, periods, seed)[0]
    cov = in_pieces(lambda piece: exponential(gamma[piece], _WIDEST), (periods, parts.n, parts.n))
    return labelled(cov, np.arange(periods), parts.assets)


def prior_predictive(
    parts: Parts, scale: Params, gamma_bar: Array, draws: int, periods: int, seed: int
) -> xr.DataTree:
    """See `LogBEKK.prior_predictive`."""
    check_room("The prior's series", draws * periods * parts.m, "Ask for fewer draws or periods.")
    theta = parts.draw_prior(draws, np.random.default_rng(seed))
    fixed = {name: np.broadcast_to(value, (draws, *value.shape)) for name, value in scale.items()}
    gamma = _gammas(parts, theta | fixed, gamma_bar, periods, seed)
    predictive = {"gamma": ((*SAMPLE_DIMS, "time", "element"), gamma[None])}
    groups = {
        "prior": dataset(parts, {name: value[None] for name, value in theta.items()}, SAMPLE_DIMS),
        "prior_predictive": with_labels(parts, predictive, time=range(periods)),
    }
    return xr.DataTree.from_dict(groups)
