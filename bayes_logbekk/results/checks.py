"""Each period given the ones before: intervals, credible bands and draws, for checking a fit."""

import numpy as np
import xarray as xr

from bayes_logbekk.arguments import check_room
from bayes_logbekk.errors import SpecError, choose
from bayes_logbekk.estimate.result import one_draw
from bayes_logbekk.forecast.corrections import CORRECTIONS
from bayes_logbekk.forecast.history import spectrum_of
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.results.labelling import SAMPLE_DIMS, with_labels
from bayes_logbekk.results.state import State
from bayes_logbekk.spd import Array, correlation, diagonal, unvech

MATRICES = ("time", "row", "col")


def half_widths(state: State, ci_prob: float) -> Array:
    """Half the width of the noise's central interval for each element, (m,)."""
    parts, theta = state.parts, state.estimate.theta
    return np.sqrt(parts.noise.variances(theta)) * parts.tails.quantile(theta, (1 + ci_prob) / 2)


def predictive(state: State, time: np.ndarray, ci_prob: float) -> xr.Dataset:
    mean, half = unvech(state.history.first.mu[:-1]), unvech(half_widths(state, ci_prob))
    ends = {"mean": mean, "lower": mean - half, "upper": mean + half}
    variables = {name: (MATRICES, values) for name, values in ends.items()}
    return with_labels(state.parts, variables, time=time).assign_attrs(ci_prob=ci_prob)


def bands(
    state: State, time: np.ndarray, ci_prob: float, correction: str, draws: int, first: int
) -> xr.Dataset:
    """Credible bands of the fitted variances and correlations, from period ``first`` on."""
    if state.estimate.posterior is None:
        raise SpecError('Credible bands need posterior draws. Fit with method="nuts".')
    adjust = CORRECTIONS[choose("correction", correction, CORRECTIONS)](state.evidence(1, None))
    sample, n = state.sample, state.parts.n
    origins = np.arange(first, sample.periods)
    variances = np.empty((3, origins.size, n))
    correlations = np.empty((3, origins.size, n, n))
    point = state.means(origins, 1, correction)
    variances[0], correlations[0] = diagonal(point), correlation(point)
    recursion = state.parts.filter(state.dynamics_draws(draws))
    for periods, means in recursion.means_in_pieces(sample, first):
        here = slice(periods.start - first, periods.stop - first)
        cov = adjust(spectrum_of(sample.gamma_bar + means.swapaxes(0, 1)), origins[here])
        variances[1:, here] = central(diagonal(cov), ci_prob)
        correlations[1:, here] = central(correlation(cov), ci_prob)
    variables = {
        "variance": (("bound", "time", "asset"), variances),
        "correlation": (("bound", *MATRICES), correlations),
    }
    labels = {"time": time[first:], "bound": ["estimate", "lower", "upper"]}
    result = with_labels(state.parts, variables, **labels)
    return result.assign_attrs(ci_prob=ci_prob, correction=correction)


def _chosen(state: State, draws: int | None) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of chains, evenly spaced draws of a chain, and their places in all chains."""
    posterior = state.estimate.posterior
    chains, length = posterior.stats["diverging"].shape if posterior else (1, 1)
    each = np.linspace(0, length - 1, min(draws or length, length)).astype(int)
    return chains, each, (length * np.arange(chains)[:, None] + each).ravel()


def log_likelihood(state: State, time: np.ndarray) -> xr.Dataset:
    chains, each, places = _chosen(state, None)
    sample = state.fitted_sample
    check_room("The log likelihood", places.size * sample.periods, "Sample fewer draws.")
    values = state.log_likelihoods(state.estimate.at(places), sample).reshape(chains, each.size, -1)
    # The first period's forecast is γ̄ in every draw, and ArviZ's loo refuses values that all tie.
    values[..., 0] += 1e-9 * np.linspace(-1, 1, places.size).reshape(chains, -1)
    variables = {"gamma": ((*SAMPLE_DIMS, "time"), values)}
    return with_labels(state.parts, variables, time=time[: sample.periods])


def predictive_draws(state: State, time: np.ndarray, draws: int, seed: int) -> xr.Dataset:
    chains, each, places = _chosen(state, draws)
    if state.estimate.posterior is None:
        each, places = np.arange(draws), np.zeros(draws, dtype=int)
    parts, sample, rng = state.parts, state.fitted_sample, np.random.default_rng(seed)
    check_room("The predictive draws", places.size * sample.x.size, "Ask for fewer draws.")
    chosen, values = state.estimate.at(places), np.empty((places.size, *sample.x.shape))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        mu = sample.gamma_bar + sample.x - parts.filter(theta).residuals(sample)
        values[k] = mu + parts.draw_noise(theta, sample.periods, rng)
    shaped = values.reshape(chains, each.size, *sample.x.shape)
    variables = {"gamma": ((*SAMPLE_DIMS, "time", "element"), shaped)}
    return with_labels(parts, variables, time=time[: sample.periods]).assign_coords(draw=each)
