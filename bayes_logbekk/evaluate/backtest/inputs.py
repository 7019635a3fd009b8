"""From a backtest's arguments to its data, which every one of its forecasters must take."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import xarray as xr

from bayes_logbekk.core.errors import DataError, DataWarning, SpecError
from bayes_logbekk.core.notices import collected, warn
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.evaluate.split import training_periods
from bayes_logbekk.io.inputs.readers import with_inputs
from bayes_logbekk.io.return_series import as_return_series
from bayes_logbekk.io.series import as_series
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import EVENTS, SIGNALS


def _matrices(cov: Any, forecasters: list[Forecaster]) -> xr.DataArray:
    """The checked series, with its holes if every forecaster takes them."""
    strict = [each.label for each in forecasters if not each.takes_holes]
    try:
        return as_series(cov, keep=not strict)
    except DataError as error:
        if not strict:
            raise
        # If this fails too, the fault is one that no model takes.
        with collected():
            as_series(cov, keep=True)
        raise DataError(f"{listing(strict)} cannot take this series. {error}") from None


def _check_beside_matrices(forecasters: list[Forecaster], has_returns: bool) -> None:
    of_returns = [each for each in forecasters if each.needs_returns]
    if of_returns and not has_returns:
        raise SpecError(
            f"Returns are needed for {listing([each.label for each in of_returns])}. Give "
            f"{option('returns')} too, or those alone."
        )
    scored = [each.label for each in of_returns if each.gives_matrices]
    if scored:
        warn(
            f"The forecasts of {listing(scored)} are made from the returns, but scored against the "
            "matrices. That is unfair to them if the matrices leave out the night, or have other "
            f"units. To score them on the returns, give {option('returns')} alone.",
            DataWarning,
        )


def backtest_data(
    cov: Any,
    sources: Mapping[str, Any],
    forecasters: list[Forecaster],
    train: Any,
    dayfirst: bool | None,
) -> Data:
    """The matrices, or else the returns, with the inputs that ``sources`` gives by keyword."""
    for keyword in (EVENTS, SIGNALS):
        if sources[keyword] is not None and not any(
            keyword in each.keywords for each in forecasters
        ):
            raise SpecError(
                f"No model of this backtest uses {option(keyword)}. Add 'robust' or 'daily', or "
                f"leave the {keyword} out."
            )
    others = dict(sources)
    if cov is not None:
        _check_beside_matrices(forecasters, sources["returns"] is not None)
        series = _matrices(cov, forecasters)
    else:
        unfit = [each.label for each in forecasters if each.needs_matrices]
        if unfit:
            raise SpecError(
                f"Covariance matrices are needed for {listing(unfit)}. On returns alone, take "
                "daily, dcc, ewma, caw, gjr-garch or forecasts of your own."
            )
        settled = partial(training_periods, train)
        series = as_return_series(others.pop("returns"), dayfirst, settled=settled)
    return with_inputs(Data(series), others, dayfirst)
