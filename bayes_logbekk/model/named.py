"""Specs in TOML files: the named models, and users' own."""

import tomllib
from pathlib import Path
from typing import Any

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.files import PathLike

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the files inside the package. A checkout keeps them at its top level.
_FOLDER = _PACKAGE / "named" if (_PACKAGE / "named").is_dir() else _PACKAGE.parent / "models"
_MAX_BYTES = 10_000_000


def names() -> list[str]:
    """The names of the models that come with the package."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def path_of(name: str) -> Path:
    """The file of a named model."""
    return _FOLDER / f"{choose('model', name, names())}.toml"


def read_toml(path: PathLike) -> dict[str, Any]:
    """The keys of a TOML file, whichever way an editor saved it."""
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            raw = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise SpecError(f"Cannot read {file}: {error.strerror}.") from None
    if len(raw) > _MAX_BYTES:
        raise SpecError(f"{file} is over {_MAX_BYTES // 10**6} MB, too large for a TOML file.")
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads("\n".join(raw.decode(encoding).splitlines()))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise SpecError(f"{file}, line {line}, is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise SpecError(f"{file} is not valid TOML: {error}.") from None
