"""Which model suits a folder's prices, how they are measured for it, and why."""

import json
import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_logbekk.api.logbekk import LogBEKK
from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.request import Request
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.job.prices import Prices
from bayes_logbekk.measures.realized import timing_of
from bayes_logbekk.measures.timing import Timing

# Finer returns hold more of the bounce between bid and ask than of the covariance.
_INTERVAL = "5min"


@dataclass(frozen=True)
class Choice:
    """A model's spec as JSON, the options that the prices called for, and the reason in words."""

    spec: str
    options: dict[str, Any]
    reason: str

    @property
    def model(self) -> LogBEKK:
        return LogBEKK._from_mapping(json.loads(self.spec))


def choose_model(prices: Prices, settings: JobOptions, before: Choice | None) -> Choice:
    """The choice that was made ``before``, unless there is none or the settings go against it."""
    asked = _asked_for(settings.model)
    if before is not None:
        same_model = asked is None or asked._to_json() == before.spec
        overridden = [
            name
            for name, value in before.options.items()
            if getattr(settings, name) not in (None, value)
        ]
        if same_model and not overridden:
            return before
        if asked is None and (before.model.expand or not settings.synchronize):
            asked = before.model

    timing = timing_of(prices, settings.measuring(matrices=False), Request(bad_periods="keep"))
    model, reason = _model(timing, asked, bool(settings.synchronize))
    reasons = [reason]
    options: dict[str, Any] = {"synchronize": bool(settings.synchronize)}
    if settings.synchronize:
        reasons.append("The closes are synchronised, as asked.")
    elif model.expand and settings.synchronize is None and timing.leads is not None:
        options["synchronize"] = True
        reasons.append(
            f"The closes are synchronised, since those of {listing(timing.leads.leading, 3)} lead "
            f"those of {listing(timing.leads.lagging, 3)} by a day, as when markets close at "
            "different hours."
        )
    is_fine = prices.ticks or prices.spacing < pd.Timedelta(_INTERVAL)
    if not model.expand and is_fine and settings.interval is None:
        options["interval"] = _INTERVAL
        reasons.append("The prices are sampled every five minutes.")
    if timing.resting and settings.calendar is None:
        options["calendar"] = "24/5"
        reasons.append(
            f"Only Monday to Friday count, since there is no trading in "
            f"{listing(timing.resting, 3)} on some days of the others' week. A weekend's move "
            "belongs to Monday."
        )
    return Choice(model._to_json(), options, " ".join(reasons))


def _asked_for(model: Any) -> LogBEKK | None:
    if model is None or isinstance(model, LogBEKK):
        return model
    if not isinstance(model, str | os.PathLike):
        raise SpecError(f"model must be a name, a TOML file or a LogBEKK, not {model!r}.")
    return LogBEKK._resolve(model)


def _model(timing: Timing, asked: LogBEKK | None, synchronize: bool) -> tuple[LogBEKK, str]:
    if asked is not None:
        return asked, _as_asked(asked, timing, synchronize)
    daily = LogBEKK.named("daily")
    if not timing.intraday:
        return daily, "The model is daily, since the prices are daily closes."
    if synchronize:
        return daily, "The model is daily, on each day's closes."
    if timing.offsets:
        early, late = timing.offsets[0].early, timing.offsets[0].late
        return daily, (
            f"The model is daily, on each day's closes, since the stamps of {listing(early, 3)} "
            f"and those of {listing(late, 3)} are on different clocks."
        )
    if timing.hours is not None:
        return daily, (
            "The model is daily, on each day's closes, since the assets keep different hours: "
            f"there is no trading in {listing(timing.hours.closed, 3)} for much of the others' day."
        )
    return LogBEKK.named("robust"), (
        "The model is robust, on each day's realized covariances with the night, since the prices "
        "are intraday and the assets' hours agree."
    )


def _as_asked(model: LogBEKK, timing: Timing, synchronize: bool) -> str:
    name = model.name or "your own"
    if model.expand:
        return f"The model is {name}, as the options have it, on each day's closes."
    if not timing.intraday or synchronize:
        cause = "There is one price a day"
        if timing.intraday:
            cause = f"{option('synchronize', True)} uses each day's close alone"
        raise DataError(
            f"{cause}, and the model {name} needs intraday prices. Take {option('model', 'daily')}."
        )
    return (
        f"The model is {name}, as the options have it, on each day's realized covariances with "
        "the night."
    )
