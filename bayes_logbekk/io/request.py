"""What the user asked of one reading, and what the reading has to tell them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from bayes_logbekk.core.errors import DataError, choose
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.series.labels import repeated
from bayes_logbekk.series.names import unified
from bayes_logbekk.series.notes import Notes

LAYOUTS = ("lower", "upper", "full", "pairs", "long", "stacked", "time-first", "time-last")
BAD_PERIODS = ("raise", "drop", "repair", "keep")


class Ambiguous(DataError):
    """Input that can be read in several ways, among which an option chooses."""


@dataclass
class Request(Notes):
    """The options of `bayes_logbekk.read`, and the notices gathered along the way."""

    layout: str | None = None
    assets: Any = None
    dayfirst: bool | None = None
    variable: str | None = None
    bad_periods: str = "raise"
    # Whether a cell such as 25% is a number. Beside prices or covariances it is another measure.
    percents: bool = False
    # Whether text files and sheets come as their rows, for the caller to find the table in.
    verbatim: bool = False
    # The program that wrote the file, where that says how it counts days: "R" or "Excel".
    program: str | None = None

    def __post_init__(self) -> None:
        choose("bad_periods", self.bad_periods, BAD_PERIODS)
        if self.layout is not None:
            choose("layout", self.layout, LAYOUTS)
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        if self.assets is not None:
            self.assets = _asset_names(self.assets)

    def leave_out(self, columns: list[str], reason: str) -> None:
        """Note the columns that were not read, if there are any."""
        if columns:
            noun = "column" if len(columns) == 1 else "columns"
            self.notice(f"Left out the {noun} {listing(columns)}: {reason}.")

    def trial(self) -> "Request":
        """A copy for trying out a reading that may be discarded."""
        return replace(self, findings=[], inherited=[], facts={})

    def adopt(self, trial: "Request") -> None:
        """Take over what a trial found."""
        for finding in trial.findings:
            self.add(finding)
        self.inherited += trial.inherited
        self.facts |= trial.facts


def _asset_names(assets: Any) -> list[str]:
    if isinstance(assets, str | set) or not isinstance(assets, Iterable):
        raise DataError(f"assets must be a list of names, such as ['BAC', 'JPM'], not {assets!r}.")
    names = [str(name.item() if hasattr(name, "item") else name) for name in assets]
    if not names or not all(names):
        raise DataError(f"{option('assets')} has an empty name.")
    twice = repeated(unified(names))
    if twice:
        raise DataError(f"{option('assets')} names {listing(twice)} twice.")
    return names
