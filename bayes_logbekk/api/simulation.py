"""Series drawn from the model: at given coefficients, at a fit's, or from the prior."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.labelling import SAMPLE_DIMS, dataset, with_labels
from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array, is_diagonal, logm, side, vech
from bayes_logbekk.forecast.origin import Origin
from bayes_logbekk.forecast.paths import SimulatedPaths
from bayes_logbekk.forecast.simulated_returns import simulated_returns
from bayes_logbekk.model.backend import Params, one_draw
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.groups import element_groups, find_elements, numbered
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.logarithm import exponentials
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.labels import default_names, labelled
from bayes_logbekk.series.limits import MAX_ASSETS
from bayes_logbekk.series.names import axis_names, find, matrix_by_asset

# Wider spreads of log eigenvalues give matrices that the package would refuse as singular.
_WIDEST = 20.0


def _assets(assets: Any, given: Mapping[str, Any], dims: Mapping[str, Sequence[str]]) -> list[str]:
    """The names asked for, or as many as the coefficients imply."""
    if assets is None:
        named = [list(v["row"].values) for v in given.values() if "row" in getattr(v, "coords", ())]
        named += [
            axis_names(v.columns) or [] for v in given.values() if isinstance(v, pd.DataFrame)
        ]
        shapes = [
            np.shape(v) for name, v in given.items() if dims[name] in (("element",), ("row", "col"))
        ]
        sizes = [shape[0] if len(shape) == 2 else side(shape[0]) for shape in shapes if shape]
        assets = next(filter(None, [*named, *sizes]), 3)
    if isinstance(assets, int | np.integer):
        assets = default_names(min(max(int(assets), 0), MAX_ASSETS + 1))
    names = [] if isinstance(assets, str) else [str(name) for name in assets]
    if not 2 <= len(set(names)) == len(names) <= MAX_ASSETS:
        raise SpecError(f"assets must be 2 to {MAX_ASSETS} different names, or their number.")
    return names


def _shaped(structure: Structure, name: str, value: Any, dims: Sequence[str]) -> Array:
    """A user's value in the model's shape. One number stands for all, or for a multiple of I."""
    coords = structure.coords() | {"asset": structure.assets}
    shape = tuple(len(coords[dim]) for dim in dims)
    # Labels that name the assets set the order. Others, as when assets are renamed, do not.
    if isinstance(value, xr.DataArray) and value.ndim in (1, 2):
        value = value.to_pandas()
    if isinstance(value, pd.DataFrame) and None not in find(value.columns, structure.assets):
        value = matrix_by_asset(value, structure.assets, name)
    elif isinstance(value, pd.Series) and len(dims) == 1:
        at = (
            find_elements(structure.assets, value.index, dims[0] == "element")
            if dims[0] in ("element", "pair")
            else find(coords[dims[0]], value.index)
        )
        value = value if None in at else value.iloc[at]
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise SpecError(f"{name} must hold finite numbers, not {value!r}.")
    if array.shape == (structure.n, structure.n) and not np.allclose(array, array.T):
        raise SpecError(f"{name} must be symmetric.")
    if array.shape == (structure.n, structure.n) and tuple(dims) == ("element",):
        array = vech(array)
    if not array.ndim:
        return array * (np.eye(structure.n) if len(shape) == 2 else np.ones(shape))
    if array.shape != shape:
        raise SpecError(f"{name} must be one number or have the shape {shape}, not {array.shape}.")
    return array


def _typical_scale(structure: Structure) -> Params:
    """About the noise of daily stocks: sd 0.5 on the diagonal of Γ, and less off it."""
    sd = np.where(is_diagonal(structure.n), 0.5, min(0.2, 0.5 / np.sqrt(structure.n)))
    return structure.noise.of_variances(sd**2)


def _checked(structure: Structure, theta: Params) -> Params:
    reason = structure.dynamics.check(theta) or structure.tails.check(theta)
    if reason:
        raise SpecError(f"Cannot simulate: {reason}.")
    for name in structure.noise.dims:
        value = theta[name]
        if (np.linalg.eigvalsh(value) if value.ndim == 2 else value).min() <= 0:
            raise SpecError(
                f"Cannot simulate: {name} must be positive{' definite' * (value.ndim == 2)}."
            )
    return theta


def resolve(
    spec: Spec, given: Mapping[str, Any], assets: Any, rng: np.random.Generator
) -> tuple[Structure, Params, Transform]:
    """The structure, ``theta`` and the transform. With no coefficient, the prior gives them."""
    probe = partial(Structure, spec, default_names(2), np.zeros(3, dtype=np.intp))
    plain, units = probe(), {"units": ("asset",)} if spec.standardize else {}
    dims = {
        **plain.dynamics.dims,
        **plain.noise.dims,
        **plain.tails.dims,
        "gamma_bar": ("element",),
        **units,
    }
    # A fit also has values that play no part here, such as the slopes on its returns.
    with_inputs = probe(dict.fromkeys(["returns", "day", "signals:any"], range(2)))
    idle = with_inputs.dims.keys() - dims.keys()
    given = {choose("parameter", name, dims): v for name, v in given.items() if name not in idle}
    names = _assets(assets, given, dims)
    groups = None
    if DYNAMICS[spec.dynamics].takes_groups:
        # With no data to cluster, the diagonal is one group and the rest another.
        two = is_diagonal(len(names))
        groups = numbered(two if spec.groups is None else element_groups(spec.groups, names))
    structure = Structure(spec, names, groups)
    values = {name: _shaped(structure, name, value, dims[name]) for name, value in given.items()}
    gamma_bar = values.pop("gamma_bar", vech(logm(0.6 * np.eye(structure.n) + 0.4)))
    transform = Transform(gamma_bar, values.pop("units", None))
    needed = [*structure.dynamics.required, *structure.tails.dims]
    missing = [name for name in needed if name not in values]
    if missing:
        if len(missing) < len(needed):
            raise SpecError(f"params lacks {', '.join(missing)}. Give all of {', '.join(needed)}.")
        drawn = one_draw(structure.draw_prior(1, rng), 0)
        values = {name: drawn[name] for name in needed} | values
    return structure, _checked(structure, _typical_scale(structure) | values), transform


def _gammas(
    structure: Structure, theta: Params, transform: Transform, periods: int, seed: int
) -> Array:
    """One series for each draw of ``theta``, started at ``μ_1 = γ̄``: (draws, T, m)."""
    recursion = structure.filter(theta)
    state = np.zeros((len(next(iter(theta.values()))), *recursion.state_shape))
    start = Origin(recursion, state, transform.gamma_bar)
    blocks = SimulatedPaths(structure, theta, start, None, (seed, 1)).blocks()
    return np.concatenate([np.stack([s.gamma for s in islice(b, periods)], axis=1) for b in blocks])


def series(
    structure: Structure, theta: Params, transform: Transform, periods: int, seed: int
) -> xr.DataArray:
    """One series of covariance matrices, or of returns for a model that expands them."""
    check_room("The series", periods * structure.n**2, "Simulate fewer periods or assets.")
    if structure.spec.expand:
        rng = np.random.default_rng([seed, 1])
        returns = simulated_returns(structure.filter(theta), transform.gamma_bar, periods, rng)
        if transform.units is not None:
            returns *= transform.units
        return labelled(returns, np.arange(periods), structure.assets).rename(row="asset")
    one = {name: np.asarray(value)[None] for name, value in theta.items()}
    gamma = _gammas(structure, one, transform, periods, seed)[0]
    shape = periods, structure.n, structure.n
    cov = in_pieces(lambda piece: exponentials(gamma[piece], _WIDEST), shape)
    return labelled(transform.to_data_units(cov), np.arange(periods), structure.assets)


def prior_predictive(
    structure: Structure, scale: Params, transform: Transform, draws: int, periods: int, seed: int
) -> xr.DataTree:
    """See `LogBEKK.prior_predictive`."""
    check_room(
        "The prior's series", draws * periods * structure.m, "Ask for fewer draws or periods."
    )
    theta = structure.draw_prior(draws, np.random.default_rng(seed))
    fixed = {name: np.broadcast_to(value, (draws, *value.shape)) for name, value in scale.items()}
    gamma = _gammas(structure, theta | fixed, transform, periods, seed)
    predictive = {"gamma": ((*SAMPLE_DIMS, "time", "element"), gamma[None])}
    groups = {
        "prior": dataset(
            structure, {name: value[None] for name, value in theta.items()}, SAMPLE_DIMS
        ),
        "prior_predictive": with_labels(structure, predictive, time=range(periods)),
    }
    return xr.DataTree.from_dict(groups)
