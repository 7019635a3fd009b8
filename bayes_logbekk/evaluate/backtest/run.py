"""Forecasting a series out of sample, with several models side by side."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_logbekk.analysis.historical_simulation import LEVELS, check_levels
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.wording import option
from bayes_logbekk.evaluate.backtest.collect import Record, collect, report
from bayes_logbekk.evaluate.backtest.folder import Folder
from bayes_logbekk.evaluate.backtest.inputs import backtest_data
from bayes_logbekk.evaluate.backtest.lineup import default_models, lineup
from bayes_logbekk.evaluate.backtest.plan import Settings, Window, check_settings
from bayes_logbekk.evaluate.backtest.result import Backtest
from bayes_logbekk.evaluate.backtest.task import Outcome, Task
from bayes_logbekk.evaluate.backtest.workers import Runner, check_workers, runner
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.evaluate.forecasters.own import UsersObject
from bayes_logbekk.evaluate.positions import with_weights
from bayes_logbekk.series.data import Data

if TYPE_CHECKING:
    from bayes_logbekk.api.logbekk import LogBEKK

type Model = LogBEKK | PathLike | UsersObject | xr.DataArray | np.ndarray


def _prepared(forecasters: list[Forecaster], data: Data, settings: Settings) -> list[Forecaster]:
    prepared = [each.prepared(data, settings.train, settings.horizons) for each in forecasters]
    if settings.ci_prob is not None and not any(each.gives_intervals for each in forecasters):
        raise SpecError(
            "ci_prob (--ci-prob) asks for the coverage of intervals, but the baselines give "
            "none, and nor does daily. Add a model such as 'robust', or leave it out."
        )
    return prepared


def _run_windows(
    forecasters: list[Forecaster],
    windows: list[Window],
    settings: Settings,
    run: Runner,
    folder: Folder | None,
    progress: bool | None,
) -> Record:
    done: dict[tuple[int, int], Outcome] = {}
    with progress_bar("Backtest", len(forecasters) * len(windows), progress) as show:
        # Every refit starts from the first window's estimate, not from its neighbour's. That
        # leaves the refits independent, so that their order and place cannot change a result.
        for stage in (windows[:1], windows[1:]):
            tasks = []
            for window in stage:
                for i, each in enumerate(forecasters):
                    start = done[i, 0].start if window.number else None
                    task = Task(i, each, window, settings, start)
                    saved = folder.load(task) if folder else None
                    if saved is None:
                        tasks.append(task)
                    else:
                        done[i, window.number] = saved
            show(len(done))
            with closing(run(tasks)) as finished:
                for task, outcome in finished:
                    if folder:
                        folder.save(task, outcome)
                    done[task.position, task.window.number] = outcome
                    show(len(done))
    return [(each, [(w, done[i, w.number]) for w in windows]) for i, each in enumerate(forecasters)]


def backtest(
    cov: Any = None,
    models: "Model | Iterable[Model] | Mapping[str, Model] | None" = None,
    *,
    train: float = 0.6,
    refit_every: int | None = None,
    window: str = "expanding",
    horizons: int | Iterable[int] = 1,
    method: str = "map",
    corrections: str | Iterable[str] | None = None,
    returns: Any = None,
    weights: Any = None,
    levels: float | Iterable[float] = LEVELS,
    ci_prob: float | None = None,
    keep_forecasts: bool = False,
    random_seed: int = 0,
    out: PathLike | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    columns: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    events: Mapping[str, Any] | None = None,
    signals: Mapping[str, Any] | None = None,
    **inputs: Any,
) -> Backtest:
    """Fit models on the start of a series, and score their forecasts of the rest.

    The forecast of period ``t`` at horizon ``h`` uses the periods up to ``t − h`` and no others.
    Between refits, the estimates stay as they are and each new period is filtered in. With
    ``returns``, a portfolio's value at risk and expected shortfall are backtested too.

    Parameters
    ----------
    cov : xarray.DataArray or array_like, optional
        The series, (T, n, n). With ``robust`` and the baselines it may have singular matrices, and
        assets that are missing. Each period is scored on the assets that it observes, and an asset
        that lists late is left out until a refit has seen it. Without ``cov``, the models learn
        from ``returns`` and are scored on them.
    models : sequence or mapping, optional
        Any mix of named models, paths of TOML specs, `LogBEKK` objects, and the baselines
        ``"random-walk"``, ``"ewma"``, ``"caw"``, ``"log-har-drd"``, ``"log-har"``,
        ``"cholesky-har"`` and ``"realized-dcc"``. With ``returns`` there are also ``"dcc"``, and
        ``"gjr-garch"``, a model of the portfolio's own returns. The keys of a mapping are the
        labels in the result. ``"robust"`` is the model to start with. The default is ``"paper"``,
        ``"forecast"``, ``"caw"`` and ``"log-har-drd"``, or on returns alone ``"daily"``, ``"dcc"``
        and ``"ewma"``.

        A forecaster of your own is an object with ``fit(past)``, ``update(new)`` and
        ``forecast(horizon)``, which returns (horizon, n, n). It gets each period only once it has
        forecast it. Forecasts made elsewhere enter as matrices on (time, row, col), each one step
        ahead and labelled by the period that it is for.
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
    corrections : str or sequence of str, optional
        The bias correction of the log-BEKK models, by default each model's own. Several share one
        fit, and are labelled as in ``"paper/delta"``. The paper's own is ``"delta"``, which is not
        the default of the model ``"paper"``.
    returns : DataFrame, array of shape (T, n) or path, optional
        Each period's returns, matched as in `LogBEKK.fit`. The models are fitted with them.
    weights : sequence, mapping, DataFrame or path, optional
        The portfolio, as in `Fit.risk`. By default the assets have equal weights. If there are
        positions for several dates, each holds from the period after its date.
    levels : float or sequence of float
        The probabilities of a breach of the value at risk: 0.01 is the 99% value at risk.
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
    columns : mapping, optional
        The roles of the columns of a table of ``weights``, as in `read_positions`.
    dayfirst : bool, optional
        Whether 01/02/2024 in a file is 1 February, if its dates leave that open.
    events, signals : mapping, optional
        As in `LogBEKK.fit`. Every log-BEKK model gets the events, and those that take signals get
        the signals. Baselines and forecasters of your own get neither.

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
    DataWarning
        If assets were left out until a refit, if singular matrices change the meaning of QLIKE,
        or if a few periods decide its mean.

    Examples
    --------
    >>> result = lb.backtest(lb.example(), ["robust", "ewma", "caw"], horizons=[1, 3])
    >>> result.summary()[["qlike", "mcs_p"]].round(2)
                    qlike  mcs_p
    model  horizon
    robust 1         0.96   1.00
    ewma   1         1.07   0.20
    caw    1         0.99   0.36
    robust 3         1.26   1.00
    ewma   3         1.58   0.32
    caw    3         1.36   0.32
    """
    if cov is None and returns is None:
        raise SpecError(f"A backtest needs covariance matrices, or {option('returns')}.")
    if models is None:
        models = default_models(cov is not None)
    forecasters = lineup(models, method, corrections)
    if weights is not None and returns is None:
        raise SpecError(
            f"A backtest of a portfolio's value at risk needs {option('returns')} as well as "
            "weights."
        )
    sources = {"returns": returns, "events": events, "signals": signals, **inputs}
    data = backtest_data(cov, sources, forecasters, train, dayfirst)
    levels = check_levels(levels)
    settings = check_settings(
        len(data),
        train=train,
        refit_every=refit_every,
        window=window,
        horizons=horizons,
        method=method,
        ci_prob=ci_prob,
        random_seed=random_seed,
        keep_forecasts=keep_forecasts,
        levels=() if returns is None else levels,
    )
    if returns is not None:
        data = with_weights(data, weights, settings.train, columns)
    forecasters = _prepared(forecasters, data, settings)
    check_workers(n_jobs, executor, scheduler)
    slow = sum(each.slow for each in forecasters) > 1
    with runner(data, n_jobs, executor, scheduler, slow) as run:
        folder = None
        if out is not None:
            folder = Folder(out, data, forecasters, settings)
            folder.open(run)
        windows = settings.windows(len(data))
        record = _run_windows(forecasters, windows, settings, run, folder, progress)
    report(data, record)
    result = collect(data, record, settings)
    if folder:
        folder.save_tables(result)
    return result
