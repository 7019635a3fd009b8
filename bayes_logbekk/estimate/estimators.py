"""From a spec and a sample to an estimate: the steps that each estimator needs, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Index
from bayes_logbekk.engines.likelihoods import Engine, fastest_engine, scan_engine
from bayes_logbekk.estimate.clustering import cluster
from bayes_logbekk.estimate.draws import kept_draws
from bayes_logbekk.estimate.ml import fit_pairs
from bayes_logbekk.estimate.prior_curvature import has_flat_prior
from bayes_logbekk.estimate.result import EXTERNAL, Estimate, Mode, Posterior
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.groups import element_groups, numbered
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample

if TYPE_CHECKING:
    from bayes_logbekk.estimate.nuts import Run

# About how many gradients an optimiser takes, for each start.
_EVALUATIONS = 100


def _paper_structure(spec: Spec, assets: Sequence[str], groups: Index) -> Structure:
    """Free pairs for these groups, with the spec's noise plugged in and normal tails."""
    plain = Spec("grouped", spec.noise, scale="plug-in", region=spec.region)
    return Structure(plain, assets, groups)


def _ml_of_pairs(structure: Structure, sample: Sample, start: Params | None = None) -> Mode:
    try:
        with np.errstate(divide="raise", invalid="raise"):
            return fit_pairs(structure, sample.x, start)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise singular_scale(structure, sample) from None


def singular_scale(structure: Structure, sample: Sample) -> DataError:
    return DataError(
        f"The residuals of {sample.periods} periods do not determine the scale of "
        f"{structure.spec.noise} noise for {structure.n} assets: the series is too short, or some "
        'elements never move or move as one. Use more periods, or the "robust" model, '
        "whose prior settles the scale."
    )


def _has_paper_ml(structure: Structure) -> bool:
    """Whether the paper's iteration maximises this likelihood, given enough periods."""
    by_moments = structure.spec.scale == "plug-in" or structure.scale.conjugate is not None
    return by_moments and structure.dynamics.has_free_pairs and structure.tails.quadratic


def bind(spec: Spec, sample: Sample) -> Structure:
    """The spec bound to this sample. Groups that it does not name are clustered."""
    assets, given = sample.data.assets, sample.transform.input_columns
    if not DYNAMICS[spec.dynamics].takes_groups:
        return Structure(spec, assets, None, given)
    if spec.groups is not None:
        return Structure(spec, assets, numbered(element_groups(spec.groups, assets)), given)
    diagonal = _paper_structure(spec, assets, np.arange(sample.x.shape[1]))
    groups = cluster(diagonal, sample, _ml_of_pairs(diagonal, sample), spec.cluster_level)
    return Structure(spec, assets, groups, given)


@dataclass(frozen=True, eq=False)
class Problem:
    """One model on one sample. ``warm`` is `Estimate.start` of a similar sample."""

    structure: Structure
    sample: Sample
    warm: Params | None = None
    scan: bool = False

    def engine(self, evaluations: float = np.inf) -> Engine:
        """The scan if it was asked for, and otherwise the fastest for so many gradients."""
        if self.scan:
            return scan_engine(self.structure, self.sample)
        return fastest_engine(self.structure, self.sample, evaluations)

    @cached_property
    def determined(self) -> bool:
        """Whether the moments of the series give a scale that can be inverted."""
        noise = self.structure.noise
        try:
            with np.errstate(all="raise"):
                scale = noise.plug_in(self.sample.x)
                inflation = noise.precisions(scale) * noise.variances(scale)
                return bool(np.all((inflation > 0) & (inflation < 1e10)))
        except (np.linalg.LinAlgError, FloatingPointError):
            return False

    @cached_property
    def pilot(self) -> Mode | None:
        """The paper's ML fit of the dynamics' groups, if it has any."""
        structure, dynamics = self.structure, self.structure.dynamics
        if dynamics.groups is None:
            return None
        # Where the prior must make up for what the moments lack, any noise gives a start.
        usable = structure.spec.scale == "plug-in" or self.determined
        spec = structure.spec if usable else Spec(region=structure.spec.region)
        start = self.warm if dynamics.has_free_pairs else None
        return _ml_of_pairs(
            _paper_structure(spec, structure.assets, dynamics.groups), self.sample, start
        )

    @property
    def paper_ml(self) -> Mode | None:
        """The pilot fit, if it is this model's own ML estimate."""
        if not _has_paper_ml(self.structure):
            return None
        if self.structure.scale.conjugate and not self.determined:
            return None
        return self.pilot


def _starts(problem: Problem) -> tuple[list[Params], Params]:
    """The free variables at which to start, and the first fixed values."""
    structure, pilot, noise = problem.structure, problem.pilot, problem.structure.noise
    pairs = None if pilot is None else structure.dynamics.region.pair(pilot.free)
    starts = [start | dict(structure.tails.start) for start in structure.dynamics.starts(pairs)]
    warm = {name: value for name, value in (problem.warm or {}).items() if name in starts[0]}
    # Another sample may have had fewer assets, other days of the week, or no returns.
    sizes = {parameter.name: parameter.shape for parameter in structure.parameters()}
    if warm.keys() == starts[0].keys() and all(np.shape(warm[k]) == sizes[k] for k in warm):
        starts = [warm]
    if structure.scale.conjugate:
        scale = {}
    elif pilot is not None and problem.determined:
        scale = {name: pilot.theta[name] for name in noise.dims}
    else:
        e = structure.filter(structure.dynamics.coefficients(NUMPY, starts[0])).residuals(
            problem.sample
        )
        scale = noise.plug_in(e) if problem.determined else noise.of_variances(e.var(axis=0) + 1e-4)
    free, fixed = structure.scale.start(scale)
    return [start | free for start in starts], fixed


def _mode(problem: Problem, with_prior: bool, engine: Engine | None = None) -> Mode:
    from bayes_logbekk.estimate.map import find_mode

    if problem.structure.spec.scale == "plug-in" and not problem.determined:
        raise singular_scale(problem.structure, problem.sample)
    starts, fixed = _starts(problem)
    engine = engine or problem.engine(_EVALUATIONS * len(starts))
    return find_mode(engine, starts, fixed, with_prior=with_prior)


def ml_mode(problem: Problem) -> Mode:
    """Maximum likelihood: by the paper's iteration where it applies, or else the PyMC model."""
    structure = problem.structure
    if problem.paper_ml is not None:
        return problem.paper_ml
    if not problem.determined:
        raise singular_scale(structure, problem.sample)
    # A user's prior would lend its bounds to the search.
    spec = replace(structure.spec, priors={})
    if structure.scale.conjugate:
        # For such noise the moments are the ML estimate, so the paper's iteration finds it.
        spec = replace(spec, scale="plug-in")
    plain = Structure(spec, structure.assets, structure.dynamics.groups, structure.dynamics.given)
    return _mode(replace(problem, structure=plain), with_prior=False)


def reference_mode(problem: Problem, engine: Engine | None = None) -> Mode:
    """Where NUTS starts and takes its fixed values: the paper's ML estimate, or else MAP."""
    return problem.paper_ml or _mode(problem, True, engine or problem.engine())


def mode_is_ml(structure: Structure) -> bool:
    """Whether the posterior mode is the ML estimate, since no prior moves it."""
    plain = structure.spec.scale == "plug-in" and not structure.tails.dims
    return plain and has_flat_prior(structure)


def own_mode(problem: Problem, found: Estimate) -> Mode:
    """The estimate by ML or MAP, and after NUTS the one that MAP would have given."""
    structure = problem.structure
    if found.method == "nuts" and _has_paper_ml(structure) and not mode_is_ml(structure):
        # The sampler may have set out from the ML estimate, which knows nothing of the prior.
        return _mode(problem, with_prior=True)
    return found.mode


def fixed_values(problem: Problem) -> Params:
    """What the PyMC model holds as data, such as a plug-in scale."""
    treatment = problem.structure.scale
    return treatment.fixed(reference_mode(problem).theta) if treatment.fixes else {}


def _sampled(structure: Structure, mode: Mode, posterior: Posterior, seed: int) -> Estimate:
    draws = posterior.draws
    means = {name: draws[name].mean(axis=(0, 1)) for name in structure.dims if name in draws}
    return Estimate("nuts", mode.theta | means, mode, structure.dynamics.groups, posterior, seed)


def _nuts(problem: Problem, run: "Run") -> Estimate:
    from bayes_logbekk.estimate.nuts import sample_posterior

    structure, engine = problem.structure, problem.engine()
    mode = reference_mode(problem, engine)
    start = mode.free if structure.dynamics.near_normal else _starts(problem)[0][0]
    posterior = sample_posterior(
        engine, engine.arrays(structure.scale.fixed(mode.theta)), start, run
    )
    return _sampled(structure, mode, posterior, run.seed)


def of_external_draws(problem: Problem, free: Params, stats: Params, seed: int) -> Estimate:
    """The estimate from a user's own draws (chain, draw, ...) of the free variables."""
    engine = problem.engine()
    chains, draws = stats["diverging"].shape
    settings: Params = {"chains": chains, "draws": draws, "sampler": EXTERNAL}
    posterior = Posterior(kept_draws(engine, free, seed), stats, settings)
    return _sampled(problem.structure, reference_mode(problem, engine), posterior, seed)


def estimate(problem: Problem, method: str, run: "Run | None" = None) -> Estimate:
    """Fit by ``ml``, ``map`` or ``nuts``, which needs ``run``."""
    structure = problem.structure
    if structure.dynamics.takes_groups and structure.spec.groups is None:
        # Clusters differ from one sample to the next, and with them the meaning of a start.
        problem = replace(problem, warm=None)
    if run is not None:
        return _nuts(problem, run)
    mode = ml_mode(problem) if method == "ml" else _mode(problem, with_prior=True)
    return Estimate(method, mode.theta, mode, structure.dynamics.groups)
