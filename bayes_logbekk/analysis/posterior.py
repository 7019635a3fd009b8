"""Draws of the coefficients from either posterior, with their persistence and half-life."""

from collections.abc import Iterator

import numpy as np

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params, one_draw

KINDS = ("nuts", "sandwich")
#: The size and the seed of the sandwich posterior behind every table, so that tables repeat.
DRAWS, SEED = 4000, 0


def kind_of(fitted: FittedModel, kind: str | None) -> str:
    """The posterior of this name. With no name, NUTS if the fit has its draws."""
    sampled = fitted.estimate.posterior is not None
    if kind is None:
        return "nuts" if sampled else "sandwich"
    if choose("kind", kind, KINDS) == "nuts" and not sampled:
        raise SpecError(
            f"A fit by {fitted.estimate.method} has no posterior draws. Take the sandwich "
            'posterior, with kind="sandwich", or fit with method="nuts".'
        )
    return kind


def centre_of(fitted: FittedModel, kind: str) -> Params:
    """The point that goes with a posterior's intervals: the mean of NUTS, or else the mode."""
    if kind == "sandwich":
        return fitted.frequentist.mode.theta
    return fitted.estimate.theta


def filter_draws(fitted: FittedModel, kind: str, count: int, seed: int = SEED) -> Params:
    """Draws (count, ...) of the coefficients that the filter needs, with every element's own."""
    dynamics = fitted.structure.dynamics
    drawn = dynamics.expanded(coefficient_draws(fitted, kind, count, seed))
    return {name: np.concatenate(drawn[name]) for name in dynamics.required}


def after_centre(fitted: FittedModel, kind: str, draws: Params) -> Params:
    """`centre_of` first and then these draws, so that a line and its band are made alike."""
    centre = centre_of(fitted, kind)
    return {name: np.concatenate([[centre[name]], values]) for name, values in draws.items()}


def coefficient_draws(
    fitted: FittedModel, kind: str, count: int | None = None, seed: int = SEED
) -> Params:
    """Draws (chain, draw, ...) of each coefficient, with one entry for elements that share it.

    NUTS draws are thinned evenly to about ``count``, and may be views of the fit's own.
    """
    if kind == "sandwich":
        from bayes_logbekk.estimate.sandwich_posterior import sandwich_draws

        drawn = sandwich_draws(fitted.frequentist, count or DRAWS, seed)
        return {name: values[None] for name, values in drawn.items()}
    structure, posterior = fitted.structure, fitted.estimate.posterior
    assert posterior is not None
    names = [*structure.dynamics.dims, *structure.tails.dims]
    draws = structure.dynamics.compact({name: posterior.draws[name] for name in names})
    chains, length = posterior.stats["diverging"].shape
    if count is None or count >= chains * length:
        return draws
    kept = np.linspace(0, length - 1, -(-count // chains)).astype(int)
    return {name: values[:, kept] for name, values in draws.items()}


def noise_replicates(fitted: FittedModel, count: int) -> Iterator[Array]:
    """Samples (fitted periods, m) of the model's noise, standardised as the residuals are.

    After NUTS, each has a posterior draw of its own.
    """
    rng = np.random.default_rng(SEED)
    draws = fitted.estimate.at(rng.integers(fitted.estimate.size, size=count))
    sd = np.sqrt(fitted.structure.noise.variances(fitted.estimate.theta))
    for k in range(count):
        yield fitted.structure.draw_noise(one_draw(draws, k), fitted.n_fitted, rng) / sd
