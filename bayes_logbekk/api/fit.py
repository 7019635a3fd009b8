"""The fit that users hold. Each method documents a function of the fitted model, and calls it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pandas as pd
import xarray as xr

from bayes_logbekk.analysis.historical_simulation import LEVELS
from bayes_logbekk.analysis.posterior import SEED
from bayes_logbekk.api import (
    arviz_groups,
    covariance,
    forecasts,
    impulse_responses,
    in_sample,
    labelling,
    risk,
    scenarios,
    storage,
    uncertainty,
)
from bayes_logbekk.api.measure import Measure
from bayes_logbekk.api.portfolio import periods_a_year, portfolio_book
from bayes_logbekk.api.summary import summary_table
from bayes_logbekk.api.updating import updated
from bayes_logbekk.core.arguments import probability
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.diagnostics.events import events_table
from bayes_logbekk.diagnostics.findings import Diagnosis
from bayes_logbekk.diagnostics.screening import screened_table
from bayes_logbekk.forecast.fitted_model import PATHS, FittedModel
from bayes_logbekk.io.inputs.readers import as_sources

if TYPE_CHECKING:
    import pymc as pm

    from bayes_logbekk.api.logbekk import LogBEKK


class Fit:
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

    def __init__(self, _fitted: FittedModel, _idata: xr.DataTree | None = None) -> None:
        self._fitted = _fitted
        # A dict, so that threads that ask at once end up with the same tree.
        self._made = {} if _idata is None else {"idata": _idata}
        _fitted.data.series.values.flags.writeable = False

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
        """The series, read-only, with the periods that `update` added. ``daily`` has none."""
        if not self._fitted.data.has_matrices:
            raise AttributeError(
                "This model takes returns alone, so it has no realized matrices. fit.returns has "
                "its series, and fit.fitted() the covariance forecast for each day."
            )
        return self._fitted.data.series.copy(deep=False)

    @property
    def returns(self) -> pd.DataFrame | None:
        """The returns that were given, by period and asset, with NaN where there is none."""
        data = self._fitted.data
        if data.returns is None:
            return None
        return pd.DataFrame(data.returns.copy(), pd.Index(data.time, name="time"), data.assets)

    @property
    def inputs(self) -> dict[str, Any]:
        """The events and signals as the fit holds them, to give to `LogBEKK.fit` as ``**inputs``.

        Examples
        --------
        >>> cov = lb.example()
        >>> fit = lb.LogBEKK().fit(cov, method="ml", events={"october": cov["time"][9::12].values})
        >>> len(fit.inputs["events"]["october"])
        20
        """
        sources = as_sources(self._fitted.data)
        sources.pop("returns", None)
        return sources

    @property
    def events(self) -> pd.DataFrame:
        """Each kind of event, with the ``factor`` by which it multiplies a variance.

        ``of`` is ``market`` or ``assets``. ``count`` is the number of past events that the factor
        is measured on, ``lower`` and ``upper`` are its 90% interval, and ``to_come`` counts the
        listed events after the last period. A fit without events has no rows.

        Examples
        --------
        >>> cov = lb.example()
        >>> fit = lb.LogBEKK().fit(cov, method="ml", events={"october": cov["time"][9::12].values})
        >>> fit.events[["count", "factor", "lower", "upper"]].round(1)
                 count  factor  lower  upper
        kind
        october     19     1.5    0.8    2.7
        """
        return events_table(self._fitted)

    @property
    def screened(self) -> pd.DataFrame:
        """Each period that the screen changed, and the assets that it did so for.

        The columns ``completed`` (missing), ``capped`` (a lone spike) and ``floored`` (too little
        variance in some direction) hold the names of the assets most affected. The table is empty
        for a model that does not screen. For ``daily``, ``capped`` has each clipped return.

        Examples
        --------
        >>> cov = lb.example()
        >>> cov[100, 0, :] = cov[100, :, 0] = float("nan")
        >>> fit = lb.LogBEKK.named("robust").fit(cov, method="map")
        >>> int((fit.screened["completed"] != "").sum())
        1
        """
        return screened_table(self._fitted)

    @property
    def n_fitted(self) -> int:
        """How many periods, from the first, the estimates come from."""
        return self._fitted.n_fitted

    @property
    def params(self) -> xr.Dataset:
        """Every point estimate, ``gamma_bar``, and any ``units``. After NUTS, posterior means."""
        return labelling.params(self._fitted)

    @property
    def a(self) -> xr.DataArray:
        """``A``, the weight of the last matrix, (row, col)."""
        return labelling.coefficient_matrix(self._fitted, "a")

    @property
    def b(self) -> xr.DataArray:
        """``B``, the weight of the last forecast, (row, col). It is 0 where not identified."""
        return labelling.coefficient_matrix(self._fitted, "b")

    @property
    def u(self) -> xr.DataArray:
        """``U``, the scale of ``kronecker`` and ``symmetric`` noise, (row, col)."""
        return labelling.coefficient_matrix(self._fitted, "u")

    @property
    def groups(self) -> xr.DataArray:
        """The group of each element, counted from 1, (row, col). Its members share ``(a, b)``."""
        if self._fitted.estimate.groups is None:
            raise AttributeError(f"{self.model.dynamics} dynamics have no groups.")
        return labelling.square(self._fitted, self._fitted.estimate.groups + 1, "group")

    @cached_property
    def loglik(self) -> float:
        """The log likelihood of the fitted ``γ_t`` at the point estimate, constants included."""
        structure, theta = self._fitted.structure, self._fitted.estimate.theta
        return float(structure.log_likelihood(theta, self._fitted.fitted_sample).sum())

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
            to ``upper``, ``r_hat``, ``ess_bulk`` and ``ess_tail``, and its errors and
            sandwich are those of a fit by MAP. `diagnose` says which interval to quote.

        Examples
        --------
        >>> fit = lb.LogBEKK("scalar").fit(lb.example(), method="ml")
        >>> fit.summary()[["estimate", "sandwich_lower", "sandwich_upper"]].round(2)
                       estimate  sandwich_lower  sandwich_upper
        parameter of
        a         all      0.46            0.39            0.53
        b         all      0.47            0.38            0.55
        """
        return summary_table(self._fitted, probability("ci_prob", ci_prob))

    def posterior(
        self, kind: str = "nuts", draws: int | None = None, random_seed: int | None = SEED
    ) -> xr.Dataset:
        """Draws of the coefficients, with their ``persistence`` and ``half_life``.

        The NUTS posterior has the right width only if the model's noise is right, and the paper's
        rarely is. The sandwich posterior does not rest on the noise. It is a normal law at the
        posterior mode, with the sandwich covariance and the prior's curvature, clipped to the
        coefficients' range. After ML it has no prior.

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
        1.0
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
        [3, 6, 13]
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
        0.019
        """
        return uncertainty.param_cov(self._fitted, source)

    def fitted(
        self, correction: str | None = None, variance: str | None = None, *, of: str = "series"
    ) -> xr.DataArray:
        """Each period's covariance matrix given the ones before, at the point estimate.

        Parameters
        ----------
        correction : str, optional
            ``none``, ``delta``, ``delta-literal``, ``bauer-vorkink``, ``smearing``, ``adaptive``
            or ``robust``. By default it is the model's own. The model ``daily`` takes only
            ``daily`` and ``none``.
        variance : str, optional
            The source of the coefficients' variance in the delta corrections: ``posterior`` (the
            default after NUTS), ``hessian`` (the default otherwise) or ``sandwich``.
        of : str
            ``series``, or ``returns`` for the history of `covariance`.

        Examples
        --------
        The S&P 500's variance in October 2008, as forecast in September, and as it came out:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> entry = {"time": "2008-10-31", "row": "SP500", "col": "SP500"}
        >>> round(fit.fitted().sel(entry).item()), round(fit.cov.sel(entry).item())
        (95, 573)
        """
        return in_sample.fitted_values(self._fitted, correction, variance, of)

    def fitted_bands(
        self,
        ci_prob: float = 0.9,
        *,
        correction: str | None = None,
        draws: int = 200,
        last: int | None = None,
        kind: str | None = None,
    ) -> xr.Dataset:
        """Credible bands of the fitted ``variance`` and ``correlation``.

        They show how uncertain the coefficients leave the forecast, not where the realized value
        may fall. The dimension ``bound`` has ``estimate``, ``lower`` and ``upper``. The cost is
        one matrix exponential for each of ``draws`` draws and of the ``last`` periods.

        ``kind`` is the `posterior`: ``nuts`` (the default after NUTS) or ``sandwich``. The
        ``estimate`` is at its centre, which for the sandwich is the mode.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="nuts", random_seed=1)
        >>> bands = fit.fitted_bands(last=1)["correlation"]
        >>> bands.sel(row="SP500", col="WTI").values.ravel().round(1)
        array([0.1, 0.1, 0.2])
        """
        return in_sample.fitted_bands(self._fitted, ci_prob, correction, draws, last, kind)

    def predictive(self, ci_prob: float = 0.9) -> xr.Dataset:
        """``mean``, ``lower`` and ``upper`` of each period's ``Γ`` given the ones before.

        The intervals are those of the fitted noise, at the point estimate, on (time, row, col).

        Examples
        --------
        How often the 90% interval holds the first diagonal element:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> ends = fit.predictive()
        >>> inside = abs(fit.residuals()) <= ends["upper"] - ends["mean"]
        >>> round(inside[:, 0, 0].mean().item(), 2)
        0.78
        """
        return in_sample.predictive(self._fitted, ci_prob)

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
        array([[1.4, 0.8, 0.5],
               [0.8, 1.4, 0.6],
               [0.5, 0.6, 1.6]])
        """
        return in_sample.residuals(self._fitted, standardized)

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
        The intervals say where the realized value may fall, and come from simulated paths. The
        model ``daily`` has no realized matrix. Its intervals say where the forecast for that day
        may stand on its eve, so after MAP they have no width at step 1.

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
            For each finding that bears on the assets, such as a jump that was capped: see
            `findings_of`. And if the bootstrap has too few residuals for ``ci_prob``.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> result = fit.forecast(3, quantity="volatility", annualize=True, random_seed=1)
        >>> result["mean"].sel(asset="SP500").values.round(1)
        array([19.9, 20.6, 21. ])
        >>> result.attrs["origin"], result.attrs["units"]
        ('2018-12-28', "root of the series' units, over a year of 12 months")
        """
        measure = Measure.of(self._fitted.data, quantity, weights, cumulative, annualize)
        draws = forecasts.PathOptions(paths, innovations, random_seed)
        return forecasts.forecast(
            self._fitted, horizon, ci_prob, measure, correction, variance, draws
        )

    def covariance(self, horizon: int = 1, *, correction: str | None = None) -> pd.DataFrame:
        """The covariance matrix of the returns, summed over the next periods.

        It is what a portfolio optimiser wants, and nothing is simulated for it. Matrices of trading
        hours leave out the night, so their forecast is scaled to the fit's ``returns``, and follows
        their recent errors. For ``daily`` it is the model's own forecast.

        Parameters
        ----------
        horizon : int
            The number of periods whose returns are summed, up to 1,000.
        correction : str, optional
            As in `fitted`.

        Returns
        -------
        pandas.DataFrame
            Positive definite, by asset, in the returns' units squared. ``attrs`` has the
            ``origin``, the ``horizon``, what it is ``of``, and the warnings as ``note``.

        Warns
        -----
        DataWarning
            If the fitted periods have no returns. The result is then the forecast of the series
            itself, in its units.

        Examples
        --------
        >>> cov, rng = lb.example(), np.random.default_rng(1)
        >>> returns = np.matvec(np.linalg.cholesky(cov.values), rng.normal(size=(240, 3)))
        >>> fit = lb.LogBEKK().fit(cov, method="ml", returns=returns / 100)
        >>> np.sqrt(np.diag(fit.covariance(12))).round(2)
        array([0.21, 0.28, 0.41])
        """
        return covariance.covariance(self._fitted, horizon, correction)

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
        groups: Any = None,
        benchmark: Any = None,
        columns: Mapping[str, Any] | None = None,
        of: str = "series",
        compound: bool = False,
    ) -> xr.Dataset:
        """A portfolio's volatility, value at risk and expected shortfall over the next periods.

        The value at risk at a level of 0.01 is the loss that is exceeded with probability 1%, and
        the expected shortfall is the mean loss when it is. Both come from filtered historical
        simulation [1]_: the portfolio's last 1,000 returns, each over the volatility that was
        forecast for it, are scaled to today's forecast. So they need a fit with ``returns``.

        Parameters
        ----------
        weights : sequence, mapping, Series, DataFrame or path, optional
            Shares of the portfolio or amounts of money, negative for a short position. They go by
            name, or else in the order of the assets. An asset that is not named is not held, and
            repeats of a name add up. By default the weights are equal and add up to 1. A table is
            read as `read_positions` reads it, and may hold several books.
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
        groups : mapping, Series, DataFrame or path, optional
            Each asset's group, such as its sector. By default a table's own groups serve.
        benchmark : str, or as ``weights``, optional
            An asset's name, or a portfolio. Against a book in money, or several books, a benchmark
            in fractions is scaled to each book's net value.
        columns : mapping, optional
            The roles of the columns of ``weights``, as in `read_positions`.
        of : str
            ``series``, or ``returns`` to take the volatility and the contributions from
            `covariance`. Value at risk and expected shortfall are of the returns either way.
        compound : bool
            Whether the value at risk and the expected shortfall are changes of the positions'
            values, and not weights times log returns. A long position then never loses more
            than it is worth. It needs returns that are plainly in decimals or in percent.

        Returns
        -------
        xarray.Dataset
            ``volatility`` over the horizon, in the units of the square root of the series, times
            those of the weights. On ``asset``, the ``weights``, and the ``contributions``, which
            add up to the volatility. On ``level``, ``value_at_risk`` and ``expected_shortfall`` as
            positive losses, in the units of the returns times those of the weights, and their
            Monte Carlo standard errors ``value_at_risk_mcse`` and ``expected_shortfall_mcse``.
            On both, ``value_at_risk_contributions`` and ``expected_shortfall_contributions``, which
            split those losses by each position's share of the variance of the returns.

            With groups, the weights and each kind of contributions are also summed on ``group``,
            as ``contributions_by_group`` is. With a benchmark there are ``tracking_error`` and
            ``beta``, from the covariance of the returns. With several books, every variable has
            the dimension ``book``, whose last label is ``total``.

            ``attrs`` has the ``origin``, the ``start`` and ``end`` of the horizon where the dates
            give them, the number of returns used as ``history``, and the warnings as ``note``.

        Warns
        -----
        DataWarning
            If the fit has no returns: the variables on ``level`` are then absent. If it has too
            few for a level, which needs ``1 / level − 1``: those figures are NaN. And for each
            other finding that bears on the assets held: see `findings_of`.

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
        year = periods_a_year(annualize, self._fitted.data.series)
        draws = forecasts.PathOptions(paths, random_seed=random_seed)
        book = portfolio_book(weights, self._fitted.data.assets, columns)
        return risk.risk(
            self._fitted, book, levels, horizon, year, correction, draws,
            groups=groups, benchmark=benchmark, of=of, compound=compound,
        )  # fmt: skip

    def scenario(
        self,
        moves: Any,
        weights: Any = None,
        *,
        horizon: int = 1,
        groups: Any = None,
        compound: bool = False,
        columns: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """The result of given moves, or of past periods, on today's positions.

        Given the moves ``x`` of the assets ``g``, the others are expected to move by
        ``Σ_·g Σ_gg⁻¹ x``, where ``Σ`` is today's forecast of the covariance of the returns. A
        replay takes the returns that the assets had, and infers in that way those that are missing.

        Parameters
        ----------
        moves : mapping, Series, label or slice
            The returns of some assets, in the units of the fit's returns or as text such as
            ``"-10%"``. Or a past period, a month such as ``"2020-03"``, or a slice of periods with
            both ends, whose returns are summed.
        weights, groups, columns : optional
            As in `risk`.
        horizon : int
            The number of periods that given moves take. It widens the spread of the others.
        compound : bool
            Take the fit's returns for log returns, and give changes of prices, which make the
            profit exact. Given moves are then changes of prices too.

        Returns
        -------
        xarray.Dataset
            On ``asset``, the expected ``returns``, their standard deviation ``returns_sd`` given
            the moves, the ``weights``, and the ``profit``, which is weight times return. Then
            ``total_profit`` and ``total_profit_sd``. Groups add ``profit_by_group``, and several
            books the dimension ``book``. A replay has its ``start`` and ``end`` in ``attrs``.

        Warns
        -----
        DataWarning
            If a replay lacks returns of an asset that is held, if the moves seem to be in the
            wrong unit, or if they are too large for log returns to give the profit.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")  # in percent
        >>> fall = fit.scenario({"SP500": -10}, {"NASDAQ": 0.8, "WTI": 0.2})
        >>> fall["returns"].values.round(1), round(fall["total_profit"].item(), 1)
        (array([-10. , -12.8,  -3.4]), -10.9)
        """
        book = portfolio_book(weights, self._fitted.data.assets, columns)
        return scenarios.scenario(self._fitted, moves, book, horizon, groups, compound)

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
        draws = forecasts.PathOptions(paths, innovations, random_seed)
        return forecasts.iter_paths(self._fitted, horizon, draws)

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

        The model has no directed spillovers. Other assets respond only through the coefficients
        that they share and through the matrix exponential, so no response shows who leads whom.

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
            ``mean``, ``lower`` and ``upper``, along ``horizon``, in the units of the quantity.
            ``mean`` is at the centre of the bands' posterior: the mean of NUTS, or else the mode.

        Warns
        -----
        DataWarning
            If one asset's residuals predict another's, which the model cannot show.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> response = fit.impulse_response({"WTI": 4.0}, horizon=3, quantity="volatility")
        >>> response["mean"].sel(asset="WTI").values.round(1)
        array([4.7, 4. , 3.4])
        >>> fit.impulse_response("2008-10").attrs["shock"]
        'the shock of 2008-10-31'
        """
        measure = Measure.of(self._fitted.data, quantity, weights)
        bands = impulse_responses.Bands(ci_prob, kind, draws, random_seed)
        return impulse_responses.impulse_response(
            self._fitted, shock, horizon, measure, correction, bands
        )

    @property
    def idata(self) -> xr.DataTree:
        """The fit for ArviZ and PyMC, with the coefficients and every free variable.

        An ML or MAP estimate is a posterior of one draw. The tree is yours to change or add to,
        which alters no result of the fit. Groups that you add then follow the draws that it holds.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> list(fit.idata["posterior"].data_vars)
        ['a', 'b', 'persistence', 'share']
        """
        if "idata" not in self._made:
            self._made.setdefault("idata", labelling.inference_data(self._fitted))
        return self._made["idata"]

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
        return arviz_groups.pymc_model(self._fitted, engine)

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
        return arviz_groups.add_log_likelihood(self.idata, self._fitted)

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
        return arviz_groups.add_predictive(self.idata, self._fitted, draws, random_seed)

    def add_prior(self, draws: int = 1000, random_seed: int | None = None) -> xr.DataTree:
        """Add draws from the prior of the posterior's variables to `idata`, and return that.

        ArviZ's ``plot_prior_posterior`` needs them.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> round(float(fit.add_prior(random_seed=1)["prior"]["a"].mean()), 1)
        0.3
        """
        return arviz_groups.add_prior(self.idata, self._fitted, draws, random_seed)

    def add_log_prior(self) -> xr.DataTree:
        """Add each free variable's log prior density at each draw to `idata`, and return that.

        ArviZ's ``psense_summary`` needs it, with `add_log_likelihood`.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> list(fit.add_log_prior()["log_prior"].data_vars)
        ['persistence', 'share']
        """
        return arviz_groups.add_log_prior(self.idata, self._fitted)

    def diagnose(self) -> Diagnosis:
        """Check the estimator and the model. Each finding comes with its remedy.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> print(fit.diagnose()["intervals"].message)
        Sandwich errors are 1.5 times the Hessian's on the diagonal. The Hessian errors are too ...
        """
        from bayes_logbekk.diagnostics.diagnose import diagnose

        return diagnose(self._fitted)

    def update(
        self,
        new_cov: Any = None,
        returns: Any = None,
        *,
        events: Any = None,
        signals: Any = None,
        dayfirst: bool | None = None,
        **inputs: Any,
    ) -> "Fit":
        """A fit with the same estimates and constants, filtered on through new periods.

        Assets are matched by name, if both sides have names. Periods that the fit already holds
        are skipped if their values agree. An array without dates continues the series.

        Parameters
        ----------
        new_cov : DataArray or array
            The new periods, or a series that overlaps the fit's and goes on. The model ``daily``
            takes ``returns`` alone.
        returns : DataFrame, array or path, optional
            Their returns, matched as in `LogBEKK.fit`. For a period that comes again they must
            agree with the fit's, and they fill any gap that an earlier update left.
        events, signals : mapping, optional
            As in `LogBEKK.fit`, under the same names. Events are needed only when their dates
            change: a new list replaces the fit's own from its first date on, asset by asset.
        dayfirst : bool, optional
            As in `LogBEKK.fit`.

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
        inputs |= {"returns": returns, "events": events, "signals": signals}
        later = updated(self._fitted, new_cov, inputs, dayfirst)
        idata = self._made["idata"].copy(deep=True) if self._made else None
        return Fit(later, idata)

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
        storage.save(path, self._fitted, self._made.get("idata"))

    def __repr__(self) -> str:
        time = self._fitted.data.time
        span = f"{period_label(time[0])} to {period_label(time[-1])}"
        added = time.size - self.n_fitted
        later = f" and {added:,} added" if added else ""
        return (
            f"<Fit of {self.model!r} by {self.method}: {self._fitted.structure.n} assets, "
            f"{self.n_fitted:,} periods{later}, {span}>"
        )


def fitted_model(fit: Any, caller: str = "This") -> FittedModel:
    """What the other layers work on. ``caller`` is named if ``fit`` is something else."""
    if not isinstance(fit, Fit):
        raise SpecError(
            f"{caller} takes a fit, from LogBEKK.fit or load, not {type(fit).__name__}."
        )
    return fit._fitted


def require_matrices(fitted: FittedModel, caller: str) -> None:
    """Refuse a fit of returns alone, for a ``caller`` that compares the bias corrections."""
    if not fitted.data.has_matrices:
        raise SpecError(
            f"{caller} sets the bias corrections against realized matrices. This model takes "
            "returns alone, and has one correction of its own. Judge its forecasts by a backtest."
        )
