"""Realized covariances and period returns, from prices or returns."""

from collections.abc import Mapping, Sequence
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.io import formats
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import finish
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.pipeline import Measured, measure
from bayes_logbekk.measures.timing import Timing
from bayes_logbekk.series.agreement import check_correlations
from bayes_logbekk.series.incomplete import as_marks, marked, of_missing_starts
from bayes_logbekk.series.labels import labelled
from bayes_logbekk.series.validate import Raw


def realized(
    prices: Any,
    period: str = "D",
    *,
    interval: str | timedelta | None = None,
    subsamples: int = 1,
    overnight: bool = False,
    returns: bool = False,
    estimator: str = "covariance",
    session: str | None = None,
    calendar: str | None = None,
    tz: str | tzinfo | None = None,
    data_tz: str | tzinfo | Mapping[str, str | tzinfo] | None = None,
    stamps: str | None = None,
    bad_ticks: str = "warn",
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
    bad_periods: str = "raise",
    progress: bool | None = None,
    synchronize: bool = False,
    columns: Mapping[str, str | Sequence[str]] | None = None,
) -> xr.DataArray:
    r"""Realized covariances: for each period, the sum of the outer products of its log returns.

    The matrix of period :math:`t` is :math:`C_t = \sum_j r_{t,j} r_{t,j}^\top`, over the log
    returns that end in it, with no mean removed. The prices are assigned to trading sessions,
    cleaned and sampled first. Whatever looks wrong on the way gives a `DataWarning`: a bad tick,
    a split, a halt, or a period that is not whole.

    Parameters
    ----------
    prices : path, DataFrame, list or dict
        One table: wide (times, and a column or a set of OHLCV columns for each asset) or long
        (time, asset, price). Or a table for each asset: a folder, a pattern such as
        ``"bars/*.csv"``, a list of files, or a dict from name to table or file.
    period : {"D", "W", "M", "Q", "Y"}
        What each matrix covers. Weeks end on Sunday, or as in ``"W-WED"``.
    interval : str or timedelta, optional
        Sample intraday prices on this grid, such as ``"5min"``, taking each asset's last price at
        or before each point. By default every row counts.
    subsamples : int
        Average over this many grids, evenly shifted within ``interval``.
    overnight : bool
        Whether to count the return across a closure, from one session's last price to the next
        one's first. It belongs to the later session. With daily prices, and in a market that
        never closes, every return counts.
    returns : bool
        Whether the table holds log returns, in any unit. Every one within the sessions counts.
    estimator : {"covariance", "kernel"}
        The sum of outer products, or the multivariate realized kernel [1]_, which is for noisy,
        asynchronous trades or quotes and takes no ``interval``.
    session : str, optional
        The hours of trading, such as ``"09:30-16:00"``, ``"17:00-17:00"`` (across midnight) or
        ``"09:00-11:30,12:30-15:00"``. Other rows are left out. A session has the date of its
        close. With neither this nor ``calendar``, the closures are found in the data.
    calendar : str, optional
        An exchange's code in exchange-calendars, such as ``"XNYS"``, which gives the hours, the
        holidays, the half days and the time zone. ``session`` overrides its hours.
    tz : str, optional
        The time zone of the session's clock, such as ``"America/New_York"``. By default it is the
        calendar's, or else the clock of the stamps as they are written.
    data_tz : str or dict, optional
        The time zone of stamps that have none, or a dict of zones by asset, file or pattern, such
        as ``{"GOLD": "UTC", "*": "Europe/Athens"}``. By default it is ``tz``.
    stamps : {"start", "end"}, optional
        Which end of its bar a row's time marks. By default, bars that have an open are stamped
        at their start, unless the column's name or the times show otherwise.
    bad_ticks : {"warn", "drop"}
        Whether to name or to remove the prices that jump and come back.
    assets, dayfirst, bad_periods
        As for `read`. With ``bad_periods="keep"``, an asset whose price is absent or constant in
        a period is missing (NaN) in it.
    variable : str, optional
        The column, sheet or variable that holds the prices. By default it is the adjusted close,
        or else the close, the price, or the midpoint of bid and ask.
    progress : bool, optional
        Whether to show a progress bar. By default a terminal shows one for large files.
    synchronize : bool
        Whether to correct daily closes that are taken at different hours, as in Tokyo and New
        York. Each market that closes early gets the move that the later closes imply for it. Of
        intraday prices, only each day's close is then used.
    columns : dict, optional
        The column, or list of columns, for any of the roles ``"time"``, ``"asset"``, ``"price"``,
        ``"return"``, ``"open"``, ``"bid"``, ``"ask"``, ``"factor"``, ``"divisor"``, ``"currency"``
        and ``"ignore"``, such as ``{"asset": ["root", "suffix"], "price": "last"}``. With no
        header, columns are numbered from 1. Roles that are not stated are found from the content.

    Returns
    -------
    xarray.DataArray
        Dimensions (time, row, col), labelled with the date of each period's last session. From
        prices, the unit is decimal returns squared, not annualised. ``attrs`` hold the
        ``period``, the ``calendar`` if one was given, the ``changes`` made to the data, and the
        periods that are ``incomplete`` because an asset's prices start or end in them.

    See Also
    --------
    period_returns : The returns of the same periods.
    windowed : Covariances of signals that are not prices.

    References
    ----------
    .. [1] Barndorff-Nielsen, Hansen, Lunde and Shephard (2011). Multivariate realised kernels.
       Journal of Econometrics 162, 149-169.

    Examples
    --------
    Three days of a market that never closes. Each hour's return has a standard deviation of 1%,
    so a day's variance is about 24 in percent squared.

    >>> times = pd.date_range("2024-03-04", periods=72, freq="h")
    >>> steps = np.random.default_rng(0).normal(scale=0.01, size=(72, 2))
    >>> prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), times, ["BTC", "ETH"])
    >>> cov = lb.realized(prices, "D")
    >>> cov.shape
    (3, 2, 2)
    >>> (1e4 * cov).sel(time="2024-03-05").values.round(1)
    array([[20.7, -1.7],
           [-1.7, 31.1]])
    """
    options = Options.checked(
        period,
        interval=interval,
        subsamples=subsamples,
        overnight=overnight,
        returns=returns,
        estimator=estimator,
        session=session,
        calendar=calendar,
        tz=tz,
        data_tz=data_tz,
        stamps=stamps,
        bad_ticks=bad_ticks,
        progress=progress,
        synchronize=synchronize,
        columns=columns,
    )
    request = Request(None, assets, dayfirst, variable, bad_periods)
    return covariances_and_returns(prices, options, request)[0]


def period_returns(
    prices: Any,
    period: str = "D",
    *,
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
    bad_periods: str = "raise",
    **options: Any,
) -> pd.DataFrame:
    """The close-to-close log return of each period, labelled as `realized` labels its matrices.

    A return runs from the last price of the period before to the period's own last price. So it
    includes the night, whatever ``overnight`` says. An asset's first return starts from its first
    price.

    Parameters
    ----------
    prices, period
        As for `realized`. Here ``"D"`` also takes daily prices.
    assets, dayfirst, variable, bad_periods, **options
        As for `realized`. The same arguments give the same periods and assets.

    Returns
    -------
    pandas.DataFrame
        A row for each period and a column for each asset, in decimals, and NaN where an asset has
        no price. Multiply them by 100 if you multiply the covariances by 10,000.

    Examples
    --------
    >>> days = pd.bdate_range("2024-01-31", "2024-03-29")
    >>> prices = pd.DataFrame({"UP": 1.01 ** np.arange(43), "DOWN": 0.99 ** np.arange(43)}, days)
    >>> lb.period_returns(prices, "M").round(3)
                   UP   DOWN
    time
    2024-02-29  0.209 -0.211
    2024-03-29  0.209 -0.211
    """
    checked, request = (
        Options.checked(period, **options),
        Request(None, assets, dayfirst, variable, bad_periods),
    )
    if bad_periods in ("drop", "repair"):
        # The matrices decide which periods are left.
        return covariances_and_returns(prices, checked, request)[1]
    with request.warning(), formats.naming(prices):
        found = measure(prices, checked, request, matrices=False)
        return _returns(found, request)[found.present.any(axis=1) | (bad_periods == "keep")]


def covariances_and_returns(
    prices: Any, options: Options, request: Request
) -> tuple[xr.DataArray, pd.DataFrame]:
    """The results of `realized` and `period_returns`, from one pass over the prices."""
    with request.warning(), formats.naming(prices):
        found = measure(prices, options, request, matrices=True)
        matrices = found.matrices
        assert matrices is not None
        if request.bad_periods == "keep":
            _mark_absent(found, request)
        else:
            _check_enough(found, options)
        matrices[~found.present.any(axis=1)] = np.nan
        attrs = formats.source_name(prices) | {"period": options.period}
        if options.calendar is not None:
            attrs["calendar"] = options.calendar
        _check_matrices(labelled(matrices, found.labels, found.assets), found, options, request)
        cov = finish(Raw(matrices, "realized", found.labels, found.assets), request, **attrs)
    kept = found.labels.isin(cov["time"].to_index())
    return marked(cov, found.lacks[kept]), _returns(found, request)[kept]


def _check_matrices(cov: xr.DataArray, found: Measured, options: Options, request: Request) -> None:
    # Another finding on the assets' times would be the cause, and has the remedy.
    if not request.has("clocks", "hours", "leads", "sampling", "few dates"):
        check_correlations(found.returns, cov, request)
    # Every series lacks its first night. That matters once the first period is the only one.
    if options.overnight and len(cov) == 1:
        finding = of_missing_starts(marked(cov, found.lacks), 0, with_returns=False)
        if finding is not None:
            request.add(finding)


def timing_of(prices: Any, options: Options, request: Request) -> Timing:
    """What the prices show of their own times. Nothing is warned of, and no matrix is made."""
    with formats.naming(prices):
        return measure(prices, options, request, matrices=False).timing


def _returns(found: Measured, request: Request) -> pd.DataFrame:
    returns = pd.DataFrame(found.returns, found.labels.rename("time"), found.assets)
    returns.attrs.update(request.record())
    returns.attrs.update(as_marks(found.lacks, found.labels.to_numpy(), np.array(found.assets)))
    return returns


def _mark_absent(found: Measured, request: Request) -> None:
    """A price that never moves in a period says nothing of its variance."""
    assert found.matrices is not None
    absent = np.einsum("tii->ti", found.matrices) == 0
    if absent.any():
        found.matrices[absent[:, :, None] | absent[:, None, :]] = np.nan
        names, periods = (
            np.array(found.assets)[absent.any(axis=0)],
            found.labels[absent.any(axis=1)],
        )
        request.change(
            f"Marked {listing(names, 10)} as missing where the price is absent or constant, in "
            f"{counted(len(periods), 'period')}: {listing(periods)}.",
            "absent",
            assets=names,
            dates=periods,
        )


def _check_enough(found: Measured, options: Options) -> None:
    most, n = int(found.count.max()), len(found.assets)
    if most < n:
        finer = ", a shorter interval" if options.step else ""
        raise DataError(
            f"With period {options.period}, no period has more than {counted(most, 'return')}: "
            f"fewer returns than the {n} assets, so every matrix, from "
            f"{period_label(found.labels[0])} on, would be singular. Use a longer period{finer} or "
            "fewer assets."
        )
