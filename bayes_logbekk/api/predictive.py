"""Each period given the ones before: intervals, residuals and credible bands."""

import numpy as np
import xarray as xr

from bayes_logbekk.api.fit_base import FitBase
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import correlation, diagonal, log_spectrum, unvech
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.series.labels import labelled

MATRICES = ("time", "row", "col")


class InSample(FitBase):
    """The methods of `Fit` that look at each period of its series."""

    def fitted(self, correction: str | None = None, variance: str | None = None) -> xr.DataArray:
        """Each period's covariance matrix given the ones before, at the point estimate.

        Parameters
        ----------
        correction : str, optional
            ``none``, ``delta``, ``delta-literal``, ``bauer-vorkink``, ``smearing``, ``adaptive``
            or ``robust``. By default it is the model's own.
        variance : str, optional
            The source of the coefficients' variance in the delta corrections: ``posterior`` (the
            default after NUTS), ``hessian`` (the default otherwise) or ``sandwich``.

        Examples
        --------
        The S&P 500's variance in October 2008, as forecast in September, and as it came out:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> entry = {"time": "2008-10-31", "row": "SP500", "col": "SP500"}
        >>> round(fit.fitted().sel(entry).item()), round(fit.cov.sel(entry).item())
        (95, 573)
        """
        values = self._fitted.means(np.arange(self._time.size), 1, correction, variance)
        return labelled(values, self._time, self._fitted.structure.assets)

    def fitted_bands(
        self,
        ci_prob: float = 0.9,
        *,
        correction: str | None = None,
        draws: int = 200,
        last: int | None = None,
    ) -> xr.Dataset:
        """Credible bands of the fitted ``variance`` and ``correlation``, after NUTS.

        They show how uncertain the coefficients leave the forecast, not where the realized value
        may fall. The dimension ``bound`` has ``estimate``, ``lower`` and ``upper``. The cost is
        one matrix exponential for each of ``draws`` draws and of the ``last`` periods.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="nuts", random_seed=1)
        >>> bands = fit.fitted_bands(last=1)["correlation"]
        >>> bands.sel(row="SP500", col="WTI").values.ravel().round(1)
        array([0.1, 0.1, 0.2])
        """
        fitted, time = self._fitted, self._time
        first = 0 if last is None else max(0, self._time.size - whole_number("last", last))
        ci_prob, draws = probability("ci_prob", ci_prob), whole_number("draws", draws, 2)
        if fitted.estimate.posterior is None:
            raise SpecError('Credible bands need posterior draws. Fit with method="nuts".')
        correction = fitted.correction(correction)
        adjust = next(fitted.forecasts([1])).corrector(correction)
        sample, n = fitted.sample, fitted.structure.n
        origins = np.arange(first, sample.periods)
        variances = np.empty((3, origins.size, n))
        correlations = np.empty((3, origins.size, n, n))
        point = fitted.means(origins, 1, correction)
        variances[0], correlations[0] = diagonal(point), correlation(point)
        recursion = fitted.structure.filter(fitted.dynamics_draws(draws))
        for periods, means in recursion.means_in_pieces(sample, first):
            here = slice(periods.start - first, periods.stop - first)
            cov = adjust(
                log_spectrum(sample.transform.gamma_bar + means.swapaxes(0, 1)), origins[here]
            )
            variances[1:, here] = central(diagonal(cov), ci_prob)
            correlations[1:, here] = central(correlation(cov), ci_prob)
        variables = {
            "variance": (("bound", "time", "asset"), variances),
            "correlation": (("bound", *MATRICES), correlations),
        }
        labels = {"time": time[first:], "bound": ["estimate", "lower", "upper"]}
        result = with_labels(fitted.structure, variables, **labels)
        return result.assign_attrs(ci_prob=ci_prob, correction=correction)

    def predictive(self, ci_prob: float = 0.9) -> xr.Dataset:
        """``mean``, ``lower`` and ``upper`` of each period's ``Γ`` given the ones before.

        The intervals are those of the fitted noise, at the point estimate, on (time, row, col).

        Examples
        --------
        How often the 90% interval holds the first diagonal element:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> ends = fit.predictive()
        >>> inside = abs(fit.residuals()) <= ends["upper"] - ends["mean"]
        >>> round(inside[:, 0, 0].mean().item(), 2)
        0.78
        """
        fitted, time = self._fitted, self._time
        ci_prob = probability("ci_prob", ci_prob)
        mean, half = unvech(fitted.history.first.mu[:-1]), unvech(fitted.half_widths(ci_prob))
        ends = {"mean": mean, "lower": mean - half, "upper": mean + half}
        variables = {name: (MATRICES, values) for name, values in ends.items()}
        return with_labels(fitted.structure, variables, time=time).assign_attrs(ci_prob=ci_prob)

    def residuals(self, standardized: bool = False) -> xr.DataArray:
        """``Γ_t − M_t``: each period's matrix logarithm less its forecast, (time, row, col).

        They are taken at the point estimate, after any standardising and screening, and include the
        periods that `update` added. An element of a missing asset is NaN.

        Parameters
        ----------
        standardized : bool
            Divide each element by its standard deviation under the fitted noise. If that noise is
            right, each then has a variance of 1. Their correlations stay.

        Examples
        --------
        The paper's noise allows the diagonal too little variance, and the rest too much:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> fit.residuals(standardized=True).std("time").values.round(1)
        array([[1.4, 0.8, 0.5],
               [0.8, 1.4, 0.6],
               [0.5, 0.6, 1.6]])
        """
        fitted, time = self._fitted, self._time
        e = np.where(fitted.observations.observed_elements, fitted.history.residuals, np.nan)
        if standardized:
            e /= np.sqrt(fitted.structure.noise.variances(fitted.estimate.theta))
        variables = {"residual": (MATRICES, unvech(e))}
        return with_labels(fitted.structure, variables, time=time)["residual"]
