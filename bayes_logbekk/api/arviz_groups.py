"""A fit for PyMC and ArviZ. Groups that are large, or that few users need, come on request."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api import labelling
from bayes_logbekk.api.fit_base import FitBase
from bayes_logbekk.api.labelling import SAMPLE_DIMS, dataset, free_draws, with_labels
from bayes_logbekk.core.arguments import check_room, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.estimate.result import Posterior
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import NUMPY, one_draw
from bayes_logbekk.model.centre import fitted_residuals

if TYPE_CHECKING:
    import pymc as pm

ENGINES = ("auto", "scan")


def _with_draws_of(idata: xr.DataTree, fitted: FittedModel) -> FittedModel:
    """The fit with the draws that the user's tree holds, which may have been thinned."""
    if (own := fitted.estimate.posterior) is None:
        return fitted
    kept, draws = idata.children.get("posterior", xr.DataTree()).dataset, {}
    for name, values in own.draws.items():
        found = kept.get(name)
        if found is None or found.dims[:2] != SAMPLE_DIMS or found.shape[2:] != values.shape[2:]:
            raise SpecError(
                f"idata's posterior no longer holds all of {name} by chain and draw. Add groups "
                "before you drop variables or elements."
            )
        draws[name] = found.values
    stats = {"diverging": np.zeros(draws[name].shape[:2], dtype=bool)}
    estimate = replace(fitted.estimate, posterior=Posterior(draws, stats))
    return FittedModel(fitted.structure, fitted.sample, fitted.n_fitted, estimate)


def _chosen(fitted: FittedModel, draws: int | None) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of chains, evenly spaced draws of a chain, and their places in all chains."""
    posterior = fitted.estimate.posterior
    chains, length = posterior.stats["diverging"].shape if posterior else (1, 1)
    each = np.linspace(0, length - 1, min(draws or length, length)).astype(int)
    return chains, each, (length * np.arange(chains)[:, None] + each).ravel()


def _log_likelihood(fitted: FittedModel, time: np.ndarray) -> xr.Dataset:
    chains, each, places = _chosen(fitted, None)
    structure, sample = fitted.structure, fitted.fitted_sample
    check_room("The log likelihood", places.size * sample.periods, "Sample fewer draws.")
    chosen, values = fitted.estimate.at(places), np.empty((places.size, sample.periods))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        e = fitted_residuals(structure.filter(theta), sample)
        values[k] = structure.log_density(theta, e, sample.observations)
    if places.size > 1:
        # ArviZ's loo raises an error if a period has one value in all draws, as the first has under
        # a plug-in scale. Such values alone are spread, in their twelfth digit.
        digit = 1e-12 * np.maximum(np.abs(values[0]), 1)
        tied = np.ptp(values, axis=0) < digit
        values[:, tied] += digit[tied] * np.linspace(-1, 1, places.size)[:, None]
    variables = {"gamma": ((*SAMPLE_DIMS, "time"), values.reshape(chains, each.size, -1))}
    return with_labels(structure, variables, time=time[: sample.periods])


def _posterior_predictive(
    fitted: FittedModel, time: np.ndarray, draws: int, seed: int
) -> xr.Dataset:
    chains, each, places = _chosen(fitted, draws)
    if fitted.estimate.posterior is None:
        each, places = np.arange(draws), np.zeros(draws, dtype=int)
    structure, sample, rng = fitted.structure, fitted.fitted_sample, np.random.default_rng(seed)
    check_room("The predictive draws", places.size * sample.x.size, "Ask for fewer draws.")
    chosen, values = fitted.estimate.at(places), np.empty((places.size, *sample.x.shape))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        mu = sample.gamma - fitted_residuals(structure.filter(theta), sample)
        values[k] = mu + structure.draw_noise(theta, sample.periods, rng)
    shaped = values.reshape(chains, each.size, *sample.x.shape)
    variables = {"gamma": ((*SAMPLE_DIMS, "time", "element"), shaped)}
    return with_labels(structure, variables, time=time[: sample.periods]).assign_coords(draw=each)


def _prior(fitted: FittedModel, draws: int, seed: int) -> xr.Dataset:
    structure, rng = fitted.structure, np.random.default_rng(seed)
    check_room("The prior draws", 4 * draws * structure.m, "Ask for fewer draws.")
    own = structure.parameters()
    # A scale that is integrated out has a prior too, but no free variable in the model.
    integrated = structure.noise.parameters() if structure.scale.conjugate else []
    free = {p.name: p.distribution().rvs((1, draws, *p.shape), rng) for p in own + integrated}
    values = {p.name: free[p.name] for p in own} | structure.theta(NUMPY, free)
    values |= structure.noise.scale(NUMPY, free) if integrated else {}
    return dataset(structure, values, SAMPLE_DIMS)


def _log_prior(fitted: FittedModel) -> xr.Dataset:
    structure, free = fitted.structure, free_draws(fitted)
    values = {p.name: p.distribution().logpdf(free[p.name]) for p in structure.parameters()}
    return dataset(structure, values, SAMPLE_DIMS)


class ForPyMC(FitBase):
    """The methods of `Fit` that hand it to PyMC and ArviZ."""

    @property
    def idata(self) -> xr.DataTree:
        """The fit for ArviZ and PyMC, with the coefficients and every free variable.

        An ML or MAP estimate is a posterior of one draw. The tree is yours to change or add to,
        which alters no result of the fit. Groups that you add then follow the draws that it holds.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> list(fit.idata["posterior"].data_vars)
        ['a', 'b', 'persistence', 'share']
        """
        if "idata" not in self._made:
            self._made.setdefault("idata", labelling.inference_data(self._fitted, self._time))
        return self._made["idata"]

    def to_pymc(self, engine: str = "scan") -> "pm.Model":
        """The PyMC model of the fitted periods, with this fit's own plug-in scale and clusters.

        With `idata`, it serves ``pm.compute_log_likelihood`` and
        ``pm.sample_posterior_predictive``. Those draws are one step ahead, given the real periods
        before; `forecast` and `iter_paths` go further. A model whose scale is integrated out has no
        observed variable, so take `add_log_likelihood` and `add_predictive` there.

        Parameters
        ----------
        engine : str
            As in `LogBEKK.to_pymc`.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> fit.to_pymc().observed_RVs
        [gamma]
        """
        from bayes_logbekk.engines.pymc_model import users_model

        fitted, scan = self._fitted, choose("engine", engine, ENGINES) == "scan"
        fixed = copy.deepcopy(fitted.structure.scale.fixed(fitted.estimate.theta))
        # The model borrows these arrays, and PyMC lets its user change them.
        structure, sample = copy.deepcopy((fitted.structure, fitted.fitted_sample))
        return users_model(structure, sample, fixed, pd.Index(self._time[: fitted.n_fitted]), scan)

    def _add(self, name: str, make: Callable[[FittedModel], xr.Dataset]) -> xr.DataTree:
        """Add a group that goes draw by draw with the tree's posterior, under the same labels."""
        idata = self.idata
        group = make(_with_draws_of(idata, self._fitted))
        if self._fitted.estimate.posterior is not None:
            kept = idata.children["posterior"].dataset
            labels = {dim: kept[dim].values[group[dim].values] for dim in SAMPLE_DIMS}
            group = group.assign_coords(labels)
        idata[name] = group
        return idata

    def add_log_likelihood(self) -> xr.DataTree:
        """Add each fitted period's log density under each draw to `idata`, and return that.

        For the ``robust`` model it is the density under ``block`` noise, and not the tempered
        likelihood that gave the draws.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> each = fit.add_log_likelihood()["log_likelihood"]["gamma"]
        >>> bool(np.isclose(each.sum(), fit.loglik))
        True
        """
        return self._add("log_likelihood", lambda fitted: _log_likelihood(fitted, self._time))

    def add_predictive(self, draws: int = 25, random_seed: int | None = None) -> xr.DataTree:
        """Add draws of each ``γ_t`` given the real ones before to `idata`, and return that.

        Parameters
        ----------
        draws : int
            The number for each chain. Each holds as many numbers as the series.
        random_seed : int, optional

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> dict(fit.add_predictive(10)["posterior_predictive"].sizes)
        {'chain': 1, 'draw': 10, 'time': 240, 'element': 6}
        """
        count, seed = whole_number("draws", draws), seed_of(random_seed)
        return self._add(
            "posterior_predictive",
            lambda fitted: _posterior_predictive(fitted, self._time, count, seed),
        )

    def add_prior(self, draws: int = 1000, random_seed: int | None = None) -> xr.DataTree:
        """Add draws from the prior of the posterior's variables to `idata`, and return that.

        ArviZ's ``plot_prior_posterior`` needs them.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> round(float(fit.add_prior(random_seed=1)["prior"]["a"].mean()), 1)
        0.3
        """
        count, seed = whole_number("draws", draws), seed_of(random_seed)
        self.idata["prior"] = _prior(self._fitted, count, seed)
        return self.idata

    def add_log_prior(self) -> xr.DataTree:
        """Add each free variable's log prior density at each draw to `idata`, and return that.

        ArviZ's ``psense_summary`` needs it, with `add_log_likelihood`.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> list(fit.add_log_prior()["log_prior"].data_vars)
        ['persistence', 'share']
        """
        return self._add("log_prior", _log_prior)
