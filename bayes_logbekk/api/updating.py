"""A fit's series and inputs, brought up to date. The estimates stay as they are."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.api.inputs import series_and_sources
from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.notices import emit, recorded, warn
from bayes_logbekk.core.record import after_update
from bayes_logbekk.core.wording import listing
from bayes_logbekk.diagnostics.inputs import stale_signals
from bayes_logbekk.diagnostics.screening import warn_of_floor
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.io.inputs.readers import Delivery, read_inputs
from bayes_logbekk.series.appending import NothingNew, appended
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.incomplete import of_missing_starts, still_open
from bayes_logbekk.series.inputs import Input, Lagged, Scheduled
from bayes_logbekk.series.labels import has_dates
from bayes_logbekk.series.periods import Rhythm, chronological, is_made_up, kind_of
from bayes_logbekk.series.returns_alone import without_halts
from bayes_logbekk.series.settling import Settled, settle


def updated(
    fitted: FittedModel, new_cov: Any, sources: Mapping[str, Any], dayfirst: bool | None = None
) -> FittedModel:
    """See `Fit.update`. `NothingNew` is raised if neither a period nor an input is new."""
    with recorded() as findings:
        later, past_has_changed = _later_data(fitted, new_cov, sources, dayfirst)
    added = later.time[min(len(fitted.data), len(later) - 1) :]
    held = still_open(fitted.data.findings, later.series)
    later = replace(later, findings=tuple(after_update(held, findings, added)))
    result = fitted.refiltered(later) if past_has_changed else fitted.extended(later)
    for finding in stale_signals(result, len(fitted.data)):
        emit(finding)
    warn_of_floor(result)
    return result


def _later_data(
    fitted: FittedModel, new_cov: Any, sources: Mapping[str, Any], dayfirst: bool | None
) -> tuple[Data, bool]:
    """The data with what has come, and whether that changes a period that the fit held."""
    spec = fitted.structure.spec
    keywords = {keyword for keyword, source in sources.items() if source is not None}
    if new_cov is None and keywords and "returns" not in keywords:
        # Only further inputs have come, such as new dates of events.
        new = fitted.data.series[-1:]
    else:
        new, sources = series_and_sources(spec, new_cov, sources, dayfirst, fitted.data.series)
    places = _places_in_gaps(fitted.data.series, new, fitted.n_fitted)
    old = _with_late_periods(fitted.data, new, places, spec.takes_missing)
    settled = settle(old.series, new, spec.takes_missing)
    series, nothing_new = settled.held, None
    if len(places) < len(new):
        try:
            rest = settled.new.drop_isel(time=list(places)) if places else settled.new
            series = appended(series, rest, spec.takes_missing)
        except NothingNew as error:
            nothing_new = error
    if not old.has_matrices:
        series = without_halts(series, settled=0)

    data = _lengthened(old, series, [len(old)] * (len(series) - len(old)))
    given = read_inputs(sources, Delivery(data, len(old), _span(series, new), len(new), dayfirst))
    _refuse_unknown(given, old)
    data, given, mended = _with_settled_returns(data, given, settled)
    incomplete = of_missing_starts(series, len(old), "returns" in given)
    if incomplete is not None:
        emit(incomplete)
    merged = {name: _merged(data, name, each, fitted.n_fitted) for name, each in given.items()}
    later = data.with_inputs(merged)
    refilter = bool(places) or mended or _changes_periods(data, later, len(old))
    if nothing_new and not refilter and not _changes_schedules(data, later):
        raise nothing_new
    for name in old.inputs:
        if name not in given and not old.is_scheduled(name) and len(series) > len(old):
            warn(
                f"The fit has {name}, but none came with the new periods. They count as missing.",
                DataWarning,
            )
    return later, refilter


def _with_settled_returns(
    data: Data, given: dict[str, Input], settled: Settled
) -> tuple[Data, dict[str, Input], bool]:
    """The held and the given inputs with their returns settled, and whether the past changed."""
    changed = bool(settled.completed.any())
    if "returns" not in data.inputs:
        return data, given, changed
    before = data.inputs["returns"].values
    if "returns" in given:
        held, new = settled.returns(before, given["returns"].values)
        given = given | {"returns": Lagged(new)}
    else:
        held = settled.returns(before, None)[0]
    changed |= not np.array_equal(before, held, equal_nan=True)
    return data.with_inputs({"returns": Lagged(held)}), given, changed


def _lengthened(data: Data, series: xr.DataArray, places: list[int]) -> Data:
    """``data`` on a longer series. Its lagged inputs are missing in the periods at ``places``."""
    inputs = dict(data.inputs)
    for name, each in inputs.items():
        if isinstance(each, Lagged):
            inputs[name] = Lagged(np.insert(each.values, places, np.nan, axis=0))
    return Data(series, inputs)


def _with_late_periods(data: Data, new: xr.DataArray, places: dict[int, int], keep: bool) -> Data:
    """``data`` with the periods of `_places_in_gaps` in their places."""
    if not places:
        return data
    series = data.series
    for count, (k, place) in enumerate(places.items()):
        head = appended(series[: place + count], new[k : k + 1], keep)
        series = xr.concat([head, series[place + count :]], "time")
    warn(
        f"The fit had passed over {listing(new['time'].values[list(places)])}, and has taken "
        "that in its place now. Forecasts made in between were without it.",
        DataWarning,
    )
    return _lengthened(data, series, list(places.values()))


def _merged(data: Data, name: str, new: Input, n_fitted: int) -> Input:
    """An input with what has come of it now. What the estimates rest on stays as it was."""
    old = data.inputs.get(name)
    if old is not None and old.values.shape[1] != new.values.shape[1]:
        raise DataError(
            f"The fit has {name} for {_whose(old)}, but the new ones are for {_whose(new)}."
        )
    if isinstance(new, Scheduled):
        assert isinstance(old, Scheduled)
        return old.revised(new, lambda labels: data.places(labels, n_fitted) == n_fitted)
    if not isinstance(old, Lagged):
        old = Lagged(np.full_like(new.values, np.nan))
    differs = old.conflicts(new)
    if differs.any():
        whose = "the market"
        if differs.shape[1] > 1:
            whose = listing(np.array(data.assets)[differs.any(axis=0)])
        raise DataError(
            f"The new {name} overlap the fit and have other values for {whose} in "
            f"{listing(data.time[differs.any(axis=1)])}. Give only later periods, or fit again."
        )
    return old.filled(new, n_fitted)


def _whose(given: Input) -> str:
    return "the market" if given.values.shape[1] == 1 else "each asset"


def _changes_periods(before: Data, after: Data, periods: int) -> bool:
    """Whether any input differs in the first periods. One that was absent counts as missing."""
    for name in after.inputs:
        now = after.rows(name, periods)
        then = before.rows(name, periods) if name in before.inputs else np.full_like(now, np.nan)
        if not np.array_equal(then, now, equal_nan=True):
            return True
    return False


def _changes_schedules(before: Data, after: Data) -> bool:
    for name, now in after.inputs.items():
        then = before.inputs.get(name)
        if isinstance(now, Scheduled) and isinstance(then, Scheduled) and not now.same_as(then):
            return True
    return False


def _refuse_unknown(given: Mapping[str, Input], held: Data) -> None:
    """Returns serve the risk figures whenever they come. Other inputs need an estimate."""
    unknown = [name for name in given if name != "returns" and name not in held.inputs]
    if unknown:
        known = listing([name for name in held.inputs if name != "returns"]) or "none"
        raise DataError(
            f"The fit was made without {listing(unknown)}, so it cannot know what that does. It "
            f"has: {known}. Fit again with it."
        )


def _places_in_gaps(old: xr.DataArray, new: xr.DataArray, n_fitted: int) -> dict[int, int]:
    """For each period of ``new`` that earlier updates passed over, how many of ``old`` precede it.

    A missed run leaves such a gap, and so does the later of two runs if it saves first. A gap among
    the fitted periods stays, since the estimates rest on those periods as they were.
    """
    rhythm, time = Rhythm.of(old), old["time"].to_index()
    labels = rhythm.as_dates(new["time"].to_index())
    if not has_dates(new) or kind_of(labels) != kind_of(time) or is_made_up(old).any():
        return {}
    order = chronological(time.append(labels))
    if order is None:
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
