"""The output folder of a backtest, from which an interrupted run resumes.

``backtest.json`` says what the run is, ``fingerprint.npz`` what its data are, and ``windows/`` has
one file for each finished task. A run that ends adds its tables, as CSV files.
"""

import json
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn
from zipfile import BadZipFile

import numpy as np

from bayes_logbekk import __version__
from bayes_logbekk.core.errors import BacktestWarning, DataError
from bayes_logbekk.core.files import PathLike, atomic
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing
from bayes_logbekk.evaluate.backtest import manifest
from bayes_logbekk.evaluate.backtest.fingerprint import changed_rows, fingerprint
from bayes_logbekk.evaluate.backtest.plan import Settings
from bayes_logbekk.evaluate.backtest.result import Backtest, with_corrections
from bayes_logbekk.evaluate.backtest.task import Outcome, Task
from bayes_logbekk.evaluate.backtest.workers import Runner
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.series.data import Data

MANIFEST = "backtest.json"
FINGERPRINT = "fingerprint.npz"
START = "start:"
# An optimiser turns the rounding of its data into differences in the results, which stay under
# these shares. That of a GARCH model stops early, and gives figures of risk alone.
_SAME_LOSS, _SAME_RISK = 1e-6, 1e-3


def _read_arrays(path: Path) -> dict[str, Array] | None:
    """The arrays in a file, or None if it is absent or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            return dict(saved)
    except (OSError, EOFError, ValueError, BadZipFile):
        return None


def _write_arrays(path: Path, arrays: dict[str, Array]) -> None:
    with atomic(path) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)


def _rows_of(text: Any) -> list[Any]:
    return [tuple(row) for row in json.loads(str(text))]


def _same_results(saved: Outcome, again: Outcome) -> bool:
    for name, values in saved.arrays.items():
        if name not in again.arrays or again.arrays[name].shape != values.shape:
            return False
        tolerance = _SAME_RISK if name == "risk" else _SAME_LOSS
        if not np.allclose(again.arrays[name], values, tolerance, atol=0, equal_nan=True):
            return False
    return True


class Folder:
    """Saves and finds the outcomes of one backtest's tasks, and refuses those of any other."""

    def __init__(
        self, path: PathLike, data: Data, forecasters: list[Forecaster], settings: Settings
    ) -> None:
        self.path = Path(path).expanduser()
        self.data, self.forecasters, self.settings = data, forecasters, settings
        self.described = manifest.describe(data, forecasters, settings)
        self.fingerprint = fingerprint(data)

    def open(self, run: Runner) -> None:
        """Make the folder, or check that it is this backtest's. That may ``run`` tasks again."""
        try:
            if (self.path / MANIFEST).exists():
                self._check(run)
            else:
                self._create()
            (self.path / "windows").mkdir(exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot use {self.path} as a folder: {error.strerror}.") from None

    def _create(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        # A run that was killed between the two writes below leaves its fingerprint.
        others = [item for item in self.path.iterdir() if item.name != FINGERPRINT]
        if any(not item.name.startswith(".") for item in others):
            raise DataError(
                f"{self.path} holds other files and no {MANIFEST}. Give a new or empty folder."
            )
        _write_arrays(self.path / FINGERPRINT, self.fingerprint)
        entries = {"format": manifest.FORMAT, "version": __version__} | self.described
        with atomic(self.path / MANIFEST) as scratch:
            scratch.write_text(json.dumps(entries, indent=2), encoding="utf-8")

    def _check(self, run: Runner) -> None:
        try:
            text = (self.path / MANIFEST).read_text(encoding="utf-8")
            found = manifest.parse(text, self.described)
        except (ValueError, TypeError, LookupError):
            raise DataError(
                f"{self.path / MANIFEST} is damaged, or from a later release. Give a new folder."
            ) from None
        differences = manifest.differences(found, self.described)
        saved = _read_arrays(self.path / FINGERPRINT)
        if saved is not None:
            differences = self._other_inputs(saved) + differences
        if differences:
            self._refuse(differences)
        if saved is None:
            self._adopt(found, run)
        if found.get("version") != __version__:
            warn(
                f"{self.path} was begun by version {found.get('version')}, whose finished windows "
                f"are kept. For the results of {__version__} alone, give a new folder.",
                BacktestWarning,
            )

    def _refuse(self, differences: list[str]) -> NoReturn:
        raise DataError(
            f"{self.path} holds a backtest that differs in {listing(differences)}. "
            "Repeat its arguments to resume it, or give a new folder."
        )

    def _other_inputs(self, saved: dict[str, Array]) -> list[str]:
        """The inputs that differ from the saved ones, with the periods if those are known."""
        time, different = self.data.time, []
        for name in self.fingerprint | saved:
            before, now = saved.get(name), self.fingerprint.get(name)
            if before is None or now is None or before.shape != now.shape:
                different.append(name)
                continue
            changed = changed_rows(before, now)
            if changed.any():
                different.append(f"{name} (at {listing(time[changed], 2)})")
        return different

    def _adopt(self, found: manifest.Manifest, run: Runner) -> None:
        """Give a fingerprint to a folder that has none, if its windows are those of these data.

        Formats 1 and 2 have hashes, which cannot tell rounding from a change. Where they differ,
        the finished windows are run again, and must all give their saved results. The new ones
        then take their place, so that a change too small to show leaves nothing stale.
        """
        doubted = ["data"]
        if found["format"] < manifest.FORMAT:
            doubted = manifest.other_bits(found, self.data)
        renewed = []
        if doubted:
            with closing(run(self._finished_tasks())) as finished:
                for task, again in finished:
                    saved = self.load(task)
                    if saved is not None and not _same_results(saved, again):
                        self._refuse(doubted)
                    renewed.append((task, again))
        for task, again in renewed:
            self.save(task, again)
        _write_arrays(self.path / FINGERPRINT, self.fingerprint)

    def _finished_tasks(self) -> list[Task]:
        tasks = []
        for position, forecaster in enumerate(self.forecasters):
            start = None
            for window in self.settings.windows(len(self.data)):
                task = Task(position, forecaster, window, self.settings, start)
                saved = self.load(task)
                if saved is not None:
                    tasks.append(task)
                    start = start or saved.start
        return tasks

    def _file(self, task: Task) -> Path:
        return self.path / "windows" / f"model{task.position}-window{task.window.number}.npz"

    def load(self, task: Task) -> Outcome | None:
        """The saved outcome, or None if the task has to be run."""
        arrays = _read_arrays(self._file(task))
        if arrays is None or "notes" not in arrays:
            return None
        notes = _rows_of(arrays.pop("notes"))
        coefficients = _rows_of(arrays.pop("coefficients", "[]"))
        names = [name for name in arrays if name.startswith(START)]
        start = {name.removeprefix(START): arrays.pop(name) for name in names}
        return Outcome(arrays, start or None, notes, coefficients=coefficients)

    def save(self, task: Task, outcome: Outcome) -> None:
        """Keep an outcome. A failure is not kept, so that the next run tries again."""
        if outcome.error is not None or not task.forecaster.resumable:
            return
        start = {START + name: value for name, value in (outcome.start or {}).items()}
        lists = {"notes": outcome.notes, "coefficients": outcome.coefficients}
        texts = {name: np.array(json.dumps(rows)) for name, rows in lists.items()}
        _write_arrays(self._file(task), outcome.arrays | start | texts)

    def save_tables(self, result: Backtest) -> None:
        """Write one row for each forecast and each estimate, for other programs to read."""
        losses = result.losses.to_dataset("loss").to_dataframe(["model", "horizon", "time"])
        tables = {"losses.csv": with_corrections(losses.dropna(), result.corrections)}
        if result.risk is not None:
            risk = result.risk.assign(portfolio_return=result.portfolio_returns)
            table = risk.to_dataframe(["model", "level", "time"]).dropna(subset="value_at_risk")
            tables["risk.csv"] = with_corrections(table, result.corrections)
        if not result.params.empty:
            tables["params.csv"] = result.params
        for name, table in tables.items():
            with atomic(self.path / name) as scratch:
                table.to_csv(scratch)
