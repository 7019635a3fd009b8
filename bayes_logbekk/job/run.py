"""One run of the daily job."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayes_logbekk.api.logbekk import LogBEKK
from bayes_logbekk.core.errors import DataWarning, SpecError
from bayes_logbekk.core.files import PathLike, locked
from bayes_logbekk.core.notices import emit, warn
from bayes_logbekk.core.wording import option, period_label
from bayes_logbekk.io import formats
from bayes_logbekk.job import folder, history
from bayes_logbekk.job.answer import answer
from bayes_logbekk.job.morning import prepare
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.result import RunResult


def run(
    prices: Any,
    weights: Any = None,
    out: PathLike | None = None,
    *,
    config: PathLike | None = None,
    model: "str | PathLike | LogBEKK | None" = None,
    events: Mapping[str, Any] | None = None,
    signals: Mapping[str, Any] | None = None,
    groups: Any = None,
    benchmark: Any = None,
    levels: float | Sequence[float] | None = None,
    title: str | None = None,
    splits: Mapping[str, Mapping[Any, float]] | None = None,
    reset: bool = False,
    **options: Any,
) -> RunResult:
    """From a delivery of prices and a book to the next day's risk, its report and its history.

    The folder ``out`` keeps every price that it has been given, so a delivery may be the whole
    history, a recent window or the new day alone. Each run adds the delivery, fits by MAP, and
    writes ``report.html``, ``fit.nc``, ``risk.csv``, ``findings.csv``, ``history.csv`` and
    ``revisions.csv``. A run that is refused, or that repeats the last, changes no file.

    Parameters
    ----------
    prices : path, DataFrame, list or dict
        Daily closes or intraday prices, as for `realized`.
    weights : optional
        The book, as for `Fit.risk`. Of a book with dates, the last positions that are dated no
        later than the last day of the prices are taken. By default the weights are equal.
    out : path
        The folder, which is made if need be.
    config : path, optional
        A TOML file with any of the arguments below, and ``weights``. An argument that is given
        overrides the file's.
    model : str, path or LogBEKK, optional
        By default ``daily`` for closes, ``robust`` for intraday prices whose hours agree, and else
        ``daily`` on each day's closes. The folder keeps to its first choice.
    events, signals : mapping, optional
        As for `LogBEKK.fit`. Give them whole with every run.
    groups, benchmark, levels : optional
        As for `Fit.risk`.
    title : str, optional
        The report's heading.
    splits : mapping, optional
        The splits that the prices may not be adjusted for: each asset's first dates at the new
        price, with the number of new shares for an old one, as in ``{"AAPL": {"2020-08-31": 4}}``.
    reset : bool
        Whether to forget the model and the options that the folder keeps, and choose afresh.
    **options
        ``synchronize``, ``interval``, ``session``, ``calendar``, ``tz``, ``data_tz``, ``stamps``,
        ``bad_ticks``, ``columns``, ``dayfirst`` and ``variable``, as for `realized`, and
        ``assets``, those to model. The folder keeps these and ``splits`` until they are given
        again. Also ``horizon``, the days that the report looks ahead, ``annualize``, the days in a
        year, and for the book's file ``book_columns``, ``decimal_mark`` and ``sheet``, as for
        `read_positions`.

    Returns
    -------
    RunResult
        The value at risk and the expected shortfall are changes of the positions' values.

    Warns
    -----
    DataWarning
        Of each finding that the run before did not have, and of a delivery with no new day.

    Examples
    --------
    >>> days = pd.bdate_range("2024-01-01", periods=120)
    >>> moves = np.random.default_rng(0).normal(0, 0.01, (120, 2))
    >>> closes = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["BANK", "OIL"])
    >>> result = lb.run(closes, {"BANK": 600, "OIL": -200}, "desk")
    >>> result.model, result.origin
    ('daily', '2024-06-14')
    """
    given = {"weights": weights, "model": model, "events": events, "signals": signals}
    given |= {"groups": groups, "benchmark": benchmark, "levels": levels, "title": title}
    settings = JobOptions.checked(given | {"splits": splits} | options, config)
    result = run_job(prices, settings, out, reset)
    for finding in result.news:
        emit(finding)
    if not result.new_days:
        warn(f"No new day: the prices still end on {result.origin}.", DataWarning)
    return result


def run_job(prices: Any, settings: JobOptions, out: PathLike | None, reset: bool) -> RunResult:
    """`run`, with no warning given."""
    if not formats.is_path(out):
        raise SpecError(f"A run needs a folder for its files: give {option('out')}.")
    assert out is not None
    sources = prices if isinstance(prices, list | tuple) else [prices]
    inputs = [Path(source) for source in sources if formats.is_path(source)]
    place = folder.check_folder(out, [*inputs, *settings.files()])
    place.mkdir(parents=True, exist_ok=True)
    with locked(place / folder.KEPT):
        before, intact = folder.load(place)
        morning = prepare(prices, settings, before, reset)
        if before is not None and intact and morning.digest == before.question:
            kept, news = before, morning.joined
        else:
            kept, news = answer(place, morning, before)

    days = [period_label(day) for day in morning.question.data.index]
    if before is not None:
        days = [day for day in days if day > before.origin]
    return RunResult(
        folder=place,
        model=morning.question.model.name or "",
        reason=kept.choice.reason,
        risk=kept.risk,
        new_days=days,
        findings=kept.findings,
        news=news,
        revisions=morning.merged.revisions,
        history=history.with_results(kept.reported, morning.question.actual, kept.renamed),
        changed=kept is not before,
    )
