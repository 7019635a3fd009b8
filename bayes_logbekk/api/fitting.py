"""From a spec and checked data to a fitted model. `LogBEKK.fit`, backtests and commands call it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayes_logbekk.core.errors import BoundaryWarning, ConvergenceWarning, SpecError
from bayes_logbekk.core.notices import emit
from bayes_logbekk.core.progress import showing_progress
from bayes_logbekk.diagnostics.estimator import estimation_findings
from bayes_logbekk.diagnostics.inputs import input_findings
from bayes_logbekk.diagnostics.screening import changes_most, warn_of_floor
from bayes_logbekk.estimate.requirements import sample_to_fit
from bayes_logbekk.estimate.result import Estimate
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.centre import recentred
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.series.data import Data


@dataclass(frozen=True)
class Estimator:
    """How to estimate: by ``ml``, ``map`` or ``nuts``.

    ``start`` is a warm start, and ``scan`` asks for the recursion itself. The rest is for NUTS,
    whose ``settings`` override those of the spec.
    """

    method: str
    seed: int = 0
    start: Params | None = None
    scan: bool = False
    settings: Mapping[str, Any] | None = None
    sampler: str = "nutpie"
    progress: bool | None = False


def bound(spec: Spec, data: Data) -> tuple[Structure, Sample]:
    """The spec bound to the data's assets, and the data under the spec's transform."""
    from bayes_logbekk.estimate.estimators import bind

    sample = sample_to_fit(spec, data)
    return bind(spec, sample), sample


def fit_model(spec: Spec, data: Data, estimator: Estimator) -> FittedModel:
    """Estimate on all of ``data``, and warn of what went wrong."""
    from bayes_logbekk.estimate.estimators import Problem, estimate

    spec._check_method(estimator.method)
    settings = spec._sampling(**(estimator.settings or {}))
    with showing_progress(estimator.progress):
        structure, sample = bound(spec, data)
    run = None
    if estimator.method == "nuts":
        from bayes_logbekk.estimate.nuts import Run

        run = Run(settings, estimator.seed, estimator.sampler, estimator.progress)
    problem = Problem(structure, sample, estimator.start, estimator.scan)
    return completed(structure, sample, estimate(problem, estimator.method, run))


def completed(structure: Structure, sample: Sample, found: Estimate) -> FittedModel:
    """The fitted model of this estimate, after a warning of anything that went wrong."""
    sample = recentred(structure.filter(found.theta), sample)
    fitted = FittedModel(structure, sample, sample.periods, found)
    for finding in estimation_findings(fitted):
        if finding.level == "warning":
            kind = BoundaryWarning if finding.topic == "boundary" else ConvergenceWarning
            emit(finding, kind)
    for finding in input_findings(fitted):
        emit(finding)
    altered = changes_most(fitted)
    if altered is not None:
        emit(altered)
    warn_of_floor(fitted)
    return fitted


def fit_and_filter(spec: Spec, data: Data, n_fitted: int, estimator: Estimator) -> FittedModel:
    """Estimate on the first ``n_fitted`` periods, and filter on through the rest."""
    fitted = fit_model(spec, data[:n_fitted], estimator)
    if n_fitted < len(data):
        fitted = fitted.extended(data)
        warn_of_floor(fitted)
    return fitted


def refitted(fitted: FittedModel, periods: int) -> FittedModel:
    """The fit made again from its first periods alone, and filtered on through the rest."""
    estimate = fitted.estimate
    if estimate.is_external:
        raise SpecError(
            "A fit from from_posterior cannot be fitted again, since its draws do not show their "
            "prior. Sample the first periods alone, and update that fit with the rest."
        )
    settings = dict(estimate.posterior.settings) if estimate.posterior else {}
    sampler = str(settings.pop("sampler", "nutpie"))
    # No warm start, since the fit's own estimate has seen the later periods.
    estimator = Estimator(
        estimate.method, estimate.random_seed or 0, settings=settings, sampler=sampler
    )
    return fit_and_filter(fitted.structure.spec, fitted.data, periods, estimator)
