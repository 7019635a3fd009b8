"""Every check of a fit, in one diagnosis."""

from bayes_logbekk.diagnostics.estimator import estimation_findings
from bayes_logbekk.diagnostics.findings import Diagnosis, Finding
from bayes_logbekk.diagnostics.inputs import input_findings
from bayes_logbekk.diagnostics.residuals import model_findings
from bayes_logbekk.forecast.fitted_model import FittedModel


def diagnose(fitted: FittedModel) -> Diagnosis:
    """See `Fit.diagnose`."""
    findings = estimation_findings(fitted) + model_findings(fitted) + input_findings(fitted)
    changes = fitted.data.series.attrs.get("changes")
    if changes:
        remedy = "Check that the results hold without those periods."
        findings.append(Finding("data", "note", str(changes), remedy))
    return Diagnosis(findings)
