"""A fit for PyMC and ArviZ. Groups that are large, or that few users need, come on request."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import SAMPLE_DIMS, dataset, free_draws, with_labels
from bayes_logbekk.core.arguments import check_room, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.estimate.result import Posterior
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import NUMPY, one_draw
from bayes_logbekk.model.centre import fitted_residuals

if TYPE_CHECKING:
    import pymc as pm

ENGINES = ("auto", "scan")


def _with_draws_of(idata: xr.DataTree, fitted: FittedModel) -> FittedModel:
    """The fit with the draws that the user's tree holds, which may have been thinned."""
    own = fitted.estimate.posterior
    if own is None:
        return fitted
    kept, draws = idata.children.get("posterior", xr.DataTree()).dataset, {}
    for name, values in own.draws.items():
        found = kept.get(name)
        if found is None or found.dims[:2] != SAMPLE_DIMS or found.shape[2:] != values.shape[2:]:
            raise SpecError(
                f"idata's posterior no longer holds all of {name} by chain and draw. Add groups "
                "before you drop variables or elements."
            )
        draws[name] = found.values
    stats = {"diverging": np.zeros(draws[name].shape[:2], dtype=bool)}
    estimate = replace(fitted.estimate, posterior=Posterior(draws, stats))
    return FittedModel(fitted.structure, fitted.sample, fitted.n_fitted, estimate)


def _chosen(fitted: FittedModel, draws: int | None) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of chains, evenly spaced draws of a chain, and their places in all chains."""
    posterior = fitted.estimate.posterior
    chains, length = posterior.stats["diverging"].shape if posterior else (1, 1)
    each = np.linspace(0, length - 1, min(draws or length, length)).astype(int)
    return chains, each, (length * np.arange(chains)[:, None] + each).ravel()


def _log_likelihood(fitted: FittedModel) -> xr.Dataset:
    chains, each, places = _chosen(fitted, None)
    structure, sample = fitted.structure, fitted.fitted_sample
    check_room("The log likelihood", places.size * sample.periods, "Sample fewer draws.")
    chosen, values = fitted.estimate.at(places), np.empty((places.size, sample.periods))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        e = fitted_residuals(structure.filter(theta), sample)
        values[k] = structure.log_density(theta, e, sample.data)
    if places.size > 1:
        # ArviZ's loo raises an error if a period has one value in all draws, as the first has under
        # a plug-in scale. Such values alone are spread, in their twelfth digit.
        digit = 1e-12 * np.maximum(np.abs(values[0]), 1)
        tied = np.ptp(values, axis=0) < digit
        values[:, tied] += digit[tied] * np.linspace(-1, 1, places.size)[:, None]
    variables = {"gamma": ((*SAMPLE_DIMS, "time"), values.reshape(chains, each.size, -1))}
    return with_labels(structure, variables, time=sample.data.time)


def _posterior_predictive(fitted: FittedModel, draws: int, seed: int) -> xr.Dataset:
    chains, each, places = _chosen(fitted, draws)
    if fitted.estimate.posterior is None:
        each, places = np.arange(draws), np.zeros(draws, dtype=int)
    structure, sample, rng = fitted.structure, fitted.fitted_sample, np.random.default_rng(seed)
    check_room("The predictive draws", places.size * sample.x.size, "Ask for fewer draws.")
    chosen, values = fitted.estimate.at(places), np.empty((places.size, *sample.x.shape))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        mu = sample.gamma - fitted_residuals(structure.filter(theta), sample)
        values[k] = mu + structure.draw_noise(theta, sample.periods, rng)
    shaped = values.reshape(chains, each.size, *sample.x.shape)
    variables = {"gamma": ((*SAMPLE_DIMS, "time", "element"), shaped)}
    return with_labels(structure, variables, time=sample.data.time).assign_coords(draw=each)


def _prior(fitted: FittedModel, draws: int, seed: int) -> xr.Dataset:
    structure, rng = fitted.structure, np.random.default_rng(seed)
    check_room("The prior draws", 4 * draws * structure.m, "Ask for fewer draws.")
    own = structure.parameters()
    # A scale that is integrated out has a prior too, but no free variable in the model.
    integrated = structure.noise.parameters() if structure.scale.conjugate else []
    free = {p.name: p.distribution().rvs((1, draws, *p.shape), rng) for p in own + integrated}
    values = {p.name: free[p.name] for p in own} | structure.theta(NUMPY, free)
    values |= structure.noise.scale(NUMPY, free) if integrated else {}
    return dataset(structure, values, SAMPLE_DIMS)


def _log_prior(fitted: FittedModel) -> xr.Dataset:
    structure, free = fitted.structure, free_draws(fitted)
    values = {p.name: p.distribution().logpdf(free[p.name]) for p in structure.parameters()}
    return dataset(structure, values, SAMPLE_DIMS)


def pymc_model(fitted: FittedModel, engine: str) -> "pm.Model":
    """See `Fit.to_pymc`."""
    from bayes_logbekk.engines.pymc_model import users_model

    scan = choose("engine", engine, ENGINES) == "scan"
    fixed = copy.deepcopy(fitted.structure.scale.fixed(fitted.estimate.theta))
    # The model borrows these arrays, and PyMC lets its user change them.
    structure, sample = copy.deepcopy((fitted.structure, fitted.fitted_sample))
    return users_model(structure, sample, fixed, scan)


def _add(
    idata: xr.DataTree, fitted: FittedModel, name: str, make: Callable[[FittedModel], xr.Dataset]
) -> xr.DataTree:
    """Add a group that goes draw by draw with the tree's posterior, under the same labels."""
    group = make(_with_draws_of(idata, fitted))
    if fitted.is_sampled:
        kept = idata.children["posterior"].dataset
        labels = {dim: kept[dim].values[group[dim].values] for dim in SAMPLE_DIMS}
        group = group.assign_coords(labels)
    idata[name] = group
    return idata


def add_log_likelihood(idata: xr.DataTree, fitted: FittedModel) -> xr.DataTree:
    return _add(idata, fitted, "log_likelihood", _log_likelihood)


def add_predictive(
    idata: xr.DataTree, fitted: FittedModel, draws: int, random_seed: int | None
) -> xr.DataTree:
    count, seed = whole_number("draws", draws), seed_of(random_seed)
    make = partial(_posterior_predictive, draws=count, seed=seed)
    return _add(idata, fitted, "posterior_predictive", make)


def add_prior(
    idata: xr.DataTree, fitted: FittedModel, draws: int, random_seed: int | None
) -> xr.DataTree:
    idata["prior"] = _prior(fitted, whole_number("draws", draws), seed_of(random_seed))
    return idata


def add_log_prior(idata: xr.DataTree, fitted: FittedModel) -> xr.DataTree:
    return _add(idata, fitted, "log_prior", _log_prior)
