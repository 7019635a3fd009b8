"""What every estimator returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from bayes_logbekk.core.spd import Index
from bayes_logbekk.model.backend import Params

#: The ``sampler`` of draws that a user made, under a prior of their own.
EXTERNAL = "external"


@dataclass(frozen=True, eq=False)
class Mode:
    """A maximum: the free variables of `Structure`, and ``theta``, made from them."""

    free: Params
    theta: Params
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays whose leading axes are (chain, draw), and the sampler's settings."""

    draws: Params
    stats: Params
    settings: dict[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Estimate:
    """``theta`` is the point estimate. After NUTS, ``mode`` is where the sampler set out."""

    method: str
    theta: Params
    mode: Mode
    groups: Index | None = None
    posterior: Posterior | None = None
    random_seed: int | None = None

    @property
    def start(self) -> Params:
        """A warm start for the same model on a similar sample."""
        return {name: np.asarray(value) for name, value in self.mode.free.items()}

    @property
    def is_external(self) -> bool:
        """Whether a user made the draws. Their prior is then unknown, and with it the mode."""
        return self.posterior is not None and self.posterior.settings.get("sampler") == EXTERNAL

    @property
    def size(self) -> int:
        """The number of draws. Without NUTS, the estimate counts as the only one."""
        return 1 if self.posterior is None else self.posterior.stats["diverging"].size

    def thinned(self, count: int, names: Iterable[str] | None = None) -> Params:
        """Up to ``count`` evenly spaced draws."""
        return self.at(np.linspace(0, self.size - 1, min(count, self.size)).astype(int), names)

    def at(self, chosen: Index, names: Iterable[str] | None = None) -> Params:
        """These draws of ``theta``, counted through the chains. A plug-in scale is repeated."""
        draws = {} if self.posterior is None else self.posterior.draws
        shapes = {name: np.shape(self.theta[name]) for name in names or self.theta}
        return {
            name: draws[name].reshape(-1, *shape)[chosen]
            if name in draws
            else np.broadcast_to(self.theta[name], (len(chosen), *shape))
            for name, shape in shapes.items()
        }
