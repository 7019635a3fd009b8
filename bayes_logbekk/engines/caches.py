"""Compiled code on disk: what happens when its folder cannot be written, or a file is damaged.

Numba keeps our kernels beside the package, and PyTensor keeps compiled models in the user's home.
Neither cache is needed for a right answer, so neither may stop a fit.
"""

import atexit
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayes_logbekk.core.errors import LogBEKKWarning
from bayes_logbekk.core.notices import warn

#: Held while a PyTensor graph is built or compiled. Both change settings of the whole process.
GRAPH_LOCK = threading.RLock()

_temporary_folders: list[str] = []
_kernels: list[Any] = []


def _writable(folder: Path) -> bool:
    """Whether files can be made in this folder, which need not exist yet."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def choose_cache_folder() -> None:
    """Give PyTensor a temporary folder if it cannot have its own. Its import would fail."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")  # noqa: PTH111
    if "pytensor" in sys.modules or sys.platform == "win32" or _writable(home / ".pytensor"):
        return
    settings = os.environ.get("PYTENSORRC", str(home / ".pytensorrc")).split(os.pathsep)
    texts = [Path(path).read_text() for path in settings if os.access(path, os.R_OK)]
    if any("base_compiledir" in text for text in (flags, *texts)):
        return
    folder = tempfile.mkdtemp(prefix="logbekk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    _temporary_folders.append(folder)
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder},{flags}".rstrip(",")


def warn_if_temporary() -> None:
    """Before a compilation: say if its result will be lost when the process ends."""
    if _temporary_folders:
        warn(
            "The home folder cannot be written, so each process must compile the model anew. To "
            "keep it, name a folder in the environment: PYTENSOR_FLAGS=base_compiledir=FOLDER.",
            LogBEKKWarning,
        )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba on first use. From Python, call the result through `run_kernel`."""
    import numba

    # Without fastmath, new and cached code round alike, so one seed gives the same draws.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(function, cache=True, **options)
    except RuntimeError:  # Numba found no folder that it can write.
        compiled = numba.njit(function, **options)
    _kernels.append(compiled)
    return compiled


def discard_cached_kernels() -> None:
    """Empty the cache of each kernel that has not loaded, so that it is compiled anew."""
    for compiled in _kernels:
        if not compiled.signatures:
            compiled.recompile()


def run_kernel(compiled: Any, *arguments: Any) -> Any:
    """Call a `kernel`. If it does not load, its cache is taken as damaged, and is replaced."""
    try:
        return compiled(*arguments)
    except Exception as error:
        if compiled.signatures:
            raise
        reason = f"{type(error).__name__}: {error}"
    discard_cached_kernels()
    result = compiled(*arguments)
    warn(f"Numba's cache was damaged ({reason}), and has been rebuilt.", LogBEKKWarning)
    return result
