"""Jobs that run in a process of their own, so that their peak memory can be read.

``python jobs.py JOB MODEL N T`` prints one JSON object.
"""

import json
import resource
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayes_logbekk as lb
from bayes_logbekk.core import spd

TRUTH = {
    "paper": {"a": 0.15, "b": 0.8},
    "forecast": {"w_fast": 0.4, "lambda_fast": 0.5, "w_slow": 0.48, "lambda_slow": 0.95},
    "robust": {"w_0": 0.25, "w_60": 0.2, "w_85": 0.2, "w_95": 0.15, "w_99": 0.1},
}


def simulated(name: str, n: int, periods: int) -> xr.DataArray:
    return lb.LogBEKK.named(name).simulate(periods, TRUTH[name], assets=n, random_seed=0)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    began = perf_counter()
    return function(), perf_counter() - began


def _matrices(cov: np.ndarray) -> float:
    """The baseline: the seconds for one logarithm and one exponential of every period."""
    return timed(lambda: spd.expm(spd.logm(cov)))[1]


def map_and_forecast(name: str, n: int, periods: int) -> dict[str, float]:
    model, cov = lb.LogBEKK.named(name), simulated(name, n, periods)
    # Imports, and the graph for this n, are paid once in a process whatever the size.
    model.fit(cov[: 2 * n + 20], "map")
    fit, fitting = timed(lambda: model.fit(cov, "map"))
    result = {"fit": fitting, "one": timed(lambda: fit.forecast(1))[1]}
    # A fit keeps what a forecast has worked out, so ten steps start from a new one.
    fit = None
    fit = model.fit(cov, "map")
    result |= {"ten": timed(lambda: fit.forecast(10))[1], "peak": _peak()}
    return result | {"matrices": _matrices(cov.values)}


def update(name: str, n: int, periods: int) -> dict[str, float]:
    """A day's update and its ten-step forecast, after the first: the best of five."""
    days = pd.bdate_range("2000-01-03", periods=periods + 5)
    cov = simulated(name, n, len(days)).assign_coords(time=days)
    fits = [lb.LogBEKK.named(name).fit(cov[:periods], "map")]
    fits[0].forecast(10)

    def morning(day: int) -> None:
        fits.append(fits.pop().update(cov[day : day + 1]))
        fits[0].forecast(10)

    return {"update": min(timed(partial(morning, periods + k))[1] for k in range(5))}


def singular(name: str, n: int, periods: int) -> dict[str, float]:
    """Each matrix is made from 78 returns, of one factor whose volatility drifts."""
    rng, cov = np.random.default_rng(0), np.empty((periods, n, n))
    for t, level in enumerate(np.exp(0.5 * np.sin(np.arange(periods) / 30))):
        returns = level * (rng.normal(size=(78, 1)) + rng.normal(size=(78, n)))
        cov[t] = returns.T @ returns
    fit, fitting = timed(lambda: lb.LogBEKK.named(name).fit(cov, "map"))
    result = {"fit": fitting, "one": timed(lambda: fit.forecast(1))[1], "peak": _peak()}
    return result | {"matrices": _matrices(cov + np.eye(n))}


def factor_returns(n: int, periods: int) -> np.ndarray:
    """Returns of one factor whose volatility drifts. One asset in twenty lists late."""
    rng = np.random.default_rng(0)
    levels = np.exp(0.5 * np.sin(np.arange(periods) / 30))[:, None]
    returns = levels * (rng.normal(size=(periods, 1)) + rng.standard_t(5, size=(periods, n)))
    returns[: periods // 4, ::20] = np.nan
    return returns


def daily(name: str, n: int, periods: int) -> dict[str, float]:
    rng, model = np.random.default_rng(0), lb.LogBEKK.named(name)
    returns = factor_returns(n, periods)
    model.fit(returns=returns[-50:], method="map")
    fit, fitting = timed(lambda: model.fit(returns=returns, method="map"))
    result = {"fit": fitting, "one": timed(fit.covariance)[1], "peak": _peak()}
    # The baseline is taken on a tenth of the periods, which spares the memory.
    some = rng.normal(size=(periods // 10, n, 2 * n))
    return result | {"matrices": 10 * _matrices(some @ some.mT)}


def _fit(method: str, name: str, n: int, periods: int) -> dict[str, float]:
    model, cov = lb.LogBEKK.named(name), simulated(name, n, periods)
    if method == "nuts":
        # Compile first, or load what was compiled.
        model.fit(cov[: 2 * n + 20], draws=5, tune=5, chains=1)
    fit, seconds = timed(lambda: model.fit(cov, method, random_seed=1))
    found = fit.diagnose()
    result = {"fit": seconds, "peak": _peak(), "matrices": _matrices(cov.values)}
    if method != "nuts":
        return result | {"converged": found["optimiser"].level == "ok"}
    steps = float(fit.idata["sample_stats"]["n_steps"].mean())
    return result | {"steps": steps, **found["mixing"].figures, **found["divergences"].figures}


def backtest(name: str, n: int, periods: int) -> dict[str, float]:
    """Twenty refits on one core. Every model gets the same series."""
    cov, split = simulated("forecast", n, periods), int(0.6 * periods)
    lb.LogBEKK.named(name).fit(cov[:split], "map")
    every = -(-(periods - split) // 20)
    return {"backtest": timed(lambda: lb.backtest(cov, [name], refit_every=every, n_jobs=1))[1]}


def _peak() -> float:
    """The most memory that this process has held, in gigabytes."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # On Linux, ru_maxrss starts at the peak of the parent process.
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


JOBS: dict[str, Callable[[str, int, int], dict[str, float]]] = {
    "map": map_and_forecast,
    "update": update,
    "singular": singular,
    "daily": daily,
    "ml": partial(_fit, "ml"),
    "nuts": partial(_fit, "nuts"),
    "backtest": backtest,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", lb.LogBEKKWarning)
    job, name, n, periods = sys.argv[1:]
    print(json.dumps(JOBS[job](name, int(n), int(periods))))
