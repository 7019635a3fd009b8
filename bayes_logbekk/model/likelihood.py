"""The two likelihoods. Which one a model has follows from its spec alone.

``by period`` is the product of each period's density under the noise and the tails. ``tempered``
takes each part of the matrix as a regression, and widens it for residuals that move together:
docs/models/robust.md has the equations. It is then no product of the periods' densities.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bayes_logbekk.model.dynamics import Dynamics
from bayes_logbekk.model.dynamics.regression import Regression
from bayes_logbekk.model.noise.base import ConjugateNoise, Noise
from bayes_logbekk.model.scale import (
    IntegratedOut,
    IntegratedOutByPart,
    PlugIn,
    Sampled,
    ScaleTreatment,
)
from bayes_logbekk.model.spec import TEMPERED, Spec
from bayes_logbekk.model.tails import TAILS


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A likelihood by ``name``, how it treats the noise's ``scale``, and any ``regressions``."""

    name: str
    scale: ScaleTreatment
    regressions: Sequence[Regression] = ()

    @property
    def tempered(self) -> bool:
        return self.name == TEMPERED


def likelihood_of(spec: Spec, dynamics: Dynamics, noise: Noise) -> Likelihood:
    name = spec.likelihood
    if spec.scale == "plug-in":
        return Likelihood(name, PlugIn(noise, not dynamics.keeps_pilot_scale))
    if not (isinstance(noise, ConjugateNoise) and TAILS[spec.tails].quadratic):
        return Likelihood(name, Sampled(noise))
    if name == TEMPERED:
        regressions = dynamics.regressions()
        return Likelihood(name, IntegratedOutByPart(noise, len(regressions)), regressions)
    return Likelihood(name, IntegratedOut(noise))
