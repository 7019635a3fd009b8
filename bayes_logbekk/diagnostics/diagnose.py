"""Every check of a fit, in one diagnosis."""

import numpy as np

from bayes_logbekk.diagnostics.bearing import current_warnings
from bayes_logbekk.diagnostics.estimator import estimation_findings
from bayes_logbekk.diagnostics.findings import Diagnosis, Finding
from bayes_logbekk.diagnostics.inputs import input_findings
from bayes_logbekk.diagnostics.residuals import autocorrelation, model_findings
from bayes_logbekk.diagnostics.shifts import lags_its_level, moved_by_another
from bayes_logbekk.forecast.fitted_model import FittedModel


def diagnose(fitted: FittedModel, brief: bool = False) -> Diagnosis:
    """See `Fit.diagnose`. If ``brief``, the residuals are checked for autocorrelation alone."""
    of_model = [autocorrelation(fitted)] if brief else model_findings(fitted)
    findings = estimation_findings(fitted) + of_model + input_findings(fitted)
    findings += current_warnings(fitted.data)
    every_asset = np.ones(fitted.structure.n, bool)
    for check in (lags_its_level, moved_by_another):
        finding = check(fitted, every_asset)
        if finding is not None:
            findings.append(finding)
    changes = fitted.data.series.attrs.get("changes")
    if changes:
        remedy = "Check that the results hold without those periods."
        findings.append(Finding("data", "note", str(changes), remedy))
    return Diagnosis(findings)
