"""A fit's events: how well each kind is measured, and which are to come."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.wording import counted, listing, period_label, times
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.transforms.events import EventFactor, measure_events
from bayes_logbekk.series.inputs import Scheduled, title_of

# With fewer past dates, a factor is mostly chance.
_FEWEST_DATES = 10
_CI_PROB = 0.9


def _measured(fitted: FittedModel) -> dict[str, EventFactor]:
    if not fitted.transform.events:
        return {}
    if "events" not in fitted.carried:
        fitted.carried["events"] = measure_events(fitted.data[: fitted.n_fitted])
    return fitted.carried["events"]


def _schedule(fitted: FittedModel, name: str) -> Scheduled:
    schedule = fitted.data.inputs[name]
    assert isinstance(schedule, Scheduled)
    return schedule


def events_table(fitted: FittedModel) -> pd.DataFrame:
    """See `Fit.events`."""
    from scipy import special

    rows, data = {}, fitted.data
    for name, measured in _measured(fitted).items():
        schedule, factor = _schedule(fitted, name), fitted.transform.events[name]
        quantile = special.stdtrit(max(measured.periods - 1, 2), (1 + _CI_PROB) / 2)
        spread = np.exp(quantile * measured.error)
        is_market = schedule.values.shape[1] == 1
        later = data.places(schedule.labels, len(data)) == len(data)
        rows[title_of(name)] = {
            "of": "market" if is_market else "assets",
            "count": measured.periods if is_market else measured.count,
            "factor": factor,
            "lower": factor / spread,
            "upper": factor * spread,
            "to_come": int(schedule.values[later].sum()),
        }
    columns = ["of", "count", "factor", "lower", "upper", "to_come"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="kind"), columns)


def unmeasured_events(fitted: FittedModel) -> list[Finding]:
    """A finding for each kind that has too few past dates."""
    return [
        found(
            "events",
            f"The events {title_of(name)} fall in {counted(measured.periods, 'fitted period')}, "
            f"too few to measure them: their factor of {measured.factor:.2g} is pulled toward 1.",
            f"List at least {_FEWEST_DATES} past dates, or merge them with a similar kind.",
            level="note",
        )
        for name, measured in _measured(fitted).items()
        if measured.periods < _FEWEST_DATES
    ]


@dataclass(frozen=True)
class Upcoming:
    """The events of one ``kind`` on one ``date``. A market's event names no ``assets``."""

    kind: str
    date: str
    step: int
    assets: tuple[str, ...]
    factor: float

    def __str__(self) -> str:
        whose = f" of {listing(self.assets)}" if self.assets else ""
        return f"{self.kind}{whose} on {self.date}, at {times(self.factor)} the variance"


def upcoming_events(
    fitted: FittedModel, horizon: int, held: np.ndarray | None = None
) -> list[Upcoming]:
    """The events within the horizon, earliest first, of the market and the assets ``held`` (n,)."""
    data, events = fitted.data, []
    assets = np.array(data.assets, dtype=object)
    for name, factor in fitted.transform.events.items():
        schedule = _schedule(fitted, name)
        steps = data.places(schedule.labels, len(data) + horizon) - len(data) + 1
        for row in np.flatnonzero((steps >= 1) & (steps <= horizon)):
            flags, names = schedule.values[row] > 0, ()
            if flags.size > 1:
                flags = flags if held is None else flags & held
                names = tuple(assets[flags])
            if flags.any():
                date = period_label(schedule.labels[row])
                events.append(Upcoming(title_of(name), date, int(steps[row]), names, factor))
    return sorted(events, key=lambda event: event.step)


def events_named(
    fitted: FittedModel, horizon: int, held: np.ndarray | None = None
) -> dict[str, str]:
    """The attribute that names those events. A fit without events has none."""
    if not fitted.transform.events:
        return {}
    return {"events": "; ".join(map(str, upcoming_events(fitted, horizon, held)))}


def ended_lists(fitted: FittedModel, horizon: int) -> list[Finding]:
    """A finding for each kind whose last date comes before the horizon's last period."""
    data, findings = fitted.data, []
    periods = len(data) + horizon
    for name in fitted.transform.events:
        last = _schedule(fitted, name).labels[-1:]
        if data.places(last, periods)[0] < periods - 1:
            findings.append(
                found(
                    "events",
                    f"The list of {title_of(name)} ends on {period_label(last[0])}, before the "
                    "horizon does. Later periods count as ordinary ones.",
                    "Give the next dates with fit.update(events=...), or --events.",
                    dates=last,
                    ongoing=True,
                )
            )
    return findings
