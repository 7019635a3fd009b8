"""Measure speed and memory, each beside its baseline: the figures of docs/studies/speed.md.

Run it on an idle machine: ``uv run python benchmarks/run.py [SECTION ...]``.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from jobs import factor_returns, simulated, timed
from threadpoolctl import threadpool_limits

import bayes_logbekk as lb

HERE = Path(__file__).parent
LOGBEKK = [sys.executable, "-c", "from bayes_logbekk.cli import main; raise SystemExit(main())"]

type Row = tuple[str, str, str, str]


def _compiled(model: pm.Model) -> Callable[[], list[np.ndarray]]:
    function = model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    point = np.concatenate([np.ravel(value) for value in model.initial_point().values()])
    point += np.random.default_rng(0).normal(1, 0.3, point.size)
    return lambda: function._pytensor_function(point)


def _race(work: str, ours: pm.Model, theirs: pm.Model, same: bool = True) -> Row:
    """The best of five rounds in turn, on one thread, of two densities that must agree."""
    calls = [_compiled(model) for model in (ours, theirs)]
    if same:
        np.testing.assert_allclose(*(np.hstack(call()) for call in calls), rtol=1e-6, atol=1e-4)
    with threadpool_limits(1):
        counts = [timeit.Timer(call).autorange()[0] for call in calls]
        rounds = [
            [timeit.timeit(c, number=k) / k for c, k in zip(calls, counts, strict=True)]
            for _ in range(5)
        ]
    mine, other = 1e6 * np.min(rounds, axis=0)
    ratio = f"{other / mine:.3g} times as fast" if same else f"{mine / other:.2f} times the cost"
    return f"Log density and gradient, {work}", f"{mine:,.0f} µs", f"{other:,.0f} µs", ratio


def gradients(banks: xr.DataArray) -> Iterator[Row]:
    paper = lb.LogBEKK()
    series = {"banks6": banks} | {f"n = {n}": simulated("paper", n, 2500) for n in (6, 10, 30)}
    for label, cov in series.items():
        plain = baseline.model(cov.values, paper.fit(cov, "ml").u.values)
        yield _race(label, paper.to_pymc(cov), plain)
    long, short = (paper.to_pymc(simulated("paper", 10, periods)) for periods in (25_000, 2500))
    yield _race("n = 10, T = 25,000, beside T = 2,500", long, short, same=False)
    for label, model in (
        ("student", lb.LogBEKK(tails="student")),
        ("hadamard", lb.LogBEKK("hadamard")),
    ):
        cov = series["n = 10"]
        yield _race(
            f"`{label}`, n = 10, beside its scan", model.to_pymc(cov), model.to_pymc(cov, "scan")
        )


def _seconds(command: list[str], folder: Path, cache: str) -> float:
    env = os.environ | {
        "PYTENSOR_FLAGS": f"base_compiledir={folder / cache}",
        "NUMBA_CACHE_DIR": str(folder / cache / "kernels"),
    }
    if cache == "theirs":
        # Its chains already fill the cores, and BLAS threads on top would slow it unfairly.
        env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return timed(
        lambda: subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    )[1]


def processes(banks: xr.DataArray) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lb.write(banks, folder / "banks6.csv")
        np.save(folder / "cov.npy", banks.values)
        np.save(folder / "u.npy", lb.LogBEKK().fit(banks, "ml").u.values)
        ours = [*LOGBEKK, "fit", "banks6.csv", "--method", "nuts"]
        theirs = [sys.executable, str(HERE / "baseline.py"), "cov.npy", "u.npy"]
        for state in ("cold", "warm"):
            mine, other = _seconds(ours, folder, "ours"), _seconds(theirs, folder, "theirs")
            work = f"`logbekk fit --method nuts` on banks6, whole process, caches {state}"
            yield work, f"{mine:.1f} s", f"{other:.0f} s", f"{other / mine:.3g} times as fast"


def commands(_: xr.DataArray) -> Iterator[Row]:
    """The commands of a daily job, beside `inspect` of the series that the fit holds."""
    cov = simulated("robust", 30, 2500)
    shocks = np.random.default_rng(0).normal(size=(*cov.shape[:2], 1))
    returns = (np.linalg.cholesky(cov.values) @ shocks)[..., 0]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lb.write(cov, folder / "rc.csv")
        lb.LogBEKK.named("robust").fit(cov, "map", returns=returns).save(folder / "fit.nc")
        (folder / "w.csv").write_text("".join(f"{asset},1\n" for asset in cov["row"].values))
        seconds = {}
        for line in ("inspect rc.csv", "--help", "forecast fit.nc", "risk fit.nc --weights w.csv"):
            command = [sys.executable, "-X", "importtime", *LOGBEKK[1:], *line.split()]
            done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
            seconds[line] = min(_seconds([*LOGBEKK, *line.split()], folder, "ours") for _ in "123")
            mine, other = seconds[line], seconds["inspect rc.csv"]
            remark = "imports PyMC" if "pymc" in done.stderr else "no import of PyMC"
            work = f"`logbekk {line.split()[0]}`, whole process, n = 30"
            yield work, f"{mine:.1f} s", f"{other:.1f} s", f"{mine / other:.2f} times; {remark}"


def _job(job: str, name: str, n: int, periods: int = 2500) -> dict[str, float]:
    command = [sys.executable, str(HERE / "jobs.py"), job, name, str(n), str(periods)]
    return json.loads(subprocess.check_output(command))


def _beside_matrices(work: str, seconds: float, job: dict[str, float], remark: str = "") -> Row:
    ratio = f"{seconds / job['matrices']:.1f} times the cost{remark}"
    return work, f"{seconds:.1f} s, {job['peak']:.1f} GB", f"{job['matrices']:.1f} s", ratio


def scale(_: xr.DataArray) -> Iterator[Row]:
    for n in (10, 30, 100):
        job = _job("map", "robust", n)
        work = f"`robust` by MAP and one step ahead, n = {n}"
        yield _beside_matrices(work, job["fit"] + job["one"], job)
    yield _beside_matrices("The same, ten steps ahead", job["fit"] + job["ten"], job)
    long, short = (_job("update", "robust", 10, periods)["update"] for periods in (4000, 500))
    work = "An update and ten steps ahead, n = 10, T = 4,000, beside T = 500"
    yield work, f"{long:.2f} s", f"{short:.2f} s", f"{long / short:.2f} times the cost"
    job = _job("singular", "robust", 300, 1000)
    work = "`robust` by MAP and one step ahead, n = 300, T = 1,000, singular"
    yield _beside_matrices(work, job["fit"] + job["one"], job)
    job = _job("ml", "paper", 50)
    converged = "; converged" if job["converged"] else "; did not converge"
    yield _beside_matrices("`paper` by ML, n = 50", job["fit"], job, converged)
    mine, other = (_job("backtest", name, 10)["backtest"] for name in ("robust", "forecast"))
    work = "Backtest of `robust` with 20 refits, n = 10, one core, beside that of `forecast`"
    yield work, f"{mine:.1f} s", f"{other:.1f} s", f"{mine / other:.2f} times the cost"


def daily(_: xr.DataArray) -> Iterator[Row]:
    for n, periods in ((100, 4000), (400, 2000)):
        job = _job("daily", "daily", n, periods)
        work = f"`daily` by MAP and `covariance()`, n = {n}, T = {periods:,}"
        yield _beside_matrices(work, job["fit"] + job["one"], job)


def morning(_: xr.DataArray) -> Iterator[Row]:
    """A morning's `logbekk run` on 100 stocks, beside a process that only fits their returns."""
    days = pd.bdate_range("2005-01-03", periods=4000, name="date")
    returns = pd.DataFrame(0.01 * factor_returns(100, len(days)), days).add_prefix("S")
    closes = 100 * np.exp(returns.cumsum())
    fit = (
        "import bayes_logbekk as lb; "
        "lb.LogBEKK.named('daily').fit(returns='returns.csv', method='map')"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        returns.to_csv(folder / "returns.csv")
        closes[:-1].to_csv(folder / "history.csv")
        closes[-10:].to_csv(folder / "window.csv")
        (folder / "book.csv").write_text("".join(f"{asset},10000\n" for asset in closes))
        flags = ["--weights", "book.csv", "--out", "desk"]
        _seconds([*LOGBEKK, "run", "history.csv", *flags], folder, "ours")
        mine = _seconds([*LOGBEKK, "run", "window.csv", *flags], folder, "ours")
        other = _seconds([sys.executable, "-c", fit], folder, "ours")
    work = "`logbekk run`, whole process, n = 100, T = 4,000, beside its MAP fit"
    yield work, f"{mine:.1f} s", f"{other:.1f} s", f"{mine / other:.2f} times the cost"


def posteriors(_: xr.DataArray) -> Iterator[Row]:
    for name, n in (("robust", 10), ("robust", 100), ("paper", 30)):
        job = _job("nuts", name, n)
        remark = f"; R̂ {job['r_hat']:.3f}, {job['divergences']} divergences"
        yield _beside_matrices(f"`{name}` by NUTS, n = {n}", job["fit"], job, remark)


SECTIONS = {
    section.__name__: section
    for section in (gradients, processes, commands, scale, daily, morning, posteriors)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--banks6", metavar="FILE", help="a copy of banks6, instead of a download")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}. Valid choices: {', '.join(SECTIONS)}")
    banks = lb.read(args.banks6) if args.banks6 else lb.example("banks6")
    print("| Work | Ours | Baseline | Result |\n|---|---|---|---|")
    for name in args.sections or SECTIONS:
        for row in SECTIONS[name](banks):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
