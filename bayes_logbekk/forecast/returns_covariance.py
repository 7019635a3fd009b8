"""The covariance of returns, from a model of realized matrices that may leave out the night.

Each asset's forecast volatility is scaled by ``c_i`` to the size of its returns, and the result is
corrected as the model ``daily`` corrects its own: see docs/models/daily.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.batches import in_pieces, pieces
from bayes_logbekk.core.spd import Array, Index, compose, diagonal, rescale, vech
from bayes_logbekk.forecast.bias_corrections import DAILY, daily_ratio, smeared
from bayes_logbekk.forecast.errors import VALUES_PER_BLOCK, Errors, errors_of
from bayes_logbekk.forecast.fitted_model import FittedModel, Predict
from bayes_logbekk.forecast.history import History
from bayes_logbekk.model.transforms.expansion import CLIP, usual_sizes
from bayes_logbekk.model.transforms.outer_products import OuterProducts, given_observed

#: An asset's own scale needs so many returns other than 0 in the fitted periods.
FEWEST_RETURNS = 20


def measured_assets(fitted: FittedModel) -> np.ndarray:
    """Which assets have enough returns in the fitted periods, (n,)."""
    if fitted.data.returns is None:
        return np.zeros(fitted.structure.n, dtype=bool)
    moves = np.nan_to_num(fitted.data.returns[: fitted.n_fitted]) != 0
    return moves.sum(axis=0) >= FEWEST_RETURNS


def is_own_forecast(fitted: FittedModel) -> bool:
    """Whether the model's forecast stands as it is: it is of returns, or there are too few."""
    return not fitted.data.has_matrices or not measured_assets(fitted).any()


@dataclass(frozen=True, eq=False)
class _Scales:
    """For each asset, the bound on ``r / √H``, the factor ``c``, and the root of the mean ``P``."""

    bounds: Array
    factors: Array
    units: Array

    def spectrum(self, forecasts: Array) -> tuple[Array, Array]:
        """That of ``log P``, from the model's forecasts ``H`` (k, n, n)."""
        values, vectors = np.linalg.eigh(rescale(forecasts, self.factors / self.units))
        return np.log(np.maximum(values, 1e-14 * values[..., -1:])), vectors


def _scales(fitted: FittedModel, predict: Predict) -> _Scales:
    assert fitted.data.returns is not None
    origins, measured = np.arange(fitted.n_fitted), measured_assets(fitted)
    variances = np.vstack(
        [diagonal(predict(origins[piece])) for piece in pieces(len(origins), measured.size**2)]
    )
    ratios = (fitted.data.returns[origins] / np.sqrt(variances))[:, measured]
    own_bounds = CLIP * usual_sizes(ratios)
    own_factors = np.sqrt(np.nanmean(ratios.clip(-own_bounds, own_bounds) ** 2, axis=0))
    # An asset with too few returns takes the others' median.
    bounds = np.full(measured.size, np.median(own_bounds))
    factors = np.full(measured.size, np.median(own_factors))
    bounds[measured], factors[measured] = own_bounds, own_factors
    return _Scales(bounds, factors, factors * np.sqrt(variances.mean(axis=0)))


def _error_ratios(returns: Array, forecasts: Array, scales: _Scales) -> Array:
    """``Z`` (k, m) of the clipped returns (k, n). ``P`` itself completes the missing ones."""
    volatilities = np.sqrt(diagonal(forecasts))
    ratios = returns / volatilities
    vectors = ratios.clip(-scales.bounds, scales.bounds) * volatilities / scales.units
    logs, axes = scales.spectrum(forecasts)
    blocks = [np.empty((0, 0))] * len(returns)
    for k in np.flatnonzero(np.isnan(returns).any(axis=1)):
        vectors[k], blocks[k], _ = given_observed(vectors[k], compose(np.exp(logs[k]), axes[k]))
    root = compose(np.exp(-logs / 2), axes)
    return vech(OuterProducts(vectors, ratios, blocks).congruent(np.arange(len(root)), root))


@dataclass(frozen=True, eq=False)
class _Conversion:
    """Called on the model's forecasts (k, n, n) and their origins, it gives those of returns."""

    scales: _Scales
    errors: Errors

    def __call__(self, forecasts: Array, origins: Index) -> Array:
        ratio = daily_ratio(self.errors, self.errors.mean, origins)
        return rescale(smeared(self.scales.spectrum(forecasts), ratio), self.scales.units)


def _conversion(fitted: FittedModel, correction: str, first: int) -> _Conversion:
    """For the origins from ``first`` on. An update carries its constants and its errors on."""
    name, returns = ("returns", correction), fitted.data.returns
    assert returns is not None
    if name not in fitted.carried:
        fitted.carried[name] = _scales(fitted, fitted.predictor(1, correction))
    scales = fitted.carried[name]

    def ratios(history: History, wanted: dict[int, range]) -> Iterator[tuple[int, Array]]:
        predict = fitted.predictor(1, correction, first=wanted[1].start)

        def of_block(origins: Index) -> Array:
            return in_pieces(
                lambda at: _error_ratios(returns[origins[at]], predict(origins[at]), scales),
                (len(origins), fitted.structure.m),
            )

        for block in pieces(len(wanted[1]), fitted.structure.m, VALUES_PER_BLOCK):
            yield 1, of_block(np.array(wanted[1][block]))

    [errors] = errors_of(fitted.history, DAILY, [1], first, (name, ratios))
    return _Conversion(scales, errors)


def returns_ahead(fitted: FittedModel, horizon: int, correction: str | None = None) -> Array:
    """The covariance of the returns at each step from the end of the series, (horizon, n, n)."""
    if is_own_forecast(fitted):
        return fitted.ahead(horizon, correction)
    origin = fitted.sample.periods
    convert = _conversion(fitted, fitted.correction(correction), origin)
    return convert(fitted.ahead(horizon, correction), np.array([origin]))


def returns_predictor(
    fitted: FittedModel, correction: str | None = None, variance: str | None = None, first: int = 0
) -> Predict:
    """What gives the covariance of the next period's returns, from the origins ``first`` on."""
    if is_own_forecast(fitted):
        return fitted.predictor(1, correction, variance, first)
    convert = _conversion(fitted, fitted.correction(correction), first)
    predict = fitted.predictor(1, correction, variance, first)
    return lambda origins: convert(predict(origins), origins)
