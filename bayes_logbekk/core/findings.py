"""The record of one thing that was found in the data or in a fit, and its form as a table."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_logbekk.core.wording import period_label

LEVELS = ("warning", "note", "ok")
_COLUMNS = ["topic", "level", "assets", "start", "end", "message", "remedy", "key"]


@dataclass(frozen=True)
class Finding:
    """One thing that was found in the data or in a fit.

    Attributes
    ----------
    topic : str
        The kind of finding, such as ``"mixing"`` or ``"capped"``.
    level : str
        ``"warning"`` if some result should not be trusted, ``"note"``, or ``"ok"``.
    message : str
        What was found.
    remedy : str
        What to do. It is empty if all is well.
    figures : mapping
        The numbers behind the message.
    assets : tuple of str
        The assets concerned, if the finding singles any out.
    concerns : str
        ``"forecast"`` if a fault of this kind can spoil the forecasts, ``"returns"`` if it can
        spoil only what rests on the returns, such as the value at risk, or ``"coefficients"`` if
        it bears only on the coefficients and their intervals.
    start, end : str
        The first and the last period concerned. ``end`` is empty if the matter goes on, and both
        are if it has no dates.
    changed : bool
        Whether data were dropped, filled or repaired.
    books : tuple of str
        In the risk of several books, those concerned, unless all are.
    ends : mapping
        Each asset's own last period, where the assets were not all concerned at the same time.

    Examples
    --------
    >>> finding = lb.LogBEKK().fit(lb.example(), method="ml").diagnose()["noise"]
    >>> finding.level, finding.concerns
    ('warning', 'coefficients')
    """

    topic: str
    level: str
    message: str
    remedy: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    assets: tuple[str, ...] = ()
    concerns: str = "forecast"
    start: str = ""
    end: str = ""
    changed: bool = False
    books: tuple[str, ...] = ()
    ends: Mapping[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """The message and the remedy, as a warning words them."""
        return f"{self.message} {self.remedy}".strip()

    @property
    def key(self) -> str:
        """What stays the same from one day's run to the next, while nothing new has happened."""
        when = self.end or self.start
        if self.assets or when:
            return "|".join([self.topic, ",".join(sorted(self.assets)), when])
        # The counts and dates in a message move as the data grow.
        return "|".join([self.topic, re.sub(r"\d[\d,.:-]*", "#", self.message)])


def found(
    topic: str,
    message: str,
    remedy: str = "",
    *,
    level: str = "warning",
    assets: Iterable[Any] = (),
    dates: Iterable[Any] = (),
    ongoing: bool = False,
    concerns: str = "forecast",
    changed: bool = False,
) -> Finding:
    """A finding on these assets and dates, which may be labels of any type and in any order.

    A warning goes with every figure that holds one of its ``assets``, or with all if it names
    none. With ``dates`` it does so only while the last of them is recent, unless it is ``ongoing``.
    """
    start = end = ""
    periods = list(dates)
    if periods:
        start = period_label(min(periods))
        if not ongoing:
            end = period_label(max(periods))
    names = tuple(dict.fromkeys(str(asset) for asset in assets))
    return Finding(topic, level, message, remedy, {}, names, concerns, start, end, changed)


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """One row of text for each finding."""
    rows = []
    for finding in findings:
        row = {name: getattr(finding, name) for name in _COLUMNS}
        row["assets"] = ", ".join(finding.assets)
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=str)
