"""Real series to try the package on."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.data.series import as_series, labelled


def _arch_prices(name: str, column: str) -> pd.Series:
    # Importing arch takes seconds, and only its files are needed.
    spec = find_spec("arch")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "data" / name / f"{name}.csv.gz"
    table = pd.read_csv(path, index_col="Date", na_values=".")
    return table[column].set_axis(pd.to_datetime(table.index, format="%m/%d/%Y"))


def example(name: str | None = None) -> xr.DataArray:
    """Monthly realized covariances of the S&P 500, NASDAQ and WTI."""
    prices = pd.DataFrame(
        {
            "SP500": _arch_prices("sp500", "Adj Close"),
            "NASDAQ": _arch_prices("nasdaq", "Adj Close"),
            "WTI": _arch_prices("wti", "DCOILWTICO"),
        }
    ).dropna()
    returns = 100 * np.log(prices).diff().dropna()
    months = [month for _, month in returns.groupby(returns.index.to_period("M"))]
    values = np.array([month.T @ month for month in months])
    cov = labelled(values, pd.DatetimeIndex([m.index[-1] for m in months]), prices.columns)
    return as_series(cov.assign_attrs(source="markets3", credit="Daily prices from arch.data"))
