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
from bayes_logbekk.core.wording import listing
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.series.appending import NothingNew, appended
from bayes_logbekk.series.labels import has_dates
from bayes_logbekk.series.periods import Rhythm, chronological, is_made_up, kind_of

# A return that comes again may have been rounded, by this share of the asset's usual size.
_SAME_RETURN = 0.02


def updated(
    fitted: FittedModel, old: xr.DataArray, new_cov: Any, returns: Any, dayfirst: bool | None = None
) -> tuple[FittedModel, xr.DataArray]:
    """See `Fit.update`. `NothingNew` is raised if neither a period nor a return is new."""
    spec, held = fitted.structure.spec, fitted.observations.returns
    new, nothing_new = series_for(spec, new_cov), None
    places = _places_in_gaps(old, new, fitted.n_fitted)
    late = bool(places)
    for count, (k, place) in enumerate(places.items()):
        head = appended(old[: place + count], new[k : k + 1], spec.takes_missing)
        old = xr.concat([head, old[place + count :]], "time")
    if late:
        held = None if held is None else np.insert(held, list(places.values()), np.nan, axis=0)
        warn(
            f"The fit had passed over {listing(new['time'].values[list(places)])}, and has taken "
            "that in its place now. Forecasts made in between were without it.",
            DataWarning,
        )
    cov, rest = old, new.drop_isel(time=list(places)) if late else new
    try:
        cov = appended(old, rest, spec.takes_missing) if len(rest) else old
    except NothingNew as error:
        nothing_new = error
    joined, added = np.full(cov.shape[:2], np.nan), len(cov) - len(old)
    if held is not None:
        joined[: len(old)] = held
    if returns is not None:
        read = partial(as_returns, returns, given=len(new), dayfirst=dayfirst)
        if added:
            joined[-added:] = read(cov, last=added, earlier=held)
        late |= _merge_overlap(joined, read, cov, _span(cov, new), len(old), fitted.n_fitted)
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


def _places_in_gaps(old: xr.DataArray, new: xr.DataArray, n_fitted: int) -> dict[int, int]:
    """For each period of ``new`` that earlier updates passed over, how many of ``old`` precede it.

    A missed run leaves such a gap, and so does the later of two runs if it saves first. A gap among
    the fitted periods stays, since the estimates rest on those periods as they were.
    """
    rhythm, time = Rhythm.of(old), old["time"].to_index()
    labels = rhythm.as_dates(new["time"].to_index())
    if not has_dates(new) or kind_of(labels) != kind_of(time) or is_made_up(old).any():
        return {}
    if (order := chronological(time.append(labels))) is None:
        return {}
    places = np.cumsum(order < len(time))[np.argsort(order)][len(time) :]
    lacking = ~rhythm.keys(labels).isin(rhythm.keys(time))
    inside = lacking & (n_fitted <= places) & (places < len(time))
    return {int(k): int(places[k]) for k in np.flatnonzero(inside)}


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
            warn(f"The returns were not used. {error}", DataWarning)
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
