"""What the plots and the report read from a fit beyond its public methods, as plain arrays.

No other file of theirs reaches into the fitted model.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.diagnostics.draws import posterior_of, rows_of
from bayes_logbekk.diagnostics.screening import changes
from bayes_logbekk.forecast.bias_corrections import delta_variance
from bayes_logbekk.model.backend import one_draw


class FitView:
    """A fit of T periods, n assets and m elements. ``caller`` is named if it is not a fit."""

    def __init__(self, fit: Any, caller: str = "This") -> None:
        self._fitted = fitted_model(fit, caller)
        self.fit: Fit = fit
        self._dynamics = self._fitted.structure.dynamics
        self.assets: list[str] = list(self._fitted.structure.assets)
        self.time: np.ndarray = fit.cov["time"].values
        self.sampled = fit.method == "nuts"

    def realized(self, first: int = 0) -> Array:
        """The user's own matrices from period ``first`` on, with NaN for a missing asset."""
        observations = self._fitted.data
        cov, seen = observations.cov[first:], observations.observed[first:]
        return cov if seen.all() else np.where(seen[:, :, None] & seen[:, None, :], cov, np.nan)

    def screened(self) -> dict[str, np.ndarray]:
        """Which assets were ``completed``, ``capped`` and ``floored``, (T, n) each."""
        found = changes(self._fitted)
        # What happened to a filled value says nothing about the user's data.
        return found | {verb: found[verb] & ~found["completed"] for verb in ("capped", "floored")}

    def forecasts(self, periods: Index, correction: str | None = None) -> Array:
        """The forecast of each of these periods from the ones before. T is the period to come."""
        return self._fitted.means(periods, 1, correction)

    def delta_factors(self) -> dict[str, Array]:
        """The delta method's factor on each variance, (T + 1, n), by source of its ``q_it``."""
        fitted = self._fitted
        variances = {
            source: delta_variance(fitted.history, fitted.parameter_variance(source))
            for source in fitted.variances
        }
        return {source: 1 + np.maximum(0, variance) / 2 for source, variance in variances.items()}

    def noise_replicates(self, count: int) -> Iterator[Array]:
        """Samples (fitted periods, m) of the model's noise, standardised as the residuals are.

        After NUTS, each has a posterior draw of its own.
        """
        fitted, rng = self._fitted, np.random.default_rng(0)
        draws = fitted.estimate.at(rng.integers(fitted.estimate.size, size=count))
        sd = np.sqrt(fitted.structure.noise.variances(fitted.estimate.theta))
        for k in range(count):
            yield fitted.structure.draw_noise(one_draw(draws, k), fitted.n_fitted, rng) / sd

    def noise_quantile(self, probability: float) -> float:
        """A quantile of the standardised noise."""
        fitted = self._fitted
        return float(fitted.structure.tails.quantile(fitted.estimate.theta, probability))

    @property
    def coefficients(self) -> Sequence[str]:
        """The names of the coefficients that the recursion needs."""
        return self._dynamics.required

    @property
    def free_variables(self) -> set[str]:
        """The names of the variables that have a prior in this fit."""
        structure = self._fitted.structure
        return {each.name for each in structure.parameters() + structure.scale.prior_parameters()}

    @property
    def has_groups(self) -> bool:
        """Whether the elements are sorted into groups that share their coefficients."""
        return self._dynamics.takes_groups

    def entries(self, name: str) -> dict[int, str]:
        """The position and the label of each entry of a coefficient that differs from the rest."""
        rows, labels = rows_of(self._fitted, name)
        return dict(zip(map(int, rows), map(str, labels), strict=True))

    def pair_of_element(self) -> Index:
        """For each element, which of the `entries` of ``a`` and ``b`` it has, (m,)."""
        dynamics = self._dynamics
        return np.arange(dynamics.m) if dynamics.groups is None else dynamics.groups

    def at_mode(self, names: Sequence[str]) -> tuple[Array, dict[str, Array]]:
        """The sum of these coefficients at the mode, (k,), and roots (r, k) of its variance.

        There is a root for ``hessian`` and one for ``sandwich``, NaN where it is not identified.
        The roots of two sums give their covariance, entry by entry.
        """
        mode, roots = self._fitted.estimate.mode.theta, {}
        for source in ("hessian", "sandwich"):
            spread = getattr(self._fitted.frequentist, source)
            roots[source] = np.sum([spread.root[k] + 0 * spread.errors[k] for k in names], axis=0)
        return np.sum([mode[name] for name in names], axis=0), roots

    @property
    def mode_is_ml(self) -> bool:
        """Whether the mode is the ML estimate, since no prior moves it."""
        structure = self._fitted.structure
        spec, defaults = structure.spec, self._dynamics.prior_specs(structure.spec.region)
        return self.fit.method == "ml" or (
            all(spec.all_priors[name] == prior.default for name, prior in defaults.items())
            and self._dynamics.has_free_pairs
            and spec.scale == "plug-in"
            and not structure.tails.dims
        )

    def chains(self) -> dict[str, Array]:
        """The NUTS draws (chain, draw, k) of the `entries` of the dynamics and the tails."""
        names = [*self._dynamics.dims, *self._fitted.structure.tails.dims]
        return {name: posterior_of(self._fitted, name) for name in names}

    def energy(self) -> Array:
        """The energy of each NUTS draw, (chain, draw)."""
        assert self._fitted.estimate.posterior is not None
        return self._fitted.estimate.posterior.stats["energy"]

    @property
    def sampler_settings(self) -> dict[str, Any]:
        """What NUTS was run with. It is empty after ML and MAP."""
        posterior = self._fitted.estimate.posterior
        return dict(posterior.settings) if posterior else {}
