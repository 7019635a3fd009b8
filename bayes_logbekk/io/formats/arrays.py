"""NumPy, Parquet, Feather, netCDF and HDF5 files."""

import io
import zipfile
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.record import RECORD
from bayes_logbekk.io.formats import octave
from bayes_logbekk.io.netcdf import check_seal
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.limits import check_bytes, check_shape


def npy_header(stream: IO[bytes], name: str) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and the type of the array in a .npy file, which is refused if it is too large."""
    npy = np.lib.format
    version = npy.read_magic(stream)
    header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    check_shape(shape, name)
    return shape, dtype


def _array(stream: IO[bytes], name: str, size: int) -> np.ndarray:
    shape, dtype = npy_header(stream, name)
    if dtype.hasobject:
        raise DataError(
            f"{name} holds pickled Python objects, which are never loaded because they can run "
            "code. Save numbers, datetime64 or text (`.astype(str)`) instead."
        )
    if np.prod(shape) * dtype.itemsize > size:
        raise DataError(f"{name} is cut short: it is too small for its shape {shape}.")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def load_npy(content: bytes, request: Request) -> np.ndarray:
    """The array of a .npy file."""
    request.facts["format"] = "npy"
    return _array(io.BytesIO(content), "The array", len(content))


def load_npz(archive: zipfile.ZipFile, request: Request) -> dict[str, Any]:
    """Each array of a .npz file, or the error that says why it cannot be read."""
    request.facts["format"] = "npz"
    arrays: dict[str, Any] = {}
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        try:
            with archive.open(member) as stream:
                arrays[name] = _array(stream, f"The array {name}", member.file_size)
        except DataError as error:
            arrays[name] = error
            request.notice(f"Left out an array. {error}")
    return arrays


def open_parquet(stream: Any) -> Any:
    """A Parquet file, which is refused if its table is too large."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(stream)
    about = file.metadata
    check_shape((about.num_rows, about.num_columns), "The table")
    sizes = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_bytes(sum(sizes), "Unpacked, the table")
    return file


def load_parquet(content: bytes, request: Request) -> pd.DataFrame:
    """The table of a Parquet file."""
    import pyarrow as pa

    request.facts["format"] = "Parquet"
    file = open_parquet(pa.BufferReader(content))
    frame = file.read().to_pandas()
    record = (file.metadata.metadata or {}).get(RECORD.encode())
    if record:
        frame.attrs[RECORD] = record.decode(errors="replace")
    return frame


def load_feather(content: bytes, request: Request) -> pd.DataFrame:
    """The table of a Feather file, which is Arrow's own format."""
    import pyarrow as pa
    import pyarrow.feather

    request.facts["format"] = "Feather"
    if content.startswith(b"FEA1"):
        # Version 1 is never compressed.
        return pyarrow.feather.read_table(pa.BufferReader(content)).to_pandas()
    file, batches, size = pa.ipc.open_file(pa.BufferReader(content)), [], 0
    for i in range(file.num_record_batches):
        batches.append(file.get_batch(i))
        batches[-1].validate(full=True)
        check_bytes(size := size + batches[-1].nbytes, "Unpacked, the table")
    return pa.Table.from_batches(batches, file.schema).to_pandas()


def check_hdf5(file: Any) -> None:
    """Refuse an open HDF5 file that is too large once unpacked, or that points to other files."""
    import h5py

    names: list[str] = []
    file.visit_links(names.append)
    total = 0
    for name in names:
        link = file.get(name, getlink=True)
        item = file[name] if isinstance(link, h5py.HardLink) else None
        dataset = isinstance(item, h5py.Dataset)
        if isinstance(link, h5py.ExternalLink) or (dataset and (item.external or item.is_virtual)):  # type: ignore[union-attr]
            raise DataError(f"The variable {name} is stored in another file, which is not opened.")
        if item is not None and dataset and item.shape:
            check_shape(item.shape, f"The variable {name}")
            total += item.nbytes
    check_bytes(total, "Unpacked, the file")


def load_netcdf(content: bytes, request: Request) -> dict[str, Any]:
    """The variables of a netCDF or plain HDF5 file. Those of a group are named ``group/name``."""
    request.facts["format"] = "netCDF"
    if content.startswith(b"CDF"):
        with xr.open_dataset(io.BytesIO(content), engine="scipy") as dataset:
            return variables_of(dataset.load())
    import h5py

    check_seal(io.BytesIO(content))
    with h5py.File(io.BytesIO(content)) as file:
        check_hdf5(file)
        members = {name: node for name, node in file.items() if node is not None}
        if any(map(octave.is_hdf5_variable, members.values())):
            request.facts["format"] = "Octave HDF5"
            return {name: octave.from_hdf5(node) for name, node in members.items()}
        if any("pandas_type" in node.attrs for node in members.values()):
            raise DataError(
                "This is a pandas HDF store, which may hold pickles. Open it with pandas.read_hdf "
                "and pass the table, or save it as Parquet."
            )
    groups = xr.open_groups(io.BytesIO(content), engine="h5netcdf", phony_dims="sort")
    # The groups share one file, which closes with the first of them.
    with ExitStack() as files:
        return {
            f"{path}/{name}".lstrip("/"): value
            for path, group in groups.items()
            for name, value in variables_of(files.enter_context(group).load()).items()
        }


def variables_of(dataset: xr.Dataset) -> dict[str, Any]:
    """A Dataset's variables. Several along one dimension are the columns of one table."""
    variables: dict[str, Any] = {str(name): value for name, value in dataset.data_vars.items()}
    if len(dataset.sizes) == 1 and len(variables) > 1:
        variables = {"table": dataset.to_dataframe()}
    if RECORD in dataset.attrs:
        variables = {name: value.copy(deep=False) for name, value in variables.items()}
        for value in variables.values():
            value.attrs[RECORD] = dataset.attrs[RECORD]
    return variables
