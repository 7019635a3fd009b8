"""What the user asked of one reading, and what the reading has to tell them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_logbekk.core.errors import DataError, DataWarning, choose
from bayes_logbekk.series.labels import listing, option, repeated

LAYOUTS = ("lower", "upper", "full", "pairs", "long", "stacked", "time-first", "time-last")
BAD_PERIODS = ("raise", "drop", "repair")
_PACKAGE = str(Path(__file__).parents[1])


@dataclass
class Request:
    """The options of `bayes_logbekk.read`, and the notices gathered along the way."""

    layout: str | None = None
    assets: Any = None
    dayfirst: bool | None = None
    variable: str | None = None
    bad_periods: str = "raise"
    notices: list[str] = field(default_factory=list)
    # The notices that alter the series, which a fit records.
    changes: list[str] = field(default_factory=list)
    # How the file was understood, for `logbekk inspect`.
    facts: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choose("bad_periods", self.bad_periods, BAD_PERIODS)
        if self.layout is not None:
            choose("layout", self.layout, LAYOUTS)
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        if self.assets is not None:
            self.assets = _asset_names(self.assets)

    def notice(self, text: str) -> None:
        """Note an assumption, or something left out that is no part of the series."""
        if text not in self.notices:
            self.notices.append(text)

    def change(self, text: str) -> None:
        """Note that data were dropped or repaired."""
        self.notice(text)
        self.changes.append(text)

    def leave_out(self, columns: list[str], reason: str) -> None:
        """Note the columns that were not read, if there are any."""
        if columns:
            noun = "column" if len(columns) == 1 else "columns"
            self.notice(f"Left out the {noun} {listing(columns)}: {reason}.")

    def trial(self) -> "Request":
        """A copy for trying out a reading that may be discarded."""
        return replace(self, notices=[], changes=[], facts={})

    def adopt(self, trial: "Request") -> None:
        """Take over what a trial found."""
        self.notices += trial.notices
        self.changes += trial.changes
        self.facts |= trial.facts

    @contextmanager
    def warning(self) -> Iterator[None]:
        """Give the notices as warnings from the user's own line, if the block succeeds."""
        yield
        for text in self.notices:
            warnings.warn(text, DataWarning, stacklevel=2, skip_file_prefixes=_INTERNAL)


_INTERNAL = (_PACKAGE, contextmanager.__code__.co_filename.removesuffix(".py"))


def _asset_names(assets: Any) -> list[str]:
    if isinstance(assets, str | set) or not isinstance(assets, Iterable):
        raise DataError(f"assets must be a list of names, such as ['BAC', 'JPM'], not {assets!r}.")
    names = [str(name.item() if hasattr(name, "item") else name) for name in assets]
    if not names or not all(names):
        raise DataError(f"{option('assets')} has an empty name.")
    if twice := repeated(names):
        raise DataError(f"{option('assets')} names {listing(twice)} twice.")
    return names
