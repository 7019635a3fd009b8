"""The groups of elements that a user names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Index, vech_indices
from bayes_logbekk.core.wording import listing
from bayes_logbekk.series.labels import as_name, repeated
from bayes_logbekk.series.names import axis_names, find, matrix_by_asset, suggestion

_FORMS = (
    "groups must be one label for each element in vech order, a symmetric n × n matrix of "
    "labels, or a table from each asset to its sector"
)


def normalise_groups(groups: Any) -> tuple[str, ...] | dict[str, Any] | None:
    """Labels in vech order, or by name: each asset's sector, or a matrix as a table of tables."""
    if groups is None:
        return None
    if isinstance(groups, xr.DataArray) and groups.ndim in (1, 2):
        groups = groups.to_pandas()
    if isinstance(groups, pd.DataFrame) and groups.shape[1] == 1:
        groups = groups.iloc[:, 0]
    if isinstance(groups, pd.DataFrame) and (
        names := axis_names(groups.columns) or axis_names(groups.index)
    ):
        groups = pd.DataFrame(matrix_by_asset(groups, names, "groups"), names, names).to_dict()
    if isinstance(groups, pd.Series) and (names := axis_names(groups.index)):
        twice = repeated(names)
        if twice:
            raise SpecError(f"{listing(twice)} appears twice in groups.")
        groups = groups.to_dict()
    if isinstance(groups, Mapping):
        return {
            as_name(name): normalise_groups(value) if isinstance(value, Mapping) else str(value)
            for name, value in groups.items()
        }
    try:
        labels = np.asarray(groups).astype(str)
    except ValueError:
        raise SpecError(f"{_FORMS}, but its rows differ in length.") from None
    if labels.ndim == 2 and np.array_equal(labels, labels.T):
        labels = labels[vech_indices(len(labels))]
    if labels.ndim != 1 or not labels.size:
        raise SpecError(f"{_FORMS}.")
    return tuple(labels.tolist())


def numbered(labels: Sequence[Any] | np.ndarray) -> Index:
    """Labels as 0, 1, … in the order in which they first appear."""
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], dtype=np.intp)


def element_groups(groups: Sequence[str] | Mapping[str, Any], assets: Sequence[str]) -> list[str]:
    """The label of each element, in vech order."""
    rows, cols = vech_indices(len(assets))
    if not isinstance(groups, Mapping):
        if len(groups) != rows.size:
            raise SpecError(
                f"groups has {len(groups)} labels, but {len(assets)} assets have {rows.size} "
                "elements."
            )
        return list(groups)
    names = list(groups)
    at = find(assets, names)
    if None in at and None not in (by_element := find_elements(assets, names)):
        return [groups[names[k]] for k in by_element]  # type: ignore[index]
    missing = [asset for asset, k in zip(assets, at, strict=True) if k is None]
    if missing:
        raise SpecError(
            f"groups gives no sector for {listing(missing)}.{suggestion(missing[0], names)}"
        )
    own = [names[k] for k in at if k is not None]
    sectors = [groups[name] for name in own]
    if any(isinstance(row, Mapping) for row in sectors):
        table = pd.DataFrame({name: pd.Series(dict(groups[name])) for name in own}).reindex(own)
        if table.isna().any(axis=None):
            raise SpecError(f"{_FORMS}, but some pairs of assets have no label.")
        return list(normalise_groups(table.to_numpy()) or ())
    return [
        f"{sectors[i]} variances" if i == j else " with ".join(sorted([sectors[i], sectors[j]]))
        for i, j in zip(rows, cols, strict=True)
    ]


def find_elements(
    assets: Sequence[str], names: Sequence[str], diagonal: bool = True
) -> list[int | None]:
    """Where each element is among names such as ``BAC,JPM``, which may have either order."""
    pairs = [
        (assets[i], assets[j])
        for i, j in zip(*vech_indices(len(assets)), strict=True)
        if diagonal or i != j
    ]
    lower, upper = (find([",".join(pair[::way]) for pair in pairs], names) for way in (1, -1))
    return [second if first is None else first for first, second in zip(lower, upper, strict=True)]
