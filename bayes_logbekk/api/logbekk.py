"""The model that users build: a spec, with the methods that join the layers."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from bayes_logbekk.api import external_draws, labelling, simulation, storage
from bayes_logbekk.api.arviz_groups import ENGINES
from bayes_logbekk.api.fit import Fit
from bayes_logbekk.api.fitting import Estimator, bound, fit_model
from bayes_logbekk.api.inputs import data_for
from bayes_logbekk.core.arguments import seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.model import named
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.series.limits import MAX_PERIODS

if TYPE_CHECKING:
    import pymc as pm


class LogBEKK(Spec):
    """A log-BEKK model. With no arguments, it is the paper's. It is immutable.

    Parameters
    ----------
    dynamics : str
        ``diagonal``, ``scalar``, ``grouped``, ``hierarchical``, ``hadamard``, ``components``
        or ``cascade``.
    noise : str
        ``kronecker``, ``symmetric`` or ``block``.
    tails : str
        ``normal`` or ``student``.
    scale : str, optional
        ``plug-in`` (the default for ``kronecker``) or ``estimated`` (the default otherwise).
    region : str
        ``positive``: a ≥ 0, b ≥ 0, a + b < 1. ``stationary``: ``|a + b| < 1``, ``|b| < 1``.
    groups : sequence, matrix or mapping, optional
        For ``grouped`` dynamics: a label for each element in vech order, a symmetric matrix of
        labels, or each asset's sector. Without it, the groups are clustered from the data.
    cluster_level : float
        Clusters merge until every Wald test has a p-value below this.
    priors : mapping, optional
        A `Prior` for any of the names in `all_priors`.
    sampling : mapping, optional
        Defaults for ``draws``, ``tune``, ``chains`` and ``target_accept``.
    standardize : bool
        Divide each asset by its median volatility first, so that it may have units of its own.
    screen : bool
        Check each period against the ones before: cap a lone spike, floor a singular matrix, and
        under ``cascade`` dynamics with ``block`` noise complete missing assets.
    expand : bool
        Take daily returns in place of matrices, as the model ``daily`` does. The logarithm of a
        day's ``r r'`` is replaced by its expansion around an average of the days before.
    correction : str
        The bias correction that fits and forecasts use unless they are told another.
    name, description : str, optional
        Shown in tables and reports.

    References
    ----------
    Otranto, E. A matrix-variate log-normal model for covariance matrices.

    Examples
    --------
    >>> model = lb.LogBEKK("scalar", noise="block")
    >>> fit = model.fit(lb.example(), method="ml")
    >>> fit.summary()["estimate"].round(2).tolist()
    [0.36, 0.56]
    """

    @classmethod
    def named(cls, name: str) -> Self:
        """One of the models that come with the package, which ``logbekk models`` lists.

        Examples
        --------
        >>> lb.LogBEKK.named("robust").dynamics
        'cascade'
        """
        return cls.from_toml(named.path_of(name))

    @classmethod
    def from_toml(cls, path: PathLike) -> Self:
        """A model from a file whose keys are this class's arguments.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("heavy.toml").write_text('tails = "student"')
        >>> model = lb.LogBEKK.from_toml("heavy.toml")
        >>> model.name, model.tails
        ('heavy', 'student')
        """
        values = {"name": Path(path).stem} | named.read_toml(path)
        try:
            return cls._from_mapping(values)
        except SpecError as error:
            raise SpecError(f"{path}: {error}") from None

    @classmethod
    def _resolve(cls, model: "str | os.PathLike[str]") -> Self:
        """A named model, or else a user's file."""
        text = os.fspath(model)
        is_file = text.lower().endswith(".toml") or Path(text).is_file()
        return cls.from_toml(text) if is_file and text not in named.names() else cls.named(text)

    def to_pymc(
        self, cov: Any = None, engine: str = "auto", *, returns: Any = None, **inputs: Any
    ) -> "pm.Model":
        """The PyMC model of a series, to inspect or to build on.

        Parameters
        ----------
        cov, returns, events, signals
            As in `fit`. A plug-in scale is held at its value in the ML fit of this series, or where
            the paper's ML does not apply, in the MAP fit. `Fit.to_pymc` takes a fit's own.
        engine : str
            ``scan`` is the model as the paper writes it: the recursion is the variable ``mu``, and
            ``gamma`` is observed, unless the scale is integrated out. ``auto`` has the same free
            variables and density and is far quicker, but has neither, and no second derivatives.
            A JAX sampler needs ``scan``. `from_posterior` makes a fit of the draws.

        Examples
        --------
        >>> model = lb.LogBEKK().to_pymc(lb.example(), engine="scan")
        >>> list(model.named_vars)
        ['persistence', 'share', 'a', 'b', 'mu', 'gamma']
        """
        from bayes_logbekk.engines.pymc_model import users_model
        from bayes_logbekk.estimate.estimators import Problem, fixed_values

        scan = choose("engine", engine, ENGINES) == "scan"
        structure, sample = bound(self, data_for(self, cov, {"returns": returns, **inputs}))
        fixed = fixed_values(Problem(structure, sample))
        return users_model(structure, sample, fixed, scan)

    def fit(
        self,
        cov: Any = None,
        method: str = "nuts",
        *,
        returns: Any = None,
        events: Any = None,
        signals: Any = None,
        random_seed: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float | None = None,
        sampler: str = "nutpie",
        progress: bool | None = None,
        engine: str = "auto",
        dayfirst: bool | None = None,
        **inputs: Any,
    ) -> Fit:
        """Estimate the model.

        Parameters
        ----------
        cov : DataArray or array of shape (T, n, n)
            At least 20 matrices, oldest first. They must be positive definite, unless the model
            screens them. ``robust`` also takes assets that are missing, as NaN. ``daily`` takes
            no matrices.
        method : str
            ``nuts``, ``map`` or ``ml``.
        returns : DataFrame, array of shape (T, n) or path, optional
            Each period's returns, matched by date and name, or by position where either side has
            none. They are kept for `Fit.risk`, and give ``cascade`` dynamics a leverage effect.
            For ``daily`` they are the series itself, with NaN for a missing return.
        events : mapping, optional
            Each kind of event by name: dates that are known in advance, and bring more variance
            than others. A list of dates is for the whole market, and a table or file with ``date``
            and ``asset`` for single assets. Include the dates to come. See `Fit.events`.
        signals : mapping, optional
            Outside series by name, whose changes move ``cascade`` dynamics, such as the logarithm
            of an implied volatility. Each is a Series, a DataFrame with a column for each asset, or
            a file. A period takes the last value at or before its end.
        random_seed : int, optional
            The same seed gives the same draws. Without one, `Fit.random_seed` has the one used.
        draws, tune, chains, target_accept : optional
            By default the model's ``sampling``. Next come any defaults that its dynamics sets:
            ``cascade`` takes 1,500 draws after 500 of tuning, ``hierarchical`` 2,000 draws, and
            both a ``target_accept`` of 0.9. What is left is 1,000, 1,000, 4 and 0.8.
        sampler : str
            ``nutpie``, or ``pymc`` for PyMC's own, slower NUTS.
        progress : bool, optional
            Whether to show a progress bar. By default only a terminal does.
        engine : str
            ``auto`` takes the fastest form of the likelihood. ``scan`` runs the recursion itself,
            as a PyTensor scan, which has the same density and is far slower.
        dayfirst : bool, optional
            Whether 01/02/2024 is 1 February, in a file of inputs whose dates do not show it.

        Warns
        -----
        ConvergenceWarning, BoundaryWarning
            If the estimator did not converge, or an estimate lies on the edge of the region.

        Examples
        --------
        >>> cov = lb.example()
        >>> ml, mode = lb.LogBEKK().fit(cov, method="ml"), lb.LogBEKK().fit(cov, method="map")
        >>> round(ml.loglik, 2), round(mode.loglik, 2)
        (-905.76, -905.76)
        """
        settings = self._sampling(
            draws=draws, tune=tune, chains=chains, target_accept=target_accept
        )
        self._check_method(method)
        estimator = Estimator(
            method,
            seed_of(random_seed),
            scan=choose("engine", engine, ENGINES) == "scan",
            settings=settings,
            sampler=choose("sampler", sampler, ("nutpie", "pymc")),
            progress=progress,
        )
        inputs |= {"returns": returns, "events": events, "signals": signals}
        data = data_for(self, cov, inputs, dayfirst)
        return Fit(fit_model(self, data, estimator))

    def from_posterior(
        self,
        idata: Any,
        cov: Any = None,
        *,
        returns: Any = None,
        random_seed: int | None = 0,
        **inputs: Any,
    ) -> Fit:
        """A fit from your own draws of `to_pymc`, by any sampler, with added priors or potentials.

        It forecasts, corrects, updates and saves like a fit by NUTS, and its `Fit.idata` keeps the
        variables that you added. It cannot carry a change to the recursion, the coefficients or
        the noise: forecasts follow this model's equations. The draws do not show their prior, so
        the fit has no Hessian or sandwich errors, and cannot be fitted again on fewer periods.

        Parameters
        ----------
        idata : DataTree or Dataset
            What ``pm.sample`` returns, or its posterior alone, with every free variable.
        cov, returns
            Those that `to_pymc` was given.
        random_seed : int, optional
            The seed of the draws of a scale that is integrated out, as that of ``block`` noise is.

        Raises
        ------
        DataError
            If the draws lack a variable, come from other data or another model, or hold
            coefficients or a ``mu`` that do not follow this model's equations.

        Warns
        -----
        DataWarning
            If the draws keep no record of their data, as those of ``nutpie.sample`` do not.

        Examples
        --------
        Any draws of the model serve, such as those of two chains of a fit by NUTS:

        >>> model, cov = lb.LogBEKK(), lb.example()
        >>> idata = model.fit(cov, random_seed=1).idata
        >>> fit = model.from_posterior(idata.isel(chain=[0, 1], missing_dims="ignore"), cov)
        >>> fit.posterior().sizes["chain"]
        2
        """
        data = data_for(self, cov, {"returns": returns, **inputs})
        return Fit(*external_draws.from_posterior(self, idata, data, seed_of(random_seed)))

    def simulate(
        self,
        periods: int,
        params: "Fit | xr.Dataset | Mapping[str, Any] | None" = None,
        *,
        assets: Any = None,
        random_seed: int | None = None,
    ) -> xr.DataArray:
        """Draw a series of covariance matrices, started at ``μ_1 = γ̄``.

        The model ``daily`` draws returns instead: each day's are normal, with the uncorrected
        forecast as their covariance, and move the forecasts that follow.

        Parameters
        ----------
        periods : int
            The length of the series.
        params : Fit, Dataset or mapping, optional
            A fit, for its point estimates, or values under the names of `Fit.params`. A matrix
            may be given whole, in vech order, or as one number. Without any, the dynamics and the
            tails are drawn from their prior. The noise and ``gamma_bar`` default to values like
            those of daily stocks. The series has no returns or dates, so leverage and weekday
            effects play no part.
        assets : int or sequence of str, optional
            Their number or names, if ``params`` does not show them. The default is 3.
        random_seed : int, optional

        Returns
        -------
        xarray.DataArray
            (time, row, col), or returns on (time, asset). ``attrs["params"]`` holds the values
            used, as JSON.

        Examples
        --------
        >>> model = lb.LogBEKK("scalar")
        >>> cov = model.simulate(2000, {"a": 0.3, "b": 0.6}, assets=2, random_seed=1)
        >>> model.fit(cov, method="ml").summary()["estimate"].round(1).tolist()
        [0.3, 0.6]
        """
        periods, seed = whole_number("periods", periods, 1, MAX_PERIODS), seed_of(random_seed)
        given = {} if params is None else params
        if isinstance(given, Fit):
            given = given.params
        if not isinstance(given, Mapping):
            raise SpecError(f"params must be a fit or a mapping, not {type(params).__name__}.")
        values = {str(name): value for name, value in given.items()}
        rng = np.random.default_rng(seed)
        structure, theta, transform = simulation.resolve(self, values, assets, rng)
        used = theta | labelling.transform_params(transform)
        truth = {name: np.asarray(value).tolist() for name, value in used.items()}
        cov = simulation.series(structure, theta, transform, periods, seed)
        return cov.assign_attrs(source="simulated", params=json.dumps(truth), random_seed=seed)

    def prior_predictive(
        self,
        cov: Any = None,
        *,
        returns: Any = None,
        draws: int = 100,
        periods: int = 250,
        random_seed: int | None = None,
    ) -> xr.DataTree:
        """Draws from the prior, and a series of ``γ_t`` under each, in ArviZ's groups.

        ``cov`` gives only what has no prior: the assets, ``γ̄``, clusters, and a plug-in scale.
        For ``daily``, ``returns`` give them.

        Examples
        --------
        >>> tree = lb.LogBEKK().prior_predictive(lb.example(), draws=20, periods=50, random_seed=1)
        >>> dict(tree["prior_predictive"].sizes)
        {'chain': 1, 'draw': 20, 'time': 50, 'element': 6}
        """
        from bayes_logbekk.estimate.estimators import Problem, fixed_values

        draws, periods = whole_number("draws", draws), whole_number("periods", periods)
        structure, sample = bound(self, data_for(self, cov, {"returns": returns}))
        scale = fixed_values(Problem(structure, sample))
        seed = seed_of(random_seed)
        return simulation.prior_predictive(structure, scale, sample.transform, draws, periods, seed)


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote, with this or any earlier release.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a fit, or from a later release with a newer format.

    Examples
    --------
    >>> lb.LogBEKK().fit(lb.example(), method="ml").save("fit.nc")
    >>> lb.load("fit.nc").method
    'ml'
    """
    fitted, idata = storage.load(path, LogBEKK)
    return Fit(fitted, labelling.add_free_variables(fitted, idata))
