"""Reading a series of covariance matrices."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts import arrange
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import finish


def read(
    source: Any,
    *,
    layout: str | None = None,
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
    bad_periods: str = "raise",
) -> xr.DataArray:
    """Read a series of covariance matrices, finding its format and layout from its content.

    Parameters
    ----------
    source : path, DataFrame, DataArray, array or dict
        A file of delimited text, xlsx, Parquet, Feather, MATLAB, Octave, NumPy, netCDF, HDF5 or
        R data; or the same in memory; or a dict from date to matrix.
    layout : str, optional
        ``"lower"`` or ``"upper"`` (that triangle, column by column), ``"full"``, ``"pairs"``,
        ``"long"``, ``"stacked"``, ``"time-first"`` or ``"time-last"``. Needed only if more than
        one fits.
    assets : sequence of str, optional
        Names for the assets in the file's order, or a choice among the file's own names.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. Needed only if no date settles it.
    variable : str, optional
        The variable, sheet or column of values to read, if there are several candidates.
    bad_periods : {"raise", "drop", "repair", "keep"}
        What to do with a matrix that is incomplete, asymmetric or singular. ``"repair"`` keeps
        its variances and makes it positive definite, and drops it where that is impossible.
        ``"keep"`` is for the ``robust`` model: an absent asset is NaN in its row and column, and
        singular matrices stay as they are. Infinite, asymmetric and indefinite ones are refused.

    Returns
    -------
    xarray.DataArray
        Dimensions (time, row, col), oldest period first. ``attrs["changes"]`` says what was
        dropped or repaired.

    Raises
    ------
    DataError
        If the input is unusable or ambiguous. The message names the place, and the option that
        settles it if there is one.

    Warns
    -----
    DataWarning
        For each thing left out, repaired or assumed.

    Examples
    --------
    >>> table = pd.DataFrame({
    ...     "date": ["2024-01-02", "2024-01-03"],
    ...     "BAC_BAC": [4.0, 5.0], "BAC_JPM": [1.0, None], "JPM_JPM": [3.0, None],
    ... })
    >>> cov = lb.read(table, bad_periods="keep")
    >>> cov.sel(time="2024-01-03").to_pandas()
    col  BAC  JPM
    row
    BAC  5.0  NaN
    JPM  NaN  NaN
    """
    request = Request(layout, assets, dayfirst, variable, bad_periods)
    with request.warning(), formats.naming(source):
        raw = arrange(formats.load(source, request), request)
        return finish(raw, request, layout=raw.layout, **formats.source_name(source))
