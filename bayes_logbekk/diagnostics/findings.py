"""The result of `Fit.diagnose`."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict, replace

import pandas as pd

from bayes_logbekk.core.findings import LEVELS, Finding


def of_coefficients(finding: Finding) -> Finding:
    """The same finding, marked as no threat to the forecasts."""
    return replace(finding, concerns="coefficients")


class Diagnosis:
    """The findings on a fit, warnings first. Print it, iterate over it, or index it by topic.

    Examples
    --------
    >>> diagnosis = lb.LogBEKK().fit(lb.example(), method="ml").diagnose()
    >>> diagnosis.verdict
    '1 of 6 checks raised a warning: noise.'
    >>> [f.topic for f in diagnosis if f.level == "warning" and f.concerns == "forecast"]
    []
    """

    def __init__(self, findings: list[Finding]) -> None:
        self._findings = sorted(findings, key=lambda finding: LEVELS.index(finding.level))

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._findings)

    def __len__(self) -> int:
        return len(self._findings)

    def __getitem__(self, topic: str) -> Finding:
        for finding in self:
            if finding.topic == topic:
                return finding
        raise KeyError(f"No finding on {topic!r}. There are: {', '.join(f.topic for f in self)}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagnosis) and str(self) == str(other)

    @property
    def ok(self) -> bool:
        """Whether no finding is a warning."""
        return all(finding.level != "warning" for finding in self)

    @property
    def verdict(self) -> str:
        """The findings in one sentence."""
        topics = [finding.topic for finding in self if finding.level == "warning"]
        if not topics:
            return f"None of {len(self)} checks raised a warning."
        return f"{len(topics)} of {len(self)} checks raised a warning: {', '.join(topics)}."

    def to_frame(self) -> pd.DataFrame:
        """One row for each finding.

        Examples
        --------
        >>> table = lb.LogBEKK().fit(lb.example(), method="ml").diagnose().to_frame()
        >>> table["level"].head(2).to_dict()
        {'noise': 'warning', 'intervals': 'note'}
        """
        return pd.DataFrame([asdict(finding) for finding in self]).set_index("topic")

    def __repr__(self) -> str:
        lines = [self.verdict]
        for finding in self:
            remedy = f" Remedy: {finding.remedy}" if finding.remedy else ""
            text = f"{finding.level:<8}{finding.topic}: {finding.message}{remedy}"
            lines.append(textwrap.fill(text, 100, subsequent_indent=" " * 8))
        return "\n".join(lines)
