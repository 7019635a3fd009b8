"""The bytes of the netCDF files that we write, and reading them back.

The HDF5 library can crash the process when a write fails, and loop for ever on a damaged file. So
it writes to memory only, and a *seal* follows its bytes: a line with their CRC-32, which other
readers pass over. HDF5 sees a file once its seal is checked, or if it has none, once another
process has opened it unharmed.
"""

import io
import os
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import xarray as xr

from bayes_logbekk.core.errors import DataError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SEAL = b"\nbayes-logbekk crc32 %08x\n"
_SEALED = re.compile(rb"\nbayes-logbekk crc32 (.{8})\n", re.S)
_SEAL_BYTES = len(_SEAL % 0)
_PIECE_BYTES = 2**24
_TRIAL = Path(__file__).with_name("netcdf_trial.py")
# Where processor time cannot be limited, as on Windows.
_TRIAL_SECONDS = 120


class NotNetCDF(DataError):
    """A file that does not start as netCDF-4 files do."""


def write_sealed(data: xr.DataTree | xr.Dataset, path: Path, encoding: Any = None) -> None:
    """Write the data and their seal to a scratch path of `bayes_logbekk.core.files.atomic`."""
    # Not xarray's own buffer: Python can crash when it collects that view from a traceback.
    buffer: Any = io.BytesIO()
    data.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    content = buffer.getvalue()
    with path.open("wb") as stream:
        stream.write(content)
        stream.write(_SEAL % zlib.crc32(content))


def check_seal(stream: BinaryIO) -> bool:
    """Whether the file has a seal. One that does not match its bytes is refused."""
    length = stream.seek(0, os.SEEK_END) - _SEAL_BYTES
    stream.seek(max(length, 0))
    seal = stream.read()
    if not _SEALED.fullmatch(seal):
        return False
    stream.seek(0)
    checksum = 0
    for start in range(0, length, _PIECE_BYTES):
        checksum = zlib.crc32(stream.read(min(_PIECE_BYTES, length - start)), checksum)
    if seal != _SEAL % checksum:
        raise DataError("By its checksum, its bytes are not those that were saved.")
    return True


def _try_elsewhere(stream: BinaryIO) -> None:
    """Refuse a file that another process cannot read, or stalls on."""
    stream.seek(0)
    command = [sys.executable, "-P", str(_TRIAL)]
    try:
        trial = subprocess.run(
            command, stdin=stream, capture_output=True, timeout=_TRIAL_SECONDS, check=False
        )
        # With status 1 the script itself could not run, which says nothing of the file.
        survived = trial.returncode in (0, 1)
    except subprocess.TimeoutExpired:
        survived = False
    if not survived:
        raise DataError("The HDF5 library fails or stalls on it.")


@contextmanager
def opened(file: Path) -> Iterator[tuple[xr.DataTree, bool]]:
    """The file's tree, not yet loaded, and whether it is sealed.

    Any error but a `DataError` within the block is put down to damage.
    """
    try:
        # Unbuffered, since another process may move its position.
        stream = file.open("rb", buffering=0)
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}.") from None
    damaged = f"{file} is truncated or damaged, and cannot be read."
    with stream:
        try:
            sealed = check_seal(stream)
            stream.seek(0)
            start = stream.read(len(_HDF5))
            is_netcdf = bool(start) and _HDF5.startswith(start)
            if is_netcdf and not sealed:
                _try_elsewhere(stream)
        except DataError as error:
            raise DataError(f"{damaged} {error}") from None
        if not is_netcdf:
            raise NotNetCDF(f"{file} is no netCDF-4 file.")
        stream.seek(0)
        try:
            with xr.open_datatree(stream, engine="h5netcdf", phony_dims="sort") as tree:
                yield tree, sealed
        except DataError:
            raise
        except Exception as error:
            raise DataError(f"{damaged} {error}") from None
