"""The estimates of several fits in one table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.wording import listing
from bayes_logbekk.model.groups import find_elements
from bayes_logbekk.series.labels import repeated

_AFTER_NUTS, _AT_A_MODE = ("estimate", "sd"), ("estimate", "se_hessian", "se_sandwich")
_COLUMNS = (
    *_AT_A_MODE, "sandwich_lower", "sandwich_upper", "sd", "lower", "upper", "r_hat", "ess_bulk",
    "ess_tail", "note",
)  # fmt: skip


def _named(fits: Mapping[str, Fit] | Sequence[Fit]) -> dict[str, Fit]:
    given = list(
        fits.values() if isinstance(fits, Mapping) else np.atleast_1d(np.array(fits, object))
    )
    if not given or not all(isinstance(fit, Fit) for fit in given):
        raise SpecError('compare_estimates takes fits by name, as in {"ML": ml, "NUTS": fit}.')
    names = (
        [str(k) for k in fits] if isinstance(fits, Mapping) else [f.method.upper() for f in given]
    )
    twice = repeated(names)
    if twice:
        raise SpecError(f"Several fits are named {listing(twice)}. Give a dict from name to fit.")
    return dict(zip(names, given, strict=True))


def _by_element(fit: Fit, table: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """A row for each element, under the label in ``labels`` that it has in either order."""
    structure, pieces = fitted_model(fit).structure, {}
    own, found = structure.coords()["element"], find_elements(structure.assets, labels)
    labels += [str(label) for label, at in zip(own, found, strict=True) if at is None]
    names = [label if at is None else labels[at] for label, at in zip(own, found, strict=True)]
    for name in table.index.unique("parameter"):
        rows, dims = table.loc[name], structure.dims[name]
        if dims == ("element",):
            places = structure.dynamics.to_elements(np.arange(len(rows), dtype=float), dims)
            rows = rows.iloc[places.astype(int)]
            rows = rows.set_axis(names)
        pieces[name] = rows
    return pd.concat(pieces, names=table.index.names)


def _same_rows(fits: Sequence[Fit]) -> bool:
    """Whether a row's label means the same elements in every fit that has pairs."""
    structures = [fitted_model(fit).structure for fit in fits]
    layouts = {
        (*s.assets, *s.dynamics.groups, *s.dynamics.distinct_labels(s.coords()["element"]))
        for s in structures
        if s.dynamics.groups is not None
    }
    return len(layouts) <= 1


def compare_estimates(
    fits: Mapping[str, Fit] | Sequence[Fit],
    columns: str | Sequence[str] | None = None,
    ci_prob: float = 0.9,
) -> pd.DataFrame:
    """The estimates of several fits side by side, in a table that `write` can save as LaTeX.

    Parameters
    ----------
    fits : mapping or sequence
        Fits by name. In a sequence, each is named after its method.
    columns : str or sequence of str, optional
        Columns of `Fit.summary`, each shown for the fits that have it. By default ``estimate``,
        ``se_hessian`` and ``se_sandwich`` for ML and MAP, ``estimate`` and ``sd`` for NUTS, and
        ``note`` where a fit has any.
    ci_prob : float
        The probability of the intervals, if ``columns`` has any.

    Returns
    -------
    pandas.DataFrame
        With the rows of `Fit.summary`, and columns by fit and then by statistic. A coefficient that
        a fit lacks is NaN. If the fits group their elements differently, each element gets a row.

    Examples
    --------
    >>> model, cov = lb.LogBEKK("scalar"), lb.example()
    >>> fits = {"early": model.fit(cov[:120], "ml"), "late": model.fit(cov[120:], "ml")}
    >>> table = lb.compare_estimates(fits, ["estimate", "se_sandwich"])
    >>> table.round(2)
                     early                 late
                  estimate se_sandwich estimate se_sandwich
    parameter of
    a         all     0.45        0.05     0.49        0.07
    b         all     0.50        0.06     0.26        0.10
    >>> lb.write(table, "estimates.tex")
    """
    named, labels, tables = _named(fits), list[str](), {}
    asked = None
    if columns is not None:
        listed = [columns] if isinstance(columns, str) else columns
        asked = [choose("column", name, _COLUMNS) for name in listed]
    same_rows = _same_rows(list(named.values()))
    for name, fit in named.items():
        table = fit.summary(ci_prob)
        usual = [*(_AFTER_NUTS if "sd" in table else _AT_A_MODE)]
        usual += ["note"] if "sd" not in table and (table["note"] != "").any() else []
        table = table[[column for column in asked or usual if column in table]]
        tables[name] = table if same_rows else _by_element(fit, table, labels)
    joined = pd.concat(tables, axis=1, sort=False)
    # Rows that only a later fit has go beside the others of their parameter.
    order = pd.factorize(joined.index.get_level_values("parameter"))[0].argsort(kind="stable")
    return joined.iloc[order]
