"""A fit from draws that a user made of `LogBEKK.to_pymc`, with any sampler and any added prior."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.fitting import bound, completed
from bayes_logbekk.api.labelling import SAMPLE_DIMS, dims_of, inference_data
from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing
from bayes_logbekk.engines.fingerprint import OF_DATA, OF_MODEL, fingerprints
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.centre import fitted_residuals
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.series.data import Data

_FEWEST_DRAWS = 4
_OTHER_DATA = "Pass the series and the inputs that to_pymc was given."
_CANNOT_CARRY = (
    "from_posterior carries added priors and potentials, but no change to the model's equations. "
    "For that, write a dynamics: see docs/contributing.md."
)


def _groups(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree) and "posterior" in idata.children:
        return {name: node.to_dataset() for name, node in idata.children.items()}
    if isinstance(idata, xr.DataTree):
        idata = idata.to_dataset()
    if isinstance(idata, xr.Dataset) and set(SAMPLE_DIMS) <= set(idata.dims):
        return {"posterior": idata}
    raise DataError(
        "from_posterior takes what pm.sample returns: a DataTree with the group posterior, or "
        f"that group alone, on chain and draw. This {type(idata).__name__} is neither."
    )


def _values(draws: xr.DataArray, structure: Structure) -> Array:
    """The draws of one of the model's variables, (chain, draw, ...), in the model's order."""
    dims, coords = dims_of(structure)[str(draws.name)], structure.coords()
    sizes = tuple(len(coords[dim]) for dim in dims)
    if set(SAMPLE_DIMS) <= set(draws.dims):
        draws = draws.transpose(*SAMPLE_DIMS, ...)
    if draws.dims[:2] != SAMPLE_DIMS or draws.shape[2:] != sizes:
        expected = ", ".join(f"{dim}: {size}" for dim, size in zip(dims, sizes, strict=True))
        raise DataError(
            f"The draws of {draws.name} have the dimensions {dict(draws.sizes)}, but this model "
            f"and series need chain, draw and {expected or 'no other'}. {_OTHER_DATA}"
        )
    for dim in set(dims) & set(draws.coords):
        if set(draws[dim].values) != set(coords[dim]):
            raise DataError(
                f"The draws of {draws.name} are for {listing(draws[dim].values, 3)}, but this "
                f"series has {listing(coords[dim], 3)}. {_OTHER_DATA}"
            )
        draws = draws.sel({dim: coords[dim]})
    return np.array(draws.values, dtype=float)


def _free_draws(posterior: xr.Dataset, structure: Structure) -> Params:
    """Every free variable, (chain, draw, ...)."""
    parameters = structure.parameters()
    lacking = [p.name for p in parameters if p.name not in posterior]
    if lacking:
        raise DataError(
            f"The draws lack {listing(lacking)}. Sample this model's own to_pymc(), and keep all "
            f"of {listing([p.name for p in parameters], 20)}."
        )
    free = {p.name: _values(posterior[p.name], structure) for p in parameters}
    for parameter in parameters:
        values, (low, high) = free[parameter.name], parameter.support
        wrong = ~(np.isfinite(values) & (low <= values) & (values <= high))
        if wrong.any():
            raise DataError(
                f"A draw of {parameter.name} is {values[wrong][0]:g}, but this model holds it "
                f"between {low:g} and {high:g}."
            )
    if posterior.sizes["chain"] == 0 or posterior.sizes["draw"] < _FEWEST_DRAWS:
        raise DataError(f"from_posterior needs at least {_FEWEST_DRAWS} draws in each chain.")
    return free


def _agree(theirs: Array, ours: Array) -> bool:
    """Whether two results are the same, even if one was worked out in single precision."""
    if np.shape(theirs) != np.shape(ours):
        return False
    return bool(np.all(np.isclose(theirs, ours, rtol=1e-5, atol=1e-4) | np.isnan(theirs)))


def _check_origin(groups: dict[str, xr.Dataset], structure: Structure, sample: Sample) -> None:
    """Refuse draws that came from other data or from another model."""
    records = {**groups.get("observed_data", {}), **groups.get("constant_data", {})}
    ours = fingerprints(structure, sample)
    if OF_MODEL in records and not np.all(records[OF_MODEL].values == ours[OF_MODEL]):
        raise DataError(
            "The draws come from a model with other dynamics, region, noise, tails or scale. Call "
            "from_posterior on the model whose to_pymc was sampled."
        )
    expected = {OF_DATA: ours[OF_DATA], "gamma": sample.gamma}
    known = [name for name in expected if name in records]
    if not all(_agree(records[name].values, expected[name]) for name in known):
        raise DataError(f"The draws come from other data. {_OTHER_DATA}")
    if not known and "mu" not in groups["posterior"]:
        warn(
            "The draws keep no record of their data, so they are taken on trust to come from this "
            "series. pm.sample keeps one, in the groups constant_data and observed_data.",
            DataWarning,
        )


def _check_equations(
    posterior: xr.Dataset, free: Params, structure: Structure, sample: Sample
) -> None:
    """Refuse draws whose coefficients or forecasts are not what this model makes of them."""
    theta = structure.dynamics.coefficients(NUMPY, free)
    for name, values in theta.items():
        if name in posterior and not _agree(_values(posterior[name], structure), values):
            raise DataError(f"The draws of {name} do not follow from the others. {_CANNOT_CARRY}")
    if "mu" in posterior:
        last = {name: values[-1, -1] for name, values in theta.items()}
        mu = sample.gamma - fitted_residuals(structure.filter(last), sample)
        if not _agree(posterior["mu"].isel(chain=-1, draw=-1).values, mu):
            raise DataError(
                f"The draws of mu do not follow this model's recursion on this series. "
                f"{_OTHER_DATA} {_CANNOT_CARRY}"
            )


def _sampler_statistics(groups: dict[str, xr.Dataset]) -> Params:
    """Those that the diagnostics read, for the draws that the posterior holds."""
    posterior, stats = groups["posterior"], groups.get("sample_stats", xr.Dataset())
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    found = {"diverging": np.zeros(shape, dtype=bool)}
    for name in ("diverging", "energy"):
        if name in stats and stats[name].dims == SAMPLE_DIMS:
            labels = {dim: posterior[dim] for dim in SAMPLE_DIMS}
            if all(np.isin(labels[dim], stats[dim]).all() for dim in SAMPLE_DIMS):
                found[name] = stats[name].sel(labels).values.copy()
    return found


def from_posterior(
    spec: Spec, idata: Any, data: Data, seed: int
) -> tuple[FittedModel, xr.DataTree]:
    """See `LogBEKK.from_posterior`. The tree keeps the variables that the user added."""
    from bayes_logbekk.estimate.estimators import Problem, of_external_draws

    groups = _groups(idata)
    posterior, (structure, sample) = groups["posterior"], bound(spec, data)
    free = _free_draws(posterior, structure)
    _check_origin(groups, structure, sample)
    _check_equations(posterior, free, structure, sample)
    found = of_external_draws(Problem(structure, sample), free, _sampler_statistics(groups), seed)
    fitted = completed(structure, sample, found)
    tree = inference_data(fitted)
    own = tree["posterior"].to_dataset()
    added = posterior.drop_vars([*own.data_vars, "mu"], errors="ignore")
    added = added[list(added.data_vars)].drop_vars(SAMPLE_DIMS, errors="ignore")
    tree["posterior"] = own.assign(added.copy(deep=True).data_vars)
    return fitted, tree
