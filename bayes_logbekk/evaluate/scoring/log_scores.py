"""Leave-future-out: the log density of each period after a split, given only the ones before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.transforms.transform import Transform

#: The draws that importance sampling carries from one refit to the next.
DRAWS = 1000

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
    #: How many estimates took turns.
    fits: int = 0

    @classmethod
    def empty(cls, split: int, total: int) -> "Scores":
        return cls(split, np.empty(total - split), np.empty(total - split))

    def hand_over(self, fitted: FittedModel, first: int) -> None:
        """From period ``first`` on, the transform is that of this fit."""
        at, jacobian = first - self.split, fitted.log_jacobian()[first:]
        self.log_jacobian[at:], self.transforms[at:] = jacobian, [fitted.transform] * len(jacobian)
        self.fits += 1

    def same_transform(self, other: "Scores") -> bool:
        """Whether both are densities of the same ``γ`` in every period."""
        return all(map(Transform.same_as, self.transforms, other.transforms))


def on_schedule(refit: Refit, splits: Sequence[int], total: int) -> Scores:
    """Each period is scored by the latest of the fits that end at these rising ``splits``."""
    scores = Scores.empty(splits[0], total)
    for split in splits:
        fitted = refit(split)
        scores.hand_over(fitted, split)
        scores.log_density[split - splits[0] :] = fitted.log_score()[split:]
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
            self.fitted = refit(modified_observed_data)
            scores.hand_over(self.fitted, modified_observed_data)
            return self.fitted

        def get_inference_data(self, fitted_model: FittedModel) -> xr.DataTree:
            # The draws are thinned, and so pass for one chain of independent ones.
            return xr.DataTree.from_dict({"posterior": xr.Dataset(coords={"chain": [0]})})

        def log_likelihood__i(self, excluded_obs: int, idata__i: Any) -> xr.DataArray:
            draws = self.fitted.estimate.thinned(DRAWS)
            each = self.fitted.log_likelihoods(draws, self.fitted.sample)
            return xr.DataArray(each[None, :, excluded_obs:], dims=dims)

    # The whole series' own likelihood serves only for ArviZ's count of parameters, which is unused.
    whole = xr.Dataset({"gamma": (dims, np.zeros((1, 1, total)))}, {"time": np.arange(total)})
    tree = xr.DataTree.from_dict({"log_likelihood": whole})
    scores.log_density[:] = lfo_cv(tree, Refitter(None), split, 1, pointwise=True).elpd_i.values
    return scores
