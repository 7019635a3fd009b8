"""What the user must be told about a series, gathered while it is made and said at the end."""

from dataclasses import dataclass, field
from typing import Self

from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.notices import warn


@dataclass(kw_only=True)
class Notes:
    """The notices of one call."""

    notices: list[str] = field(default_factory=list)
    # The notices that alter the series, which a fit records.
    changes: list[str] = field(default_factory=list)
    # How the input was understood, for `logbekk inspect`.
    facts: dict[str, str] = field(default_factory=dict)

    def notice(self, text: str) -> None:
        """Note an assumption, or something left out that is no part of the series."""
        if text not in self.notices:
            self.notices.append(text)

    def change(self, text: str) -> None:
        """Note that data were dropped or repaired."""
        self.notice(text)
        self.changes.append(text)

    def warning(self) -> Self:
        """A block at whose end the notices are given as warnings, if it succeeds."""
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        for text in [] if error else self.notices:
            warn(text, DataWarning)
