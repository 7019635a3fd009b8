"""From a spec and a sample to an estimate: the steps that each estimator needs, in order."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Index, diagonal_elements
from bayes_logbekk.engines.likelihoods import Engine, choose_engine
from bayes_logbekk.estimate.clustering import cluster
from bayes_logbekk.estimate.ml import fit_pairs
from bayes_logbekk.estimate.result import Estimate, Mode
from bayes_logbekk.model.backend import NUMPY, Params
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.dynamics.paper import has_free_pairs
from bayes_logbekk.model.groups import element_groups, numbered
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.sample import Sample
from bayes_logbekk.model.spec import Spec

if TYPE_CHECKING:
    from bayes_logbekk.estimate.nuts import Run

MIN_PERIODS = 20
# About how many gradients an optimiser takes, for each start.
_EVALUATIONS = 100


def check_sample(assets: Sequence[str], sample: Sample) -> None:
    """Refuse a series from which the model cannot be estimated."""
    if sample.n < 2:
        raise DataError("The series has one asset, and a model of covariances needs at least two.")
    if sample.periods < MIN_PERIODS:
        raise DataError(
            f"The series is too short to estimate: it has {sample.periods} "
            f"period{'' if sample.periods == 1 else 's'}, and at least {MIN_PERIODS} are needed."
        )
    moves = np.ptp(sample.x, axis=0) > 0
    if not moves.any():
        raise DataError("Every period holds the same matrix, so there are no dynamics to estimate.")
    if still := list(compress(assets, ~moves[diagonal_elements(sample.n)])):
        raise DataError(
            f"The variance of {', '.join(still)} is the same in every period, so it has no "
            "dynamics to estimate. Leave it out."
        )


def _paper_parts(spec: Spec, assets: Sequence[str], groups: Index) -> Parts:
    """Free pairs for these groups, with the spec's noise plugged in and normal tails."""
    plain = Spec("grouped", spec.noise, scale="plug-in", region=spec.region)
    return Parts(plain, assets, groups)


def _ml_of_pairs(parts: Parts, sample: Sample, start: Params | None = None) -> Mode:
    try:
        with np.errstate(divide="raise", invalid="raise"):
            return fit_pairs(parts, sample.x, start)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise singular_scale(parts, sample) from None


def singular_scale(parts: Parts, sample: Sample) -> DataError:
    return DataError(
        f"The residuals of {sample.periods} periods do not determine the scale of "
        f"{parts.spec.noise} noise for {parts.n} assets: the series is too short, or some elements "
        'never move or move as one. Use more periods, or the "forecast" model by MAP or NUTS, '
        "whose prior settles the scale."
    )


def bind(spec: Spec, assets: Sequence[str], sample: Sample) -> Parts:
    """The spec's parts for this sample. Groups that the spec does not name are clustered."""
    if not DYNAMICS[spec.dynamics].takes_groups:
        return Parts(spec, assets)
    if spec.groups is not None:
        return Parts(spec, assets, numbered(element_groups(spec.groups, assets)))
    diagonal = _paper_parts(spec, assets, np.arange(sample.x.shape[1]))
    groups = cluster(diagonal, sample, _ml_of_pairs(diagonal, sample), spec.cluster_level)
    return Parts(spec, assets, groups)


class Steps:
    """The modes of one model on one sample. ``warm`` is `Estimate.start` of a similar sample."""

    def __init__(self, parts: Parts, sample: Sample, warm: Params | None = None) -> None:
        self.parts, self.sample = parts, sample
        self._arrays: dict[type[Engine], Params] = {}
        # Clusters differ from one sample to the next, and with them the meaning of a start.
        clustered = parts.dynamics.takes_groups and parts.spec.groups is None
        self.warm = None if clustered else warm
        self.pilot: Mode | None = None
        if parts.dynamics.groups is not None:
            # Where the prior must make up for what the moments lack, any noise gives a start.
            usable = parts.plug_in or self._determined
            spec = parts.spec if usable else Spec(region=parts.spec.region)
            paper = _paper_parts(spec, parts.assets, parts.dynamics.groups)
            start = self.warm if has_free_pairs(parts.dynamics) else None
            self.pilot = _ml_of_pairs(paper, sample, start)

    @cached_property
    def _determined(self) -> bool:
        """Whether the moments of the series give a scale that can be inverted."""
        noise = self.parts.noise
        try:
            with np.errstate(all="raise"):
                scale = noise.plug_in(self.sample.x)
                inflation = noise.precisions(scale) * noise.variances(scale)
                return bool(np.all((inflation > 0) & (inflation < 1e10)))
        except (np.linalg.LinAlgError, FloatingPointError):
            return False

    def arrays(self, engine: Engine) -> Params:
        if type(engine) not in self._arrays:
            self._arrays[type(engine)] = engine.sample_arrays(self.sample)
        return self._arrays[type(engine)]

    def _scale(self, theta: Params) -> Params:
        return {name: theta[name] for name in self.parts.noise.dims}

    def _starts(self, parts: Parts) -> tuple[list[Params], Params]:
        dynamics, pairs = parts.dynamics, None
        if self.pilot is not None:
            pairs = dynamics.region.pair(self.pilot.free)
        starts = [start | dict(parts.tails.start) for start in dynamics.starts(pairs)]
        if self.warm is not None:
            starts = [{name: self.warm[name] for name in starts[0]}]
        if parts.conjugate:
            return starts, {}
        if self.pilot is not None and self._determined:
            scale = self._scale(self.pilot.theta)
        else:
            e = parts.filter(dynamics.coefficients(NUMPY, starts[0])).residuals(self.sample)
            noise = parts.noise
            scale = (
                noise.plug_in(e) if self._determined else noise.of_variances(e.var(axis=0) + 1e-4)
            )
        if parts.free_scale:
            starts = [start | parts.noise.free(scale) for start in starts]
        return starts, scale

    def _optimise(self, parts: Parts, with_prior: bool, evaluations: float) -> Mode:
        from bayes_logbekk.estimate.map import find_mode

        if parts.plug_in and not self._determined:
            raise singular_scale(parts, self.sample)
        starts, scale = self._starts(parts)
        engine = choose_engine(parts, self.sample.periods, evaluations * len(starts))
        # With no ML fit of its own, a model keeps the scale of the paper's.
        hold = "ml" not in parts.dynamics.methods
        return find_mode(
            engine, self.arrays(engine), self.sample, starts, scale,
            with_prior=with_prior, hold_scale=hold,
        )  # fmt: skip

    @property
    def _pilot_is_ml(self) -> bool:
        parts = self.parts
        by_moments = parts.plug_in or bool(parts.conjugate and self._determined)
        return has_free_pairs(parts.dynamics) and parts.tails.quadratic and by_moments

    def ml(self) -> Mode:
        parts = self.parts
        if self.pilot is not None and self._pilot_is_ml:
            return self.pilot
        if not self._determined:
            raise singular_scale(parts, self.sample)
        # A user's prior would lend its bounds to the search.
        spec = replace(parts.spec, priors={})
        if parts.conjugate:
            # For such noise the moments are the ML estimate, so the paper's iteration finds it.
            spec = replace(spec, scale="plug-in")
        parts = Parts(spec, parts.assets, parts.dynamics.groups)
        return self._optimise(parts, False, _EVALUATIONS)

    def map(self) -> Mode:
        return self._optimise(self.parts, True, _EVALUATIONS)

    def reference(self) -> Mode:
        """The mode from which NUTS starts and takes a plug-in scale: ML, if the paper's."""
        if self.pilot is not None and self._pilot_is_ml:
            return self.pilot
        return self._optimise(self.parts, True, np.inf)

    def plug_in(self) -> Params:
        """The scale at which the PyMC model holds plug-in noise."""
        return self._scale(self.reference().theta)

    def nuts(self, run: "Run") -> Estimate:
        from bayes_logbekk.estimate.nuts import sample_posterior

        parts, mode = self.parts, self.reference()
        engine = choose_engine(parts, self.sample.periods)
        arrays = self.arrays(engine)
        if parts.plug_in:
            arrays = arrays | engine.scale_arrays(self._scale(mode.theta))
        start = mode.free if parts.dynamics.near_normal else self._starts(parts)[0][0]
        posterior = sample_posterior(engine, arrays, start, run)
        means = {
            name: posterior.draws[name].mean(axis=(0, 1))
            for name in parts.dims
            if name in posterior.draws
        }
        return Estimate(
            "nuts", mode.theta | means, mode, parts.dynamics.groups, posterior, run.seed
        )


def estimate(
    parts: Parts, sample: Sample, method: str, run: "Run | None" = None, warm: Params | None = None
) -> Estimate:
    """Fit by ``ml``, ``map`` or ``nuts``, which needs ``run``."""
    steps = Steps(parts, sample, warm)
    if run is not None:
        return steps.nuts(run)
    mode = steps.ml() if method == "ml" else steps.map()
    return Estimate(method, mode.theta, mode, parts.dynamics.groups)
