"""A script that reads the structure of the HDF5 file on its standard input. See `netcdf.py`."""

import signal
import sys
from contextlib import suppress
from typing import Any

import h5py

# A sound file takes a fraction of this, since its arrays of numbers are not read.
_PROCESSOR_SECONDS = 5


def _read(_: str, node: Any) -> None:
    # A fault that raises an error must not hide one after it that stalls.
    for name in node.attrs:
        with suppress(Exception):
            node.attrs[name]
    with suppress(Exception):
        if isinstance(node, h5py.Dataset) and node.dtype.kind == "O":
            node[()]


if __name__ == "__main__":
    if hasattr(signal, "setitimer"):
        # The signal ends the process, even in a loop of C code.
        signal.setitimer(signal.ITIMER_PROF, _PROCESSOR_SECONDS)
    with h5py.File(sys.stdin.buffer) as file:
        _read("/", file)
        file.visititems(_read)
