"""The mode of the PyMC model. Without the prior, this is ML for models beyond the paper's."""

from collections.abc import Sequence

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.engines.compiled import Density, objective
from bayes_logbekk.engines.likelihoods import Engine
from bayes_logbekk.estimate.ml import SCALE_TOLERANCE, scale_change
from bayes_logbekk.estimate.optimise import maximise
from bayes_logbekk.estimate.result import Mode
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.coordinates import Coordinates
from bayes_logbekk.model.structure import Structure

_MAX_ROUNDS = 40
_MARGIN = 1e-9
# Where an unbounded variable stops, if the likelihood alone would take it further.
_LARGEST_LOGIT = 18.0


class _Box:
    """The optimiser's variables: the free ones, with the positive ones in logs."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.logged = coordinates, coordinates.positive
        ends = [coordinates.inside(np.full(coordinates.size, x), _MARGIN) for x in (-1e9, 1e9)]
        self.lower, self.upper = (
            np.where(
                coordinates.interval, end, sign * np.where(self.logged, 2 * _LARGEST_LOGIT, 1e9)
            )
            for end, sign in zip(ends, (-1, 1), strict=True)
        )

    def enter(self, free: Params, margin: float) -> Array:
        point = self.coordinates.inside(self.coordinates.flatten(free), margin)
        point[self.logged] = np.log(point[self.logged])
        return point

    def leave(self, point: Array) -> Array:
        vector = point.copy()
        vector[self.logged] = np.exp(point[self.logged])
        return vector

    def limit(self, names: Sequence[str]) -> None:
        """Keep these variables within a range in which their coefficients can be told apart."""
        free = self.coordinates.split(np.arange(self.coordinates.size))
        chosen = np.concatenate([np.ravel(free[name]) for name in names])
        self.lower[chosen] = np.maximum(self.lower[chosen], -_LARGEST_LOGIT)
        self.upper[chosen] = np.minimum(self.upper[chosen], _LARGEST_LOGIT * 2 / 3)

    def wrap(self, density: Density) -> Density:
        def inner(point: Array) -> tuple[float, Array]:
            vector = self.leave(point)
            value, gradient = density(vector)
            return value, gradient * np.where(self.logged, vector, 1)

        return inner


def _blocks(structure: Structure, coordinates: Coordinates) -> list[Index]:
    """The places of each regression's variables. The log density is a sum over these blocks."""
    places = coordinates.split(np.arange(coordinates.size))
    return [
        np.hstack([places["log_tau"][p], *(places[name][at] for name, at in part.own)])
        for p, part in enumerate(structure.likelihood.regressions)
    ]


def find_mode(
    engine: Engine, starts: Sequence[Params], fixed: Params, *, with_prior: bool = True
) -> Mode:
    """The best maximum from ``starts``. ``fixed`` is updated as the scale's treatment says."""
    structure = engine.structure
    box = _Box(Coordinates(structure.parameters()))
    if not with_prior:
        box.limit([p.name for p in structure.dynamics.parameters() + structure.tails.parameters()])
    # A user's prior may vanish on the edge on which ML ended.
    margin = 1e-3 if structure.spec.priors and with_prior else _MARGIN
    points = [box.enter(start, margin) for start in starts]
    # A regression's mode is taken in log odds, so it never lies on a bound.
    blocks = _blocks(structure, box.coordinates)
    for updates in range(_MAX_ROUNDS):
        density = box.wrap(objective(engine, engine.arrays(fixed), with_prior))
        found = [maximise(density, point, box.lower, box.upper, blocks) for point in points]
        point, _, converged = max(found, key=lambda result: np.nan_to_num(result[1], nan=-np.inf))
        points = [point]
        free = box.coordinates.split(box.leave(point))
        theta = structure.theta(NUMPY, free)
        if updates >= structure.scale.updates:
            break
        before, fixed = fixed, engine.updated(theta)
        if scale_change(before, fixed) < SCALE_TOLERANCE:
            break
    else:
        converged = False
    if structure.scale.conjugate:
        [scatter] = engine.scatters(
            {name: np.asarray(value)[None] for name, value in theta.items()}
        )
        fixed = fixed | structure.scale.conjugate.posterior_mean(*scatter)
    return Mode(free, fixed | theta, converged)
