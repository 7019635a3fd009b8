"""The edge between the reader and the checked series."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.record import renamed
from bayes_logbekk.core.wording import counted, listing, option
from bayes_logbekk.io.formats import is_path
from bayes_logbekk.io.layouts import arrange
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.labels import default_names
from bayes_logbekk.series.names import find, suggestion
from bayes_logbekk.series.validate import (
    Raw,
    check_names,
    checked,
    is_series,
    put_in_order,
    validated,
)


def as_series(cov: Any, keep: bool = False) -> xr.DataArray:
    """A checked, exactly symmetric copy of ``cov`` with dimensions (time, row, col).

    A labelled series or a (T, n, n) array is only validated. Anything else in memory goes through
    the reader. With ``keep``, missing assets and singular matrices pass.
    """
    if is_series(cov):
        return validated(cov, keep)
    if is_path(cov):
        raise DataError(
            f"Expected matrices, but got the text {str(cov)!r}. Read a file with lb.read."
        )
    request = Request(bad_periods="keep" if keep else "raise")
    with request.warning():
        return finish(arrange(cov, request), request)


def finish(raw: Raw, request: Request, **attrs: str) -> xr.DataArray:
    """Label and order the matrices, and deal with the bad ones as the request says."""
    label(raw, request)
    return checked(raw, request.bad_periods, request, **attrs)


def label(raw: Raw, request: Request) -> None:
    """Give ``raw`` the assets that were asked for, and put it in order."""
    n = raw.values.shape[1]
    at, raw.assets = chosen_assets(raw.assets or default_names(n), request)
    if at != list(range(n)):
        raw.values, raw.borrowed = raw.values[:, np.array(at)[:, None], at], False
    put_in_order(raw, request)


def chosen_assets(own: list[str], request: Request) -> tuple[list[int], list[str]]:
    """`choose_assets` as the request says. The findings that came with the input follow suit."""
    at, names = choose_assets(own, request.assets)
    new_names = {own[i]: name for i, name in zip(at, names, strict=True)}
    request.inherited = renamed(request.inherited, new_names)
    return at, names


def choose_assets(own: list[str], wanted: list[str] | None) -> tuple[list[int], list[str]]:
    """Which of the source's assets to keep, and their names. ``wanted`` chooses or renames."""
    at, names = list(range(len(own))), wanted or own
    known = find(wanted or [], own)
    if wanted and None not in known:
        among = find(own, wanted)
        at = [i for k in range(len(wanted)) for i in at if among[i] == k]
        names = [wanted[k] for k in range(len(wanted)) for _ in range(among.count(k))]
    # A known name in a new place means a choice with a slip in it, not new names.
    elif wanted and (
        len(wanted) != len(own) or any(i not in (k, None) for k, i in enumerate(known))
    ):
        unknown = [name for name, i in zip(wanted, known, strict=True) if i is None]
        raise DataError(
            f"{option('assets')} must give {counted(len(own), 'new name')}, or choose among "
            f"{listing(own, 12)}; it gives {len(wanted)}, with {listing(unknown)}."
            + suggestion(unknown[0], own)
        )
    check_names(names)
    return at, names
