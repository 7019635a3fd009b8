"""Reading returns, by themselves or to go with a series."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts.raw import as_floats
from bayes_logbekk.io.layouts.tables import is_anonymous
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.panel import Panel, read_panel
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.agreement import check_units
from bayes_logbekk.series.labels import default_names
from bayes_logbekk.series.names import find
from bayes_logbekk.series.returns import aligned
from bayes_logbekk.series.returns_alone import check_returns
from bayes_logbekk.series.validate import Raw, put_in_order

type Labelled = tuple[Array, pd.Index | None, list[str] | None]


def read_returns(
    source: Any,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
) -> pd.DataFrame:
    """Read a table of returns, as they stand.

    `LogBEKK.fit` and `Fit.update` read such a file themselves. Read it first to see the result, or
    to say what its columns hold.

    Parameters
    ----------
    source : path or DataFrame
        A column for each asset, or a row for each period and asset.
    columns : dict, optional
        As for `realized`, such as ``{"asset": "code", "return": "r1"}``.
    assets, dayfirst, variable
        As for `read`.

    Returns
    -------
    pandas.DataFrame
        A row for each period, oldest first, and a column for each asset. A return that is absent,
        or is a code such as -99.99, is NaN. A cell such as ``2%`` is 0.02.

    Examples
    --------
    >>> rows = pd.DataFrame({
    ...     "day": ["2024-01-02", "2024-01-02", "2024-01-03", "2024-01-03"],
    ...     "code": ["BAC", "JPM", "BAC", "JPM"],
    ...     "r1": [0.4, 0.1, -1.2, -0.7], "r5": [1.0, 0.3, 0.2, 0.5],
    ... })
    >>> lb.read_returns(rows, columns={"return": "r1", "ignore": "r5"})
                BAC  JPM
    time
    2024-01-02  0.4  0.1
    2024-01-03 -1.2 -0.7
    """
    options = PriceOptions.checked(returns=True, columns=columns)
    request = Request(None, assets, dayfirst, variable, percents=True)
    with request.warning(), formats.naming(source):
        panel = read_panel(formats.load(source, request), options, request)[0]
        raw = Raw(panel.values, "returns", panel.time, panel.assets)
        put_in_order(raw, request)
        check_returns(raw.values, np.array(panel.assets))
    returns = pd.DataFrame(raw.values, raw.time, panel.assets).rename_axis("time")
    returns.attrs.update(request.record())
    return returns


def as_returns(
    source: Any,
    cov: xr.DataArray,
    last: int | None = None,
    *,
    given: int | None = None,
    earlier: Array | None = None,
    dayfirst: bool | None = None,
) -> Array:
    """The returns of ``cov``'s periods and assets, (T, n), with NaN where they are missing.

    ``source`` is a file, a DataFrame, a DataArray or an array. With ``last``, only that many of the
    last periods are wanted, and one period may come as a Series, a dict or a vector. ``given``
    counts the periods that came with them, which may overlap older ones. Their size is checked
    against the ``earlier`` returns, those of the periods before.
    """
    request, assets = Request(dayfirst=dayfirst, percents=True), list(cov["row"].values)
    with request.warning(), formats.naming(source):
        returns = aligned(*labelled_returns(source, assets, request), cov, last, given, request)
        if earlier is not None:
            check_units(earlier, returns, cov, request)
        return returns


def labelled_returns(source: Any, assets: list[str], request: Request) -> Labelled:
    """The values (T, k) with any labels that they have. ``assets`` are those expected, if known."""
    data = _as_rows(formats.load(source, request), len(assets))
    if isinstance(data, np.ndarray) and data.ndim == 2 and len(assets) in (0, data.shape[1]):
        panel = Panel(as_floats(data, "The returns"), None, assets or default_names(data.shape[1]))
        return panel.without_codes(request).values, None, None
    return _from_table(data, assets, request)


def _as_rows(data: Any, n: int) -> Any:
    """``data`` with a row for each period, if it is one period's returns or a list."""
    if isinstance(data, xr.DataArray) and data.ndim == 1:
        stamp = data["time"].values[()] if "time" in data.coords and not data["time"].ndim else None
        data = pd.Series(data.to_pandas(), name=stamp)
    if isinstance(data, Mapping) and all(map(np.isscalar, data.values())):
        data = pd.Series(dict(data))
    if isinstance(data, pd.Series) and data.index.nlevels == 1 and (n > 1 or len(data) == 1):
        if isinstance(data.index, pd.DatetimeIndex):
            return data
        dated = isinstance(data.name, date | np.datetime64 | pd.Period)
        return pd.DataFrame([data.to_numpy()], [data.name] if dated else None, data.index)
    if isinstance(data, list | tuple):
        data = as_floats(data, "The returns")
    if isinstance(data, np.ndarray) and data.ndim == 1 and not data.dtype.names:
        return data[None] if n > 1 else data[:, None]
    return data


def _from_table(data: Any, assets: list[str], request: Request) -> Labelled:
    """The returns of a wide or a long table, and their assets' names if they have real ones."""
    renamed = request.assets is not None
    try:
        panel, layout = read_panel(data, PriceOptions("returns", known=assets), request)
    except DataError as error:
        if "--columns" in str(error):
            error.args = (
                f"{error} For returns, that option is one of lb.read_returns, and its flag is "
                "--returns-columns.",
            )
        raise
    values = [fields.value for fields in layout.fields.values()]
    if renamed or layout.key or not is_anonymous(values):
        return panel.values, panel.time, panel.assets
    names = [column.name for column in values]
    if not assets or None in find(assets, names):
        return panel.values, panel.time, None
    return panel.values, panel.time, names
