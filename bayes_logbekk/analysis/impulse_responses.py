"""How the forecasts would change if a shock came in the period after the last.

Two futures are compared. In the plain one, that period's matrix equals its forecast. In the other,
it is shocked. Step 1 is the period after it. Both take the same bias correction, which does not
learn from the shock, so the response is that of the dynamics and dies out with them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.spd import Array, log_spectrum, logm, rescale, vech
from bayes_logbekk.forecast.bias_corrections import Adjust
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.filters import Filter


@dataclass(frozen=True, eq=False)
class Shock:
    """What is added to the period's ``γ`` (m,), and its standardised returns (n,)."""

    gamma: Array
    returns: Array


def next_matrix(fitted: FittedModel, correction: str) -> Array:
    """The forecast of the period after the last, in the model's units, (n, n)."""
    forecast = fitted.means(np.array([fitted.sample.periods]), 1, correction)[0]
    units = fitted.transform.units
    return forecast if units is None else rescale(forecast, 1 / units)


def variance_shock(forecast: Array, factors: Array) -> Shock:
    """Each variance is ``factors`` (n,) times its forecast. The correlations stay."""
    change = logm(rescale(forecast, np.sqrt(factors))) - logm(forecast)
    return Shock(vech(change), np.zeros(factors.size))


def past_shock(fitted: FittedModel, period: int) -> Shock:
    """The residual and the returns of a past period. An element that it lacks is not shocked."""
    observed = fitted.observations.observed_elements[period]
    return Shock(fitted.history.residuals[period] * observed, fitted.sample.returns[period])


def _log_forecasts(
    fitted: FittedModel, recursion: Filter, state: Array, gamma: Array, returns: Array
) -> Iterator[Array]:
    """``μ`` (draws, m) at steps 1, 2 and so on, after one more period with this ``γ``."""
    transform, day = fitted.transform, fitted.sample.next_day[-1]
    period = transform.unseen((gamma - transform.gamma_bar)[None], np.array(day), returns[None])
    for step in count(1):
        state = recursion.step(state, period)
        mean = recursion.mean(state)
        yield transform.gamma_bar + mean
        period = transform.unseen(mean, np.array(day + step))


def _matrices(fitted: FittedModel, corrected: Adjust, mu: Array) -> Array:
    origin, n = np.array([fitted.sample.periods]), fitted.structure.n
    return in_pieces(
        lambda piece: corrected(log_spectrum(mu[piece, None]), origin)[:, 0], (len(mu), n, n)
    )


def responses(
    fitted: FittedModel,
    theta: Params,
    forecast: Array,
    shock: Shock,
    horizon: int,
    correction: str,
    measure: Callable[[Array], Array],
) -> Iterator[Array]:
    """At each step, the shocked less the plain ``measure`` under each draw of ``theta``."""
    sample, recursion, gamma = fitted.sample, fitted.structure.filter(theta), vech(logm(forecast))
    state = recursion.state_after(sample, slice(0, sample.periods))
    plain = _log_forecasts(fitted, recursion, state, gamma, np.zeros(sample.n))
    shocked = _log_forecasts(fitted, recursion, state, gamma + shock.gamma, shock.returns)
    for step in fitted.forecasts(range(1, horizon + 1)):
        corrected = step.corrector(correction)
        after, before = (_matrices(fitted, corrected, next(mu)) for mu in (shocked, plain))
        yield measure(after) - measure(before)
