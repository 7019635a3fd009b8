"""What the prior adds to the information at a mode: ``P``, as a sparse root ``R`` with ``R'R = P``.

The prior's density is taken in the coordinates in which MAP is. Where it curves upward, it adds
nothing.
"""

import numpy as np
from scipy import sparse

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.coordinates import Coordinates
from bayes_logbekk.model.dynamics import Dynamics
from bayes_logbekk.model.structure import Structure

_STEP = 1e-4
# The curvature in a pair is taken at least this share of a prior's range away from its ends.
_MARGIN = 1e-3


def has_flat_prior(structure: Structure) -> bool:
    """Whether the dynamics has free pairs ``(a, b)``, under the paper's flat prior."""
    dynamics = structure.dynamics
    defaults = {name: spec.default for name, spec in dynamics.region.prior_specs.items()}
    return dynamics.has_free_pairs and dynamics.priors == defaults


def of_free_variables(dynamics: Dynamics, point: Array) -> sparse.csr_array:
    """The root for the dynamics' free variables, at this vector of them."""
    coordinates = Coordinates(dynamics.parameters())
    inner = np.clip(point, coordinates.lower + 2 * _STEP, coordinates.upper - 2 * _STEP)
    changes = _STEP * np.array([-1, 0, 1])
    free = coordinates.split(inner + changes[:, None])
    logs = np.hstack(
        [p.distribution().logpdf(free[p.name]).reshape(3, -1) for p in coordinates.parameters]
    )
    for k, index in np.ndindex(logs.shape):
        moved = inner + changes[k] * (np.arange(inner.size) == index)
        logs[k, index] -= dynamics.log_jacobian(NUMPY, coordinates.split(moved))
    curvature = (2 * logs[1] - logs[0] - logs[2]) / _STEP**2
    return sparse.diags_array(np.sqrt(np.maximum(curvature, 0))).tocsr()


def of_pairs(dynamics: Dynamics, free: Params) -> sparse.csr_array:
    """The root for every group's ``a``, and then its ``b``, at these free variables."""
    region, coordinates = dynamics.region, Coordinates(dynamics.parameters())
    inner = coordinates.split(coordinates.inside(coordinates.flatten(free), _MARGIN))
    pair = np.array(region.pair(inner))
    # So short a step stays within the priors' ranges.
    narrowest = np.min(coordinates.upper - coordinates.lower)
    step = 0.1 * _MARGIN * narrowest * np.abs(pair).sum(axis=0).clip(_MARGIN, 1)

    def log_density(direction: Array) -> Array:
        moved = region.free(*(pair + step * direction[:, None]))
        logs = [p.distribution().logpdf(moved[p.name]) for p in coordinates.parameters]
        return np.sum(logs, axis=0) - region.log_jacobians(NUMPY, moved)

    curvature, units = np.empty((step.size, 2, 2)), np.eye(2)
    for i, j in np.ndindex(2, 2):
        along, across = units[i] + units[j], units[i] - units[j]
        change = log_density(across) + log_density(-across)
        change -= log_density(along) + log_density(-along)
        curvature[:, i, j] = change / (2 * step) ** 2
    values, vectors = np.linalg.eigh(curvature)
    roots = np.sqrt(np.maximum(values, 0))[..., None] * vectors.mT
    blocks = [[sparse.diags_array(roots[:, i, j]) for j in range(2)] for i in range(2)]
    return sparse.block_array(blocks, format="csr")
