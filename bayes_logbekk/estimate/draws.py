"""From draws of the free variables, by any sampler, to those that a fit keeps."""

import numpy as np

from bayes_logbekk.core.batches import one_blas_thread
from bayes_logbekk.engines.likelihoods import Engine
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.structure import Structure


def _scale_draws(engine: Engine, theta: Params, seed: int) -> Params:
    """The scale that was integrated out, drawn exactly given each draw of the dynamics."""
    noise, rng = engine.structure.scale.conjugate, np.random.default_rng([seed, 1])
    assert noise is not None
    count, scale = len(next(iter(theta.values()))), {}
    for index, (scatter, periods) in enumerate(engine.scatters(theta)):
        for name, value in noise.posterior_draw(scatter, periods, rng).items():
            if name not in scale:
                scale[name] = np.empty((count, *value.shape))
            scale[name][index] = value
    return scale


def _draws_its_scale(structure: Structure) -> bool:
    """Whether a scale that was integrated out is drawn afterwards, with n² numbers for each draw.

    Under the expansion it is the noise of a working value, for which the mode's estimate will do.
    """
    return structure.scale.conjugate is not None and not structure.spec.expand


def kept_draws(engine: Engine, free: Params, seed: int) -> Params:
    """Draws (chain, draw, ...) of ``theta`` and of the dynamics' free variables."""
    structure, shape = engine.structure, next(iter(free.values())).shape[:2]
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in free.items()}
    with one_blas_thread():
        theta = structure.theta(NUMPY, flat)
        if _draws_its_scale(structure):
            theta |= _scale_draws(engine, theta, seed)
    kept = theta | {p.name: flat[p.name] for p in structure.dynamics.parameters()}
    return {name: values.reshape(shape + values.shape[1:]) for name, values in kept.items()}
