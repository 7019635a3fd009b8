"""The PyMC model: the one definition of the density that MAP maximises and NUTS samples."""

import pymc as pm
import pytensor.tensor as pt

from bayes_logbekk.model.backend import Params, Symbolic
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.sample import Sample


def priors(parts: Parts, xp: Symbolic) -> Params:
    """Add the free variables and the coefficients to the model now open.

    For the paper's model: ``persistence ~ Beta(2, 1)`` and ``share ~ Uniform(0, 1)`` for each
    element, ``a = persistence · share`` and ``b = persistence − a``. Every draw is stationary.
    """
    free = {parameter.name: parameter.variable() for parameter in parts.parameters()}
    return {
        name: free[name] if name in free else pm.Deterministic(name, value, dims=parts.dims[name])
        for name, value in parts.theta(xp, free).items()
    }


def scan_model(parts: Parts, sample: Sample, scale: Params) -> pm.Model:
    """The model as the paper writes it. ``scale`` holds the plug-in ``U``, if there is one."""
    xp = Symbolic()
    gamma_bar, x = xp.asarray(sample.gamma_bar, "gamma_bar"), xp.asarray(sample.x, "x")
    rho = xp.asarray(sample.rho, "rho") if parts.dynamics.uses_correlations else None
    gamma = sample.gamma_bar + sample.x

    with pm.Model(coords=parts.coords() | {"time": range(sample.periods)}) as model:
        theta = priors(parts, xp) | {name: pt.constant(value) for name, value in scale.items()}
        mu = gamma_bar + parts.dynamics.scan(theta, x, rho)
        if parts.conjugate:
            scatter = parts.conjugate.scatter(xp, gamma - mu)
            pm.Potential("likelihood", parts.conjugate.log_marginal(xp, scatter, sample.periods))
        else:
            u_star = parts.noise.covariance(xp, theta)
            parts.tails.observe(
                "gamma", theta, mu, u_star, observed=gamma, dims=("time", "element")
            )
    return model
