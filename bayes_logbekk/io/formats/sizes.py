"""The sizes that a large file declares, checked before the file is read into memory."""

import zipfile
from pathlib import Path

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.formats import arrays, matlab
from bayes_logbekk.series.limits import check_shape, check_size

# A smaller file is read first. Its loader then checks what it declares.
LARGE_BYTES = 2**26


def check_declared(path: Path) -> None:
    """Refuse a large file whose header declares more values than the limit."""
    if path.stat().st_size < LARGE_BYTES:
        return
    try:
        _check(path)
    except DataError:
        raise
    except Exception:
        # The libraries fail on a damaged file in many ways, and the loader puts them in words.
        return


def _check(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(516)
        file.seek(0)
        if start.startswith(b"\x93NUMPY"):
            shape = sorted(arrays.npy_header(file, "The array")[0])
            if len(shape) == 3 and shape[1] in (shape[0], shape[2]):
                check_size(shape[0] * shape[2] // shape[1], shape[1])
        elif start.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                for name in archive.namelist():
                    if name.endswith(".npy"):
                        arrays.npy_header(archive.open(name), f"The array {name[:-4]}")
        elif start.startswith(b"PAR1"):
            arrays.open_parquet(file)
        elif b"\x89HDF" in (start[:4], start[512:]):
            import h5py

            with h5py.File(file) as opened:
                arrays.check_hdf5(opened)
        elif start.startswith(b"MATLAB"):
            matlab.check_sizes(file)
        elif start.startswith(b"CDF"):
            from scipy.io import netcdf_file

            with netcdf_file(path, mmap=True) as opened:
                shapes = {name: variable.shape for name, variable in opened.variables.items()}
            for name, shape in shapes.items():
                check_shape(shape, f"The variable {name}")
