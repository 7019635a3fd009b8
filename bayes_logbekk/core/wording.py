"""How messages quote periods, lists, counts and options."""

from collections.abc import Sequence
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def period_label(value: Any) -> str:
    """One period as text: a date without its time of day if that is midnight."""
    if isinstance(value, xr.DataArray | np.ndarray):
        value = np.asarray(value)[()]
    if isinstance(value, np.datetime64 | date) and not pd.isna(value):
        moment = pd.Timestamp(value)
        return str(moment.date() if moment == moment.normalize() else moment)
    return str(value)


def listing(items: Sequence[Any] | np.ndarray | pd.Index, most: int = 5) -> str:
    """``a, b and c``, cut short after ``most`` items."""
    shown = [period_label(item) for item in islice(items, most)]
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    if len(shown) < 2:
        return "".join(shown)
    return ", ".join(shown[:-1]) + " and " + shown[-1]


def times(factor: float) -> str:
    """A factor in words, with a decimal only under 10: ``2.5 times``, ``1,200 times``."""
    if factor < 10:
        return f"{factor:.1f} times"
    return f"{factor:,.0f} times"


def counted(number: int, noun: str) -> str:
    """``1 period``, ``2 periods``."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


def option(name: str, value: object = None) -> str:
    """An option as it is spelled in Python and on the command line."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    return f"{name}={value!r} ({flag} {value})"
