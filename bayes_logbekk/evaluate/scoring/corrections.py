"""The bias corrections of one fit, side by side."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.api.fit import Fit, fitted_model, require_matrices
from bayes_logbekk.core.errors import DataWarning, SpecError, choose
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index, diagonal
from bayes_logbekk.core.wording import counted
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS, delta_variance
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.losses import SINGULAR_QLIKE, frobenius, is_singular, qlike

#: With fewer added periods than this, chance decides which correction has the least loss.
FEWEST_ADDED = 30


def _periods(fitted: FittedModel, sample: str | None) -> tuple[str, Index]:
    """The sample's name, and its periods that observe any asset."""
    seen = np.flatnonzero(fitted.data.observed.any(axis=1))
    added = seen[seen >= fitted.n_fitted]
    if sample is None:
        sample = "held-out" if added.size else "fitted"
    elif choose("sample", sample, ("fitted", "held-out", "auto")) == "auto":
        sample = "held-out" if added.size >= FEWEST_ADDED else "fitted"
    if sample == "fitted":
        return sample, seen[seen < fitted.n_fitted]
    if not added.size:
        raise SpecError("This fit has no held-out periods. Add some with fit.update.")
    if added.size < FEWEST_ADDED:
        warn(
            f"The corrections are compared on the {counted(added.size, 'period')} that update "
            f"added. Under {FEWEST_ADDED} are too few to rank them: sample='fitted' takes the "
            "fitted periods.",
            DataWarning,
        )
    return sample, added


def _delta_terms(fitted: FittedModel, source: str, periods: Index) -> dict[str, Array]:
    """``s²_i``, ``q_it`` and their difference before its floor at 0, (periods, n) each."""
    q = fitted.parameter_variance(source)
    conditional = delta_variance(fitted.history, q)[periods]
    return {
        "total_variance": conditional + q[periods],
        "parameter_variance": q[periods],
        "conditional_variance": conditional,
    }


def _by_asset(
    fitted: FittedModel, means: Array, source: str | None, periods: Index
) -> pd.DataFrame:
    """The columns for one correction, each with a value for each asset."""
    observed = fitted.data.observed[periods]
    forecast, realized = (
        pd.DataFrame(diagonal(matrices)).where(observed)
        for matrices in (means, fitted.data.cov[periods])
    )
    ratio = realized / forecast
    table = pd.DataFrame(
        {
            "bias": forecast.mean() / realized.mean() - 1,
            "qlike": (ratio - np.log(ratio) - 1).mean(),
            "frobenius": ((forecast - realized) ** 2).mean(),
            "total_variance": 0.0,
            "parameter_variance": 0.0,
            "floored": 0,
        }
    )
    if source:
        terms = _delta_terms(fitted, source, periods)
        floored = (terms.pop("conditional_variance") < 0).sum(axis=0)
        table = table.assign(**{k: v.mean(axis=0) for k, v in terms.items()}, floored=floored)
    return table.set_axis(fitted.structure.assets)


def _stacked(tables: dict[Any, Any], names: list[str]) -> pd.DataFrame:
    """One table, whose levels keep their order, so that pandas selects rows with no warning."""
    table = pd.concat(tables)
    codes, levels = zip(
        *(pd.factorize(table.index.get_level_values(k)) for k in range(len(names))), strict=True
    )
    return table.set_axis(pd.MultiIndex(list(levels), list(codes), names=names))


def _of_sample(table: pd.DataFrame, name: str, periods: Index) -> pd.DataFrame:
    table.attrs |= {"sample": name, "periods": periods.size}
    return table


def pooled_and_by_asset(fitted: FittedModel, sample: str | None) -> list[pd.DataFrame]:
    """Two tables of `compare_corrections`, from one set of forecasts."""
    name, periods = _periods(fitted, sample)
    realized, rows, assets = fitted.data.cov[periods], {}, {}
    for correction in fitted.structure.spec.corrections:
        # The robust correction is for screened matrices, and shows only where it is the model's.
        if correction == "robust" != fitted.correction(None):
            continue
        for source in fitted.variances if CORRECTIONS[correction].uses_variance else [None]:
            means = fitted.means(periods, 1, correction, source)
            each = assets[correction, source or "-"] = _by_asset(fitted, means, source, periods)
            rows[correction, source or "-"] = {
                "bias": each["bias"].mean(),
                "qlike": qlike(means, realized).mean(),
                "frobenius": frobenius(means, realized).mean(),
                "parameter_variance": each["parameter_variance"].mean(),
                "floored": each["floored"].sum(),
            }
    pooled = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["correction", "variance"])
    if is_singular(realized).any():
        pooled.attrs["qlike"] = SINGULAR_QLIKE
    by_asset = _stacked(assets, ["correction", "variance", "asset"])
    return [_of_sample(table, name, periods) for table in (pooled, by_asset)]


def _delta_series(fitted: FittedModel, time: np.ndarray, periods: Index) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([fitted.structure.assets, time[periods]])
    tables = {
        source: pd.DataFrame(
            {k: v.T.ravel() for k, v in _delta_terms(fitted, source, periods).items()}, index
        )
        for source in fitted.variances
    }
    table = _stacked(tables, ["variance", "asset", "time"])
    return table.assign(conditional_variance=table["conditional_variance"].clip(lower=0))


def compare_corrections(
    fit: Fit, by: str | None = None, *, sample: str | None = None
) -> pd.DataFrame:
    """The bias and the loss of the one-step forecasts under each bias correction.

    The delta corrections multiply asset ``i``'s variance by ``1 + (s²_i − q_it) / 2``. Here
    ``s²_i`` is the total variance of the forecast ``μ_ii,t`` over the fitted periods, and ``q_it``
    the variance that it has from the coefficients. So they have a row for each source of ``q_it``.

    Parameters
    ----------
    fit : Fit
    by : {"asset", "time"}, optional
        ``"asset"`` gives a row for each asset's variance, since biases of opposite signs cancel in
        the pooled table. ``"time"`` gives the delta method's variances in every period instead.
    sample : {"held-out", "fitted", "auto"}, optional
        The periods that `Fit.update` added, or those that gave the estimates. By default it is
        the added ones if there are any. ``"auto"`` takes them only if there are 30 or more.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``correction`` and ``variance``, the source of ``q_it``, which is ``-`` where it
        plays no part. ``bias`` is the mean forecast variance over the mean realized one, less 1,
        averaged over the assets. ``qlike`` and ``frobenius`` are mean losses.
        ``parameter_variance`` is the mean of ``q_it``, and ``floored`` counts the times that it
        exceeded ``s²_i``. ``attrs`` has the ``sample`` and its number of ``periods``.

        By asset, the losses are those of that asset's variance, and ``total_variance`` is
        ``s²_i``. By time, the index is ``variance``, ``asset`` and ``time``, and the columns are
        ``total_variance``, ``parameter_variance`` and ``conditional_variance``, their difference
        floored at 0.

    Warns
    -----
    DataWarning
        If the sample is fewer than 30 added periods.

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> lb.compare_corrections(fit)[["bias", "qlike"]].round(2)
                            bias  qlike
    correction    variance
    none          -        -0.25   1.06
    delta         hessian  -0.03   0.99
                  sandwich -0.03   0.99
    delta-literal hessian  -0.44   5.04
                  sandwich -0.44   5.05
    bauer-vorkink -        -0.18   0.97
    smearing      -         0.02   0.90
    adaptive      -         0.03   0.90
    >>> lb.compare_corrections(fit, by="asset")["bias"]["delta", "hessian"].round(2)
    asset
    SP500    -0.12
    NASDAQ    0.11
    WTI      -0.09
    Name: bias, dtype: float64
    """
    fitted = fitted_model(fit, "compare_corrections")
    require_matrices(fitted, "compare_corrections")
    if by is not None:
        choose("by", by, ("asset", "time"))
    if by == "time":
        name, periods = _periods(fitted, sample)
        return _of_sample(_delta_series(fitted, fit.cov["time"].values, periods), name, periods)
    pooled, by_asset = pooled_and_by_asset(fitted, sample)
    return by_asset if by else pooled
