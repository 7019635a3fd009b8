"""The page's facts and code, as plain text. The template escapes it."""

import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import PureWindowsPath

import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.api.units import is_known_decimal
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.returns_covariance import is_own_forecast
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.series.labels import has_dates

METHODS = {"ml": "maximum likelihood", "map": "posterior mode (MAP)", "nuts": "NUTS"}


def _span(cov: xr.DataArray) -> str:
    time = cov["time"].values
    dates = f", {period_label(time[0])} to {period_label(time[-1])}" if has_dates(cov) else ""
    return counted(time.size, "period") + dates


def default_title(fitted: FittedModel) -> str:
    return listing(fitted.data.assets, 4 if len(fitted.data.assets) < 5 else 3)


def lead(portfolio: Portfolio, weighted: bool) -> str:
    """Which period and which portfolio the first screen is about."""
    attrs, n, held = portfolio.risk.attrs, len(portfolio.fitted.data.assets), len(portfolio.held)
    period = f"the {portfolio.noun} after"
    if "start" in attrs:
        period = f"{attrs['start']}, from data up to"
    holding = f"Equal weights in {n} assets"
    if weighted:
        holding = f"A portfolio of {counted(held, 'asset')}"
        if held < n:
            holding += f" out of {n}"
    if portfolio.book.books is not None:
        holding += f", in {counted(len(portfolio.book.books), 'book')}"
    if portfolio.style.is_money:
        weights, money = portfolio.weights, portfolio.style.weight
        holding += (
            f": {money(weights[weights > 0].sum())} long and {money(-weights[weights < 0].sum())} "
            "short"
        )
    return f"Forecast for {period} {attrs['origin']}. {holding}."


def units(portfolio: Portfolio) -> str:
    year, noun, style = portfolio.periods_a_year, portfolio.noun, portfolio.style
    text = f"Figures are for one {noun}, {style.explanation}."
    if year:
        text = (
            f"Volatilities are for a year of {year:g} {noun}s and losses for one {noun}, "
            f"{style.explanation}."
        )
    if is_known_decimal(portfolio.fitted.data):
        return text
    if style.whole == 1:
        text += " By their size, the data are in decimals."
    elif style.whole == 100 and not style.is_money:
        text += " By their size, the data are in percent."
    return text


def data_facts(fit: Fit) -> dict[str, str]:
    cov = fitted_model(fit).data.series
    attrs = cov.attrs
    facts = {
        # The page is handed on, so it names the file and not the folders that led to it.
        "Source": PureWindowsPath(str(attrs.get("source") or "")).name,
        "Credit": str(attrs.get("credit") or ""),
        "Fitted on": _span(cov[: fit.n_fitted]),
        "Added since": _span(cov[fit.n_fitted :]) if len(cov) > fit.n_fitted else "",
        "Returns": ""
        if fit.returns is None
        else counted(len(fit.returns.dropna(how="all")), "period"),
        "Changes": str(attrs.get("changes") or ""),
    }
    return {name: text for name, text in facts.items() if text}


def model_facts(fit: Fit, brief: bool) -> dict[str, str]:
    dynamics = fit.model.dynamics
    if "a" in fit.params:
        dynamics += f", in the {fit.model.region} region"
    model, method = fit.model, METHODS[fit.method]
    structure, posterior = fitted_model(fit).structure, fitted_model(fit).estimate.posterior
    if fitted_model(fit).estimate.is_external:
        method = "draws from the user's own sampler, which may have had further priors"
    elif posterior is not None:
        settings = posterior.settings
        method += (
            f": {counted(int(settings['chains']), 'chain')} of {settings['draws']:,} draws after "
            f"{settings['tune']:,} to tune, seed {fit.random_seed}"
        )
    # A model states priors for returns and weekdays, which a series may not have.
    used = {each.name for each in structure.parameters() + structure.scale.prior_parameters()}
    priors = [
        f"{name} ~ {prior.dist}({_arguments(prior.arguments)})"
        for name, prior in model.all_priors.items()
        if name in used
    ]
    steps = {"standardised": model.standardize, "screened": model.screen, "expanded": model.expand}
    facts = {
        "Name": model.name or "",
        "Description": model.description,
        "Preparation": listing([step for step, taken in steps.items() if taken]),
        "Dynamics": dynamics,
        "Noise": f"{model.noise}, with {model.tails} tails and {model.scale} scale",
        "Correction": model.correction,
        "Priors": "" if fit.method == "ml" else "\n".join(priors),
        "Estimator": method,
    }
    if not brief:
        facts["Log likelihood"] = f"{fit.loglik:,.2f}"
    return {name: text for name, text in facts.items() if text}


def _arguments(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"
        for name, value in values.items()
    )


def recipe(portfolio: Portfolio, forecast: xr.Dataset) -> str:
    """Python that fits the model again from the saved fit's series, and gives its figures."""
    fitted, fit = portfolio.fitted, portfolio.fit
    options: dict[str, object] = {"method": fit.method}
    if fitted.estimate.posterior is not None and not fitted.estimate.is_external:
        settings = fitted.estimate.posterior.settings
        names = ("draws", "tune", "chains", "target_accept", "sampler")
        options |= {"random_seed": fit.random_seed} | {name: settings[name] for name in names}
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    updated = fitted.data.time.size > fit.n_fitted

    def data(periods: slice) -> str:
        cut = f"[{periods.start or ''}:{periods.stop or ''}]" if updated else ""
        given = []
        if fitted.data.has_matrices:
            given.append(f"saved.cov{cut}")
        # Returns may have first come through an update.
        if fit.returns is not None and fit.returns.iloc[periods].notna().any(axis=None):
            given.append(f"returns=saved.returns{cut}")
        given += [f"{keyword}=saved.inputs[{keyword!r}]" for keyword in fit.inputs]
        return ", ".join(given)

    weights = {fitted.data.assets[i]: float(portfolio.weights[i]) for i in sorted(portfolio.held)}
    equal = (portfolio.weights == 1 / len(fitted.data.assets)).all()
    annualize = []
    if portfolio.periods_a_year:
        annualize.append(f"annualize={portfolio.periods_a_year:g}")
    arguments_of_risk = list(annualize)
    if not equal:
        arguments_of_risk.insert(0, repr(weights))
    if not is_own_forecast(fitted):
        arguments_of_risk.append("of='returns'")
    if portfolio.compound:
        arguments_of_risk.append("compound=True")
    steps = [str(forecast.sizes["horizon"]), "quantity='volatility'", *annualize]
    fitting = f"model.fit({data(slice(fit.n_fitted))}, {arguments})"
    if fitted.estimate.is_external:
        fitting = f"model.from_posterior(saved.idata, {data(slice(fit.n_fitted))})"
    lines = [
        f"from bayes_logbekk import LogBEKK, {'Prior, ' if fit.model.priors else ''}load",
        "",
        'saved = load("fit.nc")  # a saved fit holds its series and its returns',
        f"model = {fit.model!r}",
        f"fit = {fitting}",
        *([f"fit = fit.update({data(slice(fit.n_fitted, None))})"] if updated else []),
        f"risk = fit.risk({', '.join(arguments_of_risk)})",
        *_longer_risk(portfolio),
        f"forecast = fit.forecast({', '.join(steps)}, random_seed={forecast.attrs['random_seed']})",
    ]
    return "\n".join(lines)


def _longer_risk(portfolio: Portfolio) -> list[str]:
    if portfolio.longer is None:
        return []
    about = portfolio.longer.attrs
    options = ", ".join(f"{name}={about[name]}" for name in ("horizon", "paths", "random_seed"))
    if portfolio.compound:
        options += ", compound=True"
    return [f'longer = fit.risk(risk["weights"], {options})']


def versions() -> str:
    others = [f"{name} {metadata.version(name)}" for name in ("pymc", "nutpie", "numpy", "scipy")]
    return ", ".join(
        [f"bayes-logbekk {__version__}", f"Python {platform.python_version()}", *others]
    )
