"""A model with its estimate and its sample, and the numbers that follow. No labels here.

Nothing here changes once it is made: a cached value is the same whoever computes it. So threads
may share a fitted model.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_logbekk.core.batches import in_pieces, pieces
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array, Index, diagonal, log_spectrum
from bayes_logbekk.estimate.result import Estimate
from bayes_logbekk.forecast import parameter_variance
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS, Adjust, Wanted, check_horizon
from bayes_logbekk.forecast.history import History
from bayes_logbekk.forecast.losses import normal_log_density
from bayes_logbekk.forecast.origin import Step
from bayes_logbekk.forecast.paths import Outcome, SimulatedPaths, central, residual_pool
from bayes_logbekk.model.backend import Params, one_draw
from bayes_logbekk.model.likelihood import Likelihood
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data

if TYPE_CHECKING:
    from bayes_logbekk.estimate.standard_errors import Frequentist

PATHS = 1000
_VARIANCES = ("posterior", "hessian", "sandwich")

#: From k origins to their forecasts at one step, (k, n, n).
type Predict = Callable[[Index], Array]


@dataclass(frozen=True, eq=False)
class FittedModel:
    """An estimate from the first ``n_fitted`` periods of ``sample``.

    ``carried`` has the results that stay true when periods are added: see `History`.
    """

    structure: Structure
    sample: Sample
    n_fitted: int
    estimate: Estimate
    carried: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[object, ...]:
        # A copy for another process leaves the cached results behind.
        return FittedModel, (self.structure, self.sample, self.n_fitted, self.estimate)

    @property
    def transform(self) -> Transform:
        return self.sample.transform

    @property
    def data(self) -> Data:
        """The user's own series and inputs."""
        return self.sample.data

    @property
    def is_sampled(self) -> bool:
        """Whether the estimate has posterior draws."""
        return self.estimate.posterior is not None

    @property
    def likelihood(self) -> Likelihood:
        return self.structure.likelihood

    @cached_property
    def history(self) -> History:
        recursion = self.structure.filter(self.estimate.theta)
        return History(recursion, self.sample, self.n_fitted, self.carried)

    @cached_property
    def fitted_sample(self) -> Sample:
        return self.sample.head(self.n_fitted)

    @property
    def frequentist(self) -> "Frequentist":
        """The Hessian and the sandwich, at this model's own mode."""
        from bayes_logbekk.estimate.estimators import Problem, own_mode
        from bayes_logbekk.estimate.standard_errors import Frequentist

        if self.estimate.is_external:
            raise SpecError(
                "A fit from from_posterior has no Hessian or sandwich, since its draws do not show "
                "their prior. Take the draws themselves, or state the prior in LogBEKK(priors=...)."
            )
        if "frequentist" not in self.carried:
            structure, sample = self.structure, self.fitted_sample
            mode = own_mode(Problem(structure, sample), self.estimate)
            with_prior = self.estimate.method != "ml"
            self.carried["frequentist"] = Frequentist(structure, sample, mode, with_prior)
        return self.carried["frequentist"]

    def extended(self, data: Data) -> "FittedModel":
        """The same estimate on a longer series that starts with this one."""
        later = FittedModel(
            self.structure, self.sample.extended(data), self.n_fitted, self.estimate
        )
        # An input that is known in advance has entered the last state, and may have been revised.
        before, now = self.sample.at(-1).inputs, later.sample.at(len(self.data) - 1).inputs
        if all(np.allclose(before[name], now[name]) for name in before):
            later.carried.update(self.carried.copy())
        return later

    def refiltered(self, data: Data) -> "FittedModel":
        """The same estimate and constants on any other series."""
        sample = Sample.of(data, self.transform)
        return FittedModel(self.structure, sample, self.n_fitted, self.estimate)

    def correction(self, name: str | None) -> str:
        """The correction of this name, or with none the model's own."""
        if name is None:
            return self.structure.spec.correction
        return self.structure.spec._check_correction(name)

    @property
    def variances(self) -> tuple[str, ...]:
        """The sources of the coefficients' variance that this fit has, the default first."""
        if self.estimate.is_external:
            return _VARIANCES[:1]
        if self.is_sampled:
            return _VARIANCES
        return _VARIANCES[1:]

    def variance_source(self, variance: str | None) -> str:
        if variance is None:
            return self.variances[0]
        if choose("variance", variance, _VARIANCES) == "posterior" and not self.is_sampled:
            raise SpecError(
                f"A fit by {self.estimate.method} has no posterior draws. Fit by nuts, or take "
                f"one of the valid choices: {', '.join(self.variances)}."
            )
        return variance

    def dynamics_draws(self, count: int) -> Params:
        """Up to ``count`` evenly spaced draws of the coefficients that the filter needs."""
        return self.estimate.thinned(count, self.structure.dynamics.required)

    @cached_property
    def portfolio_histories(self) -> dict[Hashable, Array]:
        """Room for what `analysis` works out for a portfolio. An update does not carry it on."""
        return {}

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

    def correctors(
        self,
        steps: Sequence[int],
        correction: str | None = None,
        variance: str | None = None,
        first: int | None = None,
    ) -> list[Adjust]:
        """For each of these rising steps, the function from the spectra of ``M`` to matrices.

        They serve the origins from ``first`` on: by default, only the one after the last period.
        """
        name = self.correction(correction)
        check_horizon(name, steps[-1], self.n_fitted)
        q = partial(self.parameter_variance, self.variance_source(variance))
        first = self.sample.periods if first is None else first
        return CORRECTIONS[name].learn(Wanted(self.history, steps, first, q))

    def predictor(
        self, step: int, correction: str | None = None, variance: str | None = None, first: int = 0
    ) -> Predict:
        """What gives the corrected forecasts ``step`` periods ahead, from origins ``first`` on."""
        [adjust] = self.correctors([step], correction, variance, first)
        mu = None if step == 1 else self.history.ahead(first, step)

        def predict(origins: Index) -> Array:
            if mu is None:
                spectrum = self.history.spectrum(origins)
            else:
                spectrum = log_spectrum(mu[origins - first])
            return self.sample.to_data_units(adjust(spectrum, origins), origins + step - 1)

        return predict

    def ahead(
        self, horizon: int, correction: str | None = None, variance: str | None = None
    ) -> Array:
        """The corrected forecasts from the end of the series, (horizon, n, n)."""
        steps, origin = range(1, horizon + 1), np.array([self.sample.periods])
        correctors = self.correctors(steps, correction, variance)
        means = [
            adjust(log_spectrum(mu), origin)
            for adjust, mu in zip(correctors, self.history.end.means(steps), strict=True)
        ]
        return self.sample.to_data_units(np.concatenate(means), origin + np.arange(horizon))

    def means(
        self, origins: Index, step: int, correction: str | None = None, variance: str | None = None
    ) -> Array:
        """The corrected forecasts ``step`` periods ahead from each origin, (k, n, n)."""
        origins, n = np.asarray(origins), self.structure.n
        first = int(origins.min(initial=self.sample.periods))
        predict = self.predictor(step, correction, variance, first)
        return in_pieces(lambda piece: predict(origins[piece]), (len(origins), n, n))

    def paths(
        self, origins: Sequence[int] | Index, paths: int, bootstrap: bool, seed: int
    ) -> Iterator[SimulatedPaths]:
        """The paths from each of these rising origins. After NUTS each path has its own draw."""
        estimate, history = self.estimate, self.history
        names = self.structure.dynamics.required if bootstrap else None
        theta = estimate.at(np.linspace(0, estimate.size - 1, paths).round().astype(int), names)
        shared = not self.is_sampled
        recursion = history.filter if shared else self.structure.filter(theta)
        state, seen = recursion.origin, 0
        for origin in map(int, origins):
            if shared and origin == self.sample.periods:
                state = history.state_at(origin)
            else:
                state = recursion.state_after(self.sample, slice(seen, origin), state)
            seen = origin
            states = np.broadcast_to(state, (paths, *recursion.state_shape))
            start = history.origin(np.array([origin]), states, recursion)
            pool = residual_pool(history, origin) if bootstrap else None
            yield SimulatedPaths(self.structure, theta, start, pool, (seed, origin), shared)

    def outcome(self, origin: int, correction: str | None = None) -> Outcome:
        """What gives the matrices of a step of the paths from this origin.

        They are the realized ones that the paths draw. For returns alone ``Γ`` is a working value,
        and they are the covariances that each path will have forecast for that day.
        """
        if self.data.has_matrices:
            return lambda step, period: self.sample.inverse(step.gamma, period)
        [adjust] = self.correctors([1], correction, first=origin)

        def forecasts(step: Step, period: int) -> Array:
            matrices = adjust(log_spectrum(step.mu), np.array([origin]))
            return self.sample.to_data_units(matrices, period)

        return forecasts

    def variance_intervals(
        self, origins: Index, steps: Sequence[int], ci_prob: float, seed: int
    ) -> Array:
        """The ends of the predictive intervals of the variances, (2, steps, origins, n)."""
        ends = np.empty((2, len(steps), len(origins), self.structure.n))
        for k, paths in enumerate(self.paths(origins, PATHS, True, seed)):
            blocks, outcome = paths.blocks(), self.outcome(int(origins[k]))
            for step in range(1, max(steps) + 1):
                drawn = [next(block) for block in blocks]
                if step in steps:
                    period = origins[k] + step - 1
                    variances = np.vstack([diagonal(outcome(each, period)) for each in drawn])
                    ends[:, list(steps).index(step), k] = central(variances, ci_prob)
        return ends

    def log_likelihoods(self, draws: Params, sample: Sample) -> Array:
        """The log density of each period under each draw, (draws, T)."""
        count = len(next(iter(draws.values())))
        return np.array(
            [self.structure.log_likelihood(one_draw(draws, k), sample) for k in range(count)]
        )

    def returns_log_score(self) -> Array:
        """For returns alone: their normal log density under each period's forecast, (T,)."""
        returns, origins = self.data.series.values, np.arange(self.sample.periods)
        predict = self.predictor(1)
        parts = pieces(len(origins), self.structure.n**2)
        return np.hstack([normal_log_density(predict(origins[p]), returns[p]) for p in parts])

    def log_jacobian(self) -> Array:
        """What turns the log likelihoods into densities of ``C_t``, where it has one."""
        if not self.data.has_matrices:
            return np.zeros(self.sample.periods)
        return self.sample.log_jacobian()

    def half_widths(self, ci_prob: float) -> Array:
        """Half the width of the noise's central interval for each element, (m,)."""
        noise, tails, theta = self.structure.noise, self.structure.tails, self.estimate.theta
        return np.sqrt(noise.variances(theta)) * tails.quantile(theta, (1 + ci_prob) / 2)
