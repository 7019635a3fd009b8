"""The two last columns of a figure's table, which say on each row what bears on it."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import stored

#: The topics of the warnings, for programs, and the text of every finding, for people.
FINDING_COLUMNS = ("findings", "note")
# Each asset's value of these rests on all the others.
_JOINT = ("min-variance-weights",)


def _rows_concerned(finding: Finding, frame: pd.DataFrame, by_asset: bool) -> np.ndarray:
    if finding.books and "book" in frame:
        return frame["book"].isin(finding.books).to_numpy()
    labels = [name for name in ("asset", "row", "col") if name in frame]
    if by_asset and finding.assets and labels:
        return frame[labels].isin(finding.assets).any(axis=1).to_numpy()
    return np.ones(len(frame), bool)


def with_findings(frame: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """The table of ``result`` with `FINDING_COLUMNS`, which are blank where nothing bears."""
    findings = stored(result.attrs)
    by_asset = "quantity" in result.attrs and result.attrs["quantity"] not in _JOINT
    bears = np.zeros((len(frame), len(findings)), bool)
    for k, finding in enumerate(findings):
        bears[:, k] = _rows_concerned(finding, frame, by_asset)
    patterns, pattern_of_row = np.unique(bears, axis=0, return_inverse=True)
    topics, notes = [], []
    for pattern in patterns:
        chosen = [findings[k] for k in np.flatnonzero(pattern)]
        warnings = dict.fromkeys(each.topic for each in chosen if each.level == "warning")
        topics.append(" ".join(warnings) or None)
        notes.append(" ".join(each.text for each in chosen) or None)
    columns = {
        name: pd.array(texts, dtype="str").take(pattern_of_row)
        for name, texts in zip(FINDING_COLUMNS, (topics, notes), strict=True)
    }
    return frame.assign(**columns)
