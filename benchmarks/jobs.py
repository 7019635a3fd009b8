"""Jobs that run in a process of their own, so that their peak memory can be read.

``python jobs.py NAME N T`` prints one JSON object.
"""

import json
import resource
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import xarray as xr

import bayes_logbekk as lb
from bayes_logbekk.core import spd

TRUTH = {
    "paper": {"a": 0.15, "b": 0.8},
    "forecast": {"w_fast": 0.4, "lambda_fast": 0.5, "w_slow": 0.48, "lambda_slow": 0.95},
}


def simulated(name: str, n: int, periods: int) -> xr.DataArray:
    return lb.LogBEKK.named(name).simulate(periods, TRUTH[name], assets=n, random_seed=0)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    began = perf_counter()
    return function(), perf_counter() - began


def map_and_forecast(n: int, periods: int) -> dict[str, float]:
    model, cov = lb.LogBEKK.named("forecast"), simulated("forecast", n, periods)
    # Imports, and the graph for this n, are paid once in a process whatever the size.
    model.fit(cov[: 2 * n + 20], "map")
    fit, fitting = timed(lambda: model.fit(cov, "map"))
    one = timed(lambda: fit.forecast(1))[1]
    ten = timed(lambda: fit.forecast(10))[1]
    peak = _peak()
    matrices = timed(lambda: spd.expm(spd.logm(cov.values)))[1]
    return {"fit": fitting, "one": one, "ten": ten, "matrices": matrices, "peak": peak}


def _fit(name: str, method: str, n: int, periods: int) -> dict[str, float]:
    cov = simulated(name, n, periods)
    fit, seconds = timed(lambda: lb.LogBEKK.named(name).fit(cov, method, random_seed=1))
    found, summarising = timed(fit.diagnose)
    result = {"fit": seconds, "diagnose": summarising, "peak": _peak()}
    result["matrices"] = timed(lambda: spd.expm(spd.logm(cov.values)))[1]
    if method != "nuts":
        return result | {"converged": found["optimiser"].level == "ok"}
    steps = float(fit.idata["sample_stats"]["n_steps"].mean())
    return result | {"steps": steps, **found["mixing"].figures, **found["divergences"].figures}


def backtest(n: int, periods: int) -> dict[str, float]:
    from bayes_logbekk.engines import compiled

    model, cov = lb.LogBEKK.named("forecast"), simulated("forecast", n, periods)
    split = int(0.6 * periods)
    first = timed(lambda: model.fit(cov[:split], "map"))[1]
    again = timed(lambda: model.fit(cov[:split], "map"))[1]
    every = -(-(periods - split) // 20)
    seconds = timed(lambda: lb.backtest(cov, ["forecast"], refit_every=every, n_jobs=1))[1]
    return {"first": first, "fit": again, "backtest": seconds, "graphs": len(compiled._functions)}


def _peak() -> float:
    """The most memory that this process has held, in gigabytes."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # On Linux, ru_maxrss starts at the peak of the parent process.
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


JOBS: dict[str, Callable[[int, int], dict[str, float]]] = {
    "map": map_and_forecast,
    "forecast-nuts": lambda n, periods: _fit("forecast", "nuts", n, periods),
    "paper-ml": lambda n, periods: _fit("paper", "ml", n, periods),
    "paper-nuts": lambda n, periods: _fit("paper", "nuts", n, periods),
    "backtest": backtest,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", lb.LogBEKKWarning)
    print(json.dumps(JOBS[sys.argv[1]](int(sys.argv[2]), int(sys.argv[3]))))
