"""The steps of a run before the fit: from a delivery and what the folder keeps, to a question."""

from dataclasses import dataclass
from typing import Any

from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.job import history, news
from bayes_logbekk.job.choice import Choice, choose_model
from bayes_logbekk.job.delivery import read_delivery
from bayes_logbekk.job.folder import Kept
from bayes_logbekk.job.merging import Merged, merge
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.question import Question, assets_to_model, question_of
from bayes_logbekk.job.series import check_enough, with_splits, without_idle_days
from bayes_logbekk.series.notes import Notes


@dataclass(frozen=True, eq=False)
class Morning:
    """What a run has found out before it fits. The names that `Kept` has mean the same.

    ``joined`` are the findings on this delivery's join, and ``findings`` has them and all others.
    """

    settings: JobOptions
    merged: Merged
    choice: Choice
    dayfirst: bool | None
    renamed: dict[str, str]
    question: Question
    joined: list[Finding]
    joins: list[tuple[str, Finding]]
    findings: list[Finding]

    @property
    def inputs(self) -> list[str]:
        return [name for name in self.question.data.inputs if name != "returns"]

    @property
    def digest(self) -> str:
        options = sorted(self.settings.lasting().items())
        of_report = self.settings.title, self.settings.horizon
        return self.question.digest(self.merged.prices, options, self.choice, of_report)


def prepare(source: Any, settings: JobOptions, before: Kept | None, reset: bool) -> Morning:
    """Read the delivery and the book, and make the series. Nothing is written or warned of."""
    kept = choice = dayfirst = None
    renamed, joins, once_held = {}, [], set()
    if before is not None:
        kept, dayfirst, renamed, joins = (
            before.prices,
            before.dayfirst,
            before.renamed,
            before.joins,
        )
        once_held = history.assets_held(before.reported)
        if not reset:
            settings, choice = settings.over(before.options), before.choice

    notes, joining = Notes(), Notes()
    with collected() as warnings:
        known = [] if kept is None else kept.assets
        delivered = read_delivery(source, settings, dayfirst, notes, known)
        merged = merge(kept, delivered.prices, joining)
        renamed = {old: merged.renamed.get(name, name) for old, name in renamed.items()}
        renamed |= merged.renamed
        merged.prices.check_zones(settings.measuring().reading)
        prices = without_idle_days(with_splits(merged.prices, settings.splits, renamed), notes)
        check_enough(prices)
        modelled = assets_to_model(prices, settings, notes)
        check_enough(prices.of(modelled))
        choice = choose_model(prices.of(modelled), settings, choice)
        once_held |= {renamed[name] for name in once_held if name in renamed}
        question = question_of(
            prices, modelled, once_held, choice.model, settings.over(choice.options), notes
        )

    days = question.data.index
    fresh = [(period_label(days[-1]), finding) for finding in joining.findings]
    joins = news.recent_joins([*joins, *fresh], days)
    findings = [*notes.findings, *news.of_warnings(warnings), *(each for _, each in joins)]
    if delivered.dayfirst is not None:
        dayfirst = delivered.dayfirst
    return Morning(
        settings,
        merged,
        choice,
        dayfirst,
        renamed,
        question.with_findings(findings),
        joining.findings,
        joins,
        findings,
    )
