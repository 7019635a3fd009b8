"""NUTS on the PyMC model, started at the mode and whitened by the curvature there."""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.core.batches import cores, one_blas_thread
from bayes_logbekk.core.errors import LogBEKKWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.spd import Array, compose, symmetrize
from bayes_logbekk.engines.caches import GRAPH_LOCK, discard_cached_kernels
from bayes_logbekk.engines.compiled import Density, log_posterior
from bayes_logbekk.engines.likelihoods import Engine
from bayes_logbekk.engines.pymc_model import engine_model
from bayes_logbekk.estimate.draws import kept_draws
from bayes_logbekk.estimate.optimise import maximise
from bayes_logbekk.estimate.result import Posterior
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.coordinates import Coordinates

# Beyond this many variables, the whitening costs more than it saves.
_MOST_WHITENED = 1500
# Without whitening, chains start within twice this of the given point.
_START_SPREAD = 0.1
_STATS = ("diverging", "energy", "logp", "n_steps", "step_size", "depth", "mean_tree_accept")
_PYMC_NAMES = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}


@dataclass(frozen=True)
class Run:
    """``settings`` has draws, tune, chains and target_accept."""

    settings: Params
    seed: int
    sampler: str = "nutpie"
    progress: bool | None = None
    threads: int = field(default_factory=cores)


def _whitening(density: Density, start: Array) -> tuple[Array, Array]:
    """The mode, and the symmetric root of the inverse Hessian there."""
    far = np.full(start.size, np.inf)
    centre = maximise(density, start, -far, far)[0]
    gradient, step = density(centre)[1], 1e-5
    rows = [density(centre + step * unit)[1] for unit in np.eye(centre.size)]
    values, vectors = np.linalg.eigh(symmetrize(gradient - np.array(rows)) / step)
    return centre, compose(1 / np.sqrt(np.maximum(values, 0.25)), vectors)


def _run_nutpie(model: Any, run: Run) -> tuple[Any, Params]:
    """The posterior group, and the sampler's statistics under PyMC's names."""
    import nutpie

    settings = run.settings
    total = settings["chains"] * (settings["tune"] + settings["draws"])
    with progress_bar("Sampling", total, run.progress) as report:
        sampler = nutpie.sample(
            model,
            **settings,
            seed=run.seed,
            cores=run.threads,
            save_warmup=False,
            progress_bar=False,
            progress_callback=lambda chains: report(sum(c.finished_draws for c in chains)),
            blocking=False,
        )
        try:
            trace = sampler.wait()
        except BaseException:
            # Left to itself, nutpie answers an interrupt with the draws so far, as if it were done.
            sampler.cancel()
            raise
    stats = {_PYMC_NAMES.get(name, name): trace["sample_stats"][name].values for name in _STATS}
    return trace["posterior"], stats


def _with_cached_density(
    engine: Engine, arrays: Params, start: Array, run: Run
) -> tuple[Array, Params]:
    density = log_posterior(engine, arrays)
    whitened = engine.structure.dynamics.near_normal and start.size <= _MOST_WHITENED
    density = density.whitened(*_whitening(density, start) if whitened else (start, _START_SPREAD))
    posterior, stats = _run_nutpie(density.for_nutpie(), run)
    return density.points(posterior["point"].values), stats


def _initial_values(engine: Engine, start: Array) -> Params:
    coordinates = Coordinates(engine.structure.parameters())
    return coordinates.split(coordinates.from_real(start))


def _on_real_line(engine: Engine, posterior: Any) -> Array:
    """A posterior group's free variables as vectors, (chain, draw, size)."""
    coordinates = Coordinates(engine.structure.parameters())
    free = np.dstack([posterior[parameter.name].values for parameter in coordinates.parameters])
    return np.apply_along_axis(coordinates.to_real, -1, free)


def _with_public_nutpie(
    engine: Engine, arrays: Params, start: Array, run: Run
) -> tuple[Array, Params]:
    """nutpie as its manual shows it. It reads no cached code, and does not whiten."""
    import nutpie

    initial = _initial_values(engine, start)
    with GRAPH_LOCK, pytensor.config.change_flags(numba__cache=False, numba__fastmath=False):
        model = engine_model(engine, arrays)
        discard_cached_kernels()
        compiled = nutpie.compile_pymc_model(
            model, initial_points=initial, var_names=list(initial), freeze_model=False
        )
        # Each chain would otherwise compile its starting point, outside the lock and these flags.
        nutpie.sample(compiled, draws=1, tune=1, chains=1, seed=run.seed, progress_bar=False)
    posterior, stats = _run_nutpie(compiled, run)
    return _on_real_line(engine, posterior), stats


def _with_nutpie(engine: Engine, arrays: Params, start: Array, run: Run) -> tuple[Array, Params]:
    try:
        return _with_cached_density(engine, arrays, start, run)
    except (MemoryError, Warning):
        raise
    except Exception as error:
        warn(
            f"The cached form of the model failed ({type(error).__name__}: {error}), so nutpie "
            "compiles it anew. That is slower, and gives other draws of the same posterior. If a "
            f"cache is damaged, delete the folder {pytensor.config.base_compiledir / 'numba'}.",
            LogBEKKWarning,
        )
    return _with_public_nutpie(engine, arrays, start, run)


def _with_pymc(engine: Engine, arrays: Params, start: Array, run: Run) -> tuple[Array, Params]:
    """PyMC takes Ctrl-C as the end of one chain. So it runs in a thread, which gets no signals."""
    initial, cancelled = _initial_values(engine, start), threading.Event()

    def stop_if_cancelled(**_: object) -> None:
        if cancelled.is_set():
            raise CancelledError

    def sample() -> Any:
        # It compiles as it goes.
        with GRAPH_LOCK, one_blas_thread():
            return pm.sample(
                **run.settings,
                model=engine_model(engine, arrays),
                nuts_sampler="pymc",
                initvals=initial,
                var_names=list(initial),
                random_seed=run.seed,
                cores=1,
                blas_cores=None,
                progressbar=bool(run.progress),
                compute_convergence_checks=False,
                callback=stop_if_cancelled,
            )

    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(sample)
        # A wait with no end would not wake for a signal that reached another thread.
        while not wait([future], timeout=0.1).done:
            pass
        trace = future.result()
    finally:
        cancelled.set()
        pool.shutdown(wait=False)
    stats = (_PYMC_NAMES.get(name, name) for name in _STATS)
    real = _on_real_line(engine, trace["posterior"])
    return real, {name: trace["sample_stats"][name].values for name in stats}


SAMPLERS = {"nutpie": _with_nutpie, "pymc": _with_pymc}


def sample_posterior(engine: Engine, arrays: Params, start: Params, run: Run) -> Posterior:
    """Draws of the dynamics' free variables and of ``theta``. ``start`` is near the mode."""
    structure = engine.structure
    coordinates = Coordinates(structure.parameters())
    # A model of matrices keeps about n² numbers of each draw, beside its free variables.
    further = 0 if structure.spec.expand else structure.n**2
    values = run.settings["chains"] * run.settings["draws"] * (coordinates.size + further)
    check_room("The posterior", values, "Ask for fewer draws or chains.")
    point = coordinates.to_real(coordinates.inside(coordinates.flatten(start), 1e-3))
    with one_blas_thread():
        real, stats = SAMPLERS[run.sampler](engine, arrays, point, run)
    free = coordinates.split(coordinates.from_real(real))
    draws = kept_draws(engine, free, run.seed)
    return Posterior(draws, stats, {**run.settings, "sampler": run.sampler})
