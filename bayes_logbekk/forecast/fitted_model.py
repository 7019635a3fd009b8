"""What a fit holds, and the numbers that follow from it, each computed once. No labels here."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array, Index, diagonal
from bayes_logbekk.estimate.result import Estimate, one_draw
from bayes_logbekk.forecast import parameter_variance
from bayes_logbekk.forecast.bias_corrections import Evidence, corrected
from bayes_logbekk.forecast.mean import History
from bayes_logbekk.forecast.paths import POOL, Future, central, exponential
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.sample import Sample

if TYPE_CHECKING:
    from bayes_logbekk.estimate.standard_errors import Frequentist

PATHS = 1000
_VARIANCES = ("posterior", "hessian", "sandwich")


class FittedModel:
    """An estimate from the first ``n_fitted`` periods of ``sample``."""

    def __init__(self, parts: Parts, sample: Sample, n_fitted: int, estimate: Estimate) -> None:
        self.parts, self.sample, self.n_fitted, self.estimate = parts, sample, n_fitted, estimate
        self._parameter_variances: dict[str, Array] = {}

    def __reduce__(self) -> tuple[object, ...]:
        # A copy for another process leaves the cached results behind.
        return FittedModel, (self.parts, self.sample, self.n_fitted, self.estimate)

    @cached_property
    def history(self) -> History:
        return History(self.parts.filter(self.estimate.theta), self.sample, self.n_fitted)

    @cached_property
    def fitted_sample(self) -> Sample:
        return self.sample.head(self.n_fitted)

    @cached_property
    def frequentist(self) -> "Frequentist":
        from bayes_logbekk.estimate.standard_errors import Frequentist

        with_prior = self.estimate.method != "ml"
        return Frequentist(self.parts, self.fitted_sample, self.estimate.mode, with_prior)

    def extended(self, cov: Array) -> "FittedModel":
        """The same estimate on a longer series that starts with this one."""
        later = FittedModel(self.parts, self.sample.extended(cov), self.n_fitted, self.estimate)
        if "frequentist" in vars(self):
            later.frequentist = self.frequentist
        return later

    @property
    def variances(self) -> tuple[str, ...]:
        """The sources of the coefficients' variance that this fit has, the default first."""
        return _VARIANCES if self.estimate.posterior else _VARIANCES[1:]

    def variance_source(self, variance: str | None) -> str:
        if variance is None:
            return self.variances[0]
        if choose("variance", variance, _VARIANCES) not in self.variances:
            raise SpecError(
                f"A fit by {self.estimate.method} has no posterior draws. Fit by nuts, or take "
                f"one of the valid choices: {', '.join(self.variances)}."
            )
        return variance

    def dynamics_draws(self, count: int) -> Params:
        """Up to ``count`` evenly spaced draws of the coefficients that the filter needs."""
        return self.estimate.thinned(count, self.parts.dynamics.required)

    def parameter_variance(self, source: str) -> Array:
        """``q_it``, (T + 1, n)."""
        if source not in self._parameter_variances:
            if source == "posterior":
                # The paper's formula needs only moments. Others run the filter for every draw.
                draws = self.dynamics_draws(10**9 if self.parts.dynamics.as_printed else PATHS)
                q = parameter_variance.from_draws(self.history, draws)
            else:
                directions = getattr(self.frequentist, source).directions
                q = parameter_variance.from_directions(self.history, directions)
            self._parameter_variances[source] = q
        return self._parameter_variances[source]

    def evidence(self, step: int, variance: str | None) -> Evidence:
        q = partial(self.parameter_variance, self.variance_source(variance))
        return Evidence(self.history, self.history.ahead(step), q)

    def means(
        self, origins: Index, step: int, correction: str, variance: str | None = None
    ) -> Array:
        """The corrected forecasts ``step`` periods ahead from each origin, (k, n, n)."""
        return corrected(self.evidence(step, variance), correction, np.asarray(origins))

    def futures(
        self, origins: Sequence[int] | Index, paths: int, bootstrap: bool, seed: int
    ) -> Iterator[Future]:
        """The paths from each of these rising origins. After NUTS each path has its own draw."""
        estimate, names = self.estimate, self.parts.dynamics.required if bootstrap else None
        theta = estimate.at(np.linspace(0, estimate.size - 1, paths).round().astype(int), names)
        recursion = self.parts.filter(theta if estimate.posterior else estimate.theta)
        z, seen = recursion.origin, 0
        for origin in map(int, origins):
            z, seen = recursion.state_after(self.sample, slice(seen, origin), z), origin
            pool = self.history.residuals[max(0, origin - POOL) : origin] if bootstrap else None
            states = np.broadcast_to(z, (paths, *z.shape[-2:]))
            yield Future(self.parts, theta, states, self.sample.gamma_bar, pool, (seed, origin))

    def variance_intervals(
        self, origins: Index, steps: Sequence[int], ci_prob: float, seed: int
    ) -> Array:
        """The ends of the predictive intervals of the variances, (2, steps, origins, n)."""
        ends = np.empty((2, len(steps), len(origins), self.parts.n))
        for k, future in enumerate(self.futures(origins, PATHS, True, seed)):
            blocks = future.blocks()
            for step in range(1, max(steps) + 1):
                gammas = [next(block) for block in blocks]
                if step in steps:
                    variances = np.concatenate([diagonal(exponential(g)) for g in gammas])
                    ends[:, list(steps).index(step), k] = central(variances, ci_prob)
        return ends

    def log_likelihoods(self, draws: Params, sample: Sample) -> Array:
        """The log density of each period under each draw, (draws, T)."""
        count = len(next(iter(draws.values())))
        return np.array(
            [self.parts.log_likelihood(one_draw(draws, k), sample) for k in range(count)]
        )

    def log_score(self) -> Array:
        """The log predictive density of each period, (T,), averaged over the posterior."""
        each = self.log_likelihoods(self.estimate.thinned(200), self.sample)
        return np.logaddexp.reduce(each, axis=0) - np.log(len(each))

    def half_widths(self, ci_prob: float) -> Array:
        """Half the width of the noise's central interval for each element, (m,)."""
        noise, tails, theta = self.parts.noise, self.parts.tails, self.estimate.theta
        return np.sqrt(noise.variances(theta)) * tails.quantile(theta, (1 + ci_prob) / 2)
