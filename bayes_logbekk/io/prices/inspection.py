"""How prices or returns were read, for ``logbekk inspect``."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io import formats
from bayes_logbekk.io.prices.layout import as_table, find_layout
from bayes_logbekk.io.prices.members import Member
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.sources import read_members
from bayes_logbekk.io.prices.streaming import Irregular, open_stream
from bayes_logbekk.io.prices.survey import Survey
from bayes_logbekk.io.prices.tape import Tape
from bayes_logbekk.io.request import Request


def guess_contents(source: str, options: PriceOptions, request: Request) -> str | None:
    """Whether the values of one dated table behave as "prices" or as "returns", if either."""
    trial = replace(request.trial(), percents=True)
    try:
        try:
            table = open_stream(Path(source).expanduser(), trial).head
        except (Irregular, StopIteration):
            table = as_table(formats.load(source, trial), trial)
    except (DataError, ValueError, OSError):
        return None
    for holds, behaves in (("prices", Survey.is_price), ("returns", Survey.is_return)):
        try:
            own = replace(options, holds=holds)  # type: ignore[arg-type]
            turned, layout = find_layout(table, own, trial.trial(), alone=False, dated=True)
        except DataError:
            continue
        survey = Survey.of(turned, layout.time, trial).split(*layout.key)
        fits = [behaves(survey, own.value) or own.holding for own in layout.fields.values()]
        if np.mean(fits) > 0.9:
            return holds
    return None


def inspect_prices(source: Any, options: PriceOptions, request: Request) -> dict[str, Any]:
    """Each column's role, and each asset's number of rows and span, as `realized` reads them."""
    with formats.naming(source), closing(Tape()) as tape:
        members = read_members(source, tape, options, request)
        counts, firsts, lasts = tape.spans()
    assets = {}
    for name, count, first, last in zip(tape.assets, counts, firsts, lasts, strict=True):
        assets[name] = {"rows": int(count), "first": None, "last": None}
        if count:
            assets[name] |= {"first": _label(first), "last": _label(last)}
    return {
        "file": str(source),
        "kind": options.holds,
        "tables": [_described(member, options) for member in members],
        "assets": assets,
        "notices": request.notices,
    }


def _label(time: int) -> Any:
    return period_label(pd.Timestamp(time, unit="us"))


def _described(member: Member, options: PriceOptions) -> dict[str, Any]:
    layout = member.layout
    shape = "one asset"
    if layout.key:
        shape = "long"
    elif "" not in layout.fields:
        shape = "wide"
    roles = dict.fromkeys(layout.titles, "not used")
    for column, role in layout.roles().items():
        if role == "price" and options.holds == "returns":
            role = "return"
        roles[column.title] = role
    zones = {str(member.zone(asset, options) or "none") for asset in member.codes}
    if member.zoned == {""} and zones == {"none"}:
        zones = {"as the stamps say"}
    reading = member.facts | {"time zone": ", ".join(sorted(zones))}
    return {"name": member.title, "layout": shape, "reading": reading, "columns": roles}
