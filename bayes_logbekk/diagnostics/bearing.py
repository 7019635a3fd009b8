"""Which findings bear on a figure. Every forecast, risk and report takes them from here."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.diagnostics import last_periods, shifts
from bayes_logbekk.diagnostics.estimator import estimation_findings
from bayes_logbekk.diagnostics.events import ended_lists
from bayes_logbekk.diagnostics.falls import still_too_high
from bayes_logbekk.diagnostics.inputs import input_findings
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.diagnostics.outliers import MEAN_RATIOS, outliers
from bayes_logbekk.diagnostics.residuals import autocorrelation
from bayes_logbekk.diagnostics.screening import stays_floored
from bayes_logbekk.diagnostics.spikes import spikes
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.periods import kind_of

#: The checks of the next forecast. Each takes a mask of the assets held, (n,).
CHECKS: list[Callable[[FittedModel, np.ndarray], Finding | None]] = [
    last_periods.missing,
    last_periods.short_history,
    last_periods.capped,
    last_periods.floored,
    stays_floored,
    spikes,
    still_too_high,
    shifts.lags_its_level,
    shifts.moved_by_another,
]
# For how many periods after its end a finding on the data bears on what it concerns.
_FADES_AFTER = {"forecast": 20, "returns": 250}
# With less, a residual predicts under a tenth of the next one's variance.
_MATERIAL_AUTOCORRELATION = 0.3


def _place(data: Data, label: str) -> int | None:
    """Where a finding's label lies among the periods, as `Data.places`. None if that is unknown."""
    kind = kind_of(data.index)
    try:
        if kind == "dates":
            labels = pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None)])
            return int(data.places(labels, len(data))[0])
        if kind == "numbers":
            return int(data.places(pd.Index([float(label)]), len(data))[0])
        return [period_label(each) for each in data.time].index(label)
    except ValueError:
        return None


def _has_faded(end: str, concerns: str, data: Data) -> bool:
    """Whether a finding that ended at this label, if it did, is too old to matter."""
    place = _place(data, end) if end else None
    return place is not None and place < max(0, len(data) - _FADES_AFTER.get(concerns, 0))


def _as_it_holds(finding: Finding, data: Data) -> Finding | None:
    """The finding, for those of its assets that the data have and for which it has not faded."""
    # It may have come with a longer series, or with more assets.
    if finding.start and _place(data, finding.start) == len(data):
        return None
    if _has_faded(finding.end, finding.concerns, data):
        return None
    assets = tuple(
        asset
        for asset in finding.assets
        if asset in data.assets
        and not _has_faded(finding.ends.get(asset, ""), finding.concerns, data)
    )
    if finding.assets and not assets:
        return None
    return replace(finding, assets=assets)


def current_warnings(data: Data) -> list[Finding]:
    """The warnings that came with the data and still hold. Of two alike, the later is kept."""
    latest = {}
    for finding in data.findings:
        current = _as_it_holds(finding, data) if finding.level == "warning" else None
        if current is not None:
            latest[current.topic, current.assets or current.key] = current
    return list(latest.values())


@once_for_a_fit
def _of_the_model(fitted: FittedModel) -> list[Finding]:
    findings, left = estimation_findings(fitted), autocorrelation(fitted)
    if abs(left.figures["largest_lag_1"]) > _MATERIAL_AUTOCORRELATION:
        findings.append(left)
    return findings


def bearing_on(
    fitted: FittedModel,
    held: np.ndarray,
    correction: str,
    horizon: int,
    *,
    of_returns: bool = False,
) -> list[Finding]:
    """The warnings on a figure of the assets ``held`` (n,), which may rest on their returns."""
    concerns = ["forecast"]
    if of_returns or not fitted.data.has_matrices:
        concerns.append("returns")
    candidates = [*current_warnings(fitted.data), *(check(fitted, held) for check in CHECKS)]
    if correction in MEAN_RATIOS and fitted.data.has_matrices:
        candidates.append(outliers(fitted, (correction,)))
    candidates += [*ended_lists(fitted, horizon), *input_findings(fitted), *_of_the_model(fitted)]

    names, bearing = set(compress(fitted.data.assets, held)), []
    for finding in candidates:
        if finding is None or finding.level != "warning" or finding.concerns not in concerns:
            continue
        if not finding.assets or not names.isdisjoint(finding.assets):
            bearing.append(finding)
    return bearing
