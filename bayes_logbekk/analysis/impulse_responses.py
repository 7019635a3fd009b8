"""How the forecasts would change if a shock came in the period after the last.

Two futures are compared. In the plain one, that period's matrix equals its forecast. In the other,
it is shocked. Step 1 is the period after it. Both take the same bias correction, which does not
learn from the shock, so the response is that of the dynamics and dies out with them.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.spd import Array, log_spectrum, rescale
from bayes_logbekk.forecast.bias_corrections import Adjust
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.origin import Shock, Step, no_shocks
from bayes_logbekk.model.backend import Params


def next_matrix(fitted: FittedModel, correction: str) -> Array:
    """The forecast of the period after the last, in the model's units, (n, n)."""
    [corrected] = fitted.correctors([1], correction)
    origin = np.array([fitted.sample.periods])
    return corrected(fitted.history.spectrum(origin), origin)[0]


def variance_shock(fitted: FittedModel, forecast: Array, factors: Array) -> Shock:
    """Each variance is ``factors`` (n,) times its forecast. The correlations stay."""
    coordinates = fitted.sample.next_coordinates
    return Shock(coordinates(rescale(forecast, np.sqrt(factors))) - coordinates(forecast))


def past_shock(fitted: FittedModel, period: int) -> Shock:
    """The residual and the returns of a past period. An element that it lacks is not shocked."""
    observed = fitted.data.observed_elements[period]
    return Shock(fitted.history.residuals_at(period) * observed, fitted.sample.at(period).returns)


def _matrices(fitted: FittedModel, corrected: Adjust, mu: Array, step: int) -> Array:
    origin, n = np.array([fitted.sample.periods]), fitted.structure.n

    def of_piece(piece: slice) -> Array:
        return corrected(log_spectrum(mu[piece, None]), origin)[:, 0]

    return fitted.sample.to_data_units(in_pieces(of_piece, (len(mu), n, n)), origin + step)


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
    sample, recursion = fitted.sample, fitted.structure.filter(theta)
    state = recursion.state_after(sample, slice(0, sample.periods))
    start = fitted.history.origin(np.array([sample.periods]), state, recursion)
    # Under every draw, the plain period comes out as the corrected forecast.
    as_forecast = sample.next_coordinates(forecast) - next(start.means([1]))

    def after(first: Shock) -> Iterator[Step]:
        return islice(start.roll(chain([first], no_shocks())), 1, None)

    plain = after(Shock(as_forecast))
    shocked = after(Shock(as_forecast + shock.residuals, shock.returns))
    for step, corrected in enumerate(fitted.correctors(range(1, horizon + 1), correction), start=1):
        with_shock = _matrices(fitted, corrected, next(shocked).mu, step)
        without = _matrices(fitted, corrected, next(plain).mu, step)
        yield measure(with_shock) - measure(without)
