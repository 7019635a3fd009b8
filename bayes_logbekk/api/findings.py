"""The findings that go with a series, returns, a fit or a figure."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import stored
from bayes_logbekk.diagnostics.bearing import bearing_on


def findings_of(source: Any) -> list[Finding]:
    """What was found in some data, or what bears on a figure.

    Parameters
    ----------
    source : DataArray, DataFrame, Fit or Dataset
        A series or returns give what was found when they were made. A fit gives that for all of its
        data, and then what bears on its next forecast. The result of `Fit.forecast`, `Fit.risk`,
        `Fit.covariance` or `Fit.scenario` gives only what bears on that figure.

    Returns
    -------
    list of Finding
        It is empty for clean data. ``pandas.DataFrame`` makes a table of it.

    Examples
    --------
    >>> cov = lb.example()
    >>> cov[-1, 2, :] = cov[-1, :, 2] = np.nan
    >>> fit = lb.LogBEKK.named("robust").fit(cov, method="map")
    >>> [(f.topic, f.assets) for f in lb.findings_of(fit) if f.level == "warning"]
    [('missing', ('WTI',))]
    >>> lb.findings_of(fit.forecast(weights={"SP500": 1}))
    []
    """
    if isinstance(source, xr.DataArray | xr.Dataset | pd.DataFrame):
        return stored(source.attrs)
    if not isinstance(source, Fit):
        raise DataError(
            f"Expected a series, returns, a fit or a result of one, but got {type(source).__name__}"
            ". Read a file with lb.read, lb.read_returns or lb.load."
        )
    fitted = fitted_model(source)
    findings, every_asset = list(fitted.data.findings), np.ones(fitted.structure.n, bool)
    told = {finding.message for finding in findings}
    bearing = bearing_on(fitted, every_asset, fitted.correction(None), 1)
    return findings + [finding for finding in bearing if finding.message not in told]
