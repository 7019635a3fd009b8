"""The page's tables, as plain text. The template escapes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.api.units import whole_of_series
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import correlation, diagonal
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.report.style import Style, amount
from bayes_logbekk.series.data import Data

_LONG = 20
_MOST_SCREENED = 500

type Form = str | Callable[[float], str]


_ESTIMATES: dict[str, tuple[str, Form]] = {
    "estimate": ("estimate", ".4f"),
    "sd": ("posterior sd", ".4f"),
    "lower": ("posterior 5%", ".4f"),
    "upper": ("posterior 95%", ".4f"),
    "sandwich_lower": ("sandwich 5%", ".4f"),
    "sandwich_upper": ("sandwich 95%", ".4f"),
    "se_hessian": ("Hessian se", ".4f"),
    "se_sandwich": ("sandwich se", ".4f"),
    "r_hat": ("R̂", ".3f"),
    "ess_bulk": ("bulk ESS", ",.0f"),
    "ess_tail": ("tail ESS", ",.0f"),
    "note": ("note", ""),
}
_PERSISTENCE: dict[str, tuple[str, Form]] = {
    "persistence": ("persistence", ".4f"),
    "persistence_lower": ("5%", ".4f"),
    "persistence_upper": ("95%", ".4f"),
    "half_life": ("half-life", amount),
    "half_life_lower": ("5%", amount),
    "half_life_upper": ("95%", amount),
    "note": ("note", ""),
}
_CORRECTIONS: dict[str, tuple[str, Form]] = {
    "bias": ("bias", "+.1%"),
    "qlike": ("QLIKE", ".4f"),
    "frobenius": ("Frobenius", ".5g"),
    "parameter_variance": ("coefficients' variance", ".2g"),
    "floored": ("floored", ",.0f"),
}


@dataclass(frozen=True)
class PageTable:
    """The first ``labels`` cells of a row name it. ``best`` is the row to stress."""

    heads: list[str]
    rows: list[list[str]]
    labels: int
    best: int | None = None

    @property
    def long(self) -> bool:
        return len(self.rows) > _LONG


def _cell(value: float, form: Form) -> str:
    if pd.isna(value):
        return "–"
    return format(value, form) if isinstance(form, str) else form(value)


def table_of(
    frame: pd.DataFrame, columns: Mapping[str, tuple[str, Form]], best: int | None = None
) -> PageTable:
    """Those of ``columns`` that the frame has, each with its heading and its format."""
    cells = [list(map(str, frame.index.get_level_values(k))) for k in range(frame.index.nlevels)]
    heads = list(map(str, frame.index.names))
    for name, (head, form) in columns.items():
        if name in frame and (name != "note" or frame[name].any()):
            heads.append(head)
            cells.append([_cell(value, form) for value in frame[name]])
    return PageTable(
        heads, [list(row) for row in zip(*cells, strict=True)], frame.index.nlevels, best
    )


def _by_asset(fitted: FittedModel, columns: Mapping[str, tuple[object, Form]]) -> PageTable:
    values = {head: column for head, (column, _) in columns.items()}
    frame = pd.DataFrame(values, pd.Index(fitted.data.assets, name="asset"))
    return table_of(frame, {head: (head, form) for head, (_, form) in columns.items()})


def _of_matrices(data: Data) -> dict[str, tuple[object, Form]]:
    cov, rate = data.observed_cov(), Style(whole_of_series(data)).rate
    volatility = pd.DataFrame(np.sqrt(diagonal(cov)))
    correlations = np.ma.masked_invalid(correlation(cov)).mean(axis=0)
    correlations[np.diag_indices(len(data.assets))] = np.ma.masked
    return {
        "median volatility": (volatility.median().to_numpy(), rate),
        "lowest": (volatility.min().to_numpy(), rate),
        "highest": (volatility.max().to_numpy(), rate),
        "mean correlation": (correlations.mean(axis=1).filled(np.nan), "z.2f"),
    }


def _of_returns(data: Data) -> dict[str, tuple[object, Form]]:
    returns, rate = pd.DataFrame(data.returns), Style(whole_of_series(data)).rate
    correlations = returns.corr().mask(np.eye(len(data.assets), dtype=bool))
    return {
        "volatility": (returns.std().to_numpy(), rate),
        "lowest return": (returns.min().to_numpy(), rate),
        "highest return": (returns.max().to_numpy(), rate),
        "mean correlation": (correlations.mean().to_numpy(), "z.2f"),
    }


def assets(fitted: FittedModel) -> PageTable:
    """Each asset's own observations, and how many of its periods the model changed."""
    data = fitted.data
    columns = _of_matrices(data) if data.has_matrices else _of_returns(data)
    for verb, where in observed_changes(fitted).items():
        if where.any():
            columns[f"periods {verb}"] = where.sum(axis=0), ","
    return _by_asset(fitted, columns)


def screened(fitted: FittedModel) -> tuple[PageTable, int]:
    """The latest runs of periods that were completed or capped alike, and how many are left out."""
    names, runs = np.array(fitted.data.assets, dtype=object), []
    for verb in ("completed", "capped"):
        where = observed_changes(fitted)[verb]
        starts = np.flatnonzero([True, *(where[1:] != where[:-1]).any(axis=1)])
        for start, stop in zip(starts, [*starts[1:], len(where)], strict=True):
            if where[start].any():
                runs.append((stop - 1, start, verb, where[start]))
    rows = [
        [
            " to ".join(period_label(fitted.data.time[t]) for t in sorted({start, last})),
            verb,
            "all" if chosen.all() else listing(names[chosen], 12),
        ]
        for last, start, verb, chosen in sorted(runs, key=lambda run: -run[0])[:_MOST_SCREENED]
    ]
    return PageTable(["periods", "change", "assets"], rows, 3), len(runs) - len(rows)


def estimates(fit: Fit) -> PageTable:
    return table_of(fit.summary(), _ESTIMATES)


def persistence(fit: Fit) -> PageTable | None:
    """None for dynamics that define no persistence."""
    try:
        return table_of(fit.persistence(), _PERSISTENCE)
    except SpecError:
        return None


def corrections(comparison: pd.DataFrame) -> PageTable:
    return table_of(comparison, _CORRECTIONS, int(comparison["qlike"].argmin()))


def biases(fitted: FittedModel, by_asset: pd.DataFrame) -> PageTable:
    """Each asset's bias under each correction. Of a delta's sources, the first is shown."""
    first = by_asset["bias"].groupby(["correction", "asset"], sort=False).first()
    names = first.index.unique("correction")
    return _by_asset(
        fitted, {name: (first[name][fitted.data.assets].to_numpy(), "+z.1%") for name in names}
    )
