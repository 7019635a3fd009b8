"""Estimating ``γ̄`` with the coefficients, for a dynamics under which it is not the series' mean.

Raising ``γ̄`` by ``δ`` lowers each residual by ``δ d_t``, where ``d_t`` is the residual that a
constant ``x = 1`` would leave. So each element's best ``δ`` is a regression of ``e`` on ``d``, and
the likelihood takes what that regression leaves. Time is the first axis of both.
"""

from dataclasses import replace

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Tensor
from bayes_logbekk.model.filters import Filter
from bayes_logbekk.model.transforms.sample import Sample


def unit_residuals(recursion: Filter, sample: Sample) -> Array:
    """``d``, (T, m)."""
    return recursion.residuals(replace(sample, x=np.ones(sample.x.shape)))


def _best_shift(e: Tensor, d: Tensor) -> Tensor:
    return (d * e).sum(axis=0) / (d * d).sum(axis=0)


def projected(e: Tensor, d: Tensor) -> Tensor:
    """The residuals under the best ``γ̄``. They do not depend on the one that gave ``e``."""
    return e - d * _best_shift(e, d)


def recentred(recursion: Filter, sample: Sample) -> Sample:
    """The sample under the best ``γ̄`` for these coefficients, if the dynamics estimates one."""
    if not recursion.dynamics.estimates_centre:
        return sample
    shift = _best_shift(recursion.residuals(sample), unit_residuals(recursion, sample))
    transform = replace(sample.transform, gamma_bar=sample.transform.gamma_bar + shift)
    return Sample.of(sample.data, transform)


def is_estimated(recursion: Filter, sample: Sample) -> bool:
    """Whether the ``γ̄`` of a fit's own periods was estimated. Format 1 always took their mean."""
    return recursion.dynamics.estimates_centre and np.abs(sample.x.mean(axis=0)).max() > 1e-11


def fitted_residuals(recursion: Filter, sample: Sample) -> Array:
    """The residuals (T, m) of a fit's own periods, as its likelihood took them."""
    e = recursion.residuals(sample)
    return projected(e, unit_residuals(recursion, sample)) if is_estimated(recursion, sample) else e
