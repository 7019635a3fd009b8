"""What a backtest returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import xarray as xr

from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.evaluate.backtest.plan import several
from bayes_logbekk.evaluate.scoring.loss_tables import LossTests, loss_summary
from bayes_logbekk.evaluate.scoring.risk_summary import at_level, risk_summary

#: What a table shows as the correction of a forecaster that is no log-BEKK model.
NO_CORRECTION = "-"


def with_corrections(table: pd.DataFrame, corrections: Mapping[str, str]) -> pd.DataFrame:
    """A table whose index names models, with their bias corrections as its last column."""
    models = table.index.get_level_values("model")
    return table.assign(correction=[corrections.get(model, NO_CORRECTION) for model in models])


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The out-of-sample record of several models, as `backtest` returns it.

    Attributes
    ----------
    losses : xarray.DataArray
        On (model, loss, horizon, time), where ``time`` is the period that was forecast. The
        losses are ``"qlike"``, ``"frobenius"`` (the sum of squared errors) and ``"gmv"`` (the
        realized variance of the minimum-variance portfolio). At horizon ``h`` the first
        ``h − 1`` periods are NaN, as their forecasts would have to be made before the first fit.
        So are the periods of the windows in `failures`, and those that observe no asset.
        ``gjr-garch`` forecasts no matrix, and is absent. If some matrices are singular,
        ``attrs["qlike"]`` says that their QLIKE lacks ``log det C``. With returns alone, ``r r'``
        takes the place of the matrix, and ``"qlike"`` is the Gaussian loss for each asset,
        ``(log det H + r' H⁻¹ r) / n``.
    failures : pandas.DataFrame
        One row for each window that failed: its ``model``, the ``first`` and ``last`` periods
        that it was to forecast one step ahead, and the ``error``.
    coverage : xarray.DataArray or None
        On (model, horizon, time): the share of the variances that fell inside their intervals,
        for the models that give intervals. None unless ``ci_prob`` was given.
    forecasts : xarray.DataArray or None
        On (model, horizon, time, row, col). None unless ``keep_forecasts`` was set.
    risk : xarray.Dataset or None
        The portfolio's ``value_at_risk`` and ``expected_shortfall`` one step ahead, on (model,
        level, time), as positive losses in the returns' units. None unless ``returns`` were given.
    portfolio_returns : xarray.DataArray or None
        On time: the returns that `risk` is judged by. They are NaN where an asset that is held
        has no return, or nothing is held.
    params : pandas.DataFrame
        The ``estimate`` of each coefficient in each fit, by ``model``, ``time`` (the last period
        fitted), ``parameter``, and what it is ``of``. `plot_params` draws them.
    corrections : dict
        The bias correction of each log-BEKK model. Every table ends with it, as ``correction``.

    Examples
    --------
    >>> result = lb.backtest(lb.example(), ["ewma", "caw"])
    >>> result
    <Backtest of ewma and caw at horizon 1: 96 periods, 2011-01-31 to 2018-12-28>
    >>> result.losses.sel(loss="qlike", horizon=1).mean("time").to_series().round(2)
    model
    ewma    1.07
    caw     0.99
    Name: losses, dtype: float64
    """

    losses: xr.DataArray
    failures: pd.DataFrame
    coverage: xr.DataArray | None = None
    forecasts: xr.DataArray | None = None
    risk: xr.Dataset | None = None
    portfolio_returns: xr.DataArray | None = None
    params: pd.DataFrame = field(default_factory=pd.DataFrame)
    corrections: Mapping[str, str] = field(default_factory=dict)

    def summary(self, *, loss: str = "qlike") -> pd.DataFrame:
        """Mean losses, and which models can be told from the best.

        All models are averaged over the same periods: if a window of one failed, its periods
        are left out for all.

        Parameters
        ----------
        loss : {"qlike", "frobenius", "gmv"}
            The loss that the tests use.

        Returns
        -------
        pandas.DataFrame
            One row for each model and horizon: the mean of each loss; ``coverage``, if it was
            asked for; ``dm_p``, the p-value of `diebold_mariano` against the model with the
            least loss; ``mcs_p``, the p-value of `confidence_set`; the number of ``periods``; and
            the bias ``correction`` of a log-BEKK model.

        Examples
        --------
        >>> result = lb.backtest(lb.example(), ["random-walk", "ewma", "caw"])
        >>> result.summary()[["qlike", "dm_p", "mcs_p", "periods"]].round(2)
                             qlike  dm_p  mcs_p  periods
        model       horizon
        random-walk 1         1.71  0.02   0.04       96
        ewma        1         1.07  0.17   0.17       96
        caw         1         0.99  1.00   1.00       96
        """
        return with_corrections(loss_summary(self.losses, self.coverage, loss), self.corrections)

    def risk_summary(self, level: float | None = None) -> pd.DataFrame:
        """How often each model's value at risk was breached, and whether that is as it should be.

        A breach is a period whose loss exceeds the value at risk. All models are judged on the
        same periods: those in which each has a figure and every asset held has a return.

        Parameters
        ----------
        level : float, optional
            One of the backtest's ``levels``, by default the lowest.

        Returns
        -------
        pandas.DataFrame
            One row for each model.

            - ``periods``, ``breaches``, and their ratio ``hit_rate``, which should be the level.
            - ``kupiec_p``: the p-value of the test that it is. ``independence_p``: of the test that
              a breach does not make the next more likely. ``christoffersen_p``: of both at once.
            - ``traffic_light``: the Basel zone, green, yellow or red, of the latest 250 periods.
            - ``quantile_loss``, of the value at risk, and ``fz0_loss``, of it and the expected
              shortfall together. Lower is better.
            - ``dm_p``: the p-value of `diebold_mariano` for the quantile loss, against the least.

        References
        ----------
        Kupiec (1995), Techniques for verifying the accuracy of risk measurement models.
        Christoffersen (1998), Evaluating interval forecasts. Basel Committee on Banking Supervision
        (1996), Supervisory framework for the use of backtesting. Patton, Ziegel and Chen (2019),
        Dynamic semiparametric models for expected shortfall (and value-at-risk).

        Examples
        --------
        >>> cov = lb.LogBEKK().simulate(1000, {"a": 0.3, "b": 0.6}, random_seed=1)
        >>> shocks = np.random.default_rng(0).normal(size=(1000, 3))
        >>> returns = np.matvec(np.linalg.cholesky(cov.values), shocks)
        >>> result = lb.backtest(cov, ["ewma", "caw"], returns=returns, weights=[0.5, 0.3, 0.2])
        >>> table = result.risk_summary(level=0.05)
        >>> table[["breaches", "hit_rate", "kupiec_p", "traffic_light"]].round(2)
               breaches  hit_rate  kupiec_p traffic_light
        model
        ewma         16      0.04      0.34         green
        caw          16      0.04      0.34         green
        """
        figures = at_level(self.risk, level)
        assert self.portfolio_returns is not None
        return with_corrections(risk_summary(figures, self.portfolio_returns), self.corrections)

    def diebold_mariano(self, benchmark: str | None = None, *, loss: str = "qlike") -> pd.DataFrame:
        """Test whether each model has the same expected loss as a benchmark.

        The standard error allows for dependence in time. It comes from the cosine coefficients of
        the differences, which gives the test its stated size in short samples too.

        Parameters
        ----------
        benchmark : str, optional
            One of the models. By default, the one with the least loss at each horizon.
        loss : {"qlike", "frobenius", "gmv"}
            The loss to compare.

        Returns
        -------
        pandas.DataFrame
            One row for each model and horizon: the mean ``difference`` (negative if the model
            beats the benchmark), its standard error ``se``, the ``statistic`` and its
            two-sided ``p_value``.

        References
        ----------
        Lazarus, Lewis, Stock and Watson (2018), HAR inference: recommendations for practice.

        Examples
        --------
        >>> result = lb.backtest(lb.example(), ["random-walk", "ewma", "caw"])
        >>> result.diebold_mariano("ewma").round(2)
                             difference    se  statistic  p_value correction
        model       horizon
        random-walk 1              0.63  0.24       2.65     0.03          -
        ewma        1              0.00  0.00       0.00     1.00          -
        caw         1             -0.08  0.05      -1.50     0.17          -
        """
        if benchmark is not None:
            choose("benchmark", benchmark, self.losses["model"].values.tolist())
        return with_corrections(LossTests(self.losses, loss).pairwise(benchmark), self.corrections)

    def confidence_set(
        self, *, loss: str = "qlike", level: float = 0.9, random_seed: int = 0
    ) -> pd.DataFrame:
        """The model confidence set of Hansen, Lunde and Nason, at each horizon.

        The set holds the models that cannot be told from the best. Unlike `diebold_mariano`, it
        allows for the number of models, and for picking the best one afterwards.

        Parameters
        ----------
        loss : {"qlike", "frobenius", "gmv"}
            The loss to compare.
        level : float
            The probability that the set holds the best model.
        random_seed : int
            Seeds the random rotations that give the p-values.

        Returns
        -------
        pandas.DataFrame
            One row for each model and horizon: its ``p_value``, and whether it is ``included``.

        References
        ----------
        Hansen, Lunde and Nason (2011), The model confidence set.

        Examples
        --------
        >>> result = lb.backtest(lb.example(), ["random-walk", "ewma", "caw"])
        >>> result.confidence_set(level=0.9).round(2)
                             p_value  included correction
        model       horizon
        random-walk 1           0.04     False          -
        ewma        1           0.17      True          -
        caw         1           1.00      True          -
        """
        size = round(1 - probability("level", level), 12)
        seed = whole_number("random_seed", random_seed, least=0)
        table = LossTests(self.losses, loss).set_p_values(seed)
        table["included"] = table["p_value"] >= size
        return with_corrections(table, self.corrections)

    def without(self, periods: Any) -> "Backtest":
        """The same backtest with some held-out periods unscored, to see whether they decide it.

        No forecast changes: the models have still seen those periods.

        Parameters
        ----------
        periods : label or sequence of labels
            Periods as ``time`` labels them, such as ``"2015-08-31"``.

        Returns
        -------
        Backtest

        Examples
        --------
        >>> result = lb.backtest(lb.example(), ["ewma", "caw"])
        >>> result.without(["2011-08-31", "2018-02-28"]).summary()["periods"].tolist()
        [94, 94]
        """
        time = self.losses["time"].values
        labels = pd.Index([period_label(label) for label in time])
        unwanted = [period_label(period) for period in several("periods", periods)]
        unknown = [label for label in unwanted if label not in labels]
        if unknown:
            raise SpecError(
                f"No held-out period is labelled {listing(unknown)}. They run from {labels[0]} to "
                f"{labels[-1]}."
            )
        kept: dict[str, Any] = {}
        for name in ("losses", "coverage", "forecasts", "risk", "portfolio_returns"):
            if getattr(self, name) is not None:
                kept[name] = getattr(self, name).isel(time=~labels.isin(unwanted))
        return replace(self, **kept)

    def __repr__(self) -> str:
        time = self.losses["time"].values
        failed = f"; {counted(len(self.failures), 'window')} failed" if len(self.failures) else ""
        models = (self.losses if self.risk is None else self.risk)["model"].values
        return (
            f"<Backtest of {listing(models, 8)} "
            f"at horizon {listing(self.losses['horizon'].values)}: {counted(time.size, 'period')}, "
            f"{period_label(time[0])} to {period_label(time[-1])}{failed}>"
        )
