"""Reading the further inputs of a model. Each kind is one function, and one entry in `READERS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.notices import collected, repeat, warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io import formats
from bayes_logbekk.io.inputs.dated import by_name
from bayes_logbekk.io.inputs.events import read_events
from bayes_logbekk.io.inputs.signals import read_signal
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import EVENTS, SIGNALS, Input, Lagged, Scheduled


@dataclass(frozen=True)
class Delivery:
    """What an input comes with.

    Attributes
    ----------
    data : Data
        The whole series, with the inputs that are held already.
    held : int
        In an update, how many of its periods were there before.
    periods : slice, optional
        In an update, where the periods that came with the input lie. They may overlap those held.
    given : int, optional
        In an update, how many periods came.
    dayfirst : bool, optional
        The order of day and month in a file's dates.
    """

    data: Data
    held: int = 0
    periods: slice | None = None
    given: int | None = None
    dayfirst: bool | None = None


def _returns(source: Any, delivery: Delivery) -> dict[str, Input]:
    data, held, periods = delivery.data, delivery.held, delivery.periods
    if periods is None:
        return {"returns": Lagged(as_returns(source, data.series, dayfirst=delivery.dayfirst))}
    found = np.full((len(data), len(data.assets)), np.nan)
    earlier = found.copy() if data.returns is None else data.returns

    def read(wanted: slice, before: Array | None) -> Array:
        return as_returns(
            source,
            data.series[: wanted.stop],
            last=wanted.stop - wanted.start,
            given=delivery.given,
            earlier=before,
            dayfirst=delivery.dayfirst,
        )

    if held < len(data):
        found[held:] = read(
            slice(held, len(data)), None if data.returns is None else earlier[:held]
        )
    if periods.start < held:
        try:
            with collected() as notices:
                found[periods] = read(periods, earlier[: periods.stop])
        except DataError as error:
            # Returns need only cover the added periods, which have been read if there are any.
            if held == len(data):
                warn(f"The returns were not used. {error}", DataWarning)
        else:
            if (np.isfinite(found[:held]) & np.isnan(earlier[:held])).any():
                for notice in notices:
                    repeat(notice)
    return {"returns": Lagged(found)}


def _each(
    keyword: str, read: Callable[[Any, Data, Request], Input], source: Any, delivery: Delivery
) -> dict[str, Input]:
    """The inputs of a keyword that takes several by name."""
    found = {}
    for title, each in by_name(source, keyword).items():
        request = Request(dayfirst=delivery.dayfirst)
        try:
            with request.warning(), formats.naming(each):
                found[f"{keyword}:{title}"] = read(each, delivery.data, request)
        except DataError as error:
            raise DataError(f"Cannot use the {keyword} {title}. {error}") from None
    return found


#: For each keyword of `fit`, `update` and `backtest`, what reads its value into named inputs.
#: A lagged input gets a row for every period of the series, which is NaN where nothing is given.
READERS: dict[str, Callable[[Any, Delivery], dict[str, Input]]] = {
    "returns": _returns,
    EVENTS: partial(_each, EVENTS, read_events),
    SIGNALS: partial(_each, SIGNALS, read_signal),
}


def read_inputs(sources: Mapping[str, Any], delivery: Delivery) -> dict[str, Input]:
    """The inputs that these keywords give. One that is None gives none."""
    found: dict[str, Input] = {}
    for keyword, source in sources.items():
        if keyword not in READERS:
            raise TypeError(
                f"Got an unexpected keyword argument {keyword!r}. The inputs that a model takes "
                f"are: {', '.join(READERS)}."
            )
        if source is not None:
            found |= READERS[keyword](source, delivery)
    return found


def with_inputs(data: Data, sources: Mapping[str, Any], dayfirst: bool | None = None) -> Data:
    """A new series with the inputs that these keywords give."""
    return data.with_inputs(read_inputs(sources, Delivery(data, dayfirst=dayfirst)))


def as_sources(data: Data) -> dict[str, Any]:
    """The inputs as tables under their keywords, which `with_inputs` reads back as they are."""
    sources: dict[str, Any] = {}
    for name, given in data.inputs.items():
        labels = given.labels if isinstance(given, Scheduled) else data.index
        columns = data.assets if given.values.shape[1] > 1 else ["value"]
        table = pd.DataFrame(given.values, labels.rename("date"), columns, copy=True)
        keyword, _, title = name.partition(":")
        if title:
            sources.setdefault(keyword, {})[title] = table
        else:
            sources[keyword] = table
    return sources
