"""Time ``logbekk realized`` on a large file of trades, beside a few lines of pandas.

Run it on an idle machine: ``uv run python benchmarks/trades.py``. It prints a table of
docs/studies/prices.md, and needs about 2 GB of temporary disk space.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

ASSETS = np.array([f"S{i:02}" for i in range(20)])
TRADES_A_DAY = 200_000
LOGBEKK = "from bayes_logbekk.cli import main; raise SystemExit(main())"
BASELINE = """
import sys
import numpy as np
import pandas as pd

trades = pd.read_csv(sys.argv[1], engine="pyarrow")
last = trades.groupby([trades["time"].dt.ceil("5min"), "symbol"])["price"].last().unstack()
days = [np.log(day).ffill().diff().dropna() for _, day in last.groupby(last.index.date)]
np.save(sys.argv[2], [day.T @ day for day in days])
"""


def write_trades(path: Path, days: int) -> None:
    """Trades at random times of each session, in time order. Every asset trades at the open."""
    rng, level, n = np.random.default_rng(0), np.zeros(len(ASSETS)), len(ASSETS)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(b"time,symbol,price,size\n")
        for day in pd.bdate_range("2024-01-02 09:30", periods=days, normalize=False):
            millisecond = np.sort(rng.integers(1, 23_400_000, TRADES_A_DAY))
            asset = rng.integers(n, size=TRADES_A_DAY)
            millisecond[:n], asset[:n] = 0, np.arange(n)
            steps = rng.normal(size=(23_400, n)) + rng.normal(size=(23_400, 1))
            walk = level + 6e-5 * steps.cumsum(axis=0)
            level = walk[-1]
            trades = {
                "time": np.datetime64(day, "ms") + millisecond.astype("m8[ms]"),
                "symbol": ASSETS[asset],
                "price": (100 * np.exp(walk[millisecond // 1000, asset])).round(2),
                "size": 100 * rng.integers(1, 20, TRADES_A_DAY),
            }
            pyarrow.csv.write_csv(pa.table(trades), file, options)


def cost(code: str, *arguments: object) -> np.ndarray:
    """The wall seconds, CPU seconds and peak gigabytes of a whole Python process."""
    start = time.perf_counter()
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {command}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return np.array([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak])


def compare(days: int, rounds: int, folder: Path) -> None:
    """Print the best of some rounds of each job, after checking that their results agree."""
    trades, ours, theirs = (folder / name for name in ("trades.csv", "rc.csv", "rc.npy"))
    write_trades(trades, days)
    command = (LOGBEKK, "realized", trades, "--out", ours)
    jobs = {
        "pandas": (BASELINE, trades, theirs),
        "`--estimator kernel`": (*command, "--estimator", "kernel"),
        "`--interval 5min`": (*command, "--interval", "5min"),
    }
    best = np.min([[cost(*job) for job in jobs.values()] for _ in range(rounds)], axis=0)
    variances = pd.read_csv(ours)[[f"cov({name},{name})" for name in ASSETS]]
    np.testing.assert_allclose(variances, np.einsum("tii->ti", np.load(theirs)), rtol=1e-9)
    for name, (wall, cpu, peak) in zip(jobs, best, strict=True):
        print(
            f"| {days * TRADES_A_DAY / 1e6:g} million, {days} days | {name} | {wall:.1f} s "
            f"({wall / best[0, 0]:.2f}) | {cpu:.1f} s ({cpu / best[0, 1]:.2f}) | {peak:.2f} GB |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[50, 100])
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    print("| Trades | Job | Wall time (ratio) | CPU time (ratio) | Peak memory |")
    print("|---|---|---|---|---|")
    for days in args.days:
        with tempfile.TemporaryDirectory() as folder:
            compare(days, args.rounds, Path(folder))


if __name__ == "__main__":
    main()
