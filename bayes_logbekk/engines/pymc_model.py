"""The PyMC model: the one definition of the density that MAP maximises and NUTS samples."""

import pymc as pm
import pytensor.tensor as pt

from bayes_logbekk.engines.fingerprint import fingerprints
from bayes_logbekk.engines.likelihoods import Engine, Scan, fastest_engine, scan_engine
from bayes_logbekk.model.backend import Params, Symbolic
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample


def _priors(structure: Structure, xp: Symbolic) -> Params:
    """Add the free variables and the coefficients to the model now open.

    For the paper's model: ``persistence ~ Beta(2, 1)`` and ``share ~ Uniform(0, 1)`` for each
    element, ``a = persistence · share`` and ``b = persistence − a``. Every draw is stationary.
    """
    free = {parameter.name: parameter.variable() for parameter in structure.parameters()}
    return {
        name: free[name]
        if name in free
        else pm.Deterministic(name, value, dims=structure.dims[name])
        for name, value in structure.theta(xp, free).items()
    }


def observed_model(engine: Scan, fixed: Params) -> pm.Model:
    """The model as the paper writes it. ``fixed`` holds the plug-in ``U``, if there is one.

    A scale that is integrated out ties the periods together. They then have no density each, and
    the likelihood is a potential in place of the observed variable ``gamma``.
    """
    structure, sample, xp = engine.structure, engine.sample, Symbolic()
    data = {name: xp.asarray(value, name) for name, value in engine.arrays(fixed).items()}
    gamma_bar, dims = xp.asarray(sample.transform.gamma_bar, "gamma_bar"), ("time", "element")

    with pm.Model(coords=structure.coords() | {"time": sample.data.index}) as model:
        theta = _priors(structure, xp) | {name: pt.constant(value) for name, value in fixed.items()}
        if structure.dynamics.estimates_centre:
            mu = sample.gamma - engine.residuals(xp, theta, data)
        else:
            mu = gamma_bar + engine.means(xp, theta, data)
        mu = pm.Deterministic("mu", mu, dims=dims)
        if structure.scale.conjugate:
            pm.Potential("likelihood", engine.of_residuals(xp, theta, data, sample.gamma - mu))
        else:
            u_star = structure.noise.covariance(xp, theta)
            structure.tails.observe("gamma", theta, mu, u_star, observed=sample.gamma, dims=dims)
    return model


def engine_model(engine: Engine, arrays: Params) -> pm.Model:
    """The same density through any engine. Shared variables hold its arrays, under their names."""
    xp = Symbolic()
    data = {name: xp.asarray(value, name) for name, value in arrays.items()}
    with pm.Model(coords=engine.structure.coords()) as model:
        pm.Potential("likelihood", engine.log_likelihood(xp, _priors(engine.structure, xp), data))
    return model


def users_model(structure: Structure, sample: Sample, fixed: Params, scan: bool) -> pm.Model:
    """The model that `to_pymc` hands out: the scan, or the same density in its fastest form."""
    if scan:
        model = observed_model(scan_engine(structure, sample), fixed)
    else:
        fastest = fastest_engine(structure, sample)
        model = engine_model(fastest, fastest.arrays(fixed))
    if not model.observed_RVs:
        # Its draws would otherwise keep no trace of the data.
        for name, values in fingerprints(structure, sample).items():
            pm.Data(name, values, model=model)
    return model
