"""The groups of elements that a user names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Index, vech_indices

_FORMS = (
    "groups must be one label for each element in vech order, a symmetric n × n matrix of "
    "labels, or a table from each asset to its sector"
)


def normalise_groups(groups: Any) -> tuple[str, ...] | dict[str, str] | None:
    """Labels in vech order, or each asset's sector."""
    if groups is None:
        return None
    if isinstance(groups, Mapping):
        return {str(asset): str(sector) for asset, sector in groups.items()}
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


def element_groups(groups: Sequence[str] | Mapping[str, str], assets: Sequence[str]) -> list[str]:
    """The label of each element, in vech order."""
    rows, cols = vech_indices(len(assets))
    if not isinstance(groups, Mapping):
        if len(groups) != rows.size:
            raise SpecError(
                f"groups has {len(groups)} labels, but {len(assets)} assets have {rows.size} "
                "elements."
            )
        return list(groups)
    if missing := [asset for asset in assets if asset not in groups]:
        raise SpecError(f"groups gives no sector for {', '.join(missing)}.")
    sectors = [groups[asset] for asset in assets]
    return [
        f"{sectors[i]} variances" if i == j else " with ".join(sorted([sectors[i], sectors[j]]))
        for i, j in zip(rows, cols, strict=True)
    ]
