"""Ranking fitted models by how well they predict periods that they were not fitted on."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.evaluate.equal_loss import FEWEST_PERIODS, diebold_mariano, standard_error
from bayes_logbekk.evaluate.lineup import model_label
from bayes_logbekk.evaluate.split import training_periods
from bayes_logbekk.series.labels import counted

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
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise SpecError(
            f"Two fits are labelled {twice!r}. Label them yourself: "
            "compare({'first': ..., 'second': ...})."
        )
    return dict(zip(labels, items, strict=True))


def _one_series(fits: dict[str, Fit]) -> xr.DataArray:
    (first, cov), *others = ((label, fit.cov) for label, fit in fits.items())
    for label, other in others:
        if other.shape != cov.shape:
            cause = f"their series have the shapes {cov.shape} and {other.shape}"
        elif not np.allclose(other.values, cov.values, rtol=1e-10, atol=0):
            cause = "their series differ in values, in units or in the order of the assets"
        else:
            continue
        raise DataError(
            f"Cannot compare {first} with {label}: {cause}. Fit all models to the same series, "
            "and update them with the same periods."
        )
    return cov


def _refit(fit: Fit, split: int) -> Fit:
    # No warm start, since the fit's own estimate has seen the periods that are to be scored.
    early = fit.model.fit(
        fit.cov[:split], method=fit.method, random_seed=fit.random_seed, progress=False
    )
    return early.update(fit.cov[split:])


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


def compare(fits: Iterable[Fit] | Mapping[str, Fit], *, train: float | None = None) -> pd.DataFrame:
    """Rank fitted models by their log predictive density on held-out periods.

    The score is leave-future-out with a fixed split: the log density of each later ``Γ_t``, the
    matrix logarithm of ``C_t``, given all periods before it and estimates from before the split.
    After NUTS the density is averaged over the posterior.

    Parameters
    ----------
    fits : sequence or mapping of Fit
        Fits of the same series. The keys of a mapping are the labels in the result. If every
        fit has been through `Fit.update`, the periods that none was fitted on are scored.
        Otherwise each model is fitted again, with its own method and seed, on the first 60%.
    train : float or int, optional
        Fit again in any case, on this share or number of periods.

    Returns
    -------
    pandas.DataFrame
        The best model first, with the columns of `arviz.compare`: ``rank``, from 0; ``elpd``,
        the sum of the scores, and its error ``se``; ``elpd_diff``, the difference from the best,
        and its error ``dse``; and the stacking ``weight``. The errors are HAC. ``periods`` is
        the number scored.

    Raises
    ------
    DataError
        If the fits hold different series, or fewer than 10 periods are left to score.
    """
    labelled = _labelled(fits)
    total = len(_one_series(labelled))
    split = max(fit.n_fitted for fit in labelled.values())
    refit = train is not None or split == total
    if refit:
        split = training_periods(0.6 if train is None else train, total)
    if total - split < FEWEST_PERIODS:
        raise DataError(
            f"Only {counted(total - split, 'period')} would be scored, and a comparison needs "
            f"{FEWEST_PERIODS}. Fit again on fewer, such as with train=0.6."
        )
    scores = {}
    for label, fit in labelled.items():
        scores[label] = (_refit(fit, split) if refit else fit)._fitted.log_score()[split:]
        if not np.isfinite(scores[label]).all():
            raise DataError(f"{label} gives some held-out period no finite density.")
    return rank(scores, split)
