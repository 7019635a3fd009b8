"""A model with its estimate and its sample, and the numbers that follow. No labels here.

Nothing here changes once it is made: a cached value is the same whoever computes it. So threads
may share a fitted model.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bayes_logbekk.core.batches import in_pieces
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array, Index, Spectrum, diagonal
from bayes_logbekk.estimate.result import Estimate
from bayes_logbekk.forecast import parameter_variance
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS, Adjust, Inputs, check_horizon
from bayes_logbekk.forecast.mean import History, LogForecasts
from bayes_logbekk.forecast.paths import SimulatedPaths, central, residual_pool
from bayes_logbekk.model.backend import Params, one_draw
from bayes_logbekk.model.observations import Observations
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transform import Sample, Transform

if TYPE_CHECKING:
    from bayes_logbekk.estimate.standard_errors import Frequentist

PATHS = 1000
_VARIANCES = ("posterior", "hessian", "sandwich")


@dataclass(frozen=True, eq=False)
class FittedModel:
    """An estimate from the first ``n_fitted`` periods of ``sample``."""

    structure: Structure
    sample: Sample
    n_fitted: int
    estimate: Estimate

    def __reduce__(self) -> tuple[object, ...]:
        # A copy for another process leaves the cached results behind.
        return FittedModel, (self.structure, self.sample, self.n_fitted, self.estimate)

    @property
    def transform(self) -> Transform:
        return self.sample.transform

    @property
    def observations(self) -> Observations:
        """The user's own matrices and returns."""
        return self.sample.observations

    @cached_property
    def history(self) -> History:
        return History(self.structure.filter(self.estimate.theta), self.sample, self.n_fitted)

    @cached_property
    def fitted_sample(self) -> Sample:
        return self.sample.head(self.n_fitted)

    @cached_property
    def frequentist(self) -> "Frequentist":
        from bayes_logbekk.estimate.standard_errors import Frequentist

        with_prior = self.estimate.method != "ml"
        return Frequentist(self.structure, self.fitted_sample, self.estimate.mode, with_prior)

    def extended(self, observations: Observations) -> "FittedModel":
        """The same estimate on a longer series that starts with this one."""
        later = replace(self, sample=self.sample.extended(observations))
        vars(later).update({k: v for k, v in vars(self).copy().items() if k == "frequentist"})
        return later

    def correction(self, name: str | None) -> str:
        """The correction of this name, or with none the model's own."""
        return (
            self.structure.spec.correction
            if name is None
            else choose("correction", name, CORRECTIONS)
        )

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
        return self.estimate.thinned(count, self.structure.dynamics.required)

    @cached_property
    def _parameter_variances(self) -> dict[str, Array]:
        return {}

    def parameter_variance(self, source: str) -> Array:
        """``q_it``, (T + 1, n)."""
        if source not in self._parameter_variances:
            if source == "posterior":
                q = parameter_variance.from_draws(self.history, self.dynamics_draws(10**9))
            else:
                q = parameter_variance.from_root(
                    self.history, getattr(self.frequentist, source).root
                )
            self._parameter_variances[source] = q
        return self._parameter_variances[source]

    def forecasts(self, steps: Iterable[int]) -> Iterator["StepForecasts"]:
        """The forecasts at each of these rising steps, in one walk."""
        return (StepForecasts(self, logs) for logs in self.history.ahead(steps))

    def means(
        self, origins: Index, step: int, correction: str | None = None, variance: str | None = None
    ) -> Array:
        """The corrected forecasts ``step`` periods ahead from each origin, (k, n, n)."""
        return next(self.forecasts([step])).means(origins, correction, variance)

    def paths(
        self, origins: Sequence[int] | Index, paths: int, bootstrap: bool, seed: int
    ) -> Iterator[SimulatedPaths]:
        """The paths from each of these rising origins. After NUTS each path has its own draw."""
        estimate, names = self.estimate, self.structure.dynamics.required if bootstrap else None
        theta = estimate.at(np.linspace(0, estimate.size - 1, paths).round().astype(int), names)
        shared = None if estimate.posterior else self.history.filter
        recursion = shared or self.structure.filter(theta)
        z, seen = recursion.origin, 0
        for origin in map(int, origins):
            z, seen = recursion.state_after(self.sample, slice(seen, origin), z), origin
            pool = residual_pool(self.history, origin) if bootstrap else None
            states = np.broadcast_to(z, (paths, *recursion.state_shape))
            day = int(self.sample.next_day[origin])
            yield SimulatedPaths(
                self.structure, theta, states, self.transform, day, pool, (seed, origin), shared
            )

    def variance_intervals(
        self, origins: Index, steps: Sequence[int], ci_prob: float, seed: int
    ) -> Array:
        """The ends of the predictive intervals of the variances, (2, steps, origins, n)."""
        ends = np.empty((2, len(steps), len(origins), self.structure.n))
        for k, paths in enumerate(self.paths(origins, PATHS, True, seed)):
            blocks = paths.blocks()
            for step in range(1, max(steps) + 1):
                gammas = [next(block).gamma for block in blocks]
                if step in steps:
                    variances = np.concatenate(
                        [diagonal(self.transform.inverse(g)) for g in gammas]
                    )
                    ends[:, list(steps).index(step), k] = central(variances, ci_prob)
        return ends

    def log_likelihoods(self, draws: Params, sample: Sample) -> Array:
        """The log density of each period under each draw, (draws, T)."""
        count = len(next(iter(draws.values())))
        return np.array(
            [self.structure.log_likelihood(one_draw(draws, k), sample) for k in range(count)]
        )

    def log_score(self) -> Array:
        """The log predictive density of each period's ``γ``, (T,), averaged over the posterior."""
        each = self.log_likelihoods(self.estimate.thinned(200), self.sample)
        return np.logaddexp.reduce(each, axis=0) - np.log(len(each))

    def log_jacobian(self) -> Array:
        """What turns `log_score` into a density of the user's ``C_t``, where there is one."""
        return self.sample.log_jacobian()

    def half_widths(self, ci_prob: float) -> Array:
        """Half the width of the noise's central interval for each element, (m,)."""
        noise, tails, theta = self.structure.noise, self.structure.tails, self.estimate.theta
        return np.sqrt(noise.variances(theta)) * tails.quantile(theta, (1 + ci_prob) / 2)


@dataclass(frozen=True, eq=False)
class StepForecasts:
    """A fitted model's forecasts at one step, from every origin."""

    fitted: FittedModel
    logs: LogForecasts

    @property
    def step(self) -> int:
        return self.logs.step

    def corrector(self, correction: str | None = None, variance: str | None = None) -> Adjust:
        """The function from the spectra of ``M`` at this step to matrices in the data's units."""
        fitted, name = self.fitted, self.fitted.correction(correction)
        check_horizon(name, self.step, fitted.n_fitted)
        q = partial(fitted.parameter_variance, fitted.variance_source(variance))
        adjust = CORRECTIONS[name].learn(Inputs(fitted.history, self.logs, q))

        def corrected(spectrum: Spectrum, origins: Index) -> Array:
            return fitted.transform.to_data_units(adjust(spectrum, origins))

        return corrected

    def means(
        self, origins: Index, correction: str | None = None, variance: str | None = None
    ) -> Array:
        """The corrected forecasts from these origins, (k, n, n)."""
        corrected, origins, n = (
            self.corrector(correction, variance),
            np.asarray(origins),
            self.fitted.structure.n,
        )
        return in_pieces(
            lambda piece: corrected(self.logs.spectrum(origins[piece]), origins[piece]),
            (len(origins), n, n),
        )
