"""The folder of a daily job: the files for its readers, and the one that it keeps for itself.

`KEPT` is a zip archive with all that a later run needs, and every other file is made from it. A run
writes each file under a scratch name first, and then renames them, `KEPT` before the others. So a
full disk changes nothing, and a kill leaves either the old `KEPT` or the new. docs/saved-fits.md
describes the format.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike, atomic
from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import as_rows, from_rows
from bayes_logbekk.core.wording import listing
from bayes_logbekk.job.choice import Choice
from bayes_logbekk.job.prices import ROW, Prices
from bayes_logbekk.series import limits

FORMAT = 1
KEPT = "kept.zip"
OUTPUTS = ("report.html", "fit.nc", "risk.csv", "findings.csv", "history.csv", "revisions.csv")
_FLAGS = ("daily", "bars", "ticks", "ends")
_DAMAGE = (zipfile.BadZipFile, zlib.error, pa.ArrowException, EOFError, NotImplementedError)


@dataclass(frozen=True, eq=False)
class Kept:
    """What one run hands to the next.

    Attributes
    ----------
    prices, choice
        All prices so far, and how they are modelled.
    options : dict
        The options that were given, of those that hold until they are given again.
    dayfirst : bool or None
        Whether the deliveries' dates have had the day first.
    renamed : dict
        The present name of each asset that has had another.
    reported, revisions : DataFrame
        The rows of every run's figures, and of every revision.
    risk : Dataset
        The last figures.
    findings : list
        All findings of the last run, which the next does not tell again.
    joins : list of (str, Finding)
        The recent findings on how deliveries were joined, each after the origin of its run.
    inputs : list of str
        The events and signals of the last run.
    question : str
        A digest of all that the last figures rest on.
    """

    prices: Prices
    choice: Choice
    options: dict[str, Any]
    dayfirst: bool | None
    renamed: dict[str, str]
    reported: pd.DataFrame
    revisions: pd.DataFrame
    risk: xr.Dataset
    findings: list[Finding]
    joins: list[tuple[str, Finding]]
    inputs: list[str]
    question: str

    @property
    def origin(self) -> str:
        return self.risk.attrs["origin"]


def check_folder(out: PathLike, inputs: Iterable[Path]) -> Path:
    """Refuse a folder in which a run would overwrite what is not its own."""
    folder = Path(out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise DataError(f"Cannot write in {folder}: it is a file. Give a folder.")
    ours = {(folder / name).resolve() for name in (KEPT, *OUTPUTS)}
    for path in inputs:
        if path.expanduser().resolve() in {folder.resolve(), *ours}:
            raise DataError(f"Cannot write in {folder}: the run reads {path}. Give another folder.")
    return folder


def load(folder: Path) -> tuple[Kept | None, bool]:
    """What the folder keeps, if anything, and whether its other files are those made from that."""
    path = folder / KEPT
    if not path.exists():
        others = [name for name in OUTPUTS if (folder / name).exists()]
        if others:
            raise DataError(
                f"{folder} has {listing(others)}, but no {KEPT} from an earlier run, so they are "
                f"not a run's to replace. Give another folder, or put {KEPT} back."
            )
        return None, False
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_bytes(sum(item.file_size for item in archive.infolist()), str(path))
            about = json.loads(archive.read("run.json"))
            if about["format"] > FORMAT:
                raise DataError(
                    f"{folder} has format {about['format']}, from bayes-logbekk "
                    f"{about['version']}, and this version reads up to {FORMAT}. Upgrade it."
                )
            kept = _unpacked(about, archive)
            checksums = about["checksums"]
    except DataError:
        raise
    except (*_DAMAGE, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise DataError(
            f"{path} is damaged ({error}). Put back a copy of it, or deliver the whole history to "
            "a new folder."
        ) from None
    return kept, all(_checksum(folder / name) == checksums.get(name) for name in OUTPUTS)


def save(folder: Path, kept: Kept, writers: Mapping[str, Callable[[Path], Any]]) -> None:
    """Replace the folder's files. ``writers`` write each of the `OUTPUTS` to a path."""
    with ExitStack() as renames:
        checksums = {}
        for name in OUTPUTS:
            scratch = renames.enter_context(atomic(folder / name))
            writers[name](scratch)
            checksums[name] = _checksum(scratch)
        with atomic(folder / KEPT) as scratch:
            scratch.write_bytes(_packed(kept, checksums))


def _checksum(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _packed(kept: Kept, checksums: Mapping[str, str | None]) -> bytes:
    prices = kept.prices
    about = {
        "format": FORMAT,
        "version": __version__,
        "choice": asdict(kept.choice),
        "options": kept.options,
        "prices": {flag: getattr(prices, flag) for flag in _FLAGS},
        "zoned": sorted(prices.zoned),
        "dayfirst": kept.dayfirst,
        "renamed": kept.renamed,
        "risk": kept.risk.to_dict(),
        "findings": as_rows(kept.findings),
        "joins": [[origin, *as_rows([finding])] for origin, finding in kept.joins],
        "inputs": kept.inputs,
        "question": kept.question,
        "checksums": checksums,
    }
    table = pd.DataFrame(np.concatenate(list(prices.rows.values())))
    codes = np.repeat(np.arange(len(prices.rows)), [len(rows) for rows in prices.rows.values()])
    table.insert(0, "asset", pd.Categorical.from_codes(codes, pd.Index(prices.assets)))
    table["time"] = table["time"].astype("M8[us]")
    tables = {"prices": table, "reported": kept.reported, "revisions": kept.revisions}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo("run.json"), json.dumps(about, indent=1))
        for name, each in tables.items():
            parquet = each.to_parquet(index=False, compression="zstd")
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), parquet)
    return content.getvalue()


def _unpacked(about: dict[str, Any], archive: zipfile.ZipFile) -> Kept:
    def table(name: str) -> pd.DataFrame:
        return pd.read_parquet(io.BytesIO(archive.read(f"{name}.parquet")))

    rows = {}
    for asset, own in table("prices").groupby("asset", sort=False, observed=True):
        rows[str(asset)] = np.zeros(len(own), ROW)
        for name in ("time", "offset", "price", "open"):
            rows[str(asset)][name] = own[name].to_numpy()
    return Kept(
        Prices(rows, zoned=frozenset(about["zoned"]), **about["prices"]),
        Choice(**about["choice"]),
        about["options"],
        about["dayfirst"],
        about["renamed"],
        table("reported"),
        table("revisions"),
        xr.Dataset.from_dict(about["risk"]),
        from_rows(about["findings"]),
        [(origin, from_rows([row])[0]) for origin, row in about["joins"]],
        about["inputs"],
        about["question"],
    )
