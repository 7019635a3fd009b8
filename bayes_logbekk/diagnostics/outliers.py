"""Whether a few gross outliers dominate the forecast.

The `smearing` and `adaptive` corrections multiply it by a mean of realized over forecast values,
and one huge ratio can raise that mean many times.
"""

from dataclasses import replace

import numpy as np

from bayes_logbekk.core.findings import found
from bayes_logbekk.core.spd import Array, composed_diagonal, diagonal
from bayes_logbekk.core.wording import counted, listing, times
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.forecast.bias_corrections import adaptive_weights
from bayes_logbekk.forecast.fitted_model import FittedModel

MEAN_RATIOS = ("smearing", "adaptive")
# A ratio is a gross outlier if it is this many times the median ratio.
_GROSS = 50
# How many times the outliers must raise the forecast, for a note and for a warning.
_NOTE, _WARNING = 1.1, 1.5


def _ratios(fitted: FittedModel) -> Array:
    """Realized over forecast, (T, n + 1): each variance, then the mean over the eigenvectors."""
    history, cov = fitted.history, fitted.sample.matrices
    history.keep_spectra()

    def ratio(piece: slice) -> Array:
        values, vectors = history.spectrum(piece)
        along = np.einsum("tij,tij->tj", vectors, cov[piece] @ vectors) * np.exp(-values)
        each = diagonal(cov[piece]) / composed_diagonal(np.exp(values), vectors)
        return np.column_stack([each, along.mean(axis=1)])

    return history.along_time("ratios", ratio, len(cov))


@once_for_a_fit
def outliers(fitted: FittedModel, corrections: tuple[str, ...] = MEAN_RATIOS) -> Finding:
    """How far gross outliers raise the next forecast under the worst hit of these corrections."""
    ratios, periods = _ratios(fitted), len(fitted.data)
    usual = np.median(ratios, axis=0)
    gross = ratios > _GROSS * usual
    in_fit = (np.arange(periods) < fitted.n_fitted) / fitted.n_fitted
    weights = np.array(
        [adaptive_weights(in_fit) if c == "adaptive" else in_fit for c in corrections]
    )
    tamed = np.where(gross, usual, ratios)
    factors = (weights @ ratios) / (weights @ tamed)
    worst, column = np.unravel_index(factors.argmax(), factors.shape)
    factor, at = float(factors[worst, column]), np.flatnonzero(gross[:, column])
    figures = {"periods": at.size, "factor": factor}
    if factor < _NOTE:
        return Finding("outliers", "ok", "No extreme period dominates the forecast.", "", figures)
    assets = fitted.structure.assets
    what = f"The variance of {assets[column]}" if column < len(assets) else "The realized matrix"
    heaviest = fitted.data.time[at[np.argsort(-weights[worst, at] * ratios[at, column])]]
    message = (
        f"{what} exceeded its forecast over {_GROSS} times in {counted(at.size, 'period')}: "
        f"{listing(heaviest, 3)}. Through the {corrections[worst]} correction, that raises the "
        f"next forecast about {times(factor)}."
    )
    remedy = (
        'Fit the "robust" model, which bounds what one period can do, or take the "bauer-vorkink" '
        "correction, which rests on medians. If those are errors, drop them."
    )
    by_asset = factors[:, :-1].max(axis=0)
    raised = tuple(assets[i] for i in np.argsort(-by_asset) if by_asset[i] >= _NOTE)
    level = "warning" if factor > _WARNING else "note"
    finding = found("outliers", message, remedy, level=level, assets=raised, dates=heaviest)
    return replace(finding, figures=figures)
