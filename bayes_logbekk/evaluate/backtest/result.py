"""What a backtest returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import BacktestWarning, SpecError, choose
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.evaluate.scoring import equal_loss
from bayes_logbekk.evaluate.scoring.risk_summary import at_level, risk_summary
from bayes_logbekk.forecast.losses import Mask

type Rows = dict[tuple[str, int], Sequence[float]]
type Testable = dict[int, pd.DataFrame]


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
        ``attrs["qlike"]`` says that their QLIKE lacks ``log det C``.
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
        has no return.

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
            least loss; ``mcs_p``, the p-value of `confidence_set`; and the number of ``periods``.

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
        testable = self._testable(loss)
        dm_p = self._pairwise(testable, None)["p_value"]
        shared = xr.zeros_like(self.losses.isel(loss=0, drop=True), dtype=bool)
        for j, models, periods in self._common():
            shared.values[:, j] = np.outer(models, periods)
        means = self.losses.where(shared).mean("time").to_dataset("loss")
        if self.coverage is not None:
            means["coverage"] = self.coverage.reindex_like(shared).where(shared).mean("time")
        means["periods"] = shared.sum("time")
        table = means.to_dataframe(["model", "horizon"]).reindex(dm_p.index)
        mcs_p = self._set_p_values(testable, 0)["p_value"]
        periods_used = table.pop("periods")
        table = table.assign(dm_p=dm_p, mcs_p=mcs_p, periods=periods_used)
        table.attrs = dict(self.losses.attrs)
        return table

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
        return risk_summary(figures, self.portfolio_returns)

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
                             difference    se  statistic  p_value
        model       horizon
        random-walk 1              0.63  0.24       2.65     0.03
        ewma        1              0.00  0.00       0.00     1.00
        caw         1             -0.08  0.05      -1.50     0.17
        """
        if benchmark is not None:
            choose("benchmark", benchmark, self.losses["model"].values.tolist())
        return self._pairwise(self._testable(loss), benchmark)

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
                             p_value  included
        model       horizon
        random-walk 1           0.04     False
        ewma        1           0.17      True
        caw         1           1.00      True
        """
        size = round(1 - probability("level", level), 12)
        seed = whole_number("random_seed", random_seed, least=0)
        result = self._set_p_values(self._testable(loss), seed)
        return result.assign(included=result["p_value"] >= size)

    def __repr__(self) -> str:
        time = self.losses["time"].values
        failed = f"; {counted(len(self.failures), 'window')} failed" if len(self.failures) else ""
        models = (self.losses if self.risk is None else self.risk)["model"].values
        return (
            f"<Backtest of {listing(models, 8)} "
            f"at horizon {listing(self.losses['horizon'].values)}: {counted(time.size, 'period')}, "
            f"{period_label(time[0])} to {period_label(time[-1])}{failed}>"
        )

    def _common(self) -> Iterator[tuple[int, Mask, Mask]]:
        """Each horizon's position, the models that have any losses, and the periods they share."""
        for j, known in enumerate(self.losses.notnull().values.all(axis=1).swapaxes(0, 1)):
            models = known.any(axis=1)
            yield j, models, known[models].all(axis=0) & models.any()

    def _testable(self, loss: str) -> Testable:
        """Each horizon that has enough periods for a test, and its losses (time, model)."""
        if not self.losses.sizes["model"]:
            raise SpecError("No model of this backtest forecasts matrices. See risk_summary().")
        losses = self.losses.sel(loss=choose("loss", loss, self.losses["loss"].values))
        tables = {}
        for j, models, periods in self._common():
            horizon = int(losses["horizon"][j])
            if periods.sum() >= equal_loss.FEWEST_PERIODS:
                chosen = losses[models, j, periods]
                tables[horizon] = pd.DataFrame(chosen.values.T, columns=chosen["model"].values)
                if periods.sum() < (needed := equal_loss.PERIODS_PER_STEP * horizon):
                    warn(
                        f"The tests at horizon {horizon} reject too often: they need {needed:,} "
                        f"periods, and have {periods.sum():,}. Hold out more periods.",
                        BacktestWarning,
                    )
            else:
                warn(
                    f"No tests at horizon {horizon}: the models have forecasts for "
                    f"{counted(int(periods.sum()), 'period')} in common, and a test needs "
                    f"{equal_loss.FEWEST_PERIODS}. Hold out more periods.",
                    BacktestWarning,
                )
        return tables

    def _pairwise(self, testable: Testable, benchmark: str | None) -> pd.DataFrame:
        rows: Rows = {}
        for horizon, table in testable.items():
            against = table.mean().idxmin() if benchmark is None else benchmark
            if against in table:
                for model in table:
                    pair = table[model].to_numpy(), table[against].to_numpy()
                    rows[model, horizon] = equal_loss.diebold_mariano(*pair, horizon)
        return self._table(rows, ["difference", "se", "statistic", "p_value"])

    def _set_p_values(self, testable: Testable, seed: int) -> pd.DataFrame:
        rows: Rows = {}
        for horizon, table in testable.items():
            p_values = equal_loss.confidence_set(table.to_numpy().T, horizon, seed)
            rows |= {(model, horizon): [p] for model, p in zip(table, p_values, strict=True)}
        return self._table(rows, ["p_value"])

    def _table(self, rows: Rows, columns: list[str]) -> pd.DataFrame:
        """A row for every model and horizon, with the models of one horizon together."""
        models, horizons = (self.losses[name].values.tolist() for name in ("model", "horizon"))
        keys = [(model, horizon) for horizon in horizons for model in models]
        values = [rows.get(key, [np.nan] * len(columns)) for key in keys]
        index = pd.MultiIndex.from_tuples(keys, names=["model", "horizon"])
        return pd.DataFrame(values, index, columns)
