"""A fit's series and returns, brought up to date. The estimates stay as they are."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.inputs import observations_of, series_for
from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.notices import collected, warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.series.appending import NothingNew, appended
from bayes_logbekk.series.labels import has_dates, listing
from bayes_logbekk.series.periods import Rhythm, kind_of

# A return that comes again may have been rounded, by this share of the asset's usual size.
_SAME_RETURN = 0.02


def updated(
    fitted: FittedModel, old: xr.DataArray, new_cov: Any, returns: Any, dayfirst: bool | None = None
) -> tuple[FittedModel, xr.DataArray]:
    """See `Fit.update`. `NothingNew` is raised if neither a period nor a return is new."""
    spec, held = fitted.structure.spec, fitted.observations.returns
    new, nothing_new = series_for(spec, new_cov), None
    try:
        cov = appended(old, new, spec.takes_missing)
    except NothingNew as error:
        cov, nothing_new = old, error
    joined, added, late = np.full(cov.shape[:2], np.nan), len(cov) - len(old), False
    if held is not None:
        joined[: len(old)] = held
    if returns is not None:
        read = partial(as_returns, returns, given=len(new), dayfirst=dayfirst)
        if added:
            joined[-added:] = read(cov, last=added, earlier=held)
        late = _merge_overlap(joined, read, cov, _span(cov, new), len(old), fitted.n_fitted)
    if nothing_new and not late:
        raise nothing_new
    if returns is None and held is not None:
        warn(
            "The fit has returns, but none came with the new periods. They count as missing.",
            DataWarning,
        )
    observations = observations_of(cov, None if held is None and returns is None else joined)
    if late:
        return replace(fitted, sample=fitted.transform.forward(observations)), cov
    return fitted.extended(observations), cov


def _span(cov: xr.DataArray, new: xr.DataArray) -> slice:
    """Where the periods of ``new`` lie in ``cov``. Without dates, they are its last ones."""
    rhythm, time = Rhythm.of(cov), cov["time"].to_index()
    labels = rhythm.as_dates(new["time"].to_index())
    if has_dates(new) and kind_of(labels) == kind_of(time):
        at = np.flatnonzero(rhythm.keys(time).isin(rhythm.keys(labels)))
        if at.size:
            return slice(int(at[0]), int(at[-1]) + 1)
    return slice(max(len(cov) - len(new), 0), len(cov))


def _merge_overlap(
    joined: Array,
    read: Callable[..., Array],
    cov: xr.DataArray,
    span: slice,
    n_held: int,
    n_fitted: int,
) -> bool:
    """Compare the returns of periods that come again with ``joined``, and say if any filled a gap.

    Gaps in the fitted periods stay, since the estimates rest on those periods as they were.
    """
    if span.start >= n_held:
        return False
    given = np.full_like(joined, np.nan)
    try:
        with collected() as notices:
            given[span] = read(
                cov[: span.stop], last=span.stop - span.start, earlier=joined[: span.stop]
            )
    except DataError as error:
        # Returns need only cover the added periods, which have been read if there are any.
        if n_held == len(cov):
            warn(f"No period is new, and the returns were not used. {error}", DataWarning)
        return False
    usual = np.ma.masked_invalid(np.abs(joined)).mean(axis=0).filled(0)
    if (differs := np.abs(given - joined) > _SAME_RETURN * usual).any():
        raise DataError(
            "The new returns overlap the fit and have other values for "
            f"{listing(cov['row'].values[differs.any(axis=0)])} in "
            f"{listing(cov['time'].values[differs.any(axis=1)])}. Give only later periods, or fit "
            "again."
        )
    late = np.isnan(joined) & np.isfinite(given)
    late[:n_fitted] = False
    joined[late] = given[late]
    for notice in notices if late.any() else ():
        warn(str(notice), DataWarning)
    return bool(late.any())
