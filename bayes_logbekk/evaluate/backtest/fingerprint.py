"""Recognising a backtest's data again, although another processor rounds them otherwise.

A hash cannot do that, and nor can a hash of rounded values, since some value always lies on the
edge between two roundings. So a fingerprint keeps numbers, and they are compared with a tolerance.
"""

import numpy as np
import pandas as pd

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array
from bayes_logbekk.series.checks import chunks
from bayes_logbekk.series.data import Data

#: Values are the same if they differ by less than this share of their column's usual size.
ROUNDING = 1e-9
_GOLDEN_RATIO = (1 + 5**0.5) / 2

#: For each input, a table with a row for each period.
type Fingerprint = dict[str, Array]


def of_matrices(matrices: Array) -> Array:
    """Each asset's variance, and a weighted sum of its correlations, (T, 2 n).

    No weight is under 1, so that every entry counts, and no two are alike, so that entries cannot
    change places.
    """
    weights = 1 + np.arange(matrices.shape[-1]) * _GOLDEN_RATIO % 1
    sums = np.empty(matrices.shape[:2])
    with np.errstate(divide="ignore", invalid="ignore"):
        for part in chunks(matrices):
            correlations = spd.correlation(matrices[part])
            sums[part] = np.where(np.isfinite(correlations), correlations, 0) @ weights
    return np.hstack([spd.diagonal(matrices), sums])


def fingerprint(data: Data) -> Fingerprint:
    """The matrices in short, as ``"data"``, and every other input whole, under its own name."""
    if data.has_matrices:
        tables = {"data": of_matrices(data.cov)}
    else:
        tables = {"returns": data.series.values}
    for name in data.inputs:
        tables[name] = data.rows(name, len(data))
    return tables


def changed_rows(saved: Array, now: Array) -> np.ndarray:
    """Which rows of two tables of one shape differ by more than rounding."""
    sizes = np.abs(saved)
    usual = pd.DataFrame(sizes).where(sizes > 0).median().fillna(0).to_numpy()
    close = np.abs(now - saved) <= ROUNDING * (sizes + usual)
    both_missing = np.isnan(saved) & np.isnan(now)
    return ~(close | both_missing).all(axis=1)
