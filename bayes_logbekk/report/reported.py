"""The value at risk that a daily job reported each day, against what the book then made."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.artist import Artist

from bayes_logbekk.analysis.breaches import Breaches, count_breaches
from bayes_logbekk.api.desk import TOTAL
from bayes_logbekk.core.wording import counted
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title
from bayes_logbekk.report.figures import Captioned
from bayes_logbekk.report.portfolio import RECENT
from bayes_logbekk.report.style import Style, confidence
from bayes_logbekk.report.tables import PageTable
from bayes_logbekk.report.tiles import tiled

_LATEST = 10
_FEWEST_DAYS_SHOWN = 5


@dataclass(frozen=True)
class Reported:
    """The section's text, its tables, and its figure under the name that the template uses."""

    summary: str
    counts: PageTable | None = None
    days: PageTable | None = None
    incomplete: bool = False
    figures: dict[str, Captioned] = field(default_factory=dict)


def settled_limits(history: pd.DataFrame) -> pd.DataFrame:
    """The rows of the value at risk of all books together whose result is known, oldest first.

    They are those of the last `RECENT` such days.
    """
    rows = history[history["breach"].notna()]
    if "book" in rows:
        rows = rows[rows["book"].isna() | (rows["book"] == TOTAL)]
    return rows[rows["origin"].isin(rows["origin"].unique()[-RECENT:])]


def breaches_by_level(history: pd.DataFrame) -> dict[float, Breaches]:
    """The record of each level of `settled_limits`, the smallest first."""
    counts = {}
    for level, rows in settled_limits(history).groupby("level"):
        breaches = count_breaches(rows["result"].to_numpy(), rows["value"].to_numpy(), level)
        assert breaches is not None
        counts[level] = breaches
    return counts


def reported_of(history: pd.DataFrame, style: Style) -> Reported:
    """The record of the figures that are in the units of the last."""
    counts = breaches_by_level(history)
    if not counts:
        return Reported(
            "From the next day on, each value at risk that was reported stands here beside the "
            "book's result."
        )
    level, breaches = next(iter(counts.items()))
    rows = settled_limits(history)
    rows = rows[rows["level"] == level]
    summary = (
        f"The value at risk at {confidence(level)} that was reported each day, and what the "
        f"positions of that day then made. It was breached on {breaches.count} of "
        f"{counted(breaches.periods, 'day')}, with {breaches.expected:.1f} expected."
    )
    if breaches.too_many:
        summary += " That is more than chance, by Kupiec's test."
    by_level = [
        [confidence(at), f"{each.periods:,}", f"{each.count:,}", f"{each.expected:.1f}"]
        for at, each in counts.items()
    ]
    table = PageTable(["confidence", "days", "breaches", "expected"], by_level, 1)
    alike = rows[rows["units"] == history["units"].iloc[-1]]
    if len(alike) < len(rows):
        summary += " The days on which the book had other units are counted, and not shown."
    if alike.empty:
        return Reported(summary)
    shown = alike[(alike["breach"] == 1) | alike.index.isin(alike.index[-_LATEST:])]
    figure = Captioned(
        "Reported value at risk and results",
        "Unlike the chart above, no figure here has seen the day that it is about.",
        tiled(_plot, alike, whole=style.whole_of_results),
    )
    incomplete = bool(shown["unpriced"].notna().any())
    return Reported(summary, table, _days(shown, style), incomplete, {"reported": figure})


def _days(rows: pd.DataFrame, style: Style) -> PageTable:
    cells = []
    for row in rows[::-1].to_dict("records"):
        result = style.result(row["result"])
        if pd.notna(row["unpriced"]):
            result = f"≈\u00a0{result}"
        breach = "breach" if row["breach"] else ""
        cells.append([row["result_date"], style.result(row["value"]), result, breach])
    return PageTable(["day", "value at risk", "result", "outcome"], cells, 1)


def _plot(rows: pd.DataFrame, *, ax: c.Canvas) -> c.Panels:
    (panel,) = axes = ax.panels(1, c.WIDE, 1)
    x = c.time_axis(axes, pd.to_datetime(rows["result_date"]).to_numpy())
    results, limits = rows["result"].to_numpy(), rows["value"].to_numpy()
    keys: dict[str, Artist] = {}
    (keys["result"],) = panel.plot(x, results, ".", color=c.BLACK, ms=5, mew=0)
    (keys["value at risk, as a loss"],) = panel.plot(x, -limits, ".-", color=c.BLUE, lw=0.8, ms=3)
    breached = results < -limits
    if np.any(breached):
        (keys["breach"],) = panel.plot(x[breached], results[breached], "o", color=c.VERMILION, ms=4)
    if len(x) < _FEWEST_DAYS_SHOWN:
        # Matplotlib would spread one date over four years, and mark the hours between two.
        margin = np.timedelta64(_FEWEST_DAYS_SHOWN // 2, "D")
        panel.set_xlim(x[0] - margin, x[-1] + margin)
    panel.yaxis.set_major_formatter(c.plain_number)
    set_title(panel, "result of the day")
    ax.legend(keys)
    return axes
