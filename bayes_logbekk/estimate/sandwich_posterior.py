"""The sandwich posterior: a normal law at the mode whose width holds when the noise is wrong.

Müller (2013), "Risk of Bayesian inference in misspecified models, and the sandwich covariance
matrix", Econometrica 81. With each period's score ``s_t``, the prior's curvature ``P``, and ``H``
the information plus ``P``, a draw is

    θ* = θ̂ + H⁻¹ (Σ_t ξ_t s_t + η),    ξ_t ~ N(0, 1),    η ~ N(0, P),

clipped to the model's region and the prior's range. docs/guides/uncertainty.md has the details.
"""

import numpy as np

from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.estimate.standard_errors import Frequentist
from bayes_logbekk.model.backend import Params


def sandwich_draws(frequentist: Frequentist, count: int, seed: int) -> Params:
    """Draws (count, ...) of the distinct entries of the dynamics' coefficients."""
    dynamics, rng = frequentist.structure.dynamics, np.random.default_rng(seed)
    root, mode = frequentist.sandwich_posterior_root, frequentist.mode.theta
    check_room("The sandwich posterior", count * root.shape[1], "Ask for fewer draws.")
    changes = frequentist.to_coefficients(rng.standard_normal((count, len(root))) @ root)
    centre = dynamics.compact({name: mode[name] for name in changes})
    draws = {name: centre[name] + changes[name] for name in changes}
    draws = dynamics.clip(dynamics.fill_unidentified(centre, draws, rng))
    if frequentist.with_prior:
        return dynamics.clip_to_priors(draws)
    return draws
