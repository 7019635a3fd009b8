"""The ways to treat the scale of the noise: plugged in, sampled, or integrated out."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayes_logbekk.model.backend import Namespace, Params, Tensor
from bayes_logbekk.model.noise.base import ConjugateNoise, Noise
from bayes_logbekk.model.priors import Parameter, Prior


class ScaleTreatment:
    """What every treatment answers. Each value is fixed, free, or drawn after the sampler."""

    #: The noise, if its scale is integrated out of the likelihood.
    conjugate: ConjugateNoise | None = None
    #: The values of ``theta`` that the PyMC model holds fixed, as data.
    fixes: tuple[str, ...] = ()
    #: How often the fixed values are taken anew at the mode, after which the mode is found again.
    updates: float = 0

    def __init__(self, noise: Noise) -> None:
        self.noise = noise

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]:
        return self.noise.dims

    def fixed(self, theta: Params) -> Params:
        return {name: theta[name] for name in self.fixes}

    def parameters(self) -> list[Parameter]:
        """The free variables."""
        return []

    def values(self, xp: Namespace, free: Params) -> Params:
        """The values that follow from the free variables."""
        return {}

    def free(self, theta: Params) -> Params:
        """The inverse of `values`, for one draw."""
        return {}

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        """From the free variables to the coordinates in which MAP is taken."""
        return 0.0

    def start(self, scale: Params) -> tuple[Params, Params]:
        """The free variables and the fixed values at which to start, from a first ``scale``."""
        return {}, {}

    def prior_parameters(self) -> list[Parameter]:
        """The variables through which the noise has a prior."""
        return self.noise.parameters()


class PlugIn(ScaleTreatment):
    """The paper's way: the scale is a moment of the residuals, in turn with the coefficients."""

    def __init__(self, noise: Noise, updated: bool = True) -> None:
        super().__init__(noise)
        self.fixes = tuple(noise.dims)
        self.updates = math.inf if updated else 0

    def start(self, scale: Params) -> tuple[Params, Params]:
        return {}, scale

    def prior_parameters(self) -> list[Parameter]:
        return []


class Sampled(ScaleTreatment):
    """The scale is among the free variables."""

    def parameters(self) -> list[Parameter]:
        return self.noise.parameters()

    def values(self, xp: Namespace, free: Params) -> Params:
        return self.noise.scale(xp, free)

    def free(self, theta: Params) -> Params:
        return self.noise.free(theta)

    def log_jacobian(self, xp: Namespace, free: Params) -> Tensor:
        return self.noise.log_jacobian(xp, free)

    def start(self, scale: Params) -> tuple[Params, Params]:
        return self.noise.free(scale), {}


class IntegratedOut(ScaleTreatment):
    """The likelihood is averaged over the scale's prior. The scale is drawn exactly afterwards."""

    def __init__(self, noise: ConjugateNoise) -> None:
        super().__init__(noise)
        self.conjugate = noise


class IntegratedOutByPart(IntegratedOut):
    """The same for a dynamics that is a `Regression` in each part, with that likelihood.

    A part's log likelihood is divided by its ``temperature``, which allows for residuals that move
    together. That is taken once, at the mode for a temperature of 1.
    """

    fixes, updates = ("temperature",), 1
    _TAU: ClassVar[Prior] = Prior("Normal", mu=0, sigma=1.5)

    def __init__(self, noise: ConjugateNoise, parts: int) -> None:
        super().__init__(noise)
        self._parts = parts

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]:
        return {**self.noise.dims, "tau": ("part",), "temperature": ("part",)}

    def parameters(self) -> list[Parameter]:
        return [Parameter.of("log_tau", self._TAU, "part", self._parts)]

    def values(self, xp: Namespace, free: Params) -> Params:
        return {"tau": xp.exp(free["log_tau"])}

    def free(self, theta: Params) -> Params:
        return {"log_tau": np.log(theta["tau"])}

    def start(self, scale: Params) -> tuple[Params, Params]:
        return {"log_tau": np.zeros(self._parts)}, {"temperature": np.ones(self._parts)}
