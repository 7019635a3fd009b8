"""Ranking fitted models by how well they predict periods that they were not fitted on."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.api.fitting import refitted
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import DataError, DataWarning, LogBEKKWarning, SpecError
from bayes_logbekk.core.notices import collected, warn
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, period_label
from bayes_logbekk.evaluate.backtest.lineup import model_label
from bayes_logbekk.evaluate.scoring import log_scores
from bayes_logbekk.evaluate.scoring.equal_loss import (
    FEWEST_PERIODS,
    diebold_mariano,
    standard_error,
)
from bayes_logbekk.evaluate.scoring.log_scores import Scores
from bayes_logbekk.evaluate.split import training_periods
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.losses import Mask
from bayes_logbekk.series.labels import repeated

#: How often an expanding sample is fitted, where no importance weights say when.
FITS = 10
# A density this far below a period's best, in logs, counts for nothing in a mixture.
NEGLIGIBLE = -20.0


def _labelled(fits: Any) -> dict[str, Fit]:
    if isinstance(fits, Mapping):
        items = list(fits.values())
    else:
        items = list(fits) if isinstance(fits, Iterable) and not isinstance(fits, str) else [fits]
    for item in items:
        if not isinstance(item, Fit):
            raise SpecError(
                f"compare takes fitted models, as model.fit(cov) returns them, but got "
                f"{type(item).__name__}. To compare models by name, use backtest."
            )
    if len(items) < 2:
        raise SpecError("compare needs a list or a dict of at least two fits.")
    if isinstance(fits, Mapping):
        labels = [str(label) for label in fits]
    else:
        names = [model_label(fit.model) for fit in items]
        labels = [
            name if names.count(name) == 1 else f"{name} ({fit.method})"
            for name, fit in zip(names, items, strict=True)
        ]
    twice = repeated(labels)
    if twice:
        raise SpecError(
            f"Two fits are labelled {twice[0]!r}. Label them yourself: "
            "compare({'first': ..., 'second': ...})."
        )
    return dict(zip(labels, items, strict=True))


def _one_series(fits: dict[str, Fit]) -> xr.DataArray:
    (first, cov), *others = ((label, fitted_model(fit).data.series) for label, fit in fits.items())
    for label, other in others:
        if other.ndim != cov.ndim:
            raise DataError(
                f"Cannot compare {first} with {label}: one scores matrices, and the other returns "
                "alone. Compare their forecasts with backtest instead."
            )
        if other.shape != cov.shape:
            cause = f"their series have the shapes {cov.shape} and {other.shape}"
        elif not np.allclose(other.values, cov.values, rtol=1e-10, atol=0, equal_nan=True):
            cause = "their series differ in values, in units or in the order of the assets"
        else:
            continue
        raise DataError(
            f"Cannot compare {first} with {label}: {cause}. Fit all models to the same series, "
            "and update them with the same periods."
        )
    return cov


def _refitted(label: str, fit: Fit, split: int, expanding: bool, refit_every: int | None) -> Scores:
    """The scores of the model fitted again. Each kind of warning is given once."""
    time = fitted_model(fit).data.time
    total = len(time)
    warned: dict[type[LogBEKKWarning], str] = {}

    def refit(periods: int) -> FittedModel:
        show(periods - split)
        place = f"{label}, fitted again up to {period_label(time[periods - 1])}"
        with collected() as notes:
            try:
                fitted = refitted(fitted_model(fit), periods)
            except DataError as error:
                raise DataError(f"{place}: {error} A larger train gives it more periods.") from None
        for note in notes:
            warned.setdefault(type(note), f"{place}: {note}")
        return fitted

    with progress_bar(label, total - split, None if expanding else False) as show:
        if expanding and refit_every is None and log_scores.can_reweight(fitted_model(fit)):
            scores = log_scores.by_importance_sampling(refit, split, total)
        else:
            step = refit_every or -(-(total - split) // (FITS if expanding else 1))
            scores = log_scores.on_schedule(refit, range(split, total, step), total)
    for kind, message in warned.items():
        warn(message, kind)
    return scores


def _on_one_scale(scores: dict[str, Scores], scored: Mask) -> tuple[str, Mask]:
    """What the densities can be compared as, and which of the ``scored`` periods have such ones."""
    first, *others = scores.values()
    if all(map(first.same_transform, others)):
        return "log matrix", scored
    unchanged = scored & np.isfinite([each.log_jacobian for each in scores.values()]).all(axis=0)
    kept, count = int(unchanged.sum()), int(scored.sum())
    if kept < count:
        cause = (
            "The models transform the series in different ways, so they are compared by their "
            f"densities of the matrices themselves. {count - kept:,} of {counted(count, 'period')} "
            "have none, since a screen completed, capped or floored them"
        )
        if 2 * kept < count:
            raise DataError(f"{cause}. Compare the models' forecasts with backtest instead.")
        warn(
            f"{cause}, and are left out for all models. They are the unusual periods, which "
            "backtest does score.",
            DataWarning,
        )
    return "matrix", unchanged


def _check_length(periods: int) -> None:
    if periods < FEWEST_PERIODS:
        raise DataError(
            f"Only {counted(periods, 'period')} would be scored, and a comparison needs "
            f"{FEWEST_PERIODS}. Fit again on fewer, such as with train=0.6."
        )


def rank(scores: dict[str, Array], split: int) -> pd.DataFrame:
    """The table of `compare`, from each model's log score in each period after ``split``."""
    from arviz_stats import compare as arviz_compare
    from arviz_stats.utils import ELPDDataLFO

    # ArviZ exponentiates the scores as they are, which overflows from about 30 assets on. The
    # stacking weights do not change when each period's best score is taken off.
    best_of_period = np.max(list(scores.values()), axis=0)
    periods = best_of_period.size
    results = {
        label: ELPDDataLFO(
            elpd=score.sum(),
            se=periods * standard_error(score),
            p=np.nan,
            n_samples=1,
            n_data_points=periods,
            scale="log",
            warning=False,
            good_k=np.nan,
            elpd_i=xr.DataArray(np.maximum(score - best_of_period, NEGLIGIBLE)),
            forecast_horizon=1,
            min_observations=split,
            refits=np.array([], dtype=int),
            n_refits=0,
        )
        for label, score in scores.items()
    }
    table = arviz_compare(results, method="stacking", round_to="none")
    # Its errors are for independent observations.
    best = scores[table.index[0]]
    tests = [diebold_mariano(scores[label], best, 1) for label in table.index]
    difference, error = np.transpose(tests)[:2]
    table = table.assign(
        elpd_diff=periods * difference,
        dse=periods * error,
        weight=table["weight"].clip(0, 1),
        periods=periods,
    )
    columns = ["rank", "elpd", "se", "elpd_diff", "dse", "weight", "periods"]
    return table[columns].rename_axis("model")


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    *,
    train: float | None = None,
    expanding: bool = False,
    refit_every: int | None = None,
    pointwise: bool = False,
) -> pd.DataFrame:
    """Rank fitted models by their log predictive density on held-out periods.

    The score is leave-future-out: the log density of each later ``Γ_t``, the matrix logarithm of
    ``C_t``, given the periods before it and estimates that have not seen it. After NUTS the density
    is averaged over the posterior.

    A model that standardises or screens, such as ``robust``, has a ``Γ_t`` of its own. Where the
    models differ in that, each score gets its log Jacobian, and is then a density of ``C_t``.
    A model of returns alone, such as ``daily``, is scored by their normal density under its
    forecast.

    Parameters
    ----------
    fits : sequence or mapping of Fit
        Fits of the same series. The keys of a mapping are the labels in the result. If every
        fit has been through `Fit.update`, the periods that none was fitted on are scored.
        Otherwise each model is fitted again on the first 60%, with the method, seed, sampler's
        settings and returns of its fit.
    train : float or int, optional
        Fit again in any case, on this share or number of periods.
    expanding : bool
        Let the estimates follow the sample as it grows. NUTS draws are reweighted by each new
        period, and renewed when the weights fail, by `arviz.lfo_cv`. Other fits, and those of
        ``robust``, whose posterior is tempered, are made 10 times, at even steps.
    refit_every : int, optional
        Make every fit again after this many periods instead. It implies ``expanding``.
    pointwise : bool
        Return each period's score instead of the ranking: a row for each period that is scored,
        and a column for each model, whose sum is its ``elpd``.

    Returns
    -------
    pandas.DataFrame
        The best model first, with the columns of `arviz.compare`: ``rank``, from 0; ``elpd``,
        the sum of the scores, and its error ``se``; ``elpd_diff``, the difference from the best,
        and its error ``dse``; and the stacking ``weight``. The errors allow for dependence in time.
        ``periods`` is the number scored, and with ``expanding``, ``fits`` the number of estimates.
        ``mcse`` is the Monte Carlo error of ``elpd``, by about which another seed would move it. It
        is 0 where a point estimate is scored. ``attrs["density_of"]`` is ``"log matrix"``,
        ``"matrix"`` or ``"returns"``.

    Raises
    ------
    DataError
        If the fits hold different series, if fewer than 10 periods are left to score, or if the
        transforms differ and a screen changed most of the periods.

    Warns
    -----
    DataWarning
        If the transforms differ and a screen changed some periods. Those are left out.

    References
    ----------
    Bürkner et al. (2020), Approximate leave-future-out cross-validation for Bayesian time series
    models, Journal of Statistical Computation and Simulation 90(14).

    Examples
    --------
    >>> cov = lb.example()
    >>> fits = [lb.LogBEKK.named(name).fit(cov, method="ml") for name in ("paper", "scalar")]
    >>> lb.compare(fits, expanding=True)[["elpd", "elpd_diff", "dse", "fits"]].round(1)
             elpd  elpd_diff  dse  fits
    model
    scalar -399.1        0.0  0.0    10
    paper  -404.9       -5.8  5.8    10
    """
    labelled = _labelled(fits)
    series = _one_series(labelled)
    time = series["time"].to_index()
    total = len(time)
    if refit_every is not None:
        expanding, refit_every = True, whole_number("refit_every", refit_every)
    split = max(fit.n_fitted for fit in labelled.values())
    again = train is not None or split == total
    if again:
        split = training_periods(0.6 if train is None else train, total)
    scored = fitted_model(next(iter(labelled.values()))).data.observed[split:].any(axis=1)
    _check_length(int(scored.sum()))

    def scores_of(label: str, fit: Fit) -> Scores:
        if again or expanding:
            return _refitted(label, fit, split, expanding, refit_every)
        return log_scores.on_schedule(lambda _: fitted_model(fit), [split], total)

    scores = {label: scores_of(label, fit) for label, fit in labelled.items()}
    density_of, scored = _on_one_scale(scores, scored)
    _check_length(int(scored.sum()))
    densities = {}
    for label, each in scores.items():
        densities[label] = each.log_density[scored]
        if density_of == "matrix":
            densities[label] += each.log_jacobian[scored]
        if not np.isfinite(densities[label]).all():
            raise DataError(f"{label} gives some held-out period no finite density.")
    if pointwise:
        table = pd.DataFrame(densities, time[split:][scored]).rename_axis(columns="model")
    else:
        table = rank(densities, split)
        if expanding:
            table["fits"] = [scores[label].fits for label in table.index]
        table["mcse"] = [scores[label].monte_carlo_error(scored) for label in table.index]
    table.attrs["density_of"] = density_of if series.ndim == 3 else "returns"
    return table
