"""The page's tables, as plain text. The template escapes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import correlation, diagonal
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.report.portfolio import Portfolio

_LONG = 20
_MOST_SCREENED = 500

type Form = str | Callable[[float], str]


def amount(value: float, digits: int = 3) -> str:
    """A number in any units, with at least ``digits`` significant digits: 0.0123, 1.20, 45,678."""
    if not 1e-7 < abs(value) < 1e13:
        return f"{value:.{digits}g}".replace("inf", "∞")
    magnitude = int(np.floor(np.log10(abs(float(f"{value:.{digits}g}")))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def _precise(value: float) -> str:
    return amount(value, 4)


def confidence(level: float) -> str:
    """A level of 0.01 as managers name it: 99%."""
    return f"{100 * (1 - level):g}%"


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
class Table:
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


def _table(
    frame: pd.DataFrame, columns: Mapping[str, tuple[str, Form]], best: int | None = None
) -> Table:
    """Those of ``columns`` that the frame has, each with its heading and its format."""
    cells = [list(map(str, frame.index.get_level_values(k))) for k in range(frame.index.nlevels)]
    heads = list(map(str, frame.index.names))
    for name, (head, form) in columns.items():
        if name in frame and (name != "note" or frame[name].any()):
            heads.append(head)
            cells.append([_cell(value, form) for value in frame[name]])
    return Table(heads, [list(row) for row in zip(*cells, strict=True)], frame.index.nlevels, best)


def _by_asset(fitted: FittedModel, columns: Mapping[str, tuple[object, Form]]) -> Table:
    values = {head: column for head, (column, _) in columns.items()}
    frame = pd.DataFrame(values, pd.Index(fitted.data.assets, name="asset"))
    return _table(frame, {head: (head, form) for head, (_, form) in columns.items()})


def tail(portfolio: Portfolio) -> Table:
    """The value at risk and the expected shortfall at each level."""
    frame = portfolio.risk[["value_at_risk", "expected_shortfall"]].to_pandas().rename(confidence)
    heads = {name: (name.replace("_", " "), amount) for name in frame}
    return _table(frame.rename_axis("confidence"), heads)


def contributions(portfolio: Portfolio) -> Table:
    """The assets that are held, those that add most to the risk first."""
    parts = portfolio.factor * portfolio.risk["contributions"].values
    volatilities = portfolio.factor * np.sqrt(diagonal(portfolio.forecasts[-1]))
    columns: dict[str, tuple[object, Form]] = {
        "weight": (portfolio.weights, amount),
        "volatility": (volatilities, amount),
        "change": (portfolio.changes, "+z.1%"),
        "share of risk": (parts / parts.sum(), "z.1%"),
    }
    table = _by_asset(portfolio.fitted, columns)
    return Table(table.heads, [table.rows[i] for i in portfolio.held], 1)


def outlook(portfolio: Portfolio, forecast: xr.Dataset) -> Table:
    """Each asset's volatility: the last realized, and the first and last steps forecast."""
    fitted = portfolio.fitted
    frame = pd.DataFrame(index=pd.Index(fitted.data.assets, name="asset"))
    frame["last"] = portfolio.factor * np.sqrt(diagonal(fitted.data.observed_cov(-1)[0]))
    columns = {"last": ("last realized", _precise)}
    for step in (1, forecast.sizes["horizon"]):
        for end, head in {"mean": f"step {step}", "lower": "5%", "upper": "95%"}.items():
            frame[f"{end} {step}"] = forecast[end].sel(horizon=step).values
            columns[f"{end} {step}"] = head, _precise
    return _table(frame, columns)


def assets(fitted: FittedModel) -> Table:
    """Each asset's own observations, and how many of its periods the model changed."""
    cov, n = fitted.data.observed_cov(), len(fitted.data.assets)
    volatility = pd.DataFrame(np.sqrt(diagonal(cov)))
    correlations = np.ma.masked_invalid(correlation(cov)).mean(axis=0)
    correlations[np.diag_indices(n)] = np.ma.masked
    columns: dict[str, tuple[object, Form]] = {
        "median volatility": (volatility.median().to_numpy(), _precise),
        "lowest": (volatility.min().to_numpy(), _precise),
        "highest": (volatility.max().to_numpy(), _precise),
        "mean correlation": (correlations.mean(axis=1).filled(np.nan), "z.2f"),
    }
    for verb, where in observed_changes(fitted).items():
        if where.any():
            columns[f"periods {verb}"] = where.sum(axis=0), ","
    return _by_asset(fitted, columns)


def screened(fitted: FittedModel) -> tuple[Table, int]:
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
    return Table(["periods", "change", "assets"], rows, 3), len(runs) - len(rows)


def estimates(fit: Fit) -> Table:
    return _table(fit.summary(), _ESTIMATES)


def persistence(fit: Fit) -> Table | None:
    """None for dynamics that define no persistence."""
    try:
        return _table(fit.persistence(), _PERSISTENCE)
    except SpecError:
        return None


def corrections(comparison: pd.DataFrame) -> Table:
    return _table(comparison, _CORRECTIONS, int(comparison["qlike"].argmin()))


def biases(fitted: FittedModel, by_asset: pd.DataFrame) -> Table:
    """Each asset's bias under each correction. Of a delta's sources, the first is shown."""
    first = by_asset["bias"].groupby(["correction", "asset"], sort=False).first()
    names = first.index.unique("correction")
    return _by_asset(
        fitted, {name: (first[name][fitted.data.assets].to_numpy(), "+z.1%") for name in names}
    )
