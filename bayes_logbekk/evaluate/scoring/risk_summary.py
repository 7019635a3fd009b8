"""The table that judges a backtest's value at risk and expected shortfall."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis import coverage_tests as tests
from bayes_logbekk.analysis.historical_simulation import fewest_values
from bayes_logbekk.core.errors import BacktestWarning, SpecError
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.wording import counted, option
from bayes_logbekk.evaluate.scoring.equal_loss import FEWEST_PERIODS, diebold_mariano

_TESTS = ["kupiec_p", "independence_p", "christoffersen_p", "traffic_light"]
_COLUMNS = ["periods", "breaches", "hit_rate", *_TESTS, "quantile_loss", "fz0_loss", "dm_p"]


def at_level(risk: xr.Dataset | None, level: Any) -> xr.Dataset:
    """A backtest's figures at one of its levels, by default the lowest."""
    if risk is None:
        raise SpecError(f"This backtest has no value at risk. Run it with {option('returns')}.")
    levels = risk["level"].values
    if level is None:
        return risk.sel(level=levels.min())
    same = np.isclose(levels, float(level) if isinstance(level, Real) else np.nan)
    if not same.any():
        raise SpecError(
            f"This backtest has no level {level!r}. Valid choices: {', '.join(map(str, levels))}. "
            f"For others, run it with {option('levels')}."
        )
    return risk.isel(level=int(same.argmax()))


def _warn_of_periods_left_out(
    has_figures: np.ndarray, has_return: np.ndarray, level: float
) -> None:
    causes = []
    no_return, no_figure = int((~has_return).sum()), int((has_return & ~has_figures).sum())
    if no_return:
        causes.append(f"in {no_return:,} an asset that is held has no return, or nothing is held")
    if no_figure:
        causes.append(
            f"in {no_figure:,} a model has no figure, since its window failed or it had fewer "
            f"than {fewest_values(level):,} earlier returns"
        )
    if causes:
        scored = int((has_figures & has_return).sum())
        warn(
            f"Value at risk at {100 * level:g}% is judged on {scored:,} of "
            f"{counted(has_return.size, 'period')}: {', and '.join(causes)}."
            + (f" A test needs {FEWEST_PERIODS}." if scored < FEWEST_PERIODS else ""),
            BacktestWarning,
        )


def risk_summary(risk: xr.Dataset, returns: xr.DataArray) -> pd.DataFrame:
    """See `Backtest.risk_summary`. ``risk`` is at one level."""
    level, has_return = float(risk["level"]), returns.notnull().values
    known = risk["value_at_risk"].notnull().values
    models = known.any(axis=1)
    has_figures = known[models].all(axis=0) & models.any()
    _warn_of_periods_left_out(has_figures, has_return, level)

    periods = has_figures & has_return
    r, rows, losses = returns.values[periods], {}, {}
    for model in risk["model"].values[models & periods.any()]:
        value_at_risk, shortfall = (
            risk[name].sel(model=model).values[periods]
            for name in ("value_at_risk", "expected_shortfall")
        )
        breaches, losses[model] = r < -value_at_risk, tests.quantile_loss(r, value_at_risk, level)
        rows[model] = {
            "periods": r.size,
            "breaches": breaches.sum(),
            "hit_rate": breaches.mean(),
            "quantile_loss": losses[model].mean(),
            "fz0_loss": tests.fz0_loss(r, value_at_risk, shortfall, level).mean(),
        }
        if r.size >= FEWEST_PERIODS:
            rows[model] |= {
                "kupiec_p": tests.kupiec(breaches, level),
                "independence_p": tests.independence(breaches),
                "christoffersen_p": tests.christoffersen(breaches, level),
                "traffic_light": tests.traffic_light(breaches, level),
            }
    for model in rows if r.size >= FEWEST_PERIODS else []:
        best = min(losses.values(), key=np.mean)
        rows[model]["dm_p"] = diebold_mariano(losses[model], best, 1)[3]

    index = pd.Index(risk["model"].values, name="model")
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(index=index, columns=_COLUMNS)
    table[["periods", "breaches"]] = table[["periods", "breaches"]].fillna(0).astype(int)
    table.attrs["level"] = level
    return table
