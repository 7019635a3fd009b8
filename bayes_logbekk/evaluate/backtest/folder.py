"""The output folder of a backtest, from which an interrupted run resumes.

``backtest.json`` says what the run is, ``windows/`` has one file for each finished task, and a
run that ends adds ``losses.csv`` and, with returns, ``risk.csv``.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from bayes_logbekk import __version__
from bayes_logbekk.core.errors import BacktestWarning, DataError
from bayes_logbekk.core.files import PathLike, atomic
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.evaluate.backtest.lineup import PEERS
from bayes_logbekk.evaluate.backtest.plan import Settings
from bayes_logbekk.evaluate.backtest.result import Backtest
from bayes_logbekk.evaluate.backtest.task import Outcome, Task
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.evaluate.positions import weights_of
from bayes_logbekk.series.data import Data

MANIFEST = "backtest.json"
FORMAT = 2
START = "start:"
# Entries that would tell a reader nothing, so that a message only names them.
_OPAQUE = ("data", "periods", "returns", "weights", "models")


def _digest(values: np.ndarray | None, labels: list[str] | None = None) -> str:
    digest = hashlib.sha256(b"" if values is None else np.ascontiguousarray(values).data)
    if labels is not None:
        digest.update(json.dumps(labels).encode())
    return digest.hexdigest()


def _describe(data: Data, forecasters: list[Forecaster], settings: Settings) -> dict[str, Any]:
    described = {
        # A spec can group elements by the names of their assets, and use the days of the week.
        "data": _digest(data.cov, data.assets),
        "periods": _digest(None, [period_label(time) for time in data.time]),
        "returns": _digest(data.returns),
        "weights": _digest(weights_of(data) if "weights" in data.inputs else None),
        "models": [[each.label, *each.describe()] for each in forecasters],
    }
    # Through JSON, so that it compares equal to what is read back.
    return json.loads(json.dumps(described | asdict(settings)))


def _from_format_1(found: dict[str, Any], described: dict[str, Any]) -> dict[str, Any]:
    """That format had no returns or labels of periods, and one ``corrections`` for all."""
    models = [
        [*item, *(() if item[1] in PEERS else found["corrections"])] for item in found["models"]
    ]
    absent = {"returns": _digest(None), "weights": _digest(None), "levels": []}
    return found | absent | {"periods": described["periods"], "models": models}


def _as_today(text: str) -> str:
    """A saved spec, with the defaults of the options that were added since."""
    if text in PEERS:
        return text
    from bayes_logbekk.model.spec import Spec

    return Spec._from_mapping(json.loads(text))._to_json()


class Folder:
    """Saves and finds the outcomes of one backtest's tasks, and refuses those of any other."""

    def __init__(
        self, path: PathLike, data: Data, forecasters: list[Forecaster], settings: Settings
    ) -> None:
        self.path = Path(path).expanduser()
        described = _describe(data, forecasters, settings)
        try:
            if (self.path / MANIFEST).exists():
                self._check(described)
            else:
                self._create(described)
            (self.path / "windows").mkdir(exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot use {self.path} as a folder: {error.strerror}.") from None

    def _create(self, described: dict[str, Any]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        if any(not item.name.startswith(".") for item in self.path.iterdir()):
            raise DataError(
                f"{self.path} holds other files and no {MANIFEST}. Give a new or empty folder."
            )
        manifest = {"format": FORMAT, "version": __version__} | described
        with atomic(self.path / MANIFEST) as scratch:
            scratch.write_text(json.dumps(manifest, indent=2), encoding="utf-8")

    def _check(self, described: dict[str, Any]) -> None:
        try:
            found = dict(json.loads((self.path / MANIFEST).read_text(encoding="utf-8")))
            if found.get("format", 1) == 1:
                found = _from_format_1(found, described)
            elif found["format"] != FORMAT:
                raise ValueError
            models = found["models"]
            found["models"] = [[label, _as_today(text), *rest] for label, text, *rest in models]
        except (ValueError, TypeError, LookupError):
            raise DataError(
                f"{self.path / MANIFEST} is damaged, or from a later release. Give a new folder."
            ) from None
        differences = [
            name if name in _OPAQUE else f"{name} ({found.get(name)}, now {value})"
            for name, value in described.items()
            if found.get(name) != value
        ]
        if differences:
            raise DataError(
                f"{self.path} holds a backtest that differs in {listing(differences)}. "
                "Repeat its arguments to resume it, or give a new folder."
            )
        if found.get("version") != __version__:
            warn(
                f"{self.path} was begun by version {found.get('version')}, whose finished windows "
                f"are kept. For the results of {__version__} alone, give a new folder.",
                BacktestWarning,
            )

    def _file(self, task: Task) -> Path:
        return self.path / "windows" / f"model{task.position}-window{task.window.number}.npz"

    def load(self, task: Task) -> Outcome | None:
        """The saved outcome, or None if the task has to be run."""
        try:
            with self._file(task).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = dict(saved)
            notes = [(kind, text) for kind, text in json.loads(arrays.pop("notes").item())]
        except (OSError, EOFError, ValueError, KeyError, BadZipFile):
            return None
        names = [name for name in arrays if name.startswith(START)]
        start = {name.removeprefix(START): arrays.pop(name) for name in names}
        return Outcome(arrays, start or None, notes)

    def save(self, task: Task, outcome: Outcome) -> None:
        """Keep an outcome. A failure is not kept, so that the next run tries again."""
        if outcome.error is None:
            start = {START + name: value for name, value in (outcome.start or {}).items()}
            arrays = outcome.arrays | start | {"notes": np.array(json.dumps(outcome.notes))}
            with atomic(self._file(task)) as scratch:
                np.savez(scratch, allow_pickle=False, **arrays)

    def save_tables(self, result: Backtest) -> None:
        """Write one row for each forecast, for other programs to read."""
        losses = result.losses.to_dataset("loss")
        tables = {"losses.csv": losses.to_dataframe(["model", "horizon", "time"]).dropna()}
        if result.risk is not None:
            risk = result.risk.assign(portfolio_return=result.portfolio_returns)
            table = risk.to_dataframe(["model", "level", "time"])
            tables["risk.csv"] = table.dropna(subset="value_at_risk")
        for name, table in tables.items():
            with atomic(self.path / name) as scratch:
                table.to_csv(scratch)
