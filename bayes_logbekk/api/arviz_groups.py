"""The groups that `Fit.idata` gains on request, because they are large or few users need them."""

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import SAMPLE_DIMS, dataset, free_draws, with_labels
from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import NUMPY, one_draw
from bayes_logbekk.model.centre import fitted_residuals


def _chosen(fitted: FittedModel, draws: int | None) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of chains, evenly spaced draws of a chain, and their places in all chains."""
    posterior = fitted.estimate.posterior
    chains, length = posterior.stats["diverging"].shape if posterior else (1, 1)
    each = np.linspace(0, length - 1, min(draws or length, length)).astype(int)
    return chains, each, (length * np.arange(chains)[:, None] + each).ravel()


def log_likelihood(fitted: FittedModel, time: np.ndarray) -> xr.Dataset:
    """See `Fit.add_log_likelihood`."""
    chains, each, places = _chosen(fitted, None)
    structure, sample = fitted.structure, fitted.fitted_sample
    check_room("The log likelihood", places.size * sample.periods, "Sample fewer draws.")
    chosen, values = fitted.estimate.at(places), np.empty((places.size, sample.periods))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        e = fitted_residuals(structure.filter(theta), sample)
        values[k] = structure.log_density(theta, e, sample.observations)
    if places.size > 1:
        # ArviZ's loo raises an error if a period has one value in all draws, as the first has under
        # a plug-in scale. Such values alone are spread, in their twelfth digit.
        digit = 1e-12 * np.maximum(np.abs(values[0]), 1)
        tied = np.ptp(values, axis=0) < digit
        values[:, tied] += digit[tied] * np.linspace(-1, 1, places.size)[:, None]
    variables = {"gamma": ((*SAMPLE_DIMS, "time"), values.reshape(chains, each.size, -1))}
    return with_labels(structure, variables, time=time[: sample.periods])


def posterior_predictive(
    fitted: FittedModel, time: np.ndarray, draws: int, seed: int
) -> xr.Dataset:
    """See `Fit.add_predictive`."""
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
    return with_labels(structure, variables, time=time[: sample.periods]).assign_coords(draw=each)


def prior(fitted: FittedModel, draws: int, seed: int) -> xr.Dataset:
    """See `Fit.add_prior`."""
    structure, rng = fitted.structure, np.random.default_rng(seed)
    check_room("The prior draws", 4 * draws * structure.m, "Ask for fewer draws.")
    own = structure.parameters()
    # A scale that is integrated out has a prior too, but no free variable in the model.
    integrated = structure.noise.parameters() if structure.scale.conjugate else []
    free = {p.name: p.distribution().rvs((1, draws, *p.shape), rng) for p in own + integrated}
    values = {p.name: free[p.name] for p in own} | structure.theta(NUMPY, free)
    values |= structure.noise.scale(NUMPY, free) if integrated else {}
    return dataset(structure, values, SAMPLE_DIMS)


def log_prior(fitted: FittedModel) -> xr.Dataset:
    """See `Fit.add_log_prior`."""
    structure, free = fitted.structure, free_draws(fitted)
    values = {p.name: p.distribution().logpdf(free[p.name]) for p in structure.parameters()}
    return dataset(structure, values, SAMPLE_DIMS)
