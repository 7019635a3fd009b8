"""Why a portfolio's value at risk is absent, or rests on less than it seems to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_logbekk.analysis.breaches import recent_breaches
from bayes_logbekk.analysis.historical_simulation import EXTREME, dominating, fewest_values
from bayes_logbekk.analysis.risk import PastReturns
from bayes_logbekk.api.units import likely_whole
from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option, period_label, times
from bayes_logbekk.diagnostics.bearing import bearing_on
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.series.data import Data

_NEEDS_RETURNS = (
    "Value at risk and expected shortfall need the assets' returns, and this fit has none for the "
    "assets held."
)
# Weights whose sizes add up to more than this are taken for money.
_MOST_LEVERAGE = 20
# From this size on, a log return is over 15% off the change in price.
_LARGE_LOG_RETURN = 0.3


def portfolio_findings(
    fitted: FittedModel,
    figures: xr.Dataset,
    held: np.ndarray,
    past: PastReturns,
    correction: str,
    horizon: int,
) -> list[Finding]:
    """All that bears on the ``figures`` of one portfolio, which rest on the assets ``held``."""
    data, weights = fitted.data, figures["weights"].values
    has_tails = len(past.periods) > 0
    findings = bearing_on(fitted, held, correction, horizon, of_returns=has_tails)
    if not weights.any():
        return findings
    if not has_tails:
        remedy = f"Fit the model with {option('returns')}."
        level = "note" if data.returns is None else "warning"
        return [*findings, found("no-returns", _NEEDS_RETURNS, remedy, level=level)]
    levels = figures["level"].values.tolist()
    on_tails = [
        *_on_the_history(data, weights, levels, past),
        *_on_the_record(fitted, weights, levels, past, correction),
        *_on_the_size(data, weights, figures["expected_shortfall"].values),
    ]
    return findings + [replace(finding, concerns="returns") for finding in on_tails]


def _on_the_history(
    data: Data, weights: Array, levels: Sequence[float], past: PastReturns
) -> Iterator[Finding]:
    time, count, last = data.time, len(past.periods), past.periods[-1]
    needs = [
        f"{fewest_values(level):,} at {100 * level:g}%"
        for level in levels
        if count < fewest_values(level)
    ]
    if needs:
        yield found(
            "few-returns",
            f"The fit has returns for {counted(count, 'period')}, but value at risk needs "
            f"{listing(needs)}. Those figures are left blank.",
        )
    if last < len(time) - 1:
        yield found(
            "late-returns",
            f"The returns end at {period_label(time[last])}, "
            f"{counted(len(time) - 1 - last, 'period')} before the series.",
            "Give the returns with each update.",
            dates=time[last + 1 :],
            ongoing=True,
        )
    extreme, factor = dominating(past.standardised, levels)
    if extreme.size:
        yield found(
            "extreme-loss",
            f"The portfolio lost over {EXTREME} standard deviations in "
            f"{listing(time[past.periods[extreme]], 3)}, which alone raises the expected shortfall "
            f"up to {times(factor)}.",
            "Check the prices. If one is wrong, mend it and fit again.",
            dates=time[past.periods[extreme]],
        )
    assert data.returns is not None
    sparse = (weights != 0) & (np.isnan(data.returns[past.periods]).mean(axis=0) > 0.1)
    if sparse.any():
        names = np.array(data.assets)[sparse]
        yield found(
            "sparse-returns",
            f"Returns of {listing(names)} are missing in over a tenth of the last "
            f"{counted(count, 'period')}. There the rest of the portfolio gives the shape of the "
            "tail.",
            assets=names,
        )


def _on_the_record(
    fitted: FittedModel, weights: Array, levels: Sequence[float], past: PastReturns, correction: str
) -> Iterator[Finding]:
    known = [level for level in levels if len(past.periods) >= fewest_values(level)]
    if not known:
        return
    breaches = recent_breaches(fitted, weights, min(known), correction)
    if breaches is not None and breaches.too_many:
        yield found(
            "breaches",
            f"Losses exceeded the value at risk at {100 * min(known):g}% in {breaches.count} of "
            f"the last {counted(breaches.periods, 'period')}, with {breaches.expected:.1f} "
            "expected. That is more than chance, by Kupiec's test.",
            "Backtest the value at risk, and fit again if the estimates are old.",
        )


def _on_the_size(data: Data, weights: Array, shortfalls: Array) -> Iterator[Finding]:
    whole, gross = likely_whole(data), np.abs(weights).sum()
    if whole == 100 and gross > _MOST_LEVERAGE:
        yield found(
            "percents",
            "The weights look like money and the returns like percents.",
            "Unless you have divided the weights by 100, divide the losses by 100 to have them in "
            "money, and the volatility too if the series is in percent.",
        )
    share = float(np.nan_to_num(shortfalls).max()) / gross / whole
    if share <= _LARGE_LOG_RETURN:
        return
    long, short = -np.expm1(-share), np.expm1(share)
    if (weights >= 0).all():
        meaning = f"overstates a long position's loss: in money it is about {long:.0%}"
    elif (weights <= 0).all():
        meaning = f"understates a short position's loss: in money it is about {short:.0%}"
    else:
        meaning = f"is a loss of {long:.0%} on a long position, and of {short:.0%} on a short one"
    yield found(
        "log-returns",
        f"The expected shortfall is up to {share:.0%} of the positions' size. A log return that "
        f"large {meaning}.",
        f"{option('compound', True)} gives the changes of the positions' values.",
    )


def of_all_books(by_book: Sequence[list[Finding]], books: Sequence[str]) -> list[Finding]:
    """Each book's findings as one list, in which each names the books that it bears on."""
    distinct: list[Finding] = []
    for findings in by_book:
        distinct += [finding for finding in findings if finding not in distinct]
    if not books:
        return distinct
    result = []
    for finding in distinct:
        names = tuple(book for book, own in zip(books, by_book, strict=True) if finding in own)
        if len(names) < len(books):
            message = f"For {listing(names)}: {finding.message}"
            finding = replace(finding, message=message, books=names)
        result.append(finding)
    return result
