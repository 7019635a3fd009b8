"""R's .RData and .rds files. They are parsed as data, and no R code runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.io.request import Request
from bayes_logbekk.series.limits import check_shape


def _floats(value: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(getattr(value, "values", value)).astype(float), np.nan)


def _dates(value: Any, _: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(_floats(value), unit="D")


def _times(value: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = next(iter(attributes.get("tzone", ())), "") or "UTC"
    return pd.to_datetime(_floats(value), unit="s", utc=True).round("us").tz_convert(str(zone))


def _indexed(value: Any, attributes: Mapping[str, Any]) -> Any:
    """An xts or zoo series. The index of an xts is in seconds."""
    index = attributes["index"]
    if "xts" in attributes["class"] and not isinstance(index, pd.DatetimeIndex):
        index = _times(index, {"tzone": attributes.get("tzone", attributes.get(".indexTZ", ()))})
    names = None
    if isinstance(value, xr.DataArray) and value.dims[-1] in value.coords:
        names = value[value.dims[-1]].values
    return pd.DataFrame(_floats(value), index=pd.Index(index), columns=names)


def _frame(value: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    from rdata.conversion import dataframe_constructor

    if len(attributes["row.names"]) == 0:
        # A data.table may be saved without them.
        return pd.DataFrame(value)
    return dataframe_constructor(value, attributes)


def load(content: bytes, request: Request) -> Any:
    """The object of a .rds file, or a dict of those of an .RData file, already unpacked."""
    import rdata
    from rdata.parser import DEFAULT_ALTREP_MAP

    def bounded(expand: Any) -> Any:
        # A sequence such as 1:1e10 takes a few bytes on disk.
        def checked(state: Any) -> Any:
            check_shape([state.value[0]], "A sequence")
            return expand(state)

        return checked

    class Converter(rdata.conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            value = super()._convert_next(data)
            if isinstance(value, np.ndarray) and getattr(data, "attributes", None):
                # The index of an xts has a time zone but no class, so no constructor sees it.
                attributes = rdata.conversion.convert_attrs(data, super()._convert_next)
                if "tclass" in attributes and "class" not in attributes:
                    return _times(value, attributes)
            return value

    request.facts["format"] = "R"
    sequences = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": _dates,
        "POSIXct": _times,
        "zoo": _indexed,
        "ts": lambda value, _: value,
        "data.frame": _frame,
    }
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
    return Converter(classes, default_encoding=parsed.extra.encoding or "utf-8").convert(parsed)
