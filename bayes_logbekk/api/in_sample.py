"""Each period given the ones before: fitted values, intervals, residuals and credible bands."""

import numpy as np
import xarray as xr

from bayes_logbekk.analysis.posterior import after_centre, filter_draws, kind_of
from bayes_logbekk.api.covariance import is_of_returns, notes_on_returns
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import correlation, diagonal, log_spectrum, unvech
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.forecast.returns_covariance import returns_predictor
from bayes_logbekk.series.labels import labelled

MATRICES = ("time", "row", "col")


def fitted_values(
    fitted: FittedModel, correction: str | None, variance: str | None, of: str
) -> xr.DataArray:
    """See `Fit.fitted`."""
    origins, n = np.arange(len(fitted.data)), fitted.structure.n
    if is_of_returns(of):
        predict = returns_predictor(fitted, correction, variance)
        for note in notes_on_returns(fitted):
            warn(note, DataWarning)
    else:
        predict = fitted.predictor(1, correction, variance)
    values = in_pieces(lambda piece: predict(origins[piece]), (len(origins), n, n))
    return labelled(values, fitted.data.time, fitted.structure.assets)


def fitted_bands(
    fitted: FittedModel,
    ci_prob: float,
    correction: str | None,
    draws: int,
    last: int | None,
    kind: str | None,
) -> xr.Dataset:
    """See `Fit.fitted_bands`."""
    time = fitted.data.time
    first = 0 if last is None else max(0, fitted.data.time.size - whole_number("last", last))
    ci_prob, draws = probability("ci_prob", ci_prob), whole_number("draws", draws, 2)
    kind, correction = kind_of(fitted, kind), fitted.correction(correction)
    [adjust] = fitted.correctors([1], correction, first=first)
    sample, n = fitted.sample, fitted.structure.n
    origins = np.arange(first, sample.periods)
    variances = np.empty((3, origins.size, n))
    correlations = np.empty((3, origins.size, n, n))
    if kind == "nuts":
        theta = fitted.dynamics_draws(draws)
    else:
        theta = filter_draws(fitted, kind, draws)
    recursion = fitted.structure.filter(after_centre(fitted, kind, theta))
    for periods, means in recursion.means_in_pieces(sample, first):
        here = slice(periods.start - first, periods.stop - first)
        spectra = log_spectrum(sample.transform.gamma_bar + means.swapaxes(0, 1))
        cov = sample.to_data_units(adjust(spectra, origins[here]), origins[here])
        for bands, values in ((variances, diagonal(cov)), (correlations, correlation(cov))):
            bands[0, here], bands[1:, here] = values[0], central(values[1:], ci_prob)
    variables = {
        "variance": (("bound", "time", "asset"), variances),
        "correlation": (("bound", *MATRICES), correlations),
    }
    labels = {"time": time[first:], "bound": ["estimate", "lower", "upper"]}
    result = with_labels(fitted.structure, variables, **labels)
    return result.assign_attrs(ci_prob=ci_prob, correction=correction, kind=kind)


def predictive(fitted: FittedModel, ci_prob: float) -> xr.Dataset:
    """See `Fit.predictive`."""
    time = fitted.data.time
    ci_prob = probability("ci_prob", ci_prob)
    mean, half = unvech(fitted.history.mu[:-1]), unvech(fitted.half_widths(ci_prob))
    ends = {"mean": mean, "lower": mean - half, "upper": mean + half}
    variables = {name: (MATRICES, values) for name, values in ends.items()}
    return with_labels(fitted.structure, variables, time=time).assign_attrs(ci_prob=ci_prob)


def residuals(fitted: FittedModel, standardized: bool) -> xr.DataArray:
    """See `Fit.residuals`."""
    time = fitted.data.time
    e = np.where(fitted.data.observed_elements, fitted.history.residuals, np.nan)
    if standardized:
        e /= np.sqrt(fitted.structure.noise.variances(fitted.estimate.theta))
    variables = {"residual": (MATRICES, unvech(e))}
    return with_labels(fitted.structure, variables, time=time)["residual"]
