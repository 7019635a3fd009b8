"""The output folder of a backtest, from which an interrupted run resumes.

``backtest.json`` says what the run is, ``windows/`` has one file for each finished task, and a
run that ends adds ``losses.csv``.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike, atomic
from bayes_logbekk.evaluate.plan import Entry, Settings
from bayes_logbekk.evaluate.task import Outcome, Task
from bayes_logbekk.series.labels import listing

MANIFEST = "backtest.json"
START = "start:"


def _describe(cov: xr.DataArray, entries: list[Entry], settings: Settings) -> dict[str, Any]:
    digest = hashlib.sha256(np.ascontiguousarray(cov.values).data)
    # A spec can group elements by the names of their assets.
    digest.update(json.dumps(cov["row"].values.tolist()).encode())
    models = [
        [e.label, e.model if isinstance(e.model, str) else e.model._to_json()] for e in entries
    ]
    described = {"version": __version__, "data": digest.hexdigest(), "models": models}
    # Through JSON, so that it compares equal to what is read back.
    return json.loads(json.dumps(described | asdict(settings)))


class Folder:
    """Saves and finds the outcomes of one backtest's tasks, and refuses those of any other."""

    def __init__(
        self, path: PathLike, cov: xr.DataArray, entries: list[Entry], settings: Settings
    ) -> None:
        self.path = Path(path).expanduser()
        described = _describe(cov, entries, settings)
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
        with atomic(self.path / MANIFEST) as scratch:
            scratch.write_text(json.dumps(described, indent=2), encoding="utf-8")

    def _check(self, described: dict[str, Any]) -> None:
        try:
            found = dict(json.loads((self.path / MANIFEST).read_text(encoding="utf-8")))
        except (ValueError, TypeError):
            raise DataError(f"{self.path / MANIFEST} is damaged. Give a new folder.") from None
        differences = [
            name if name in ("data", "models") else f"{name} ({found.get(name)}, now {value})"
            for name, value in described.items()
            if found.get(name) != value
        ]
        if differences:
            raise DataError(
                f"{self.path} holds a backtest that differs in {listing(differences)}. "
                "Repeat its arguments to resume it, or give a new folder."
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

    def save_losses(self, losses: xr.DataArray) -> None:
        """Write one row for each forecast, for other programs to read."""
        table = losses.to_dataset("loss").to_dataframe(["model", "horizon", "time"]).dropna()
        with atomic(self.path / "losses.csv") as scratch:
            table.to_csv(scratch)
