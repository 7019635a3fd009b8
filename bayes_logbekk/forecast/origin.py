"""The state at a forecast origin, and the one way to roll it forward.

An origin is the number of periods seen. From origin ``o``, step ``h`` is the period with index
``o + h − 1``, so step 1 is the next one. The mean forecast, simulated paths, risk figures and
impulse responses differ only in where the roll takes its shocks from.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.filters import Filter
from bayes_logbekk.model.transforms.periods import Periods


@dataclass(frozen=True, eq=False)
class Shock:
    """What a period brings that its forecast lacked.

    ``residuals`` (..., m) are added to the forecast of ``γ``, and ``returns`` (..., n) are
    standardised. Where they were taken from past periods, ``drawn`` (...,) has those.
    """

    residuals: Array | float = 0.0
    returns: Array | None = None
    drawn: Index | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """One step of k futures: each one's forecast ``mu`` (k, m), and the shock that then came."""

    mu: Array
    shock: Shock

    @property
    def gamma(self) -> Array:
        return self.mu + self.shock.residuals


def no_shocks() -> Iterator[Shock]:
    """The shocks of the mean forecast, in which each unseen period comes out as forecast."""
    return repeat(Shock())


def _no_inputs(step: int) -> Params:
    return {}


@dataclass(frozen=True, eq=False)
class Origin:
    """Where k futures start. They may differ in their origins, their coefficients, or neither.

    ``state`` (k, ...) is that of ``filter``. ``inputs`` gives those of each step's period, as far
    as they are known at the origin.
    """

    filter: Filter
    state: Array
    gamma_bar: Array
    inputs: Callable[[int], Params] = _no_inputs

    def roll(self, shocks: Iterable[Shock]) -> Iterator[Step]:
        """Steps 1, 2 and so on, one for each shock."""
        state = self.state
        for step, shock in enumerate(shocks, start=1):
            mean = self.filter.mean(state)
            yield Step(self.gamma_bar + mean, shock)
            state = self.filter.step(state, self._period(step, mean + shock.residuals, shock))

    def _period(self, step: int, x: Array, shock: Shock) -> Periods:
        inputs = self.inputs(step)
        if shock.returns is not None:
            inputs["returns"] = shock.returns
        for name, values in inputs.items():
            inputs[name] = np.broadcast_to(values, (len(x), values.shape[-1]))
        return Periods(x, inputs, self.gamma_bar)

    def means(self, steps: Iterable[int]) -> Iterator[Array]:
        """The mean forecasts ``μ`` (k, m) at each of these rising steps."""
        rolled = enumerate(self.roll(no_shocks()), start=1)
        for wanted in steps:
            yield next(step.mu for number, step in rolled if number == wanted)
