"""Labelled impulse responses, and the two ways to name a shock."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis import impulse_responses as analysis
from bayes_logbekk.analysis.posterior import SEED, coefficient_draws, kind_of
from bayes_logbekk.api.fit_base import FitBase
from bayes_logbekk.api.forecasts import MAX_HORIZON
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.forecast.bias_corrections import check_horizon
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.forecast.quantities import QUANTITIES
from bayes_logbekk.series.names import by_asset

# Beyond this factor, a shocked matrix could round to one that is not positive definite.
_LARGEST_FACTOR = 1e6


def _period(time: np.ndarray, label: Any) -> int:
    """The position of one period. A part of a date, such as a month, serves if it names one."""
    index = pd.Index(time)
    try:
        key = label if index.dtype.kind in "iuf" else period_label(label)
        if index.dtype.kind in "iuf" and isinstance(label, str):
            key = float(label)
        found = np.atleast_1d(np.arange(time.size)[index.get_loc(key)])
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = np.empty(0, dtype=int)
    if found.size == 1:
        return int(found[0])
    problem = f"names {found.size:,} periods: {listing(time[found], 3)}" if found.size else (
        f"is not a period of the series, which runs from {period_label(time[0])} to "
        f"{period_label(time[-1])}"
    )  # fmt: skip
    raise SpecError(
        f"The shock {period_label(label)!r} {problem}. Give one period, or a factor for the "
        "variance of each shocked asset, as in {'BAC': 4.0}."
    )


def _shock(
    fitted: FittedModel, time: np.ndarray, forecast: Array, given: Any
) -> tuple[analysis.Shock, str]:
    """The shock, and its description."""
    assets = fitted.structure.assets
    if not isinstance(given, Mapping) and np.ndim(given) == 0:
        period = _period(time, np.asarray(given)[()] if isinstance(given, xr.DataArray) else given)
        if not fitted.observations.observed[period].any():
            raise SpecError(f"Period {period_label(time[period])} is missing, so it has no shock.")
        return analysis.past_shock(fitted, period), f"the shock of {period_label(time[period])}"
    factors = by_asset(given, assets, "the shock", fill=1)
    if (wrong := (factors < 1 / _LARGEST_FACTOR) | (factors > _LARGEST_FACTOR)).any():
        raise SpecError(
            f"A shock multiplies a variance, by a factor from {1 / _LARGEST_FACTOR:g} to "
            f"{_LARGEST_FACTOR:g}, but {assets[wrong.argmax()]} has {factors[wrong][0]:g}."
        )
    words = [f"{name} × {k:g}" for name, k in zip(assets, factors, strict=True) if k != 1]
    description = f"variance of {listing(words)}" if words else "no shock"
    return analysis.variance_shock(forecast, factors), description


class ImpulseResponses(FitBase):
    """The method of `Fit` that traces a shock through the forecasts."""

    def impulse_response(
        self,
        shock: Any,
        horizon: int = 20,
        ci_prob: float = 0.9,
        *,
        quantity: str | None = None,
        weights: Any = None,
        correction: str | None = None,
        kind: str | None = None,
        draws: int = 400,
        random_seed: int | None = SEED,
    ) -> xr.Dataset:
        """How the forecasts would change if a shock came in the period after the last.

        The response is the forecast made after a shocked period, less the one made after a period
        that came out as forecast. Step 1 is the period that follows the shock. The shock is taken
        as real, so no screen caps it, and the bias correction does not learn from it.

        Parameters
        ----------
        shock : mapping, sequence or date
            Factors by asset: with ``{"BAC": 4.0}``, BAC's variance is 4 times its forecast, and the
            other variances and all correlations are as forecast. Or the label of a past period,
            whose `residuals` and returns come again.
        horizon : int
            The last step, up to 1,000.
        ci_prob : float
            The probability of the bands, which show the uncertainty of the coefficients.
        quantity, weights, correction : optional
            As in `forecast`.
        kind : str, optional
            The `posterior` of the bands: ``nuts`` (the default after NUTS) or ``sandwich``.
        draws : int
            The draws behind the bands. Each costs two matrix exponentials at each step.
        random_seed : int, optional
            The seed of the sandwich draws.

        Returns
        -------
        xarray.Dataset
            ``mean``, at the point estimate, and ``lower`` and ``upper``, along ``horizon``, in the
            units of the quantity.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> response = fit.impulse_response({"WTI": 4.0}, horizon=3, quantity="volatility")
        >>> response["mean"].sel(asset="WTI").values.round(1)
        array([4.7, 4. , 3.4])
        >>> fit.impulse_response("2008-10").attrs["shock"]
        'the shock of 2008-10-31'
        """
        fitted, time = self._fitted, self._time
        structure, dynamics = fitted.structure, fitted.structure.dynamics
        horizon, draws = (
            whole_number("horizon", horizon, 1, MAX_HORIZON),
            whole_number("draws", draws, 2),
        )
        ci_prob, seed = probability("ci_prob", ci_prob), seed_of(random_seed)
        kind, correction = kind_of(fitted, kind), fitted.correction(correction)
        if quantity is None:
            quantity = "covariance" if weights is None else "portfolio-variance"
        measured, vector = QUANTITIES[choose("quantity", quantity, QUANTITIES)], np.empty(0)
        if measured.needs_weights != (weights is not None):
            raise SpecError('weights and quantity="portfolio-variance" go together.')
        if measured.needs_weights:
            vector = by_asset(weights, structure.assets, "weights", fill=0, add_repeats=True)
        check_horizon(correction, horizon, fitted.n_fitted)
        check_room("One step of the responses", 2 * draws * structure.n**2, "Ask for fewer draws.")
        forecast = analysis.next_matrix(fitted, correction)
        chosen, description = _shock(fitted, time, forecast, shock)

        drawn = dynamics.expanded(coefficient_draws(fitted, kind, draws, seed))
        # The point estimate goes first, as one more draw.
        theta = {
            name: np.concatenate([np.asarray(fitted.estimate.theta[name])[None], *drawn[name]])
            for name in dynamics.required
        }
        steps = analysis.responses(
            fitted,
            theta,
            forecast,
            chosen,
            horizon,
            correction,
            lambda c: measured.measure(c, vector),
        )
        values = np.stack([[each[0], *central(each[1:], ci_prob)] for each in steps], axis=1)
        variables = {
            name: (("horizon", *measured.dims), value)
            for name, value in zip(("mean", "lower", "upper"), values, strict=True)
        }
        return with_labels(structure, variables, horizon=np.arange(1, horizon + 1)).assign_attrs(
            quantity=quantity,
            shock=description,
            origin=period_label(time[-1]),
            ci_prob=ci_prob,
            correction=correction,
            kind=kind,
            random_seed=seed,
        )
