"""Forecasting a series out of sample, with several models side by side."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import TYPE_CHECKING, Any

from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.evaluate.collect import Record, collect, report
from bayes_logbekk.evaluate.folder import Folder
from bayes_logbekk.evaluate.plan import Entry, Settings, Window, check_models, check_settings
from bayes_logbekk.evaluate.result import Backtest
from bayes_logbekk.evaluate.task import Outcome, Task
from bayes_logbekk.evaluate.workers import Runner, check_workers, runner
from bayes_logbekk.io.series import as_series

if TYPE_CHECKING:
    from bayes_logbekk.api.logbekk import LogBEKK

type Model = LogBEKK | PathLike


def _run_windows(
    entries: list[Entry],
    windows: list[Window],
    settings: Settings,
    run: Runner,
    folder: Folder | None,
    progress: bool | None,
) -> Record:
    done: dict[tuple[int, int], Outcome] = {}
    with progress_bar("Backtest", len(entries) * len(windows), progress) as show:
        # Every refit starts from the first window's estimate, not from its neighbour's. That
        # leaves the refits independent, so that their order and place cannot change a result.
        for stage in (windows[:1], windows[1:]):
            tasks = []
            for window in stage:
                for i, entry in enumerate(entries):
                    start = done[i, 0].start if window.number else None
                    task = Task(i, entry, window, settings, start)
                    if folder and (saved := folder.load(task)):
                        done[i, window.number] = saved
                    else:
                        tasks.append(task)
            show(len(done))
            with closing(run(tasks)) as finished:
                for task, outcome in finished:
                    if folder:
                        folder.save(task, outcome)
                    done[task.position, task.window.number] = outcome
                    show(len(done))
    return [(entry, [(w, done[i, w.number]) for w in windows]) for i, entry in enumerate(entries)]


def backtest(
    cov: Any,
    models: "Model | Iterable[Model] | Mapping[str, Model]" = (
        "paper",
        "forecast",
        "caw",
        "log-har-drd",
    ),
    *,
    train: float = 0.6,
    refit_every: int | None = None,
    window: str = "expanding",
    horizons: int | Iterable[int] = 1,
    method: str = "map",
    corrections: str | Iterable[str] = "adaptive",
    ci_prob: float | None = None,
    keep_forecasts: bool = False,
    random_seed: int = 0,
    out: PathLike | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Fit models on the start of a series, and score their forecasts of the rest.

    The forecast of period ``t`` at horizon ``h`` uses the periods up to ``t − h`` and no others.
    Between refits, the estimates stay as they are and each new period is filtered in.

    Parameters
    ----------
    cov : xarray.DataArray or array_like
        The series, (T, n, n).
    models : sequence or mapping
        Any mix of named models, paths of TOML specs, `LogBEKK` objects, and the baselines
        ``"random-walk"``, ``"ewma"``, ``"caw"`` and ``"log-har-drd"``. The keys of a mapping
        are the labels in the result.
    train : float or int
        The share (rounded down) or the number of periods in the first fit.
    refit_every : int, optional
        The number of periods between fits. By default each model is fitted once.
    window : {"expanding", "rolling"}
        Whether a refit uses all earlier periods, or as many as the first fit did.
    horizons : int or sequence of int
        How many steps ahead to forecast.
    method : {"map", "ml", "nuts"}
        The estimator of the log-BEKK models.
    corrections : str or sequence of str
        The correction of the log-BEKK models. Several share one fit, and are labelled as in
        ``"paper/delta"``.
    ci_prob : float, optional
        Also record how often the log-BEKK models' intervals of this probability cover the
        variances. It simulates 1,000 paths from every origin, which takes far longer than a fit.
    keep_forecasts : bool
        Also keep the forecast matrices, for losses of your own.
    random_seed : int
        Seeds the estimators and the paths.
    out : path, optional
        A folder in which each window is saved as it finishes. The same call resumes from it.
    n_jobs : int, optional
        The number of local processes: 1 to stay in this one, -1 for all cores. By default, all
        cores once the work proves long enough to repay starting them.
    executor : concurrent.futures.Executor, optional
        Run the windows on this instead.
    scheduler : str, optional
        Run the windows on the Dask cluster whose scheduler has this address.
    progress : bool, optional
        Whether to show a progress bar. By default only a terminal shows it.

    Returns
    -------
    Backtest
        The losses of each held-out period, with summaries and tests.

    Raises
    ------
    DataError
        If the series is unusable or too short, if ``out`` belongs to another backtest, or if
        every window fails.
    SpecError
        If a model or an option does not exist.

    Warns
    -----
    BacktestWarning
        If some windows failed. The others are kept, and `Backtest.failures` lists the causes.
    """
    series = as_series(cov)
    settings = check_settings(
        len(series),
        train=train,
        refit_every=refit_every,
        window=window,
        horizons=horizons,
        method=method,
        corrections=corrections,
        ci_prob=ci_prob,
        random_seed=random_seed,
        keep_forecasts=keep_forecasts,
    )
    entries = check_models(models, settings)
    check_workers(n_jobs, executor, scheduler)
    slow = method == "nuts" and sum(not isinstance(entry.model, str) for entry in entries) > 1
    with runner(series, n_jobs, executor, scheduler, slow) as run:
        folder = None if out is None else Folder(out, series, entries, settings)
        windows = settings.windows(len(series))
        record = _run_windows(entries, windows, settings, run, folder, progress)
    report(series, record)
    result = collect(series, record, settings)
    if folder:
        folder.save_losses(result.losses)
    return result
