"""The findings of one reading, gathered while a series is made and emitted at the end."""

from dataclasses import dataclass, field
from typing import Any, Self

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.notices import emit, record
from bayes_logbekk.core.record import as_attrs, merged


@dataclass(kw_only=True)
class Notes:
    """The findings of one call. Nothing is emitted for a reading that fails or is discarded."""

    findings: list[Finding] = field(default_factory=list)
    # Those that came with the input. The user was warned of them when it was made.
    inherited: list[Finding] = field(default_factory=list)
    # How the input was understood, for `logbekk inspect`.
    facts: dict[str, str] = field(default_factory=dict)

    @property
    def notices(self) -> list[str]:
        """The text of each finding that the user is warned of."""
        return [finding.text for finding in self.findings if finding.level != "ok"]

    def record(self) -> dict[str, str]:
        """The attribute in which the findings so far travel with a series or its returns."""
        return as_attrs(merged(self.inherited, self.findings))

    def add(self, finding: Finding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)

    def has(self, *topics: str) -> bool:
        """Whether a finding on one of these topics has been made, or came with the input."""
        return any(finding.topic in topics for finding in [*self.inherited, *self.findings])

    def notice(self, message: str, topic: str = "reading", **where: Any) -> None:
        """Note an assumption that casts no doubt on a figure. ``where`` is as for `found`."""
        self.add(found(topic, message, level="note", **where))

    def change(self, message: str, topic: str = "data", **where: Any) -> None:
        """Note that data were dropped or repaired. ``where`` is as for `found`."""
        self.add(found(topic, message, level="note", changed=True, **where))

    def warning(self) -> Self:
        """A block at whose end the findings are emitted, if it succeeds."""
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            for finding in self.inherited:
                record(finding)
            for finding in self.findings:
                emit(finding)
