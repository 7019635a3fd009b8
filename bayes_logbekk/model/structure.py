"""A spec bound to a series' assets: its dynamics, noise and tails, working together."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.spd import Array, Index, vech_indices
from bayes_logbekk.model.backend import NUMPY, Namespace, Params
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.filters import Filter, filter_of
from bayes_logbekk.model.likelihood import likelihood_of
from bayes_logbekk.model.noise import NOISES, Noise
from bayes_logbekk.model.priors import Parameter
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.tails import TAILS
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.series.data import Data


def solver(noise: Noise, scale: Params) -> Callable[[Array], Array]:
    """The quickest function that multiplies rows (T, m) by the noise's precision."""
    if noise.m <= noise.dense_up_to:
        precision = noise.precision(NUMPY, scale)
        return lambda e: e @ precision
    solve = partial(noise.solve, NUMPY, scale)
    return lambda e: in_pieces(lambda piece: solve(e[piece]), e.shape)


class Structure:
    """``free`` holds the variables that carry priors, and ``theta`` the values made from them."""

    def __init__(
        self,
        spec: Spec,
        assets: Sequence[str],
        groups: Index | None = None,
        given: Mapping[str, Sequence[object]] | None = None,
    ) -> None:
        n, priors = len(assets), spec.all_priors
        self.spec, self.assets, self.n, self.m = spec, list(assets), n, n * (n + 1) // 2
        self.dynamics = DYNAMICS[spec.dynamics](n, spec.region, priors, groups, given or {})
        self.noise = NOISES[spec.noise](n, priors)
        self.tails = TAILS[spec.tails](self.m, priors)
        self.likelihood = likelihood_of(spec, self.dynamics, self.noise)
        self.scale = self.likelihood.scale

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.spec, self.assets, self.dynamics.groups, self.dynamics.given)

    def parameters(self) -> list[Parameter]:
        return self.dynamics.parameters() + self.scale.parameters() + self.tails.parameters()

    def theta(self, xp: Namespace, free: Params) -> Params:
        """The coefficients, with the scale if it is free."""
        scale = self.scale.values(xp, free)
        return self.dynamics.coefficients(xp, free) | scale | self.tails.coefficients(free)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each value in ``theta``."""
        return {**self.dynamics.dims, **self.scale.dims, **self.tails.dims}

    def coords(self) -> dict[str, list[object]]:
        """The labels along every dimension."""
        pairs = [
            (f"{self.assets[i]},{self.assets[j]}", i != j)
            for i, j in zip(*vech_indices(self.n), strict=True)
        ]
        return {
            "row": list(self.assets),
            "col": list(self.assets),
            "element": [label for label, _ in pairs],
            "pair": [label for label, off_diagonal in pairs if off_diagonal],
            **{dim: list(labels) for dim, labels in self.dynamics.coords().items()},
        }

    def filter(self, theta: Params) -> Filter:
        return filter_of(self.dynamics, theta)

    def log_likelihood(self, theta: Params, sample: Sample) -> Array:
        """The log density of each period's ``γ`` given the ones before, (T,).

        Where assets are missing, it is that of the elements that are observed.
        """
        return self.log_density(theta, self.filter(theta).residuals(sample), sample.data)

    def log_density(self, theta: Params, e: Array, data: Data) -> Array:
        """The same, given the residuals (T, m)."""
        if not data.complete:
            assert self.scale.conjugate
            return self.scale.conjugate.observed_log_density(theta, e, data)
        q = np.einsum("ti,ti->t", e, solver(self.noise, theta)(e))
        return self.tails.log_density(NUMPY, theta, q, self.noise.log_det(NUMPY, theta))

    def draw_noise(self, theta: Params, size: int, rng: np.random.Generator) -> Array:
        """Residuals (size, m). ``theta`` may have a leading axis of that size."""
        return self.noise.draw(theta, size, rng) * self.tails.mixing_draw(theta, size, rng)[:, None]

    def draw_prior(self, size: int, rng: np.random.Generator) -> Params:
        """``theta`` from the prior, with a leading axis. A plug-in scale has no prior."""
        noise = self.scale.prior_parameters()
        free = {
            parameter.name: parameter.distribution().rvs((size, *parameter.shape), rng)
            for parameter in self.dynamics.parameters() + noise + self.tails.parameters()
        }
        scale = self.noise.scale(NUMPY, free) if noise else {}
        return self.dynamics.coefficients(NUMPY, free) | scale | self.tails.coefficients(free)
