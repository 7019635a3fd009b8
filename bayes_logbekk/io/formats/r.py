"""R's .RData and .rds files. They are parsed as data, and no R code runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rdata import conversion, parser
from rdata.parser import RObjectType

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.labels import repeated
from bayes_logbekk.series.limits import check_shape

type Attributes = Mapping[str, Any]

# Functions, formulas and the like hold no data, and are passed over.
_CODE = {"CLO", "ENV", "PROM", "LANG", "EXPR", "BCODE", "EXTPTR", "WEAKREF", "S4"}


def _floats(value: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(getattr(value, "values", value)).astype(float), np.nan)


def _without_zone(utc: pd.DatetimeIndex, request: Request) -> pd.DatetimeIndex:
    """Times that R showed on the clock of the computer that saved them, which is not recorded."""
    if utc.equals(utc.normalize()) or utc.hasnans:
        return utc
    advice = "To be exact, set the zone in R, as in attr(x, 'tzone') <- 'Europe/Rome', or use Date."
    days = (utc + pd.Timedelta(hours=12)).normalize()
    # Local midnights keep one time of day in UTC, but for summer time. Closing times do too, and
    # are told apart where rounding would move them onto weekends.
    daily = (utc - days).nunique() <= 2 and np.ptp(utc - days) <= pd.Timedelta(hours=1)
    if daily and (days.day_of_week > 4).sum() <= (utc.day_of_week > 4).sum():
        request.notice(
            f"The times have no zone, and were taken to be local midnights: "
            f"{utc[0]:%Y-%m-%d %H:%M} UTC is {days[0]:%Y-%m-%d}. {advice}"
        )
        return days
    request.notice(
        "The times have no zone, which in R means local time. They were read as UTC, so they may "
        f"fall on other days than R showed. {advice}"
    )
    return utc


def _frame(value: Any, attributes: Attributes) -> pd.DataFrame:
    if len(attributes["row.names"]) == 0:
        # A data.table may be saved without them.
        return pd.DataFrame(value)
    return conversion.dataframe_constructor(value, attributes)


class _Converter(conversion.SimpleConverter):
    """rdata's conversion, with dates and time series, and without loss where names repeat."""

    def __init__(self, request: Request, encoding: str) -> None:
        classes: dict[Any, Any] = {
            "factor": conversion.factor_constructor,
            "Date": lambda value, _: pd.to_datetime(_floats(value), unit="D"),
            "POSIXct": self._times,
            "zoo": self._indexed,
            "data.frame": _frame,
        }
        super().__init__(classes, default_encoding=encoding)
        self.request = request

    def _times(self, value: Any, attributes: Attributes) -> pd.DatetimeIndex:
        utc = pd.to_datetime(_floats(value), unit="s", utc=True).round("us")
        zone = next(iter(attributes.get("tzone", ())), "")
        return utc.tz_convert(str(zone)) if zone else _without_zone(utc, self.request)

    def _indexed(self, value: Any, attributes: Attributes) -> pd.DataFrame:
        """An xts or zoo series. The index of an xts is in seconds."""
        index = attributes["index"]
        if "xts" in attributes["class"] and not isinstance(index, pd.DatetimeIndex):
            zone = attributes.get("tzone", attributes.get(".indexTZ", ()))
            index = self._times(index, {"tzone": zone})
        names = None
        if isinstance(value, xr.DataArray) and value.dims[-1] in value.coords:
            names = value[value.dims[-1]].values
        return pd.DataFrame(_floats(value), index=pd.Index(index), columns=names)

    def _convert_next(self, data: Any) -> Any:
        kind = data.info.type
        if kind.name in _CODE:
            return None
        if kind is RObjectType.LIST and data.tag and self._convert_next(data.tag) == "dimnames":
            # The axes' own names may repeat, as in list(asset =, asset =, date =).
            names = conversion.convert_attrs(data.value[0], self._convert_next).get("names", ())
            axes = data.value[0].value or ()
            if repeated(names) or any(axis.info.type is RObjectType.NILVALUE for axis in axes):
                data.value[0].attributes = None
        attributes = conversion.convert_attrs(data, self._convert_next)
        if kind is RObjectType.VEC and (twice := repeated(attributes.get("names", ()))):
            if any(twice):
                raise DataError(f"The name {listing(list(filter(None, twice)))} appears twice.")
            named = zip(attributes["names"], data.value, strict=True)
            return {name or str(k): self._convert_next(v) for k, (name, v) in enumerate(named, 1)}
        value = super()._convert_next(data)
        if isinstance(value, np.ndarray) and "tclass" in attributes and "class" not in attributes:
            # The index of an xts has a time zone but no class, so no constructor sees it.
            return self._times(value, attributes)
        return value

    def variables(self, pairs: Any) -> dict[str, Any]:
        """Each variable of a workspace, or the error that says why it cannot be read."""
        found: dict[str, Any] = {}
        while pairs.info.type is RObjectType.LIST:
            name = self.convert(pairs.tag)
            try:
                found[name] = self.convert(pairs.value[0])
            except Exception as error:
                cause = str(error).partition("\n")[0][:150].rstrip(".") or type(error).__name__
                found[name] = DataError(f"The variable {name} cannot be read: {cause}.")
                self.request.notice(f"Left out a variable. {found[name]}")
            pairs = pairs.value[1]
        return found


def _bounded(expand: Any) -> Any:
    # A sequence such as 1:1e10 takes a few bytes on disk.
    def checked(state: Any) -> Any:
        check_shape([state.value[0]], "A sequence")
        return expand(state)

    return checked


def load(content: bytes, request: Request) -> Any:
    """The object of a .rds file, or a dict of those of an .RData file, already unpacked."""
    request.facts["format"] = request.program = "R"
    sequences = {
        name: _bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    parsed = parser.parse_data(content, altrep_constructor_dict=sequences)
    converter = _Converter(request, parsed.extra.encoding or "utf-8")
    if content.startswith(b"RD"):
        return converter.variables(parsed.object)
    return converter.convert(parsed.object)
