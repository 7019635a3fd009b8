"""The portfolio's recent periods, as the report draws them."""

import numpy as np
from matplotlib.artist import Artist

from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.fitted import draw_realized, mark_periods
from bayes_logbekk.plots.text import set_title
from bayes_logbekk.report.portfolio import Portfolio


def plot_volatility(portfolio: Portfolio, *, ax: c.Canvas) -> c.Panels:
    """Its realized volatility, under the forecast made one period before."""
    fitted, first = portfolio.fitted, portfolio.first_recent
    (panel,) = axes = ax.panels(1, c.WIDE, 1)
    x = c.time_axis(axes, fitted.data.time[first:])
    realized = portfolio.factor * portfolio.realized_volatilities()
    drawn = draw_realized(panel, x, realized, portfolio.factor * portfolio.volatilities[:-1])
    capped = observed_changes(fitted)["capped"][first:, portfolio.held].any(axis=1)
    marks = mark_periods(panel, x, realized, capped, fitted.n_fitted - first)
    name = "absolute return"
    panel.yaxis.set_major_formatter(c.plain_number)
    if fitted.data.has_matrices:
        name = "realized"
        c.log_scale(panel)
    set_title(panel, "volatility" + (", annualised" if portfolio.periods_a_year else ""))
    ax.legend({name: drawn["realized"], "forecast": drawn["fitted"]} | marks)
    return axes


def plot_value_at_risk(portfolio: Portfolio, *, ax: c.Canvas) -> c.Panels:
    """Its returns, above the loss that the value at risk allowed."""
    (panel,) = axes = ax.panels(1, c.WIDE, 1)
    x = c.time_axis(axes, portfolio.fitted.data.time[portfolio.first_recent :])
    returns, limits = portfolio.past_value_at_risk
    keys: dict[str, Artist] = {}
    (keys["return"],) = panel.plot(x, returns, ".", color=c.BLACK, ms=3, mew=0, alpha=0.7)
    (keys["value at risk, as a loss"],) = panel.plot(x, -limits, color=c.BLUE, lw=0.8)
    if np.any(breached := returns < -limits):
        (keys["breach"],) = panel.plot(x[breached], returns[breached], "o", color=c.VERMILION, ms=4)
    panel.yaxis.set_major_formatter(c.plain_number)
    set_title(panel, f"return over one {portfolio.noun}")
    ax.legend(keys)
    return axes
