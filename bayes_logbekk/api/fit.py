"""The fit that users hold: its estimates and its series. Its bases add the methods by topic."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api import labelling, storage
from bayes_logbekk.api.arviz_groups import ForPyMC
from bayes_logbekk.api.fit_forecasts import Forecasts
from bayes_logbekk.api.impulse_responses import ImpulseResponses
from bayes_logbekk.api.inputs import observations_of
from bayes_logbekk.api.predictive import InSample
from bayes_logbekk.api.uncertainty import Uncertainty
from bayes_logbekk.api.updating import updated
from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import unvech
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.diagnostics import screening
from bayes_logbekk.diagnostics.findings import Diagnosis, Finding
from bayes_logbekk.forecast.fitted_model import FittedModel

if TYPE_CHECKING:
    from bayes_logbekk.api.logbekk import LogBEKK


class Fit(Uncertainty, InSample, Forecasts, ImpulseResponses, ForPyMC):
    """A model with its estimates and its series, from `LogBEKK.fit` or `load`.

    A fit never changes. What it returns is read-only or a copy, and `update` gives a new fit.

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> fit.method, fit.n_fitted
    ('ml', 240)
    >>> round(fit.a.sel(row="SP500", col="WTI").item(), 2)
    0.23
    """

    @property
    def model(self) -> "LogBEKK":
        """The model that was fitted."""
        return cast("LogBEKK", self._fitted.structure.spec)

    @property
    def method(self) -> str:
        """``"ml"``, ``"map"`` or ``"nuts"``."""
        return self._fitted.estimate.method

    @property
    def random_seed(self) -> int | None:
        """The seed that gives the same draws again. ML and MAP need none."""
        return self._fitted.estimate.random_seed

    @property
    def cov(self) -> xr.DataArray:
        """The series, read-only, with the periods that `update` added."""
        return self._cov.copy(deep=False)

    @property
    def returns(self) -> pd.DataFrame | None:
        """The returns that were given, by period and asset, with NaN where there is none."""
        values, index = self._fitted.observations.returns, pd.Index(self._time, name="time")
        return (
            None
            if values is None
            else pd.DataFrame(values.copy(), index, self._fitted.structure.assets)
        )

    @property
    def screened(self) -> pd.DataFrame:
        """Each period that the screen changed, and the assets that it did so for.

        The columns ``completed`` (missing), ``capped`` (a lone spike) and ``floored`` (too little
        variance in some direction) hold the names of the assets most affected. The table is empty
        for a model that does not screen.

        Examples
        --------
        >>> cov = lb.example()
        >>> cov[100, 0, :] = cov[100, :, 0] = float("nan")
        >>> fit = lb.LogBEKK.named("robust").fit(cov, method="map")
        >>> int((fit.screened["completed"] != "").sum())
        1
        """
        assets, found = (
            np.array(self._fitted.structure.assets, dtype=object),
            screening.changes(self._fitted),
        )
        rows = np.flatnonzero(np.any(list(found.values()), axis=(0, 2)))
        names = {verb: [", ".join(assets[each[t]]) for t in rows] for verb, each in found.items()}
        return pd.DataFrame(names, pd.Index(self._time[rows], name="time"), dtype=str)

    @property
    def n_fitted(self) -> int:
        """How many periods, from the first, the estimates come from."""
        return self._fitted.n_fitted

    @property
    def params(self) -> xr.Dataset:
        """Every point estimate, ``gamma_bar``, and any ``units``. After NUTS, posterior means."""
        fitted = self._fitted
        values = fitted.estimate.theta | labelling.transform_params(fitted.transform)
        return labelling.dataset(fitted.structure, values).copy(deep=True)

    def _square(self, values: np.ndarray, name: str) -> xr.DataArray:
        matrix = unvech(values) if values.ndim == 1 else values.copy()
        return labelling.with_labels(self._fitted.structure, {name: (("row", "col"), matrix)})[name]

    def _matrix(self, name: str) -> xr.DataArray:
        theta = self._fitted.estimate.theta
        if name not in theta:
            raise AttributeError(f"This model has no {name}. fit.params has {', '.join(theta)}.")
        return self._square(theta[name], name)

    @property
    def a(self) -> xr.DataArray:
        """``A``, the weight of the last matrix, (row, col)."""
        return self._matrix("a")

    @property
    def b(self) -> xr.DataArray:
        """``B``, the weight of the last forecast, (row, col). It is 0 where not identified."""
        return self._matrix("b")

    @property
    def u(self) -> xr.DataArray:
        """``U``, the scale of ``kronecker`` and ``symmetric`` noise, (row, col)."""
        return self._matrix("u")

    @property
    def groups(self) -> xr.DataArray:
        """The group of each element, counted from 1, (row, col). Its members share ``(a, b)``."""
        if self._fitted.estimate.groups is None:
            raise AttributeError(f"{self.model.dynamics} dynamics have no groups.")
        return self._square(self._fitted.estimate.groups + 1, "group")

    @cached_property
    def loglik(self) -> float:
        """The log likelihood of the fitted ``γ_t`` at the point estimate, constants included."""
        fitted = self._fitted
        return float(
            fitted.structure.log_likelihood(fitted.estimate.theta, fitted.fitted_sample).sum()
        )

    def element(self, first: str, second: str) -> str:
        """The label of the element of two assets, given in either order.

        It selects along the dimensions ``element`` and ``pair``, and in the tables.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> fit.element("SP500", "WTI"), fit.element("WTI", "SP500")
        ('WTI,SP500', 'WTI,SP500')
        >>> round(fit.params["a"].sel(element=fit.element("SP500", "WTI")).item(), 2)
        0.23
        """
        return labelling.element_label(self._fitted.structure, first, second)

    def diagnose(self) -> Diagnosis:
        """Check the estimator and the model. Each finding comes with its remedy.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> print(fit.diagnose()["intervals"].message)
        Sandwich errors are 1.5 times the Hessian's on the diagonal. The Hessian errors are too ...
        """
        from bayes_logbekk.diagnostics.estimator import estimation_findings
        from bayes_logbekk.diagnostics.residuals import model_findings

        findings = estimation_findings(self._fitted) + model_findings(self._fitted, self._time)
        if changes := self._cov.attrs.get("changes"):
            remedy = "Check that the results hold without those periods."
            findings.append(Finding("data", "note", str(changes), remedy))
        return Diagnosis(findings)

    def update(self, new_cov: Any, returns: Any = None) -> "Fit":
        """A fit with the same estimates and constants, filtered on through new periods.

        Assets are matched by name, if both sides have names. Periods that the fit already holds
        are skipped if their values agree. An array without dates continues the series.

        Parameters
        ----------
        new_cov : DataArray or array
            The new periods, or a series that overlaps the fit's and goes on.
        returns : DataFrame, array or path, optional
            Their returns, matched as in `LogBEKK.fit`. For a period that comes again they must
            agree with the fit's, and they fill any gap that an earlier update left.

        Raises
        ------
        DataError
            If the new data conflict with the fit's, or hold nothing new.

        Examples
        --------
        >>> cov = lb.example()
        >>> later = lb.LogBEKK().fit(cov[:200], method="ml").update(cov[200:])
        >>> later.n_fitted, len(later.cov)
        (200, 240)
        """
        return self._updated(new_cov, returns)

    def _updated(self, new_cov: Any, returns: Any, dayfirst: bool | None = None) -> "Fit":
        """`update`, with the order of day and month in a file of returns."""
        return self._later(*updated(self._fitted, self._cov, new_cov, returns, dayfirst))

    def _extended(self, cov: xr.DataArray, returns: np.ndarray | None) -> "Fit":
        """`update` on a checked series that starts with this fit's, and its aligned returns."""
        return self._later(self._fitted.extended(observations_of(cov, returns)), cov)

    def _later(self, fitted: FittedModel, cov: xr.DataArray) -> "Fit":
        idata = self._made["idata"].copy(deep=True) if self._made else None
        return Fit(fitted, cov, idata)._warn_of_floor()

    def _refit(self, periods: int) -> "Fit":
        """This fit made again from its first periods alone, and filtered on through the rest."""
        estimate, returns = self._fitted.estimate, self._fitted.observations.returns
        settings = dict(estimate.posterior.settings) if estimate.posterior else {}
        sampler = str(settings.pop("sampler", "nutpie"))
        # No warm start, since the fit's own estimate has seen the later periods.
        early = self.model._fit(
            self._cov[:periods], self.method, self.random_seed or 0, None, settings, sampler,
            returns=None if returns is None else returns[:periods], checked=True,
        )  # fmt: skip
        return early._extended(self._cov, returns)

    def _warn_of_floor(self) -> "Fit":
        if self.model.screen:
            finding = screening.stays_floored(self._fitted, self._time)
            if finding.level == "warning":
                warn(f"{finding.message} {finding.remedy}", DataWarning)
        return self

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `load` and ArviZ open.

        A file that is already there is replaced whole or not at all, and keeps its permissions.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> fit.save("fit.nc")
        >>> lb.load("fit.nc").params.equals(fit.params)
        True
        """
        storage.save(path, self._fitted, self._cov, self._made.get("idata"))

    def __repr__(self) -> str:
        span = f"{period_label(self._time[0])} to {period_label(self._time[-1])}"
        added = self._time.size - self.n_fitted
        later = f" and {added:,} added" if added else ""
        return (
            f"<Fit of {self.model!r} by {self.method}: {self._fitted.structure.n} assets, "
            f"{self.n_fitted:,} periods{later}, {span}>"
        )
