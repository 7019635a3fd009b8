"""The tables on the portfolio: its losses, their sources, its books, and its worst periods."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.api.units import whole_of_series
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.spd import diagonal
from bayes_logbekk.core.wording import counted, period_label, times
from bayes_logbekk.diagnostics.events import upcoming_events
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.report.style import Style, confidence
from bayes_logbekk.report.tables import Form, PageTable, table_of

_WORST = 5


def _table(index: pd.Index, columns: dict[str, tuple[object, Form]]) -> PageTable:
    frame = pd.DataFrame({head: np.asarray(cells) for head, (cells, _) in columns.items()}, index)
    return table_of(frame, {head: (head, form) for head, (_, form) in columns.items()})


def tail(portfolio: Portfolio) -> PageTable:
    """The value at risk and the expected shortfall at each level, over one period and several."""
    frames = {}
    for risk in (portfolio.risk, portfolio.longer):
        if risk is not None:
            frame = risk[["value_at_risk", "expected_shortfall"]].to_pandas().rename(confidence)
            frames[counted(risk.attrs["horizon"], portfolio.noun)] = frame
    if portfolio.scaled_to is not None:
        scaled = frames[counted(1, portfolio.noun)] * np.sqrt(portfolio.scaled_to)
        frames[f"{counted(portfolio.scaled_to, portfolio.noun)}, scaled"] = scaled
    both = pd.concat(frames, names=["over", "confidence"])
    return table_of(both, {name: (name.replace("_", " "), portfolio.style.result) for name in both})


def _parts(portfolio: Portfolio, suffix: str) -> dict[str, tuple[object, Form]]:
    """The columns that split the risk, by asset or with the suffix ``_by_group``."""
    risk, level = portfolio.risk, portfolio.level
    shares = risk[f"contributions{suffix}"] / risk["volatility"]
    columns: dict[str, tuple[object, Form]] = {"share of risk": (shares, "z.1%")}
    if level is not None:
        losses = risk[f"value_at_risk_contributions{suffix}"].sel(level=level)
        columns[f"value at risk, {confidence(level)}"] = losses, portfolio.style.result
    return columns


def contributions(portfolio: Portfolio) -> PageTable:
    """The assets that are held, those that add most to the risk first."""
    style = portfolio.style
    volatilities = portfolio.factor * np.sqrt(diagonal(portfolio.covariances[-1]))
    columns: dict[str, tuple[object, Form]] = {
        "position" if style.is_money else "weight": (portfolio.weights, style.weight),
        **_parts(portfolio, ""),
        "own volatility": (volatilities, style.rate),
        "change": (portfolio.changes, "+z.1%"),
    }
    table = _table(pd.Index(portfolio.fitted.data.assets, name="asset"), columns)
    return PageTable(table.heads, [table.rows[i] for i in portfolio.held], 1)


def groups(portfolio: Portfolio) -> PageTable | None:
    """The groups, those that add most to the risk first."""
    risk, style = portfolio.risk, portfolio.style
    if "group" not in risk.dims:
        return None
    columns: dict[str, tuple[object, Form]] = {
        "net position" if style.is_money else "weight": (risk["weights_by_group"], style.weight),
        **_parts(portfolio, "_by_group"),
    }
    table = _table(risk.indexes["group"], columns)
    parts = risk["contributions_by_group"].values
    order = [i for i in np.argsort(-np.abs(parts), kind="stable") if parts[i] != 0]
    return PageTable(table.heads, [table.rows[i] for i in order], 1)


def books(portfolio: Portfolio) -> PageTable | None:
    """Each book's own figures, and those of their total."""
    risk, style, level = portfolio.by_book, portfolio.style, portfolio.level
    if "book" not in risk.dims:
        return None
    columns: dict[str, tuple[object, Form]] = {}
    if level is not None:
        at_level = risk.sel(level=level)
        columns[f"value at risk, {confidence(level)}"] = at_level["value_at_risk"], style.result
        columns["expected shortfall"] = at_level["expected_shortfall"], style.result
    columns["volatility"] = portfolio.factor * risk["volatility"], style.result
    columns["net"] = risk["weights"].sum("asset"), style.weight
    columns["gross"] = abs(risk["weights"]).sum("asset"), style.weight
    if "beta" in risk:
        columns["tracking error"] = portfolio.factor * risk["tracking_error"], style.result
        columns["beta"] = risk["beta"], "z.2f"
    table = _table(risk.indexes["book"], columns)
    return PageTable(table.heads, table.rows, 1, best=len(table.rows) - 1)


def against_benchmark(portfolio: Portfolio) -> str | None:
    """The tracking error and the beta, in a sentence."""
    risk = portfolio.risk
    if "beta" not in risk or np.isnan(risk["beta"].item()):
        return None
    error = portfolio.style.headline(portfolio.factor * risk["tracking_error"].item())
    span = "year" if portfolio.periods_a_year else portfolio.noun
    return f"The tracking error is {error} a {span}, and the beta is {risk['beta'].item():z.2f}."


def worst_periods(portfolio: Portfolio) -> PageTable | None:
    """The past periods in which today's positions would have lost most, replayed."""
    data, style = portfolio.fitted.data, portfolio.style
    if data.returns is None:
        return None
    # Missing returns are inferred in the replay, which may change the order.
    rough = np.nan_to_num(data.returns) @ portfolio.weights
    periods = [t for t in np.argsort(rough)[: 2 * _WORST] if rough[t] < 0]
    with collected():
        replays = {t: portfolio.replay(t) for t in periods}
    rows = []
    for t in sorted(periods, key=lambda t: replays[t]["total_profit"].item())[:_WORST]:
        replay = replays[t]
        loser = int(replay["profit"].values.argmin())
        loss = style.result(-replay["total_profit"].item())
        if replay["total_profit_sd"].item() > 0:
            loss = f"≈\u00a0{loss}"
        move = style.rate(replay["returns"].values[loser])
        rows.append([period_label(data.time[t]), loss, data.assets[loser], move])
    if not rows:
        return None
    its_move = "its return" if portfolio.compound else "its log return"
    return PageTable([portfolio.noun, "loss", "worst position", its_move], rows, 1)


def outlook(portfolio: Portfolio, forecast: xr.Dataset) -> PageTable:
    """Each asset's volatility: the last realized, and the first and last steps forecast."""
    data = portfolio.fitted.data
    rate = Style(whole_of_series(data)).rate
    frame = pd.DataFrame(index=pd.Index(data.assets, name="asset"))
    if data.has_matrices:
        last, head = data.observed_cov(-1)[0], "last realized"
    else:
        last, head = portfolio.forecasts[-2], "forecast before"
    frame["last"] = portfolio.factor * np.sqrt(diagonal(last))
    columns = {"last": (head, rate)}
    for step in (1, forecast.sizes["horizon"]):
        for end, head in {"mean": f"step {step}", "lower": "5%", "upper": "95%"}.items():
            frame[f"{end} {step}"] = forecast[end].sel(horizon=step).values
            columns[f"{end} {step}"] = head, rate
    return table_of(frame, columns)


def events(portfolio: Portfolio) -> PageTable | None:
    """The events of the market and of the assets held, over the longer horizon."""
    horizon = 1 if portfolio.longer is None else portfolio.longer.attrs["horizon"]
    upcoming = upcoming_events(portfolio.fitted, horizon, portfolio.weights != 0)
    if not upcoming:
        return None
    rows = [
        [event.date, event.kind, ", ".join(event.assets) or "the market", times(event.factor)]
        for event in upcoming
    ]
    return PageTable(["date", "event", "of", "variance"], rows, 3)
