"""``columns=``, by which users state what a table's columns hold."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.wording import option
from bayes_logbekk.series.labels import as_name, repeated


def stated_roles(columns: Any, roles: Sequence[str]) -> dict[str, list[str]]:
    """The columns that are named for each of these roles."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise SpecError(
            "columns must be a dict from a role to a column or a list of columns, such as "
            f"{{'asset': 'Ticker'}}, not {columns!r}."
        )
    stated = {}
    for role, names in columns.items():
        if not isinstance(names, list | tuple):
            names = [names]
        stated[choose("role", role, roles)] = [as_name(name) for name in names]
    twice = repeated(name for names in stated.values() for name in names)
    if twice:
        raise SpecError(f"{option('columns')} names the column {twice[0]} twice.")
    return stated


def stating(role: str, name: str) -> str:
    """The option that gives a column a role, as it is spelled in Python and on the command line."""
    flag = f"{role}={name}"
    if not flag.replace("=", "").replace("_", "").isalnum():
        flag = repr(flag)
    return f"columns={{{role!r}: {name!r}}} (--columns {flag})"
