"""What a backtest returns."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import BacktestWarning, choose
from bayes_logbekk.evaluate import equal_loss
from bayes_logbekk.series.labels import counted, listing, period_label

type Mask = NDArray[np.bool_]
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
        So are the periods of the windows in `failures`.
    failures : pandas.DataFrame
        One row for each window that failed: its ``model``, the ``first`` and ``last`` periods
        that it was to forecast one step ahead, and the ``error``.
    coverage : xarray.DataArray or None
        On (model, horizon, time): the share of the variances that fell inside their intervals,
        for the models that give intervals. None unless ``ci_prob`` was given.
    forecasts : xarray.DataArray or None
        On (model, horizon, time, row, col). None unless ``keep_forecasts`` was set.
    """

    losses: xr.DataArray
    failures: pd.DataFrame
    coverage: xr.DataArray | None = None
    forecasts: xr.DataArray | None = None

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
        return table.assign(dm_p=dm_p, mcs_p=mcs_p, periods=periods_used)

    def diebold_mariano(self, benchmark: str | None = None, *, loss: str = "qlike") -> pd.DataFrame:
        """Test whether each model has the same expected loss as a benchmark.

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
            beats the benchmark), its HAC standard error ``se``, the ``statistic`` and its
            two-sided ``p_value``.
        """
        if benchmark is not None:
            choose("benchmark", benchmark, self.losses["model"].values.tolist())
        return self._pairwise(self._testable(loss), benchmark)

    def confidence_set(
        self, *, loss: str = "qlike", level: float = 0.9, random_seed: int = 0
    ) -> pd.DataFrame:
        """The model confidence set of Hansen, Lunde and Nason, at each horizon.

        Parameters
        ----------
        loss : {"qlike", "frobenius", "gmv"}
            The loss to compare.
        level : float
            The probability that the set holds the best model.
        random_seed : int
            Seeds the stationary bootstrap.

        Returns
        -------
        pandas.DataFrame
            One row for each model and horizon: its ``p_value``, and whether it is ``included``.
        """
        size = round(1 - probability("level", level), 12)
        seed = whole_number("random_seed", random_seed, least=0)
        result = self._set_p_values(self._testable(loss), seed)
        return result.assign(included=result["p_value"] >= size)

    def __repr__(self) -> str:
        time = self.losses["time"].values
        failed = f"; {counted(len(self.failures), 'window')} failed" if len(self.failures) else ""
        return (
            f"<Backtest of {listing(self.losses['model'].values, 8)} "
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
        losses = self.losses.sel(loss=choose("loss", loss, self.losses["loss"].values))
        tables = {}
        for j, models, periods in self._common():
            horizon = int(losses["horizon"][j])
            if periods.sum() >= equal_loss.FEWEST_PERIODS:
                chosen = losses[models, j, periods]
                tables[horizon] = pd.DataFrame(chosen.values.T, columns=chosen["model"].values)
            else:
                warnings.warn(
                    f"No tests at horizon {horizon}: the models have forecasts for "
                    f"{counted(int(periods.sum()), 'period')} in common, and a test needs "
                    f"{equal_loss.FEWEST_PERIODS}. Hold out more periods.",
                    BacktestWarning,
                    stacklevel=3,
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
