"""The fitted model that users hold."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis.historical_simulation import LEVELS
from bayes_logbekk.analysis.posterior import SEED
from bayes_logbekk.api import (
    arviz_groups,
    forecasts,
    impulse_responses,
    labelling,
    predictive,
    risk,
    storage,
    summary,
    uncertainty,
)
from bayes_logbekk.api.inputs import observations_of
from bayes_logbekk.api.updating import updated
from bayes_logbekk.core.arguments import probability, seed_of, whole_number
from bayes_logbekk.core.errors import DataWarning, choose
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import unvech
from bayes_logbekk.diagnostics import screening
from bayes_logbekk.diagnostics.findings import Diagnosis, Finding
from bayes_logbekk.forecast.fitted_model import PATHS, FittedModel
from bayes_logbekk.series.labels import labelled, period_label

if TYPE_CHECKING:
    import pymc as pm

    from bayes_logbekk.api.logbekk import LogBEKK

ENGINES = ("auto", "scan")


class Fit:
    """A model with its estimates and its series, from `LogBEKK.fit` or `load`."""

    def __init__(
        self, _fitted: FittedModel, _cov: xr.DataArray, _idata: xr.DataTree | None = None
    ) -> None:
        self._fitted, self._cov = _fitted, _cov
        # A dict, so that threads that ask at once end up with the same tree.
        self._made = {} if _idata is None else {"idata": _idata}
        self._time = _cov["time"].values
        _cov.values.flags.writeable = False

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

    @property
    def idata(self) -> xr.DataTree:
        """The fit for ArviZ and PyMC, with the coefficients and every free variable.

        An ML or MAP estimate is a posterior of one draw. The tree is yours to change or add to,
        which alters no result of the fit.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> list(fit.idata["posterior"].data_vars)
        ['a', 'b', 'persistence', 'share']
        """
        if "idata" not in self._made:
            self._made.setdefault("idata", labelling.inference_data(self._fitted, self._time))
        return self._made["idata"]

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

    def to_pymc(self, engine: str = "scan") -> "pm.Model":
        """The PyMC model of the fitted periods, with this fit's own plug-in scale and clusters.

        With `idata`, it serves ``pm.compute_log_likelihood`` and
        ``pm.sample_posterior_predictive``. Those draws are one step ahead, given the real periods
        before; `forecast` and `iter_paths` go further. A model whose scale is integrated out has no
        observed variable, so take `add_log_likelihood` and `add_predictive` there.

        Parameters
        ----------
        engine : str
            As in `LogBEKK.to_pymc`.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> fit.to_pymc().observed_RVs
        [gamma]
        """
        from bayes_logbekk.engines.pymc_model import users_model

        fitted, scan = self._fitted, choose("engine", engine, ENGINES) == "scan"
        fixed = copy.deepcopy(fitted.structure.scale.fixed(fitted.estimate.theta))
        # The model borrows these arrays, and PyMC lets its user change them.
        structure, sample = copy.deepcopy((fitted.structure, fitted.fitted_sample))
        return users_model(structure, sample, fixed, pd.Index(self._time[: self.n_fitted]), scan)

    def add_log_likelihood(self) -> xr.DataTree:
        """Add each fitted period's log density under each draw to `idata`, and return that.

        For the ``robust`` model it is the density under ``block`` noise, and not the tempered
        likelihood that gave the draws.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> each = fit.add_log_likelihood()["log_likelihood"]["gamma"]
        >>> bool(np.isclose(each.sum(), fit.loglik))
        True
        """
        self.idata["log_likelihood"] = arviz_groups.log_likelihood(self._fitted, self._time)
        return self.idata

    def add_predictive(self, draws: int = 25, random_seed: int | None = None) -> xr.DataTree:
        """Add draws of each ``γ_t`` given the real ones before to `idata`, and return that.

        Parameters
        ----------
        draws : int
            The number for each chain. Each holds as many numbers as the series.
        random_seed : int, optional

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> dict(fit.add_predictive(10)["posterior_predictive"].sizes)
        {'chain': 1, 'draw': 10, 'time': 240, 'element': 6}
        """
        count, seed = whole_number("draws", draws), seed_of(random_seed)
        drawn = arviz_groups.posterior_predictive(self._fitted, self._time, count, seed)
        self.idata["posterior_predictive"] = drawn
        return self.idata

    def add_prior(self, draws: int = 1000, random_seed: int | None = None) -> xr.DataTree:
        """Add draws from the prior of the posterior's variables to `idata`, and return that.

        ArviZ's ``plot_prior_posterior`` needs them.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> round(float(fit.add_prior(random_seed=1)["prior"]["a"].mean()), 1)
        0.3
        """
        count, seed = whole_number("draws", draws), seed_of(random_seed)
        self.idata["prior"] = arviz_groups.prior(self._fitted, count, seed)
        return self.idata

    def add_log_prior(self) -> xr.DataTree:
        """Add each free variable's log prior density at each draw to `idata`, and return that.

        ArviZ's ``psense_summary`` needs it, with `add_log_likelihood`.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> list(fit.add_log_prior()["log_prior"].data_vars)
        ['persistence', 'share']
        """
        self.idata["log_prior"] = arviz_groups.log_prior(self._fitted)
        return self.idata

    def summary(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """The coefficients of the dynamics and the tails, with their errors and intervals.

        Parameters
        ----------
        ci_prob : float
            The probability of the equal-tailed intervals.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``parameter`` and by what it is ``of``: an element, a group or a part. Every
            fit has ``estimate``, ``se_hessian``, ``se_sandwich``, a ``note`` that says why an error
            is missing or does not hold, and the interval ``sandwich_lower`` to ``sandwich_upper``
            from ``posterior("sandwich")``. NUTS adds the posterior ``sd``, its interval ``lower``
            to ``upper``, ``r_hat``, ``ess_bulk`` and ``ess_tail``. `diagnose` says which interval
            to quote.

        Examples
        --------
        >>> fit = lb.LogBEKK("scalar").fit(lb.example(), method="ml")
        >>> fit.summary()[["estimate", "sandwich_lower", "sandwich_upper"]].round(2)
        """
        return summary.summary(self._fitted, probability("ci_prob", ci_prob))

    def posterior(
        self, kind: str = "nuts", draws: int | None = None, random_seed: int | None = SEED
    ) -> xr.Dataset:
        """Draws of the coefficients, with their ``persistence`` and ``half_life``.

        The NUTS posterior has the right width only if the model's noise is right, and the paper's
        rarely is. The sandwich posterior does not rest on the noise. It is a normal law at the
        mode, with the sandwich covariance, clipped to the model's region.

        Parameters
        ----------
        kind : str
            ``nuts``, after a fit by NUTS, or ``sandwich``, after any estimator.
        draws : int, optional
            How many. By default all that NUTS made, or 4,000 from the sandwich posterior.
        random_seed : int, optional
            The seed of the sandwich draws. The default gives the draws behind `summary`.

        Returns
        -------
        xarray.Dataset
            On (chain, draw, ...), with the dimensions of `idata`. `persistence` defines the two
            further variables.

        References
        ----------
        Müller, U. K. (2013). Risk of Bayesian inference in misspecified models, and the sandwich
        covariance matrix. Econometrica 81.

        Examples
        --------
        The probability that a shock to oil's variance takes over three months to halve:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> half_life = fit.posterior("sandwich")["half_life"].sel(element="WTI,WTI")
        >>> round(float((half_life > 3).mean()), 1)
        """
        return uncertainty.posterior(self._fitted, kind, draws, random_seed)

    def persistence(self, ci_prob: float = 0.9, *, kind: str | None = None) -> pd.DataFrame:
        """Persistence and half-life, as posterior medians with intervals.

        The half-life is the number of periods in which the response of the forecast of ``Γ`` to a
        shock falls to half of its first step. In the paper's recursion, the persistence is
        ``a + b`` and the half-life is ``log(0.5) / log|a + b|``. Under ``hadamard`` those hold on
        the diagonal, and are upper bounds off it. Under ``components`` and ``cascade``, the
        persistence is the sum of a part's weights, and the response falls fast at first and slowly
        later. So a short half-life can go with a persistence near 1.

        Parameters
        ----------
        ci_prob : float
            The probability of the equal-tailed intervals.
        kind : str, optional
            The `posterior`: ``nuts`` (the default after NUTS) or ``sandwich`` (otherwise).

        Returns
        -------
        pandas.DataFrame
            One row for each element, group or part. ``persistence`` and ``half_life`` are medians,
            each with ``_lower`` and ``_upper``. Where an interval reaches a persistence of 1,
            ``note`` says so, and a half-life that then has no bound is ``inf``.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> row = fit.persistence().loc["WTI,WTI"]
        >>> [round(row[name]) for name in ("half_life_lower", "half_life", "half_life_upper")]
        """
        return uncertainty.persistence(self._fitted, ci_prob, kind)

    def param_cov(self, source: str = "sandwich") -> pd.DataFrame:
        """The covariance matrix of the coefficients, labelled like the rows of `summary`.

        Parameters
        ----------
        source : str
            ``sandwich``, ``hessian`` or, after NUTS, ``posterior``. The roots of the diagonal are
            ``se_sandwich``, ``se_hessian`` and ``sd`` of `summary`. The first two cover the
            dynamics alone, and are NaN for a coefficient that is not identified.

        Examples
        --------
        The standard error of ``a + b``:

        >>> fit = lb.LogBEKK("scalar").fit(lb.example(), method="ml")
        >>> round(float(np.sqrt(fit.param_cov().to_numpy().sum())), 3)
        """
        return uncertainty.param_cov(self._fitted, source)

    def residuals(self, standardized: bool = False) -> xr.DataArray:
        """``Γ_t − M_t``: each period's matrix logarithm less its forecast, (time, row, col).

        They are taken at the point estimate, after any standardising and screening, and include the
        periods that `update` added. An element of a missing asset is NaN.

        Parameters
        ----------
        standardized : bool
            Divide each element by its standard deviation under the fitted noise. If that noise is
            right, each then has a variance of 1. Their correlations stay.

        Examples
        --------
        The paper's noise allows the diagonal too little variance, and the rest too much:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> fit.residuals(standardized=True).std("time").values.round(1)
        """
        return predictive.residuals(self._fitted, self._time, standardized)

    def impulse_response(
        self,
        shock: Any,
        horizon: int = 20,
        ci_prob: float = 0.9,
        *,
        quantity: str | None = None,
        weights: Any = None,
        correction: str | None = None,
        kind: str | None = None,
        draws: int = 400,
        random_seed: int | None = SEED,
    ) -> xr.Dataset:
        """How the forecasts would change if a shock came in the period after the last.

        The response is the forecast made after a shocked period, less the one made after a period
        that came out as forecast. Step 1 is the period that follows the shock. The shock is taken
        as real, so no screen caps it, and the bias correction does not learn from it.

        Parameters
        ----------
        shock : mapping, sequence or date
            Factors by asset: with ``{"BAC": 4.0}``, BAC's variance is 4 times its forecast, and the
            other variances and all correlations are as forecast. Or the label of a past period,
            whose `residuals` and returns come again.
        horizon : int
            The last step, up to 1,000.
        ci_prob : float
            The probability of the bands, which show the uncertainty of the coefficients.
        quantity, weights, correction : optional
            As in `forecast`.
        kind : str, optional
            The `posterior` of the bands: ``nuts`` (the default after NUTS) or ``sandwich``.
        draws : int
            The draws behind the bands. Each costs two matrix exponentials at each step.
        random_seed : int, optional
            The seed of the sandwich draws.

        Returns
        -------
        xarray.Dataset
            ``mean``, at the point estimate, and ``lower`` and ``upper``, along ``horizon``, in the
            units of the quantity.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> response = fit.impulse_response({"WTI": 4.0}, horizon=3, quantity="volatility")
        >>> response["mean"].sel(asset="WTI").values.round(1)
        >>> fit.impulse_response("2008-10").attrs["shock"]
        'the shock of 2008-10-31'
        """
        return impulse_responses.impulse_response(
            self._fitted, self._time, shock, horizon, ci_prob, quantity=quantity, weights=weights,
            correction=correction, kind=kind, draws=draws, random_seed=random_seed,
        )  # fmt: skip

    def diagnose(self) -> Diagnosis:
        """Check the estimator and the model. Each finding comes with its remedy."""
        from bayes_logbekk.diagnostics.estimator import estimation_findings
        from bayes_logbekk.diagnostics.residuals import model_findings

        findings = estimation_findings(self._fitted) + model_findings(self._fitted, self._time)
        if changes := self._cov.attrs.get("changes"):
            remedy = "Check that the results hold without those periods."
            findings.append(Finding("data", "note", str(changes), remedy))
        return Diagnosis(findings)

    def predictive(self, ci_prob: float = 0.9) -> xr.Dataset:
        """``mean``, ``lower`` and ``upper`` of each period's ``Γ`` given the ones before.

        The intervals are those of the fitted noise, at the point estimate, on (time, row, col).
        """
        return predictive.predictive(self._fitted, self._time, probability("ci_prob", ci_prob))

    def fitted(self, correction: str | None = None, variance: str | None = None) -> xr.DataArray:
        """Each period's covariance matrix given the ones before, at the point estimate.

        Parameters
        ----------
        correction : str, optional
            ``none``, ``delta``, ``delta-literal``, ``bauer-vorkink``, ``smearing``, ``adaptive``
            or ``robust``. By default it is the model's own.
        variance : str, optional
            The source of the coefficients' variance in the delta corrections: ``posterior`` (the
            default after NUTS), ``hessian`` (the default otherwise) or ``sandwich``.
        """
        values = self._fitted.means(np.arange(self._time.size), 1, correction, variance)
        return labelled(values, self._time, self._fitted.structure.assets)

    def fitted_bands(
        self,
        ci_prob: float = 0.9,
        *,
        correction: str | None = None,
        draws: int = 200,
        last: int | None = None,
    ) -> xr.Dataset:
        """Credible bands of the fitted ``variance`` and ``correlation``, after NUTS.

        They show how uncertain the coefficients leave the forecast, not where the realized value
        may fall. The dimension ``bound`` has ``estimate``, ``lower`` and ``upper``. The cost is
        one matrix exponential for each of ``draws`` draws and of the ``last`` periods.
        """
        first = 0 if last is None else max(0, self._time.size - whole_number("last", last))
        ci_prob, draws = probability("ci_prob", ci_prob), whole_number("draws", draws, 2)
        return predictive.bands(self._fitted, self._time, ci_prob, correction, draws, first)

    def forecast(
        self,
        horizon: int = 1,
        ci_prob: float = 0.9,
        random_seed: int | None = None,
        *,
        quantity: str | None = None,
        weights: Any = None,
        cumulative: bool = False,
        annualize: bool | float | None = None,
        correction: str | None = None,
        variance: str | None = None,
        paths: int | None = None,
        innovations: str = "bootstrap",
    ) -> xr.Dataset:
        """Forecast from the end of the series. Step 1 is the period after the last.

        The mean runs the model's recursion on, with each unseen matrix replaced by its forecast.
        The intervals say where the realized value may fall, and come from simulated paths.

        Parameters
        ----------
        horizon : int
            The last step, up to 1,000.
        ci_prob : float
            The probability of the equal-tailed intervals.
        random_seed : int, optional
            The seed of the paths. The result's ``attrs`` record it.
        quantity : str, optional
            ``covariance`` (the default), ``volatility``, ``correlation`` or
            ``min-variance-weights``. With ``weights`` it is ``portfolio-variance`` (the default)
            or ``portfolio-volatility``, which ``volatility`` then means too.
        weights : sequence, mapping, Series or path, optional
            The portfolio, as in `risk`.
        cumulative : bool
            Take the quantity of the covariances summed from step 1 through each step.
        annualize : bool or float, optional
            The number of periods in a year. Variances are multiplied by it and volatilities by its
            root, after a cumulative sum is divided by its number of steps. True takes it from the
            dates: 252 days, or 365 with weekends, 52 weeks, 12 months or 4 quarters.
        correction, variance : str
            As in `fitted`. They shape the mean, and not the intervals.
        paths : int, optional
            How many paths are simulated. After NUTS, each has a posterior draw of its own. The
            default is 1,000 up to a ``ci_prob`` of 0.9. Above that it leaves 100 paths beyond each
            end, memory allowing, and the bootstrap's step 1 after ML or MAP is computed exactly.
        innovations : str
            ``bootstrap`` resamples the last 500 residuals; ``model`` draws from the fitted noise.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``lower`` and ``upper`` along ``horizon``. ``mean`` is the quantity of the
            mean matrix. Where a calendar or a regular step gives it, each step has a ``date``.

            ``attrs`` has the ``origin`` (the last period seen), the ``quantity``, its ``units``,
            and ``relative_mcse``: the largest Monte Carlo standard error of any end, as a share of
            its interval's width.

        Warns
        -----
        DataWarning
            If a few gross outliers raise the mean by over half, through the correction, or if the
            bootstrap has too few residuals for ``ci_prob``.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> result = fit.forecast(3, quantity="volatility", annualize=True, random_seed=1)
        >>> result["mean"].sel(asset="SP500").values.round(1)
        array([19.9, 20.6, 21. ])
        >>> result.attrs["origin"], result.attrs["units"]
        ('2018-12-28', "root of the series' units, over a year of 12 months")
        """
        return forecasts.forecast(
            self._fitted, self._cov, horizon, ci_prob, random_seed, quantity=quantity,
            weights=weights, cumulative=cumulative, annualize=annualize, correction=correction,
            variance=variance, paths=paths, innovations=innovations,
        )  # fmt: skip

    def risk(
        self,
        weights: Any = None,
        levels: float | Sequence[float] = LEVELS,
        horizon: int = 1,
        *,
        annualize: bool | float | None = None,
        correction: str | None = None,
        paths: int = 10_000,
        random_seed: int | None = 1,
    ) -> xr.Dataset:
        """A portfolio's volatility, value at risk and expected shortfall over the next periods.

        The value at risk at a level of 0.01 is the loss that is exceeded with probability 1%, and
        the expected shortfall is the mean loss when it is. Both come from filtered historical
        simulation [1]_: the portfolio's last 1,000 returns, each over the volatility that was
        forecast for it, are scaled to today's forecast. So they need a fit with ``returns``.

        Parameters
        ----------
        weights : sequence, mapping, Series or path, optional
            Shares of the portfolio or amounts of money, negative for a short position. They go by
            name, or else in the order of the assets. An asset that is not named is not held, and
            repeats of a name add up. By default the weights are equal and add up to 1.
        levels : float or sequence of float
            The probabilities of a greater loss, from 0.001 to under 0.5.
        horizon : int
            The number of periods whose returns are summed, with the weights held constant.
        annualize : bool or float, optional
            Add ``annualized_volatility``, as in `forecast`.
        correction : str, optional
            As in `fitted`.
        paths : int
            How many paths are simulated for a horizon above 1. They are steered towards losses,
            so the same number serves every level.
        random_seed : int, optional
            The seed of those paths. None takes a fresh one.

        Returns
        -------
        xarray.Dataset
            ``volatility`` over the horizon, in the units of the square root of the series, times
            those of the weights. On ``asset``, the ``weights``, and the ``contributions``, which
            add up to the volatility. On ``level``, ``value_at_risk`` and ``expected_shortfall`` as
            positive losses, in the units of the returns times those of the weights, and their
            Monte Carlo standard errors ``value_at_risk_mcse`` and ``expected_shortfall_mcse``.

            ``attrs`` has the ``origin``, the ``start`` and ``end`` of the horizon where the dates
            give them, the number of returns used as ``history``, and the warnings as ``note``.

        Warns
        -----
        DataWarning
            If the fit has no returns: the variables on ``level`` are then absent. If it has too
            few for a level, which needs ``1 / level − 1``: those figures are NaN. And if returns
            or the last period lack assets that are held.

        References
        ----------
        .. [1] G. Barone-Adesi, K. Giannopoulos and L. Vosper (1999), "VaR without correlations for
           portfolios of derivative securities", *Journal of Futures Markets* 19, 583–602.

        Examples
        --------
        >>> cov, rng = lb.example(), np.random.default_rng(1)
        >>> returns = np.matvec(np.linalg.cholesky(cov.values), rng.normal(size=(240, 3)))
        >>> fit = lb.LogBEKK().fit(cov, method="ml", returns=returns)
        >>> risk = fit.risk({"SP500": 0.8, "WTI": 0.2}, levels=[0.025, 0.05])
        >>> risk["value_at_risk"].values.round(1), risk["expected_shortfall"].values.round(1)
        (array([11.5,  9.2]), array([14.9, 12.6]))
        >>> risk["contributions"].values.round(1), round(risk["volatility"].item(), 1)
        (array([4.1, 0. , 1.5]), 5.6)
        """
        return risk.risk(
            self._fitted, self._cov, weights, levels, horizon, annualize=annualize,
            correction=correction, paths=paths, random_seed=random_seed,
        )  # fmt: skip

    def iter_paths(
        self,
        horizon: int,
        *,
        paths: int = PATHS,
        innovations: str = "bootstrap",
        random_seed: int | None = None,
    ) -> Iterator[xr.DataArray]:
        """Simulated futures of the series, in batches (path, horizon, row, col).

        The arguments are those of `forecast`, and with the same ``paths`` and seed these are the
        paths behind its intervals. Every matrix is positive definite.

        Examples
        --------
        The chance that the S&P 500's variance passes twice its last value within six months:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> batches = fit.iter_paths(6, paths=2000, random_seed=1)
        >>> peaks = np.concatenate([batch.values[:, :, 0, 0].max(axis=1) for batch in batches])
        >>> float(np.mean(peaks > 2 * fit.cov.values[-1, 0, 0]).round(2))
        0.24
        """
        return forecasts.iter_paths(self._fitted, horizon, paths, innovations, random_seed)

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
