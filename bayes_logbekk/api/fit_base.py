"""What a `Fit` holds. Its methods are grouped by topic, in classes that derive from this one."""

import xarray as xr

from bayes_logbekk.forecast.fitted_model import FittedModel


class FitBase:
    """The fitted model, its labelled series, and the user's `idata` once there is one."""

    def __init__(
        self, _fitted: FittedModel, _cov: xr.DataArray, _idata: xr.DataTree | None = None
    ) -> None:
        self._fitted, self._cov = _fitted, _cov
        # A dict, so that threads that ask at once end up with the same tree.
        self._made = {} if _idata is None else {"idata": _idata}
        self._time = _cov["time"].values
        _cov.values.flags.writeable = False
