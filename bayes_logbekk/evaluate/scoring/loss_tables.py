"""The tables of a backtest's losses (model, loss, horizon, time): their means and their tests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import BacktestWarning, SpecError, choose
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.wording import counted
from bayes_logbekk.evaluate.scoring import equal_loss

type Rows = dict[tuple[str, int], Sequence[float]]


def shared_periods(losses: xr.DataArray) -> xr.DataArray:
    """Which losses are compared, on (model, horizon, time).

    At each horizon, they are those of the periods shared by all the models that have any.
    """
    known = losses.notnull().all("loss")
    has_any = known.any("time")
    return known & (known | ~has_any).all("model")


class LossTests:
    """The tests of one loss, at each horizon that has enough periods for them."""

    def __init__(self, losses: xr.DataArray, loss: str) -> None:
        if not losses.sizes["model"]:
            raise SpecError("No model of this backtest forecasts matrices. See risk_summary().")
        self.models, self.horizons = losses["model"].values, losses["horizon"].values.tolist()
        chosen = losses.sel(loss=choose("loss", loss, losses["loss"].values))
        compared = chosen.where(shared_periods(losses))
        #: The losses (time, model) of each horizon that is tested.
        self.tables: dict[int, pd.DataFrame] = {}
        for horizon in self.horizons:
            table = pd.DataFrame(compared.sel(horizon=horizon).values.T, columns=self.models)
            table = table.dropna(how="all").dropna(axis="columns")
            if len(table) < equal_loss.FEWEST_PERIODS:
                warn(
                    f"No tests at horizon {horizon}: the models have forecasts for "
                    f"{counted(len(table), 'period')} in common, and a test needs "
                    f"{equal_loss.FEWEST_PERIODS}. Hold out more periods.",
                    BacktestWarning,
                )
                continue
            self.tables[horizon] = table
            needed = equal_loss.PERIODS_PER_STEP * horizon
            if len(table) < needed:
                warn(
                    f"The tests at horizon {horizon} reject too often: they need {needed:,} "
                    f"periods, and have {len(table):,}. Hold out more periods.",
                    BacktestWarning,
                )

    def pairwise(self, benchmark: str | None) -> pd.DataFrame:
        """Each model against the benchmark, or with none against the best at its horizon."""
        rows: Rows = {}
        for horizon, table in self.tables.items():
            against = table.mean().idxmin() if benchmark is None else benchmark
            if against in table:
                for model in table:
                    pair = table[model].to_numpy(), table[against].to_numpy()
                    rows[model, horizon] = equal_loss.diebold_mariano(*pair, horizon)
        return self._table(rows, ["difference", "se", "statistic", "p_value"])

    def set_p_values(self, seed: int) -> pd.DataFrame:
        """Each model's p-value in the model confidence set."""
        rows: Rows = {}
        for horizon, table in self.tables.items():
            p_values = equal_loss.confidence_set(table.to_numpy().T, horizon, seed)
            rows |= {(model, horizon): [p] for model, p in zip(table, p_values, strict=True)}
        return self._table(rows, ["p_value"])

    def _table(self, rows: Rows, columns: list[str]) -> pd.DataFrame:
        """A row for every model and horizon, with the models of one horizon together."""
        keys = [(model, horizon) for horizon in self.horizons for model in self.models.tolist()]
        values = [rows.get(key, [np.nan] * len(columns)) for key in keys]
        index = pd.MultiIndex.from_tuples(keys, names=["model", "horizon"])
        return pd.DataFrame(values, index, columns)


def loss_summary(losses: xr.DataArray, coverage: xr.DataArray | None, loss: str) -> pd.DataFrame:
    """See `Backtest.summary`."""
    tests, shared = LossTests(losses, loss), shared_periods(losses)
    dm_p = tests.pairwise(None)["p_value"]
    means = losses.where(shared).mean("time").to_dataset("loss")
    if coverage is not None:
        means["coverage"] = coverage.reindex_like(shared).where(shared).mean("time")
    table = means.to_dataframe(["model", "horizon"]).reindex(dm_p.index)
    table["dm_p"] = dm_p
    table["mcs_p"] = tests.set_p_values(0)["p_value"]
    table["periods"] = shared.sum("time").to_series()
    table.attrs = dict(losses.attrs)
    return table
