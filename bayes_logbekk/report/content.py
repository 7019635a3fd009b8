"""The page's facts, tables and code, as plain text. The template escapes it."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.spd import correlation, diagonal
from bayes_logbekk.series.labels import counted, has_dates, listing, period_label

METHODS = {"ml": "maximum likelihood", "map": "posterior mode (MAP)", "nuts": "NUTS"}
_MOST_ROWS = 20
_ESTIMATES = {
    "estimate": ("estimate", ".4f"),
    "sd": ("posterior sd", ".4f"),
    "lower": ("5%", ".4f"),
    "upper": ("95%", ".4f"),
    "se_hessian": ("Hessian se", ".4f"),
    "se_sandwich": ("sandwich se", ".4f"),
    "r_hat": ("R̂", ".3f"),
    "ess_bulk": ("bulk ESS", ",.0f"),
    "ess_tail": ("tail ESS", ",.0f"),
    "note": ("note", ""),
}
_CORRECTIONS = {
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
        return len(self.rows) > _MOST_ROWS


def _table(
    frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]], best: int | None = None
) -> Table:
    """Those of ``columns`` that the frame has, each with its heading and its format."""
    cells = [list(map(str, frame.index.get_level_values(k))) for k in range(frame.index.nlevels)]
    heads = list(map(str, frame.index.names))
    for name, (head, form) in columns.items():
        if name in frame:
            heads.append(head)
            cells.append(["–" if pd.isna(value) else format(value, form) for value in frame[name]])
    return Table(heads, [list(row) for row in zip(*cells, strict=True)], frame.index.nlevels, best)


def estimates(fit: Fit) -> Table:
    summary = fit.summary()
    return _table(summary if summary["note"].any() else summary.drop(columns="note"), _ESTIMATES)


def corrections(comparison: pd.DataFrame) -> Table:
    return _table(comparison, _CORRECTIONS, int(comparison["qlike"].argmin()))


def outlook(fit: Fit, forecast: xr.Dataset) -> Table:
    """Each asset's volatility: the last realized, and the first and last steps forecast."""
    frame = pd.DataFrame(index=pd.Index(fit._fitted.structure.assets, name="asset"))
    frame["last"] = np.sqrt(diagonal(fit.cov.values[-1]))
    columns = {"last": ("last realized", "#.4g")}
    for step in (1, forecast.sizes["horizon"]):
        for end, head in {"mean": f"step {step}", "lower": "5%", "upper": "95%"}.items():
            frame[f"{end} {step}"] = forecast[end].sel(horizon=step).values
            columns[f"{end} {step}"] = head, "#.4g"
    return _table(frame, columns)


def assets(fit: Fit) -> Table:
    cov = fit.cov.values
    volatility, n = np.sqrt(diagonal(cov)), cov.shape[-1]
    figures = {
        "median volatility": np.median(volatility, axis=0),
        "lowest": volatility.min(axis=0),
        "highest": volatility.max(axis=0),
        "mean correlation": (correlation(cov).mean(axis=0).sum(axis=1) - 1) / (n - 1),
    }
    frame = pd.DataFrame(figures, pd.Index(fit._fitted.structure.assets, name="asset"))
    return _table(frame, {name: (name, ".2f" if "corr" in name else "#.4g") for name in figures})


def _span(cov: xr.DataArray) -> str:
    time = cov["time"].values
    dates = f", {period_label(time[0])} to {period_label(time[-1])}" if has_dates(cov) else ""
    return counted(time.size, "period") + dates


def heading(fit: Fit) -> dict[str, str]:
    names = fit._fitted.structure.assets
    return {
        "title": listing(names, 4) if len(names) < 5 else listing(names, 3),
        "lead": f"{counted(len(names), 'asset')}, {_span(fit.cov)}. "
        f"Fitted by {METHODS[fit.method]}.",
    }


def data_facts(fit: Fit) -> dict[str, str]:
    cov, attrs = fit.cov, fit.cov.attrs
    facts = {
        # The page is handed on, so it names the file and not the folders that led to it.
        "Source": PureWindowsPath(str(attrs.get("source") or "")).name,
        "Credit": str(attrs.get("credit") or ""),
        "Fitted on": _span(cov[: fit.n_fitted]),
        "Added since": _span(cov[fit.n_fitted :]) if len(cov) > fit.n_fitted else "",
        "Changes": str(attrs.get("changes") or ""),
    }
    return {name: text for name, text in facts.items() if text}


def model_facts(fit: Fit) -> dict[str, str]:
    model, posterior = fit.model, fit._fitted.estimate.posterior
    method = METHODS[fit.method]
    if posterior:
        settings = posterior.settings
        method += (
            f": {counted(int(settings['chains']), 'chain')} of {settings['draws']:,} draws after "
            f"{settings['tune']:,} to tune, seed {fit.random_seed}"
        )
    priors = [
        f"{name} ~ {prior.dist}({_arguments(prior.arguments)})"
        for name, prior in model.all_priors.items()
    ]
    facts = {
        "Name": model.name or "",
        "Description": model.description,
        "Dynamics": f"{model.dynamics}, in the {model.region} region",
        "Noise": f"{model.noise}, with {model.tails} tails and {model.scale} scale",
        "Priors": "" if fit.method == "ml" else "\n".join(priors),
        "Estimator": method,
        "Log likelihood": f"{fit.loglik:,.2f}",
    }
    return {name: text for name, text in facts.items() if text}


def _arguments(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"
        for name, value in values.items()
    )


def recipe(fit: Fit, forecast: xr.Dataset) -> str:
    """Python that fits the model again from the saved fit's series, and forecasts."""
    options: dict[str, object] = {"method": fit.method}
    if posterior := fit._fitted.estimate.posterior:
        names = ("draws", "tune", "chains", "target_accept", "sampler")
        options |= {"random_seed": fit.random_seed} | {k: posterior.settings[k] for k in names}
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    updated = fit.cov.sizes["time"] > fit.n_fitted
    lines = [
        f"from bayes_logbekk import LogBEKK, {'Prior, ' if fit.model.priors else ''}load",
        "",
        'cov = load("fit.nc").cov  # a saved fit holds its series',
        f"model = {fit.model!r}",
        f"fit = model.fit({f'cov[:{fit.n_fitted}]' if updated else 'cov'}, {arguments})",
        *([f"fit = fit.update(cov[{fit.n_fitted}:])"] if updated else []),
        f"forecast = fit.forecast({forecast.sizes['horizon']}, quantity='volatility', "
        f"random_seed={forecast.attrs['random_seed']})",
    ]
    return "\n".join(lines)


def versions() -> str:
    others = [f"{name} {metadata.version(name)}" for name in ("pymc", "nutpie", "numpy", "scipy")]
    return ", ".join(
        [f"bayes-logbekk {__version__}", f"Python {platform.python_version()}", *others]
    )
