"""What a user should know of a fit's events and signals."""

from bayes_logbekk.core.findings import Finding
from bayes_logbekk.diagnostics.events import unmeasured_events
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.series.signals import stale_signal


def stale_signals(fitted: FittedModel, first: int = 0) -> list[Finding]:
    """The signals that the model uses, and that stood still in any period from ``first`` on."""
    if not fitted.structure.dynamics.takes_signals:
        return []
    findings = (stale_signal(fitted.data, name, first) for name in fitted.transform.signals)
    return [finding for finding in findings if finding is not None]


def input_findings(fitted: FittedModel) -> list[Finding]:
    return unmeasured_events(fitted) + stale_signals(fitted)
