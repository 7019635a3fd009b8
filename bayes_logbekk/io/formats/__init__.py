"""From a file to what it holds: a table, an array, or a dict of variables.

The format is told by the file's first bytes, so its name does not matter.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import threading
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.formats import arrays, excel, matlab, octave, sizes, text
from bayes_logbekk.io.record import found_inside, read_beside
from bayes_logbekk.io.request import Request
from bayes_logbekk.series import limits

type Loader = Callable[[bytes, Request], Any]

_FILTERS = threading.Lock()
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "This is a pickle, which is never loaded because it can run code. "
    "Save the data as Parquet, netCDF, .npy or CSV.",
    rb"\xd0\xcf\x11\xe0": "This is an old .xls workbook, or one with a password. "
    "Save it as .xlsx or CSV.",
    rb"Octave-1-[LB]": f"This is Octave's own binary format. {octave.ADVICE}",
}


def is_path(source: Any) -> bool:
    """Whether ``source`` names a file."""
    return isinstance(source, str | os.PathLike)


def source_name(source: Any) -> dict[str, str]:
    """The attribute that records where a series came from."""
    return {"source": Path(source).name} if is_path(source) else {}


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name before the message of a `DataError`."""
    try:
        yield
    except DataError as error:
        if is_path(source):
            error.args = (f"{source}: {error}",)
        raise


def _bounded(stream: Any, what: str) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**24):
        limits.check_bytes(content.tell() + len(piece), what)
        content.write(piece)
    return content.getvalue()


def _zipped(content: bytes, request: Request) -> Any:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(sum(item.file_size for item in archive.infolist()), "Unpacked, the file")
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:
            with _quiet("openpyxl"):
                return excel.load(content, request)
        if names and all(name.endswith(".npy") for name in names):
            return arrays.load_npz(archive, request)
        if "mimetype" in names:
            raise DataError("This is an OpenDocument file. Save it as .xlsx or CSV.")
        if request.variable in names:
            names, request.variable = [request.variable], None
        if len(names) != 1:
            raise DataError(
                f"The archive holds {listing(names, 20) or 'no files'}. "
                f"Choose one with {option('variable')}."
            )
        inner = archive.read(names[0])
    return _parse(inner, "", request, packed=True)


def _load_r(content: bytes, request: Request) -> Any:
    from bayes_logbekk.io.formats import r

    with _quiet("rdata|bayes_logbekk.io.formats.r$"):
        return r.load(content, request)


_FORMATS: dict[bytes, tuple[str, Loader]] = {
    rb"PK(\x03\x04|\x05\x06)": ("zip, xlsx or npz", _zipped),
    rb"\x93NUMPY": ("NumPy", arrays.load_npy),
    rb"PAR1[\x00-\x1f]": ("Parquet", arrays.load_parquet),
    rb"ARROW1\0\0|FEA1\0": ("Feather", arrays.load_feather),
    rb"(# Created by Octave .*\n)?# name: .*\n# type: ": ("Octave", octave.load_text),
    rb"MATLAB \d\.\d MAT-file": ("MATLAB", matlab.load),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("netCDF or HDF5", arrays.load_netcdf),
    rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n": ("R", _load_r),
}


def _parse(content: bytes, suffix: str, request: Request, *, packed: bool = False) -> Any:
    for start, reason in _REFUSED.items():
        if re.match(start, content):
            raise DataError(reason)
    for start, opener in _PACKED.items():
        if re.match(start, content) and not packed:
            with _damage("compressed"), opener(io.BytesIO(content)) as stream:
                content = _bounded(stream, "Unpacked, the file")
            return _parse(content, "", request, packed=True)
    for start, (name, loader) in _FORMATS.items():
        if re.match(start, content):
            with _damage(name):
                return loader(content, request)
    # Version 4 has no signature.
    if suffix == ".mat" and b"\0" in content[:4]:
        with _damage("MATLAB"):
            return matlab.load(content, request)
    if request.verbatim:
        return text.load_grid(content, request)
    return text.load(content, request)


@contextmanager
def _quiet(modules: str) -> Iterator[None]:
    """Hide what these modules say of styles and classes, which have no bearing on the numbers.

    They offer no switch but the filters of the whole process, so threads take turns.
    """
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module=modules)
        yield


@contextmanager
def _damage(name: str) -> Iterator[None]:
    """The libraries fail on a damaged file in many ways."""
    try:
        yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:150] or type(error).__name__
        raise DataError(
            f"It starts as {name} files do, but is damaged, cut short or of a kind that cannot be "
            f"read ({cause})."
        ) from error


def load(source: Any, request: Request) -> Any:
    """What the file ``source`` holds. Anything that is not a path is returned as it is."""
    if not is_path(source):
        request.inherited += found_inside(source)
        return source
    if re.match(r"[a-z][a-z0-9]+://", str(source)):
        raise DataError("Addresses are not read. Download the file, and give its path.")
    try:
        path = Path(source).expanduser()
        limits.check_bytes(path.stat().st_size)
        sizes.check_declared(path)
        with path.open("rb") as stream:
            content = _bounded(stream, "The file")
    except FileNotFoundError:
        raise DataError("There is no such file.") from None
    except OSError as error:
        raise DataError(f"It cannot be opened: {str(error.strerror).lower()}.") from None
    loaded = _parse(content, path.suffix.lower(), request)
    request.inherited += found_inside(loaded) + read_beside(path, content, request)
    return loaded
