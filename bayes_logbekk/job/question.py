"""All that a run's figures rest on, and a digest by which to know it again."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk import __version__
from bayes_logbekk.analysis.historical_simulation import LEVELS, check_levels
from bayes_logbekk.api.desk import read_benchmark
from bayes_logbekk.api.inputs import data_for
from bayes_logbekk.api.logbekk import LogBEKK
from bayes_logbekk.api.portfolio import periods_a_year, portfolio_book
from bayes_logbekk.api.units import IN_DECIMALS
from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import merged
from bayes_logbekk.io.books.book import Book
from bayes_logbekk.io.books.groups import read_groups
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.positions import held_in, note_date, read_positions_on, restricted
from bayes_logbekk.job.prices import Prices
from bayes_logbekk.job.series import measure_series, to_model
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.notes import Notes


@dataclass(frozen=True, eq=False)
class Question:
    """A model, its data, and the arguments of `Fit.risk`.

    ``actual`` has the log returns that the prices really had, from which results are reckoned.
    """

    model: LogBEKK
    data: Data
    actual: pd.DataFrame
    book: Book
    groups: dict[str, str] | None
    benchmark: Book | None
    levels: tuple[float, ...]
    year: float | None

    def with_findings(self, findings: list[Finding]) -> "Question":
        """The same, with findings that are to travel with the fit and its figures."""
        data = replace(self.data, findings=tuple(merged([*findings, *self.data.findings])))
        return replace(self, data=data)

    def digest(self, prices: Prices, *others: Any) -> str:
        """The same text for the same question, on the same ``prices`` and plain ``others``."""
        arrays = [*prices.rows.values()]
        labels = [__version__, self.model._to_json(), prices.assets, self.data.assets, *others]
        labels += [self.groups, self.levels, self.year]
        labels += sorted(each.text for each in self.data.findings if each.level == "warning")
        for book in filter(None, (self.book, self.benchmark)):
            arrays.append(book.weights)
            labels += [book.books, book.groups, book.unit, book.currency]
        for name, given in self.data.inputs.items():
            if name != "returns":
                arrays.append(given.values)
                labels += [name, list(getattr(given, "labels", []))]
        digest = hashlib.sha256(repr(labels).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()


def assets_to_model(prices: Prices, settings: JobOptions, notes: Notes) -> list[str]:
    """Those of `to_model`, given what the book and the benchmark hold on the last date."""
    wanted = set()
    if settings.weights is not None:
        wanted = held_in(read_positions_on(settings, prices.assets, prices.dates[-1]))
    if settings.benchmark is not None:
        wanted |= held_in(read_benchmark(settings.benchmark, prices.assets))
    return to_model(prices, wanted, settings.assets, notes)


def question_of(
    prices: Prices,
    modelled: list[str],
    once_held: set[str],
    model: LogBEKK,
    settings: JobOptions,
    notes: Notes,
) -> Question:
    """Measure the prices of the ``modelled`` assets, and read all else that the options name."""
    measured = measure_series(prices.of(modelled), settings, not model.expand, notes)
    actual = measured.actual
    former = [asset for asset in prices.assets if asset in once_held.difference(modelled)]
    if former:
        actual = measure_series(prices.of([*modelled, *former]), settings, False, Notes()).actual
    sources = {"returns": measured.returns, "events": settings.events, "signals": settings.signals}
    data = data_for(model, measured.cov, sources, settings.dayfirst)
    data = replace(data, series=data.series.assign_attrs(IN_DECIMALS))

    if settings.weights is None:
        notes.notice("No book was given, so the weights are equal.", "book")
        book = portfolio_book(None, data.assets)
    else:
        book = read_positions_on(settings, prices.assets, data.index[-1])
        note_date(book, data.index, notes)
    groups = benchmark = None
    if settings.groups is not None:
        groups = read_groups(settings.groups, data.assets)
    if settings.benchmark is not None:
        benchmark = read_benchmark(settings.benchmark, prices.assets)
        benchmark = restricted(benchmark, data.assets, "benchmark", notes)
    return Question(
        model,
        data,
        actual,
        restricted(book, data.assets, "book", notes),
        groups,
        benchmark,
        check_levels(LEVELS if settings.levels is None else settings.levels),
        periods_a_year(settings.annualize or True, data.series),
    )
