"""Whether to rely on the page's figures, from the findings that `Fit.risk` gave with them."""

import xarray as xr

from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import stored
from bayes_logbekk.core.wording import listing
from bayes_logbekk.diagnostics.findings import Diagnosis
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.report.record import Record

_MOST_NAMED = 4
# What a warning means, for a reader who is no statistician. Its full text follows on the page.
_PLAIN = {
    "optimiser": "the estimation stopped before it was done",
    "mixing": "the estimation has not settled",
    "autocorrelation": "the model misses patterns in the data",
    "outliers": "a few extreme periods inflate it",
    "spike": "it takes a recent spike as real, which may be a wrong price",
    "floor": "it is too high where variances have stayed far under their usual level",
    "fall": "it is still too high after a lasting fall in volatility",
    "floored": "it discounts a recent fall in variance, which may be real",
    "capped": "it discounts a jump in the last period, which may be real",
    "missing": "the last period lacks data",
    "listing": "it has few recent periods to go on",
    "level": "it lags behind a change of level",
    "contagion": "another asset's change of level distorts it",
    "bad tick": "a price jumped and came back",
    "outlying price": "a price at the edge of the data may be wrong",
    "jump": "a price jumped as in a split",
    "clocks": "the assets' clocks seem to differ",
    "hours": "the assets trade at different hours",
    "leads": "some assets lead the others, so their correlations are too low",
    "units": "the units seem to differ",
    "signal": "a signal is stale",
    "events": "a list of events ends before the horizon does",
    "sampling": "the assets seldom trade at the same times, so their correlations are too low",
    "few dates": "the assets share few dates, so their correlations are too low",
    "week": "some assets are closed on days when others trade",
    "correlations": "the correlations of the matrices and of the returns disagree",
    "alignment": "the returns do not line up with the matrices",
    "zeros": "many returns are exactly zero",
    "incomplete": "a recent period lacks a part of its prices",
    "standstill": "a recent move may have built up over many periods",
    "first bar": "a recent day lacks the return of its first bar",
    "no-returns": "the assets held have no returns",
    "few-returns": "the returns are too few for some of its figures",
    "late-returns": "the returns end before the series",
    "sparse-returns": "many returns are missing",
    "extreme-loss": "its tail rests on an extreme loss, which may be a wrong price",
    "breaches": "losses have exceeded the value at risk too often",
    "percents": "its losses seem to be 100 times those in money",
    "left out": "it leaves out a position that has no history",
    "old prices": "the prices are days older than the book",
    "early end": "the last day's prices end early",
    "missed days": "days are missing from the prices",
    "log-returns": "its losses are log returns, which at this size differ from money",
}
_WITHOUT_A_TAIL = ("no-returns", "few-returns")


def _in_plain_words(finding: Finding) -> str:
    words = _PLAIN.get(finding.topic, "the data are in doubt")
    if finding.assets:
        return f"{words} ({listing(finding.assets, _MOST_NAMED)})"
    if finding.end:
        return f"{words} ({finding.end})"
    return words


def reliability(
    portfolio: Portfolio, diagnosis: Diagnosis, record: Record | None
) -> tuple[bool, str]:
    """Whether nothing casts doubt on the forecast, and the one sentence that says so."""
    warnings = [each for each in stored(portfolio.risk.attrs) if each.level == "warning"]
    doubts = list(dict.fromkeys(map(_in_plain_words, warnings)))
    if record and record.worse:
        doubts.append("EWMA has forecast better")
    if doubts:
        return False, f"Treat this forecast with caution: {'; '.join(doubts)}."
    sentence = "The forecast can be relied on as far as the checks go: none found a threat to it"
    others = {finding.concerns for finding in diagnosis if finding.level == "warning"}
    if not others:
        return True, f"{sentence}."
    if others == {"coefficients"}:
        return True, f"{sentence}, and their warnings concern only the model's coefficients."
    return True, f"{sentence}, and their warnings do not bear on this portfolio's figures."


def caveats(portfolio: Portfolio) -> list[Finding]:
    """The findings that the first screen gives in full. Its card says if returns are lacking."""
    findings = stored(portfolio.risk.attrs)
    return [each for each in findings if (each.topic, each.level) != ("no-returns", "note")]


def why_no_tail(portfolio: Portfolio) -> str:
    findings = stored(portfolio.risk.attrs)
    return " ".join(each.text for each in findings if each.topic in _WITHOUT_A_TAIL)


def by_concern(
    portfolio: Portfolio, forecast: xr.Dataset, diagnosis: Diagnosis
) -> dict[str, list[Finding]]:
    """The findings under the page's headings, each under the first that it belongs to."""
    longer = [] if portfolio.longer is None else stored(portfolio.longer.attrs)
    flagged = [finding for finding in diagnosis if finding.level != "ok"]
    groups = {
        "What bears on the forecast": caveats(portfolio),
        "What bears only on the losses over several periods": longer,
        "What else was found in the data and the forecasts": [
            *stored(forecast.attrs),
            *(finding for finding in flagged if finding.concerns != "coefficients"),
        ],
        "What concerns only the coefficients": flagged,
        "Checks passed": [finding for finding in diagnosis if finding.level == "ok"],
    }
    shown: set[str] = set()
    result = {}
    for heading, findings in groups.items():
        fresh = {each.key: each for each in findings if each.key not in shown}
        result[heading] = list(fresh.values())
        shown.update(fresh)
    return result
