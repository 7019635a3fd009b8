"""The first screen, for the person who decides: four answers."""

from dataclasses import dataclass, field

import numpy as np

from bayes_logbekk.analysis.breaches import SIGNIFICANT, Breaches
from bayes_logbekk.analysis.portfolio import portfolio_volatilities
from bayes_logbekk.core.wording import counted
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.report.record import Record
from bayes_logbekk.report.style import confidence

_MOVERS = 3


@dataclass(frozen=True)
class Card:
    """One answer: a large ``figure`` or a few ``rows`` of a name and a number, and some words."""

    title: str
    text: str
    figure: str = ""
    rows: list[tuple[str, str]] = field(default_factory=list)


def _volatility(portfolio: Portfolio) -> Card:
    *earlier, now = portfolio_volatilities(portfolio.covariances, portfolio.weights)
    change = now / earlier[-1] - 1
    year = portfolio.periods_a_year
    return Card(
        "Volatility, annualised" if year else "Volatility",
        f"{'Up' if change > 0 else 'Down'} {abs(change):.1%} on the forecast before. Higher than "
        f"{np.mean(np.array(earlier) < now):.0%} of the last {len(earlier)} forecasts.",
        portfolio.style.headline(portfolio.factor * now),
    )


def _value_at_risk(portfolio: Portfolio, breaches: Breaches | None) -> Card:
    level = portfolio.level
    if level is None:
        lacks = "too few" if portfolio.risk.attrs["history"] else "none"
        return Card("Value at risk", f"It needs the assets' returns, and the fit has {lacks}.", "–")
    figures, style = portfolio.risk.sel(level=level), portfolio.style
    text = (
        f"One {portfolio.noun} in {1 / level:g} loses more, and then "
        f"{style.result(figures['expected_shortfall'].item())} on average."
    )
    if breaches:
        text += (
            f" Exceeded in {breaches.count} of the last {counted(breaches.periods, portfolio.noun)}"
            f", with {breaches.expected:.1f} expected."
        )
    if portfolio.longer is not None:
        span = counted(portfolio.longer.attrs["horizon"], portfolio.noun)
        loss = portfolio.longer["value_at_risk"].sel(level=level).item()
        text += f" Over {span}: {style.result(loss)}."
    title = f"Value at risk, {confidence(level)}"
    return Card(title, text, style.headline(figures["value_at_risk"].item()))


def _movers(portfolio: Portfolio) -> Card:
    changes, names = portfolio.changes, portfolio.fitted.data.assets
    largest = sorted(portfolio.held, key=lambda i: -abs(np.log1p(changes[i])))[:_MOVERS]
    rows = [(names[i], f"{changes[i]:+z.1%}") for i in largest]
    return Card("Moved most", "Forecast volatility, against the forecast before.", rows=rows)


def _against_ewma(record: Record | None, noun: str) -> Card:
    if record is None:
        return Card("Against EWMA", "The fitted periods are too few to estimate EWMA.", "–")
    figure = "better" if record.model < record.ewma else "worse"
    if not record.singular:
        figure = f"{abs(record.model / record.ewma - 1):.0%} {figure}"
    periods = counted(record.periods, noun)
    text = (
        f"Forecast error on the {periods} added since the fit."
        if record.out_of_sample
        else f"Forecast error on the {periods} that the model was fitted to, which flatters it."
    )
    text += (
        " The gap is more than chance." if record.p_value < SIGNIFICANT else " It may be chance."
    )
    sample = "out of sample" if record.out_of_sample else "in sample"
    return Card(f"Against EWMA, {sample}", text, figure)


def cards(portfolio: Portfolio, record: Record | None, breaches: Breaches | None) -> list[Card]:
    return [
        _volatility(portfolio),
        _value_at_risk(portfolio, breaches),
        _movers(portfolio),
        _against_ewma(record, portfolio.noun),
    ]
