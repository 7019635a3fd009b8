"""Whether the forecast rests on a spike that lasted two periods, which the screen lets through.

A wrong price at the end of a period makes one: it spoils that period's last return, and the next
period's first. Nothing in the matrices tells it from a real jump, so the user must.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_logbekk.core.findings import found
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.core.wording import listing, times
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.transforms.screen import CAP

# Older spikes have faded. A variance's usual level is its median over the periods just before.
_RECENT, _BEFORE = 100, 20
# How many times a spike must raise a variance's forecast, for a warning.
_WARNING = 2.0


def _believed(fitted: FittedModel) -> np.ndarray:
    """The recent variances (T, n) that stay over the cap, since the period before was capped."""
    sample, observed = fitted.sample, fitted.data.observed
    believed = np.zeros(observed.shape, bool)
    if sample.screening is not None:
        recent = slice(-_RECENT - _BEFORE - 1, None)
        variances = pd.DataFrame(diagonal(sample.matrices[recent])).where(observed[recent])
        usual = variances.rolling(_BEFORE, min_periods=1).median().shift(2)
        believed[-_RECENT:] = (variances > CAP * usual).to_numpy()[-_RECENT:]
        believed[1:] &= sample.screening.cut[:-1] > 1
    return believed


@once_for_a_fit
def _factors(fitted: FittedModel) -> Array:
    """Each next variance forecast, over what it would be with the asset's spikes missing, (n,)."""
    believed = _believed(fitted)
    if not believed.any():
        return np.ones(believed.shape[1])
    cov = np.where(believed[:, :, None] | believed[:, None], np.nan, fitted.data.cov)
    without = fitted.refiltered(replace(fitted.data, series=fitted.data.series.copy(data=cov)))
    now, calm = (each.ahead(1, "robust")[0] for each in (fitted, without))
    return np.where(believed.any(axis=0), diagonal(now) / diagonal(calm), 1)


def spikes(fitted: FittedModel, held: np.ndarray | bool = True) -> Finding | None:
    """A warning if the next forecast would be far lower with those variances missing."""
    factors = _factors(fitted) * held
    raised = [i for i in np.argsort(-factors) if factors[i] > _WARNING]
    if not raised:
        return None
    assets, factor = [fitted.structure.assets[i] for i in raised], float(factors.max())
    second = np.flatnonzero(_believed(fitted)[:, raised].any(axis=1))
    periods = fitted.data.time[np.union1d(second - 1, second)]
    message = (
        f"The variance of {listing(assets)} was over {CAP:g} times its usual level in periods that "
        f"follow each other: {listing(periods, 4)}. The screen took "
        f"that as real, which raises the forecast variance up to {times(factor)}. "
        "A wrong closing price looks the same."
    )
    remedy = "Check the prices. If one is wrong, mend it and fit again."
    finding = found("spike", message, remedy, assets=assets, dates=periods)
    return replace(finding, figures={"factor": factor})
