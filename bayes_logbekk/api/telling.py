"""Telling the findings that bear on a figure: as warnings, and in its attributes."""

from collections.abc import Iterable
from typing import Any

from bayes_logbekk.core.findings import LEVELS, Finding, found
from bayes_logbekk.core.notices import emit
from bayes_logbekk.core.record import as_attrs

# These judge the model and not the day's data. A figure carries them, but a warning at each call
# would only repeat `Fit.diagnose` or the report.
_NOT_WARNED_OF = ("optimiser", "mixing", "autocorrelation", "breaches")


def as_notes(messages: Iterable[str]) -> list[Finding]:
    """Findings that say how a question was understood, and cast no doubt on the answer."""
    return [found("question", message, level="note") for message in messages]


def told(findings: Iterable[Finding]) -> dict[str, Any]:
    """Warn of a figure's findings, and return the attributes in which they go with it."""
    ordered = sorted(findings, key=lambda finding: LEVELS.index(finding.level))
    for finding in ordered:
        if finding.topic not in _NOT_WARNED_OF:
            emit(finding)
    return {"note": " ".join(finding.text for finding in ordered)} | as_attrs(ordered)
