"""The findings of a run, and which of them the run before did not have."""

from collections.abc import Iterable

import pandas as pd

from bayes_logbekk.core.errors import LogBEKKWarning
from bayes_logbekk.core.findings import LEVELS, Finding, findings_table, found
from bayes_logbekk.core.wording import listing, period_label

# So many of the last days are recent.
_RECENT = 20


def of_warnings(warnings: Iterable[LogBEKKWarning]) -> list[Finding]:
    """The finding of each warning. One that has none is made from its text."""
    return [each.finding or found("warning", str(each), level="note") for each in warnings]


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """The warnings and then the notes, each once."""
    by_text: dict[str, Finding] = {}
    for finding in findings:
        if finding.level != "ok":
            by_text.setdefault(finding.text, finding)
    return sorted(by_text.values(), key=lambda finding: LEVELS.index(finding.level))


def unseen(findings: list[Finding], before: list[Finding]) -> list[Finding]:
    """The findings that tell more than those ``before`` did.

    One with an earlier one's topic, no other asset and no later end tells nothing more. So neither
    a count that grows nor an asset that leaves a list is news.
    """

    def covers(old: Finding, new: Finding) -> bool:
        if (old.topic, old.level) != (new.topic, new.level):
            return False
        if not new.assets and not new.end:
            return old.key == new.key
        return set(new.assets) <= set(old.assets) and new.end <= old.end

    return [new for new in findings if not any(covers(old, new) for old in before)]


def worth_telling_at_first(
    findings: list[Finding], bearing: list[Finding], days: pd.Index
) -> list[Finding]:
    """A first run's findings, less those on old history that do not go with the figures."""
    since = period_label(days[-_RECENT:][0])
    return [each for each in findings if each in bearing or not each.end or each.end >= since]


def recent_joins(joins: list[tuple[str, Finding]], days: pd.Index) -> list[tuple[str, Finding]]:
    """Those that earlier runs found in the last days, less the gaps that have been filled."""
    since = period_label(days[-_RECENT:][0])
    kept = []
    for origin, finding in joins:
        is_filled = finding.topic == "missed days" and pd.Timestamp(finding.start) in days
        if origin >= since and not is_filled:
            kept.append((origin, finding))
    return kept


def of_dropped_inputs(before: list[str], now: list[str]) -> list[Finding]:
    """The finding that events or signals of the run before were not given again."""
    dropped = [name.replace(":", " ") for name in before if name not in now]
    if not dropped:
        return []
    message = f"The run before had the {listing(dropped)}, which this one was not given."
    return [found("inputs", message, "Give them with every run.", level="note")]


def table_of(findings: list[Finding], news: list[Finding], bearing: list[Finding]) -> pd.DataFrame:
    """The findings, with whether each is new and whether it goes with the figures."""
    table = findings_table(findings)
    texts = {finding.text for finding in bearing}
    table["new"] = [int(finding in news) for finding in findings]
    table["on_figures"] = [int(finding.text in texts) for finding in findings]
    return table
