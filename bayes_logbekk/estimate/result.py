"""What every estimator returns."""

from dataclasses import dataclass, field

import numpy as np

from bayes_logbekk.model.backend import Params
from bayes_logbekk.spd import Index


@dataclass(frozen=True, eq=False)
class Mode:
    """A maximum: the free variables of `Parts`, and the coefficients and scale made from them."""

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
    """``theta`` is the point estimate. After NUTS, ``mode`` is where standard errors are taken."""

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

    def thinned(self, count: int) -> Params:
        """Up to ``count`` evenly spaced draws of ``theta``; without NUTS, the estimate alone."""
        if self.posterior is None:
            return {name: np.asarray(value)[None] for name, value in self.theta.items()}
        total = self.posterior.stats["diverging"].size
        return self.at(np.linspace(0, total - 1, min(count, total)).astype(int))

    def at(self, chosen: Index) -> Params:
        """These draws of ``theta``, counted through the chains. A plug-in scale is repeated."""
        draws = {} if self.posterior is None else self.posterior.draws
        return {
            name: draws[name].reshape(-1, *np.shape(value))[chosen]
            if name in draws
            else np.broadcast_to(value, (len(chosen), *np.shape(value)))
            for name, value in self.theta.items()
        }


def one_draw(draws: Params, index: int | slice) -> Params:
    """``index`` along the leading axis of every array."""
    return {name: values[index] for name, values in draws.items()}
