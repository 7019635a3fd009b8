"""MATLAB files, of version 4 to 7.3. A struct becomes a dict and a cell array a list."""

import io
from typing import IO, Any

import numpy as np

from bayes_logbekk.io.formats.arrays import check_hdf5
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.limits import check_bytes, check_shape

_OBJECTS = (
    "Left out MATLAB objects, such as a table, datetime or string, which only MATLAB can read. "
    "Save them through table2array, datenum or cellstr."
)


def load(content: bytes, request: Request) -> dict[str, Any]:
    """The variables of a .mat file."""
    if content[512:516] == b"\x89HDF":
        import h5py

        request.facts["format"] = "MATLAB 7.3"
        with h5py.File(io.BytesIO(content)) as file:
            check_hdf5(file)
            return _from_hdf5(file, request)
    from scipy.io import loadmat

    request.facts["format"] = "MATLAB"
    check_sizes(io.BytesIO(content))
    variables = loadmat(io.BytesIO(content))
    return {
        name: _from_v5(value, request)
        for name, value in variables.items()
        if not name.startswith("__")
    }


def check_sizes(stream: IO[bytes]) -> None:
    """Refuse a file of version 4 to 7 whose variables are too large."""
    from scipy.io import whosmat

    try:
        listed = whosmat(stream)
    except TypeError:
        # SciPy cannot list a file that holds objects, which have no shape.
        return
    for name, shape, _ in listed:
        check_shape(shape, f"The variable {name}")
    check_bytes(sum(8 * int(np.prod(shape)) for _, shape, _ in listed), "Unpacked, the file")


def _from_v5(value: Any, request: Request) -> Any:
    if type(value) is not np.ndarray:
        if isinstance(value, np.ndarray):
            request.notice(_OBJECTS)
        return None
    if value.dtype.names:
        fields = {
            name: [_from_v5(item, request) for item in value[name].ravel(order="F")]
            for name in value.dtype.names
        }
        return {name: items[0] if len(items) == 1 else items for name, items in fields.items()}
    if value.dtype.kind == "O":
        return [_from_v5(item, request) for item in value.ravel(order="F")]
    if value.dtype.kind == "U" and value.size == 1:
        return value.item()
    return value


def _from_hdf5(node: Any, request: Request) -> Any:
    import h5py

    if isinstance(node, h5py.Group):
        return {name: _from_hdf5(node[name], request) for name in node if name[0] != "#"}
    if "MATLAB_object_decode" in node.attrs:
        request.notice(_OBJECTS)
        return None
    if node.attrs.get("MATLAB_empty", 0):
        return None
    # MATLAB stores by column, so HDF5 lists its axes in reverse.
    value = np.asarray(node[()])
    if h5py.check_ref_dtype(node.dtype):
        return [_from_hdf5(node.file[reference], request) for reference in value.ravel()]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        rows = [row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(value.T)]
        return rows[0] if len(rows) == 1 else rows
    return value.T
