"""The steps of a run from the fit on: the figures, the report, and the folder's files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.api.fitting import Estimator, fit_model
from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.record import stored
from bayes_logbekk.io.export import write
from bayes_logbekk.io.flatten import flat_table
from bayes_logbekk.job import folder, history, news
from bayes_logbekk.job.folder import Kept
from bayes_logbekk.job.morning import Morning
from bayes_logbekk.job.question import Question
from bayes_logbekk.plots.selection import SHOWN
from bayes_logbekk.report.page import page_of
from bayes_logbekk.report.portfolio import Portfolio

# The span of the report's longer value at risk, and the seed of its paths.
_HORIZON, _SEED = 10, 1
#: With more assets the report is brief, since a whole one would take several times as long.
MANY_ASSETS = 50


def answer(place: Path, morning: Morning, before: Kept | None) -> tuple[Kept, list[Finding]]:
    """Fit, and replace the folder's files. Returns what it now keeps, and the findings to tell."""
    question, settings = morning.question, morning.settings
    brief = settings.horizon is None and len(question.data.assets) > MANY_ASSETS
    horizon = settings.horizon or _HORIZON
    if brief:
        horizon = 1
    with collected() as warnings:
        portfolio = _portfolio(question, horizon)
    if brief:
        portfolio = replace(portfolio, scaled_to=_HORIZON)
    risk = portfolio.by_book
    bearing = stored(risk.attrs)
    findings = [*bearing, *morning.findings, *news.of_warnings(warnings)]

    reported = flat_table(risk)
    revisions = morning.merged.revisions.assign(origin=risk.attrs["origin"])
    if before is None:
        findings = news.distinct(findings)
        told = news.worth_telling_at_first(findings, bearing, question.data.index)
    else:
        findings = news.distinct(findings + news.of_dropped_inputs(before.inputs, morning.inputs))
        unseen = news.unseen(findings, before.findings)
        told = [each for each in findings if each in unseen or each in morning.joined]
        reported = history.with_run(before.reported, reported)
        revisions = _appended(before.revisions, revisions)

    record = history.with_results(reported, question.actual, morning.renamed)
    with collected():
        page = page_of(
            portfolio, portfolio.held[:SHOWN], horizon, _SEED, settings.title,
            weighted=settings.weights is not None, history=record, reason=morning.choice.reason,
            brief=brief,
        )  # fmt: skip
    kept = Kept(
        prices=morning.merged.prices,
        choice=morning.choice,
        options=settings.lasting(),
        dayfirst=morning.dayfirst,
        renamed=morning.renamed,
        reported=reported,
        revisions=revisions,
        risk=risk,
        findings=findings,
        joins=morning.joins,
        inputs=morning.inputs,
        question=morning.digest,
    )
    writers: dict[str, Callable[[Path], Any]] = {
        "report.html": page.write,
        "fit.nc": portfolio.fit.save,
        "risk.csv": partial(write, risk),
        "findings.csv": partial(write, news.table_of(findings, told, bearing)),
        "history.csv": partial(write, record),
        "revisions.csv": partial(write, revisions),
    }
    folder.save(place, kept, writers)
    return kept, told


def _portfolio(question: Question, horizon: int) -> Portfolio:
    fit = Fit(fit_model(question.model, question.data, Estimator("map", progress=None)))
    return Portfolio.of(
        fit, question.book, question.year, horizon, _SEED, compound=True,
        levels=question.levels, groups=question.groups, benchmark=question.benchmark,
    )  # fmt: skip


def _appended(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    if earlier.empty:
        return later
    if later.empty:
        return earlier
    return pd.concat([earlier, later], ignore_index=True)
