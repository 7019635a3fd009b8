"""Leave-future-out: the log density of each period after a split, given only the ones before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.scoring.equal_loss import standard_error
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.losses import Mask
from bayes_logbekk.model.transforms.transform import Transform

#: The draws that importance sampling carries from one refit to the next.
DRAWS = 1000
#: The draws that a density is averaged over otherwise.
AVERAGED = 200

#: From a number of periods to the model fitted on those, and filtered on through the rest.
type Refit = Callable[[int], FittedModel]


@dataclass
class Scores:
    """For each period from ``split`` on: the log density of its ``γ``, the transform that made that
    ``γ``, and the log Jacobian that turns it into a density of ``C``."""

    split: int
    log_density: Array
    log_jacobian: Array
    transforms: list[Transform] = field(default_factory=list)
    #: For each estimate in turn, the first period that it scores, and by how much each of its draws
    #: moves each score from there on, (draws, periods).
    influences: list[tuple[int, Array]] = field(default_factory=list)

    @classmethod
    def empty(cls, split: int, total: int) -> "Scores":
        return cls(split, np.empty(total - split), np.empty(total - split))

    @property
    def fits(self) -> int:
        """How many estimates took turns."""
        return len(self.influences)

    def hand_over(self, fitted: FittedModel, first: int, influence: Array) -> None:
        """From period ``first`` on, the transform and the draws are those of this fit."""
        at, jacobian = first - self.split, fitted.log_jacobian()[first:]
        self.log_jacobian[at:], self.transforms[at:] = jacobian, [fitted.transform] * len(jacobian)
        self.influences.append((at, influence))

    def monte_carlo_error(self, scored: Mask) -> float:
        """The standard error that the draws leave in the sum of the ``scored`` periods' scores.

        It is by the delta method. Each fit's draws are a dependent series, and the fits are not.
        """
        ends = [first for first, _ in self.influences[1:]] + [len(scored)]
        variance = 0.0
        for (first, influence), end in zip(self.influences, ends, strict=True):
            if len(influence) > 1:
                total = influence[:, : end - first][:, scored[first:end]].sum(axis=1)
                variance += standard_error(total) ** 2
        return float(np.sqrt(variance))

    def same_transform(self, other: "Scores") -> bool:
        """Whether both are densities of the same ``γ`` in every period."""
        return all(map(Transform.same_as, self.transforms, other.transforms))


def _by_draw(fitted: FittedModel, count: int) -> Array:
    """The log density of each period under up to ``count`` draws, (draws, T)."""
    if not fitted.data.has_matrices:
        # Γ is a working value there. The returns are scored, at the point estimate.
        return fitted.returns_log_score()[None]
    return fitted.log_likelihoods(fitted.estimate.thinned(count), fitted.sample)


def _log_mean(logs: Array) -> Array:
    return np.logaddexp.reduce(logs, axis=0) - np.log(len(logs))


def _over_their_mean(logs: Array) -> Array:
    """From the logarithms of values (draws, T) to each value over its period's mean."""
    return np.exp(logs - _log_mean(logs))


def on_schedule(refit: Refit, splits: Sequence[int], total: int) -> Scores:
    """Each period is scored by the latest of the fits that end at these rising ``splits``."""
    scores = Scores.empty(splits[0], total)
    for split, stop in pairwise([*splits, total]):
        fitted = refit(split)
        each = _by_draw(fitted, AVERAGED)[:, split:stop]
        scores.hand_over(fitted, split, _over_their_mean(each) - 1)
        scores.log_density[split - splits[0] : stop - splits[0]] = _log_mean(each)
    return scores


def can_reweight(fitted: FittedModel) -> bool:
    """Whether a period's density is the factor by which it updates the fit's posterior draws.

    A posterior that is taken part by part is tempered, and so is no product of such factors.
    """
    return fitted.is_sampled and not fitted.likelihood.tempered


def by_importance_sampling(refit: Refit, split: int, total: int) -> Scores:
    """ArviZ's `lfo_cv` (Bürkner et al., 2020): the draws are reweighted by each new period, and the
    model is fitted again whenever the Pareto k of those weights exceeds 0.7."""
    from arviz_stats import SamplingWrapper, lfo_cv

    scores, dims = Scores.empty(split, total), ("chain", "draw", "time")

    class Refitter(SamplingWrapper):
        def sel_observations(self, idx: Index) -> tuple[int, int]:
            return int(idx[0]), int(idx[0])

        def sample(self, modified_observed_data: int) -> FittedModel:
            fitted, first = refit(modified_observed_data), modified_observed_data
            self.each = _by_draw(fitted, DRAWS)
            # A score is the step in the log of the mean weight, so its error is the weights' step.
            weights = _over_their_mean(self.each[:, first:].cumsum(axis=1))
            scores.hand_over(fitted, first, np.diff(weights, prepend=1))
            return fitted

        def get_inference_data(self, fitted_model: FittedModel) -> xr.DataTree:
            # The draws are thinned, and so pass for one chain of independent ones.
            return xr.DataTree.from_dict({"posterior": xr.Dataset(coords={"chain": [0]})})

        def log_likelihood__i(self, excluded_obs: int, idata__i: Any) -> xr.DataArray:
            return xr.DataArray(self.each[None, :, excluded_obs:], dims=dims)

    # The whole series' own likelihood serves only for ArviZ's count of parameters, which is unused.
    whole = xr.Dataset({"gamma": (dims, np.zeros((1, 1, total)))}, {"time": np.arange(total)})
    tree = xr.DataTree.from_dict({"log_likelihood": whole})
    scores.log_density[:] = lfo_cv(tree, Refitter(None), split, 1, pointwise=True).elpd_i.values
    return scores
