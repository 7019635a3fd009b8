"""NUTS on the PyMC model, started at the mode and whitened by the curvature there."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.core.batches import cores, one_blas_thread
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.spd import Array, compose, symmetrize
from bayes_logbekk.engines.compiled import Density, log_posterior
from bayes_logbekk.engines.likelihoods import Engine
from bayes_logbekk.engines.native import NativeDensity, copier
from bayes_logbekk.engines.pymc_model import engine_model
from bayes_logbekk.estimate.optimise import maximise
from bayes_logbekk.estimate.result import Posterior
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.coordinates import Coordinates

# Beyond this many variables, the whitening costs more than it saves.
_MOST_WHITENED = 1500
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


def _nutpie_model(density: NativeDensity) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    size = density.centre.size
    return CompiledPyMCModel(
        compiled_logp_func=density.function,
        compiled_expand_func=copier(),
        user_data=density.table,
        logp_func=density,
        expand_func=None,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        shape_info=(["point"], [slice(size)], [(size,)]),
        n_expanded=size,
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
        dims={},
        shared_data={},
        shared_var_keys={},
    )


def _wait_for(model: Any, run: Run) -> Any:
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
            return sampler.wait()
        except BaseException:
            # Left to itself, nutpie answers an interrupt with the draws so far, as if it were done.
            sampler.cancel()
            raise


def _with_nutpie(engine: Engine, arrays: Params, start: Array, run: Run) -> tuple[Array, Params]:
    density = log_posterior(engine, arrays)
    whitened = engine.structure.dynamics.near_normal and start.size <= _MOST_WHITENED
    centre, root = _whitening(density, start) if whitened else (start, np.array(0.1))
    trace = _wait_for(_nutpie_model(density.whitened(centre, root)), run)
    stats = {_PYMC_NAMES.get(name, name): trace["sample_stats"][name].values for name in _STATS}
    return centre + np.dot(trace["posterior"]["point"].values, root), stats


def _with_pymc(engine: Engine, arrays: Params, start: Array, run: Run) -> tuple[Array, Params]:
    import pymc as pm

    coordinates = Coordinates(engine.structure.parameters())
    names = [parameter.name for parameter in coordinates.parameters]
    trace = pm.sample(
        **run.settings,
        model=engine_model(engine, arrays),
        nuts_sampler="pymc",
        initvals=coordinates.split(coordinates.from_real(start)),
        var_names=names,
        random_seed=run.seed,
        cores=1,
        progressbar=bool(run.progress),
        compute_convergence_checks=False,
    )
    shape = run.settings["chains"], run.settings["draws"], -1
    free = np.concatenate([trace["posterior"][name].values.reshape(shape) for name in names], -1)
    stats = (_PYMC_NAMES.get(name, name) for name in _STATS)
    real = np.apply_along_axis(coordinates.to_real, -1, free)
    return real, {name: trace["sample_stats"][name].values for name in stats}


SAMPLERS = {"nutpie": _with_nutpie, "pymc": _with_pymc}


def _scale_draws(engine: Engine, theta: Params, seed: int) -> Params:
    """The scale that was integrated out, drawn exactly given each draw of the dynamics."""
    noise, rng = engine.structure.scale.conjugate, np.random.default_rng([seed, 1])
    assert noise is not None
    count, scale = len(next(iter(theta.values()))), {}
    for index, (scatter, periods) in enumerate(engine.scatters(theta)):
        for name, value in noise.posterior_draw(scatter, periods, rng).items():
            if name not in scale:
                scale[name] = np.empty((count, *value.shape))
            scale[name][index] = value
    return scale


def sample_posterior(engine: Engine, arrays: Params, start: Params, run: Run) -> Posterior:
    """Draws of the dynamics' free variables and of ``theta``. ``start`` is near the mode."""
    structure = engine.structure
    coordinates = Coordinates(structure.parameters())
    # Every model keeps about n² numbers of each draw, beside its free variables.
    values = run.settings["chains"] * run.settings["draws"] * (coordinates.size + structure.n**2)
    check_room("The posterior", values, "Ask for fewer draws or chains.")
    point = coordinates.to_real(coordinates.inside(coordinates.flatten(start), 1e-3))
    with one_blas_thread():
        real, stats = SAMPLERS[run.sampler](engine, arrays, point, run)
        free = coordinates.split(coordinates.from_real(real.reshape(-1, coordinates.size)))
        theta = structure.theta(NUMPY, free)
        if structure.scale.conjugate:
            theta |= _scale_draws(engine, theta, run.seed)
    kept = theta | {p.name: free[p.name] for p in structure.dynamics.parameters()}
    draws = {name: value.reshape(real.shape[:2] + value.shape[1:]) for name, value in kept.items()}
    return Posterior(draws, stats, {**run.settings, "sampler": run.sampler})
