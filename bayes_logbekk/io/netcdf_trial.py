"""A script that reads the structure of the HDF5 file on its standard input. See `netcdf.py`."""

import signal
import sys
from typing import Any

import h5py

# A sound file takes a fraction of this, since its arrays of numbers are not read.
_PROCESSOR_SECONDS = 5
_UNREADABLE = 3


def _read(_: str, node: Any) -> None:
    dict(node.attrs)
    if isinstance(node, h5py.Dataset) and node.dtype.kind == "O":
        node[()]


if __name__ == "__main__":
    if hasattr(signal, "setitimer"):
        # The signal ends the process, even in a loop of C code.
        signal.setitimer(signal.ITIMER_PROF, _PROCESSOR_SECONDS)
    try:
        with h5py.File(sys.stdin.buffer) as file:
            _read("/", file)
            file.visititems(_read)
    except Exception:
        sys.exit(_UNREADABLE)
