"""The paper's ML estimator, in NumPy: projected Newton-CG in turn with the update of ``U``.

The pairs are moved in ``(r, b)``, where the region is a box. Arrays of pairs are (2, groups).
"""

from collections.abc import Callable

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.estimate.result import Mode
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.dynamics.sums import weighted_sums
from bayes_logbekk.model.regions import ON_EDGE
from bayes_logbekk.model.structure import Structure, solver

#: The paper's rule: stop when the scale moves by less than this.
SCALE_TOLERANCE = 1e-9
_MAX_STEPS = 300
_SWEEPS = 3
_MARGIN = 1e-8
_GRID = np.array([0, 0.3, 0.55, 0.72, 0.83, 0.9, 0.94, 0.965, 0.98, 0.99, 0.996])


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("ti,ti->i", left, right)


def _times(blocks: Array, vector: Array) -> Array:
    """Symmetric 2 × 2 blocks, stored as (rr, rb, bb), times one pair each."""
    return blocks[:2] * vector[0] + blocks[1:] * vector[1]


def _inverse(blocks: Array) -> Array:
    return np.stack([blocks[2], -blocks[1], blocks[0]]) / (blocks[0] * blocks[2] - blocks[1] ** 2)


def _conjugate_gradients(product: Callable[[Array], Array], target: Array, guide: Array) -> Array:
    """Solve ``product(step) = target`` roughly, with the blocks ``guide`` as the preconditioner."""
    step, residual = np.zeros_like(target), target
    direction = _times(guide, residual)
    size = first = float(np.vdot(residual, direction))
    for count in range(60):
        if size <= first * max(1e-6, min(1e-2, first)):
            break
        image = product(direction)
        curvature = np.vdot(direction, image)
        if curvature <= 0:
            return step if count else direction
        step, residual = step + size / curvature * direction, residual - size / curvature * image
        guided = _times(guide, residual)
        size, before = float(np.vdot(residual, guided)), size
        direction = guided + size / before * direction
    return step


class _SumOfSquares:
    """``½ Σ_t e_t' P e_t`` as a function of the pairs, where ``P`` is the noise's precision."""

    def __init__(self, structure: Structure, x: Array) -> None:
        assert structure.dynamics.groups is not None
        self.x, self.noise = x, structure.noise
        self.region, self.groups = structure.dynamics.region, structure.dynamics.groups
        self.low, self.high = self.region.floor * (1 - _MARGIN), 1 - _MARGIN
        self.scale: Params = {}

    def rescale(self, e: Array) -> float:
        """Take the scale from these residuals, and return how far it moved."""
        before, self.scale = self.scale, self.noise.plug_in(e)
        self.solve = solver(self.noise, self.scale)
        self.weights = self.noise.precisions(self.scale)
        return scale_change(before, self.scale)

    def total(self, values: Array) -> Array:
        return np.bincount(self.groups, values)

    def filtered(self, pairs: Array) -> tuple[Array, Array]:
        """The sums ``z`` and the residuals."""
        r, b = pairs[:, self.groups]
        z = weighted_sums(self.x[:-1], b)
        return z, self.x - self.region.a_of(r, b)[0] * z

    def value(self, e: Array) -> float:
        return float(_dot(e, self.solve(e)).sum() / 2)

    def grid_search(self, target: Array) -> tuple[Array, Array]:
        """For each group alone, the best pair on a grid of ``b``, and what it takes off."""
        grid = _GRID if self.region.floor == 0 else np.concatenate([_GRID, [-0.4, -0.75, -0.93]])
        best = np.full(self.groups.max() + 1, -np.inf)
        pairs = np.zeros((2, best.size))
        for decay in grid:
            z, b = weighted_sums(self.x[:-1], decay), np.full(best.size, decay)
            cross, square = (self.total(self.weights * _dot(z, y)) for y in (target, z))
            r = self.region.r_of(cross / np.maximum(square, 1e-300), b)
            r = np.clip(r, self.low, self.high)
            a = self.region.a_of(r, b)[0]
            gain = a * cross - a * a * square / 2
            pairs, best = np.where(gain > best, [r, b], pairs), np.maximum(gain, best)
        return pairs, best

    def multi_start(self, pairs: Array) -> Array | None:
        """Better pairs in other basins of ``b``, if the grid shows any."""
        e = self.filtered(pairs)[1]
        mean = self.x - e
        # What each element would have to forecast, with the residuals of the others held.
        target = mean + self.solve(e) / self.weights
        found, gain = self.grid_search(target)
        gain -= self.total(self.weights * (_dot(mean, target) - _dot(mean, mean) / 2))
        for chosen in (gain > 1e-6, gain >= max(gain.max(), 1e-6)):
            trial = np.where(chosen, found, pairs)
            if chosen.any() and self.value(self.filtered(trial)[1]) < self.value(e) - 1e-7:
                return trial
        return None

    def newton(self, pairs: Array, z: Array, solved: Array) -> tuple[Array, Array]:
        """The gradient, and a damped Newton direction that respects the box."""
        r, b = pairs[:, self.groups]
        a, a_r, a_b, a_rb = self.region.a_of(r, b)
        z1 = weighted_sums(z[:-1], b)
        s0, s1 = _dot(solved, z), _dot(solved, z1)
        s2 = 2 * _dot(solved, weighted_sums(z1[:-1], b))
        by_r, by_b = a_r * z, a_b * z + a * z1
        gradient = -np.stack([self.total(a_r * s0), self.total(a_b * s0 + a * s1)])
        products = (_dot(by_r, by_r), _dot(by_r, by_b), _dot(by_b, by_b))
        gauss = np.stack([self.total(self.weights * product) for product in products])
        curved = (np.zeros_like(a), a_rb * s0 + a_r * s1, 2 * a_b * s1 + a * s2)
        blocks = gauss - np.stack([self.total(term) for term in curved])

        # A variable whose own step would cross a bound goes to that bound, and is held there.
        reach = pairs - gradient / np.maximum(gauss[::2], 1e-300)
        held = (reach <= self.low) & (gradient >= 0) | (reach >= self.high) & (gradient <= 0)
        near = np.minimum(pairs - self.low, self.high - pairs) < 0.02 * (1 - np.abs(pairs)) + 1e-3
        held &= near
        to_bound = np.where(held, np.where(reach <= self.low, self.low, self.high) - pairs, 0)
        idle = (np.abs(self.region.a_of(*pairs)[0]) < 1e-12) | held[0] & (reach[0] <= 0)
        held[1] |= idle & (self.region.floor == 0)
        to_bound[1, idle] = 0
        free = ~held
        mask = np.stack([free[0], free[0] & free[1], free[1]])
        ridge = np.array([[1], [0], [1]]) * (1e-9 * gauss + 1e-12 + ~mask)
        safe, blocks = gauss * mask + ridge, blocks * mask + ridge

        # A group whose own curvature is not positive drops the second-order terms.
        rest = blocks - 1e-3 * safe
        blocks = np.where((rest[0] > 0) & (rest[0] * rest[2] > rest[1] ** 2), blocks, safe)
        # A weakly identified group is damped on its own, so that it does not hold back the rest.
        alone = np.abs(_times(_inverse(blocks), gradient * free))
        limit = np.stack([np.full(len(alone[0]), 0.5), 0.7 * (1 - np.abs(pairs[1])) + 1e-6])
        blocks = blocks * np.maximum(1, (alone / limit).max(axis=0))
        extra = blocks - gauss * mask

        def product(vector: Array) -> Array:
            change = self.solve(by_r * vector[0, self.groups] + by_b * vector[1, self.groups])
            image = np.stack([self.total(_dot(change, by)) for by in (by_r, by_b)])
            return (image + _times(extra, vector)) * free

        step = _conjugate_gradients(product, -gradient * free, _inverse(blocks))
        return gradient, step + to_bound

    def projected_newton_cg(self, pairs: Array) -> tuple[Array, bool]:
        """Alternate until neither the pairs nor the scale move."""
        z, e = self.filtered(pairs)
        for _ in range(_MAX_STEPS):
            moved = self.rescale(e)
            solved = self.solve(e)
            value = _dot(e, solved).sum() / 2
            gradient, step = self.newton(pairs, z, solved)
            if moved < SCALE_TOLERANCE and -np.vdot(gradient, step) < 1e-13:
                return pairs, True
            for length in 0.4 ** np.arange(25):
                trial = np.clip(pairs + length * step, self.low, self.high)
                z, e = self.filtered(trial)
                promised = min(0.0, float(np.vdot(gradient, trial - pairs)))
                if self.value(e) <= value * (1 + 1e-14) + 1e-4 * promised:
                    break
            pairs = trial
        self.rescale(e)
        return pairs, False


def scale_change(before: Params, after: Params) -> float:
    """The largest change of any entry."""
    return max(float(np.abs(after[name] - before.get(name, np.inf)).max()) for name in after)


def fit_pairs(structure: Structure, x: Array, start: Params | None = None) -> Mode:
    """The normal ML fit of one free pair for each group of the dynamics, with a plug-in scale."""
    squares, region = _SumOfSquares(structure, x), structure.dynamics.region
    squares.rescale(x)
    if start is None:
        pairs = squares.grid_search(x)[0]
    else:
        a, b = region.pair(start)
        pairs = np.clip([region.r_of(a, b), b], squares.low, squares.high)
    pairs, converged = squares.projected_newton_cg(pairs)
    for _ in range(_SWEEPS):
        better = squares.multi_start(pairs)
        if better is None:
            break
        pairs, converged = squares.projected_newton_cg(better)
    a, b = region.a_of(*pairs)[0], pairs[1]
    b = np.where(np.abs(a) < ON_EDGE**2, 0.0, b)
    theta = {"a": a[squares.groups], "b": b[squares.groups]} | squares.scale
    return Mode(region.free(a, b), theta, converged)
