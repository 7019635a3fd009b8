"""Printing results, for people and for programs."""

import argparse
import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def add_decimals(parser: argparse.ArgumentParser) -> None:
    """The flag for the ``decimals`` of `write`."""
    parser.add_argument(
        "--decimals", type=int, metavar="N", help="round the values that --out writes"
    )


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        return _plain(value.reset_index().to_dict("records"))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_json(result: Any) -> None:
    """Print strict JSON. A DataFrame becomes a list of rows, and a missing number null."""
    print(json.dumps(_plain(result), indent=2, default=str, allow_nan=False))


def plain_attrs(result: Any) -> dict[str, Any]:
    """A result's attributes, with its findings as a list and not as one text."""
    from bayes_logbekk.core.record import RECORD, as_rows, stored

    return result.attrs | {RECORD: as_rows(stored(result.attrs))}


def print_dataset(result: "xr.Dataset", **more: Any) -> None:
    """Print a Dataset as one JSON object: its attributes, ``more``, its variables and labels."""
    from bayes_logbekk.core.wording import period_label

    arrays = {
        name: list(map(period_label, each.values)) if each.dtype.kind == "M" else each.values
        for name, each in result.variables.items()
    }
    print_json(plain_attrs(result) | more | arrays)


def periods_after(origin: str, count: int, dates: Iterable[Any]) -> str:
    """``the 5 periods after 2024-03-01``, and their first and last dates if those are known."""
    from bayes_logbekk.core.wording import period_label

    span = " to ".join(dict.fromkeys(map(period_label, dates)))
    periods = "period" if count == 1 else f"{count} periods"
    return f"the {periods} after {origin}{f' ({span})' if span else ''}"


def figure(value: float, digits: int = 4) -> str:
    """A number to so many significant digits. Large ones, such as money, are written in full."""
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) - 0.5 else f"{value:#.{digits}g}"
