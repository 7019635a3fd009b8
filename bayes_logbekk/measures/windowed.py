"""Sample covariances of any signals, over windows of a fixed number of rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import counted, listing
from bayes_logbekk.io import formats
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.panel import read_panel
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import finish
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.validate import Raw


def windowed(
    signals: Any,
    size: int,
    *,
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
    bad_periods: str = "raise",
    columns: Mapping[str, str | Sequence[str]] | None = None,
) -> xr.DataArray:
    """Sample covariances over consecutive windows that do not overlap.

    Parameters
    ----------
    signals : path, DataFrame or array
        A row for each sample and a column for each signal, or a long table. Columns of text or
        of class labels are left out with a warning.
    size : int
        The rows in each window, which must outnumber the signals. Rows after the last whole
        window are left out.
    assets, dayfirst, variable, bad_periods
        As for `read`.
    columns : dict, optional
        As for `realized`. The role ``"price"`` names the column of values.

    Returns
    -------
    xarray.DataArray
        Dimensions (time, row, col). Each window is centred on its own mean, with divisor
        ``size - 1``, and labelled with its last date, or counted from 0 if there are no dates.

    Examples
    --------
    >>> signals = np.random.default_rng(0).normal(size=(1280, 4))
    >>> cov = lb.windowed(signals, size=128, assets=["F3", "F4", "O1", "O2"])
    >>> cov.shape
    (10, 4, 4)
    >>> np.allclose(cov[0], np.cov(signals[:128].T))
    True
    """
    request = Request(None, assets, dayfirst, variable, bad_periods)
    if not isinstance(size, Integral) or size < 2:
        raise SpecError(f"A window must be a whole number of rows, at least 2, not {size!r}.")
    options = replace(PriceOptions.checked(columns=columns), holds="signals")
    with request.warning(), formats.naming(signals):
        seen = read_panel(formats.load(signals, request), options, request)[0]
        length = len(seen.values)
        n, (periods, rest) = len(seen.assets), divmod(length, size)
        if not periods:
            raise DataError(f"A window of {size:,} rows is longer than the {length:,} there are.")
        if size <= n:
            raise DataError(
                f"Windows of {size} rows give singular matrices for {n} signals. "
                f"Use at least {n + 1} rows, or fewer signals."
            )
        check_size(periods, n)
        if seen.time is not None and seen.time.has_duplicates:
            twice = listing(seen.time[seen.time.duplicated()].unique())
            raise DataError(f"Duplicate times: there is more than one row for {twice}.")
        table = seen.values.T.copy()
        windows = table[:, : periods * size].reshape(n, periods, size).swapaxes(0, 1)
        with np.errstate(invalid="ignore", over="ignore"):
            # Taking off the first value leaves a flat signal exactly zero.
            windows -= windows[:, :, :1].copy()
            windows -= windows.mean(axis=2, keepdims=True)
            matrices = windows @ windows.mT / (size - 1)
        if rest:
            request.change(f"Left out the last {counted(rest, 'row')}, short of a whole window.")
        raw = Raw(matrices, "windowed", None, seen.assets)
        raw.place = lambda t: f"rows {t * size + 1:,} to {(t + 1) * size:,}"
        if seen.time is not None and seen.time.dtype.kind == "M":
            raw.time = seen.time[size - 1 :: size]
        return finish(raw, request, **formats.source_name(signals))
