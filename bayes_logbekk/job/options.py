"""The options of a run: those given, then those of a TOML file, then those that are kept."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_logbekk.api.forecasts import MAX_HORIZON
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.files import PathLike
from bayes_logbekk.io.books.reader import BookFile
from bayes_logbekk.measures.options import Options
from bayes_logbekk.model.named import read_toml

_MEASURING = ("interval", "session", "calendar", "tz", "data_tz", "stamps", "bad_ticks")
#: The options that a folder keeps, beside the model, until they are given again.
LASTING = (*_MEASURING, "synchronize", "assets", "splits", "columns", "dayfirst", "variable")
_SWITCHES = ("synchronize", "dayfirst")


@dataclass(frozen=True)
class JobOptions:
    """The options of `run`. None is one that was not given."""

    weights: Any = None
    model: Any = None
    synchronize: bool | None = None
    interval: str | None = None
    session: str | None = None
    calendar: str | None = None
    tz: str | None = None
    data_tz: Any = None
    stamps: str | None = None
    bad_ticks: str | None = None
    assets: list[str] | None = None
    splits: Any = None
    columns: Any = None
    dayfirst: bool | None = None
    variable: str | None = None
    events: Any = None
    signals: Any = None
    groups: Any = None
    benchmark: Any = None
    levels: Any = None
    horizon: int | None = None
    annualize: float | None = None
    title: str | None = None
    book_columns: Any = None
    decimal_mark: str | None = None
    sheet: str | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any], config: PathLike | None) -> "JobOptions":
        """The options that are ``given``, and where they are not, those in the file ``config``."""
        values = {}
        if config is not None:
            values = _from_file(Path(config).expanduser())
        values |= {name: value for name, value in given.items() if value is not None}
        for name, value in values.items():
            choose("option", name, [field.name for field in fields(cls)])
            if name in _SWITCHES and value not in (True, False):
                raise SpecError(f"{name} must be true or false, not {value!r}.")
            if name in LASTING:
                values[name] = _plain(value)
        if not isinstance(values.get("assets", []), list):
            raise SpecError("assets must be a list of names, such as ['BAC', 'JPM'].")
        if not isinstance(values.get("title", ""), str):
            raise SpecError("title must be text.")
        if "horizon" in values:
            values["horizon"] = whole_number("horizon", values["horizon"], 1, MAX_HORIZON)
        _check_splits(values.get("splits", {}))
        settings = cls(**values)
        settings.measuring()
        return settings

    def over(self, others: Mapping[str, Any]) -> "JobOptions":
        """These options, and ``others`` in place of those that were not given."""
        absent = {name: value for name, value in others.items() if getattr(self, name) is None}
        if isinstance(self.splits, Mapping):
            # A split that is stated adds to those stated before.
            earlier = others.get("splits", {})
            absent["splits"] = earlier | {
                asset: earlier.get(asset, {}) | own for asset, own in self.splits.items()
            }
        return replace(self, **absent)

    def lasting(self) -> dict[str, Any]:
        """Those of `LASTING` that are set."""
        return {name: getattr(self, name) for name in LASTING if getattr(self, name) is not None}

    def measuring(self, *, matrices: bool = True) -> Options:
        """How prices become returns, and perhaps matrices, which include the night."""
        options = {name: value for name, value in self.lasting().items() if name in _MEASURING}
        if not matrices:
            options.pop("interval", None)
        return Options.checked("D", overnight=True, **options)

    def book(self) -> Any:
        """The ``weights``, with the options for reading their file."""
        if isinstance(self.weights, str | Path):
            options = self.book_columns, self.decimal_mark, self.sheet, self.dayfirst
            return BookFile(self.weights, *options)
        return self.weights

    def files(self) -> list[Path]:
        """The files that the options name."""
        values = [self.weights, self.model, self.groups, self.benchmark]
        for inputs in (self.events, self.signals):
            if isinstance(inputs, Mapping):
                values += inputs.values()
        return [Path(value) for value in values if isinstance(value, str | os.PathLike)]


def _check_splits(splits: Any) -> None:
    try:
        for own in splits.values():
            for date, ratio in own.items():
                if np.isnat(np.datetime64(date)) or not 0 < ratio < np.inf:
                    raise ValueError
    except (AttributeError, TypeError, ValueError):
        raise SpecError(
            "splits must give each asset's dates and ratios, as {'AAPL': {'2020-08-31': 4}} does."
        ) from None


def _plain(value: Any) -> Any:
    """A value as JSON gives it back. A zone, a date or a length of time becomes its text."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return json.loads(json.dumps(value, default=str))


def _from_file(path: Path) -> dict[str, Any]:
    """A TOML file's options. The files that it names are found from its own folder."""
    values = dict(read_toml(path))
    for name in values:
        try:
            choose("option", name, [field.name for field in fields(JobOptions)])
        except SpecError as error:
            raise SpecError(f"{path}: {error}") from None

    def beside(value: Any) -> Any:
        if isinstance(value, str):
            return path.parent / Path(value).expanduser()
        return value

    for name in ("weights", "groups"):
        if name in values:
            values[name] = beside(values[name])
    for name in ("model", "benchmark"):
        # These may also be the name of a model or of an asset.
        if isinstance(values.get(name), str) and beside(values[name]).is_file():
            values[name] = beside(values[name])
    for name in ("events", "signals"):
        if isinstance(values.get(name), Mapping):
            values[name] = {title: beside(each) for title, each in values[name].items()}
    return values
