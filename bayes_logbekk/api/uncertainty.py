"""The coefficients' uncertainty, labelled: posterior draws, persistence, and their covariance."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis.posterior import SEED, coefficient_draws, kind_of
from bayes_logbekk.api.fit_base import FitBase
from bayes_logbekk.api.labelling import SAMPLE_DIMS, with_labels
from bayes_logbekk.api.summary import summary_table
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.diagnostics.draws import rows_of
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.regions import ON_EDGE


class Uncertainty(FitBase):
    """The methods of `Fit` that say how sure the coefficients are."""

    def summary(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """The coefficients of the dynamics and the tails, with their errors and intervals.

        Parameters
        ----------
        ci_prob : float
            The probability of the equal-tailed intervals.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``parameter`` and by what it is ``of``: an element, a group or a part. Every
            fit has ``estimate``, ``se_hessian``, ``se_sandwich``, a ``note`` that says why an error
            is missing or does not hold, and the interval ``sandwich_lower`` to ``sandwich_upper``
            from ``posterior("sandwich")``. NUTS adds the posterior ``sd``, its interval ``lower``
            to ``upper``, ``r_hat``, ``ess_bulk`` and ``ess_tail``. `diagnose` says which interval
            to quote.

        Examples
        --------
        >>> fit = lb.LogBEKK("scalar").fit(lb.example(), method="ml")
        >>> fit.summary()[["estimate", "sandwich_lower", "sandwich_upper"]].round(2)
                       estimate  sandwich_lower  sandwich_upper
        parameter of
        a         all      0.46            0.39            0.53
        b         all      0.47            0.38            0.55
        """
        return summary_table(self._fitted, probability("ci_prob", ci_prob))

    def posterior(
        self, kind: str = "nuts", draws: int | None = None, random_seed: int | None = SEED
    ) -> xr.Dataset:
        """Draws of the coefficients, with their ``persistence`` and ``half_life``.

        The NUTS posterior has the right width only if the model's noise is right, and the paper's
        rarely is. The sandwich posterior does not rest on the noise. It is a normal law at the
        mode, with the sandwich covariance, clipped to the model's region.

        Parameters
        ----------
        kind : str
            ``nuts``, after a fit by NUTS, or ``sandwich``, after any estimator.
        draws : int, optional
            How many. By default all that NUTS made, or 4,000 from the sandwich posterior.
        random_seed : int, optional
            The seed of the sandwich draws. The default gives the draws behind `summary`.

        Returns
        -------
        xarray.Dataset
            On (chain, draw, ...), with the dimensions of `idata`. `persistence` defines the two
            further variables.

        References
        ----------
        Müller, U. K. (2013). Risk of Bayesian inference in misspecified models, and the sandwich
        covariance matrix. Econometrica 81.

        Examples
        --------
        The probability that a shock to oil's variance takes over three months to halve:

        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> half_life = fit.posterior("sandwich")["half_life"].sel(element="WTI,WTI")
        >>> round(float((half_life > 3).mean()), 1)
        1.0
        """
        fitted = self._fitted
        structure, dynamics = fitted.structure, fitted.structure.dynamics
        kind, seed = kind_of(fitted, kind), seed_of(random_seed)
        count = None if draws is None else whole_number("draws", draws)
        values = coefficient_draws(fitted, kind, count, seed)
        first = dynamics.required[0]
        size = np.prod(values[first].shape[:2]) * np.size(fitted.estimate.theta[first])
        check_room("Each coefficient's draws", int(size), "Ask for fewer draws.")
        derived = dynamics.persistence(values)
        dims = structure.dims | dict.fromkeys(derived, structure.dims[first])
        variables = {
            name: (SAMPLE_DIMS + dims[name], np.array(dynamics.to_elements(value, dims[name])))
            for name, value in (values | derived).items()
        }
        attrs = {"kind": kind} | ({"random_seed": seed} if kind == "sandwich" else {})
        return with_labels(structure, variables).assign_attrs(attrs)

    def persistence(self, ci_prob: float = 0.9, *, kind: str | None = None) -> pd.DataFrame:
        """Persistence and half-life, as posterior medians with intervals.

        The half-life is the number of periods in which the response of the forecast of ``Γ`` to a
        shock falls to half of its first step. In the paper's recursion, the persistence is
        ``a + b`` and the half-life is ``log(0.5) / log|a + b|``. Under ``hadamard`` those hold on
        the diagonal, and are upper bounds off it. Under ``components`` and ``cascade``, the
        persistence is the sum of a part's weights, and the response falls fast at first and slowly
        later. So a short half-life can go with a persistence near 1.

        Parameters
        ----------
        ci_prob : float
            The probability of the equal-tailed intervals.
        kind : str, optional
            The `posterior`: ``nuts`` (the default after NUTS) or ``sandwich`` (otherwise).

        Returns
        -------
        pandas.DataFrame
            One row for each element, group or part. ``persistence`` and ``half_life`` are medians,
            each with ``_lower`` and ``_upper``. Where an interval reaches a persistence of 1,
            ``note`` says so, and a half-life that then has no bound is ``inf``.

        Examples
        --------
        >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
        >>> row = fit.persistence().loc["WTI,WTI"]
        >>> [round(row[name]) for name in ("half_life_lower", "half_life", "half_life_upper")]
        [3, 6, 13]
        """
        fitted = self._fitted
        ci_prob, kind = probability("ci_prob", ci_prob), kind_of(fitted, kind)
        dynamics, columns = fitted.structure.dynamics, dict[str, object]()
        first = dynamics.required[0]
        rows, labels = rows_of(fitted, first)
        derived = dynamics.persistence(coefficient_draws(fitted, kind))
        if not derived:
            raise SpecError(f"{fitted.structure.spec.dynamics} dynamics define no persistence.")
        for name, draws in derived.items():
            flat = draws.reshape(-1, rows.size)
            lower, upper = central(flat, ci_prob)
            columns |= {
                name: np.median(flat, axis=0),
                f"{name}_lower": lower,
                f"{name}_upper": upper,
            }
        table = pd.DataFrame(columns | {"note": ""}, pd.Index(labels, name="of"))
        # A draw that was clipped at 1 stands for a shock that never dies out.
        levels = {"_lower": (1 - ci_prob) / 2, "": 0.5, "_upper": (1 + ci_prob) / 2}
        for end, level in levels.items():
            ends = {
                k: np.quantile(v, level, axis=(0, 1), method="higher") for k, v in derived.items()
            }
            table.loc[np.ravel(ends["half_life"]) > 1 / ON_EDGE, f"half_life{end}"] = np.inf
            table.loc[np.ravel(ends["persistence"]) > 1 - ON_EDGE, "note"] = (
                "the interval reaches 1"
            )
        for edge in dynamics.edges(fitted.estimate.mode.theta) if kind == "sandwich" else ():
            if first in edge.coefficients:
                table.loc[np.ravel(edge.where)[rows], "note"] = edge.words
        table.attrs = {"kind": kind, "ci_prob": ci_prob}
        return table

    def param_cov(self, source: str = "sandwich") -> pd.DataFrame:
        """The covariance matrix of the coefficients, labelled like the rows of `summary`.

        Parameters
        ----------
        source : str
            ``sandwich``, ``hessian`` or, after NUTS, ``posterior``. The roots of the diagonal are
            ``se_sandwich``, ``se_hessian`` and ``sd`` of `summary`. The first two cover the
            dynamics alone, and are NaN for a coefficient that is not identified.

        Examples
        --------
        The standard error of ``a + b``:

        >>> fit = lb.LogBEKK("scalar").fit(lb.example(), method="ml")
        >>> round(float(np.sqrt(fit.param_cov().to_numpy().sum())), 3)
        0.019
        """
        fitted = self._fitted
        choose("source", source, ("sandwich", "hessian", "posterior"))
        if fitted.variance_source(source) == "posterior":
            draws = coefficient_draws(fitted, "nuts")
            flat = {name: value.reshape(fitted.estimate.size, -1) for name, value in draws.items()}
            scale = np.sqrt(max(fitted.estimate.size - 1, 1))
            roots = {name: (value - value.mean(axis=0)) / scale for name, value in flat.items()}
        else:
            roots = fitted.frequentist.joint_root(source)
        labels = [(name, label) for name in roots for label in rows_of(fitted, name)[1]]
        root = np.column_stack(list(roots.values()))
        index = pd.MultiIndex.from_tuples(labels, names=["parameter", "of"])
        table = pd.DataFrame(root.T @ root, index, index)
        table.attrs = {"source": source}
        return table
