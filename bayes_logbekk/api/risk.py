"""A portfolio's risk figures with their labels."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.analysis import risk as figures
from bayes_logbekk.analysis.historical_simulation import (
    check_levels,
    fewest_values,
    is_extreme,
)
from bayes_logbekk.analysis.portfolio import (
    beta,
    compounded,
    contributions,
    portfolio_volatilities,
    variance_shares,
)
from bayes_logbekk.api import desk
from bayes_logbekk.api.covariance import is_of_returns, notes_on_returns, what_covariance_is_of
from bayes_logbekk.api.forecasts import MAX_HORIZON, PathOptions, check_paths, dates_ahead
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.api.risk_findings import of_all_books, portfolio_findings
from bayes_logbekk.api.telling import as_notes, told
from bayes_logbekk.api.units import certain_whole, likely_whole
from bayes_logbekk.core.arguments import seed_of, whole_number
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.diagnostics.events import events_named
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.io.books.book import Book

# Returns that vary this many times as much as their forecasts say cover more than the series does.
_WIDER_RETURNS = 1.25
# Overnight moves do not make returns this many times as volatile as the series says. Units do.
_OTHER_UNITS = 5
_TAILS = ("value_at_risk", "expected_shortfall")
_PARTS = ("weights", "contributions", *(f"{name}_contributions" for name in _TAILS))


@dataclass(frozen=True)
class _Question:
    """What is asked of every portfolio, checked. ``year`` is the periods to annualise by."""

    levels: tuple[float, ...]
    horizon: int
    year: float | None
    correction: str
    paths: int
    seed: int
    #: Whether the volatility is that of the returns, and so in their units.
    of_returns: bool
    #: To compound the losses, the return that stands for 100%.
    whole: int | None


def risk(
    fitted: FittedModel,
    book: Book,
    levels: Any,
    horizon: int,
    year: float | None,
    correction: str | None,
    options: PathOptions,
    *,
    groups: Any = None,
    benchmark: Any = None,
    of: str = "series",
    compound: bool = False,
) -> xr.Dataset:
    """See `Fit.risk`. ``year`` is the number of periods to annualise by."""
    levels, horizon = check_levels(levels), whole_number("horizon", horizon, 1, MAX_HORIZON)
    correction, seed = fitted.correction(correction), seed_of(options.random_seed)
    paths = check_paths(fitted, options.paths if horizon > 1 else 1000, 1000)
    in_returns = is_of_returns(of) or not fitted.data.has_matrices
    in_returns = in_returns and what_covariance_is_of(fitted) == "returns"
    whole = certain_whole(fitted.data) if compound else None
    question = _Question(levels, horizon, year, correction, paths, seed, in_returns, whole)
    portfolios, notes = desk.portfolios(book), desk.notes_on_books(book)
    benchmarks = None
    if benchmark is not None:
        index = desk.read_benchmark(benchmark, book.assets)
        benchmarks, notes_on_size = desk.sized_benchmarks(index, book)
        notes += notes_on_size

    if is_of_returns(of):
        notes += notes_on_returns(fitted)

    pasts = [figures.past_returns(fitted, weights, correction) for weights in portfolios]
    of_returns = desk.covariance_of_returns(fitted, horizon, correction)
    of_series = fitted.ahead(horizon, correction).sum(axis=0)
    cov = of_returns if is_of_returns(of) else of_series
    has_tails = any(len(past.periods) for past in pasts)
    results, findings = [], []
    for k, (weights, past) in enumerate(zip(portfolios, pasts, strict=True)):
        variables = _volatility(cov, weights, question)
        if has_tails:
            forecast = float(portfolio_volatilities(of_series, weights))
            variables |= _tails(fitted, weights, past, forecast, of_returns, question)
        variables["weights"] = "asset", weights
        variables["contributions"] = "asset", contributions(cov, weights)
        if has_tails:
            variables |= _tail_contributions(variables, variance_shares(of_returns, weights))
        if benchmarks is not None:
            variables |= _relative(of_returns, weights, benchmarks[k], question)
        results.append(with_labels(fitted.structure, variables, level=list(levels)))
        held = weights != 0
        if benchmarks is not None:
            held |= np.nan_to_num(benchmarks[k]) != 0
        own = portfolio_findings(fitted, results[k], held, past, correction, horizon)
        if compound:
            own = [finding for finding in own if finding.topic != "log-returns"]
        findings.append(own)
    result = desk.with_groups(desk.by_book(results, book), _PARTS, groups, book)

    books = [] if book.books is None else [*book.books, desk.TOTAL]
    attrs = _attributes(fitted, pasts[-1], question)
    if question.whole == 1 and in_returns:
        attrs["units"] = _money_or_fractions(book)
    attrs |= events_named(fitted, question.horizon, np.any(np.array(portfolios) != 0, axis=0))
    return result.assign_attrs(attrs | told(of_all_books(findings, books) + as_notes(notes)))


def _volatility(cov: Array, weights: Array, question: _Question) -> dict[str, Any]:
    volatility = float(portfolio_volatilities(cov, weights))
    variables = {"volatility": volatility}
    if question.year:
        variables["annualized_volatility"] = volatility * np.sqrt(question.year / question.horizon)
    return variables


def _tails(
    fitted: FittedModel,
    weights: Array,
    past: figures.PastReturns,
    volatility: float,
    of_returns: Array,
    question: _Question,
) -> dict[str, Any]:
    """The value at risk and the expected shortfall, NaN at levels that lack returns.

    ``volatility`` is by the series' own forecast, and ``of_returns`` the covariance of returns.
    """
    levels, names = question.levels, [field.name for field in fields(figures.Tails)]
    if not weights.any():
        return {name: ("level", np.zeros(len(levels))) for name in names}
    if not len(past.periods):
        return {name: ("level", np.full(len(levels), np.nan)) for name in names}
    if question.horizon == 1:
        returns, importance = volatility * past.standardised, None
    else:
        how = question.correction, question.horizon, question.paths, question.seed
        returns, importance = figures.simulated_returns(fitted, past, weights, *how)
    whole = question.whole
    if whole is not None:
        returns = whole * compounded(of_returns / whole**2, weights, returns / whole)
    if importance is None:
        tails = figures.one_step_tails(returns, levels)
    else:
        tails = figures.weighted_tails(returns, importance, levels)
    enough = [len(past.periods) >= fewest_values(level) for level in levels]
    return {name: ("level", np.where(enough, getattr(tails, name), np.nan)) for name in names}


def _tail_contributions(variables: dict[str, Any], shares: Array) -> dict[str, Any]:
    """Each tail figure, split among the assets by their ``shares`` of the variance."""
    parts = {}
    for name in _TAILS:
        _, losses = variables[name]
        parts[f"{name}_contributions"] = ("level", "asset"), np.outer(losses, shares)
    return parts


def _relative(cov: Array, weights: Array, benchmark: Array, question: _Question) -> dict[str, Any]:
    error = float(portfolio_volatilities(cov, weights - benchmark))
    variables = {"tracking_error": error, "beta": beta(cov, weights, benchmark)}
    if question.year:
        variables["annualized_tracking_error"] = error * np.sqrt(question.year / question.horizon)
    return variables


def _attributes(
    fitted: FittedModel, past: figures.PastReturns, question: _Question
) -> dict[str, Any]:
    attrs: dict[str, Any] = {
        "origin": period_label(fitted.data.time[-1]),
        "horizon": question.horizon,
        "units": _units(fitted, past, question.of_returns),
        "correction": question.correction,
        "history": len(past.periods),
    }
    dates = dates_ahead(fitted.data.series, question.horizon)
    if dates is not None:
        attrs |= {"start": period_label(dates[0]), "end": period_label(dates[-1])}
    if question.year:
        attrs["periods_a_year"] = question.year
    if question.whole is not None:
        attrs["losses"] = "compounded"
    if len(past.periods) and question.horizon > 1:
        attrs |= {"paths": question.paths, "random_seed": question.seed}
    return attrs


def _money_or_fractions(book: Book) -> str:
    if not book.is_money:
        return "fractions of the portfolio's value"
    return book.currency or "the money of the positions"


def _units(fitted: FittedModel, past: figures.PastReturns, of_returns: bool) -> str:
    """The figures' units. A volatility that is not ``of_returns`` may have others."""
    units = "weights times returns"
    if len(past.periods) and likely_whole(fitted.data) == 100:
        units += " (percents, it seems)"
    if of_returns:
        return units
    usual = past.standardised[~is_extreme(past.standardised)]
    ratio = usual.std() if len(usual) > 1 else 1.0
    if ratio and not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        return (
            f"{units}, but the series has other units, and puts volatilities on about "
            f"{10 ** -np.round(np.log10(ratio)):g} times that scale"
        )
    if ratio > _WIDER_RETURNS:
        return (
            f"{units}. The returns vary {ratio:.1f} times as much as the volatility says, as when "
            "the series leaves out the night"
        )
    return units
