"""Octave's own text and HDF5 formats. A struct becomes a dict and a cell array a list."""

import re
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.request import Request

ADVICE = "In Octave, save it with `save -v7`."
_NUMBERS = re.compile(r"(global )?(float |u?int\d+ )?(scalar|matrix)")
_FIELD = re.compile(r"^# (\w+): (.*)\n", re.M)


def _from_text(blocks: Iterator[str], block: str) -> tuple[str, Any]:
    """The name and value of one variable. Its members are the blocks that follow it."""
    name, _, block = block.partition("\n")
    fields, body = dict(_FIELD.findall(block)), _FIELD.sub("", block)
    kind, words = fields["type"], body.split()
    if kind.endswith("string"):
        rows = body.split("\n")[: int(fields.get("elements", 0))]
        return name, rows[0] if len(rows) == 1 else rows
    ndims = int(fields.get("ndims", 0))
    shape = [int(n) for n in words[:ndims] or (fields.get("rows", 1), fields.get("columns", 1))]
    if _NUMBERS.fullmatch(kind):
        numbers = np.array(["nan" if word == "NA" else word for word in words[ndims:]], float)
        # A matrix is printed row by row, and an array of more dimensions in storage order.
        return name, numbers.reshape(shape, order="F" if ndims else "C")
    if kind == "cell":
        return name, [_from_text(blocks, next(blocks))[1] for _ in range(prod(shape))]
    if kind.endswith("struct"):
        return name, dict(_from_text(blocks, next(blocks)) for _ in range(int(fields["length"])))
    return name, DataError(f"The variable {name} is of Octave's type {kind!r}. {ADVICE}")


def load_text(content: bytes, request: Request) -> dict[str, Any]:
    """The variables of a file in Octave's default format."""
    request.facts["format"] = "Octave text"
    text = content.decode(errors="replace").replace("\r\n", "\n")
    blocks = iter(re.split(r"^# name: ", text, flags=re.M)[1:])
    return dict(_from_text(blocks, block) for block in blocks)


def is_hdf5_variable(node: Any) -> bool:
    """Whether this member of an HDF5 file was written by Octave."""
    return "OCTAVE_NEW_FORMAT" in node.attrs


def from_hdf5(node: Any) -> Any:
    """The value of a variable of a file from ``save -hdf5``, or None if it is no data."""
    kind, value = bytes(node["type"][()]).decode().rstrip("\0"), node["value"]
    if "OCTAVE_EMPTY_MATRIX" in value.attrs:
        return None
    if kind == "cell":
        names = sorted((name for name in value if name != "dims"), key=lambda name: int(name[1:]))
        return [from_hdf5(value[name]) for name in names]
    if kind.endswith("struct"):
        return {name: from_hdf5(value[name]) for name in value}
    # Octave stores by column, so HDF5 lists the axes in reverse.
    if kind.endswith("string"):
        rows = [row.tobytes().decode(errors="replace") for row in np.atleast_2d(value[()].T)]
        return rows[0] if len(rows) == 1 else rows
    return np.asarray(value[()]).T if _NUMBERS.fullmatch(kind) else None
