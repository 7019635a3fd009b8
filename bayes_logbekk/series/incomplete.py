"""Periods that were measured from only a part of their prices, and their marks on a series."""

import json
from enum import IntFlag

import numpy as np
import xarray as xr

from bayes_logbekk.core.wording import period_label

#: The attribute that holds the marks, as JSON: ``{period: {"start": [assets], ...}}``.
INCOMPLETE = "incomplete"


class Lacks(IntFlag):
    """What an asset's prices lack in a period."""

    #: The last price before it. Only its return needs that, as the matrix leaves out the night.
    NIGHT = 1
    #: The last price before it, or more of its start. The matrix lacks that too.
    START = 2
    #: Its end.
    END = 4


def marked(cov: xr.DataArray, lacks: np.ndarray) -> xr.DataArray:
    """The series, with a mark for the `Lacks` of each period and asset, (T, n)."""
    assets, time = cov["row"].values, cov["time"].values
    marks = {}
    for t in np.flatnonzero(lacks.any(axis=1)):
        named = {str(kind.name).lower(): assets[lacks[t] & kind > 0].tolist() for kind in Lacks}
        marks[period_label(time[t])] = {kind: names for kind, names in named.items() if names}
    return cov.assign_attrs({INCOMPLETE: json.dumps(marks)})


def lacks_of(cov: xr.DataArray, assets: np.ndarray) -> np.ndarray:
    """The `Lacks` that the series marks for each of its periods and these assets, (T, n)."""
    lacks = np.zeros((len(cov), len(assets)), dtype=np.int64)
    marks = json.loads(cov.attrs.get(INCOMPLETE, "{}"))
    if not marks:
        return lacks
    for row, label in zip(lacks, cov["time"].to_index(), strict=True):
        for kind, names in marks.get(period_label(label), {}).items():
            row[np.isin(assets, names)] |= Lacks[kind.upper()]
    return lacks
