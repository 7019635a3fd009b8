"""The check of a signal against its series: whether it keeps moving while the assets trade."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import title_of

# A signal is stale after so many periods without a change, and so many times its usual wait.
_PERIODS, _USUAL_WAITS = 5, 3


def _waits(values: np.ndarray, trading: np.ndarray) -> np.ndarray:
    """In each period, for how many trading periods the value has not changed, (T,)."""
    filled = pd.Series(values).ffill()
    changed = (filled != filled.shift()) & filled.notna()
    return pd.Series(trading & ~changed).groupby(changed.cumsum()).cumsum().to_numpy()


def stale_signal(data: Data, name: str, first: int = 0) -> Finding | None:
    """A finding if the signal stood still for long in any period from ``first`` on.

    There is one too if it usually comes in every period, and has not come for the last.
    """
    values, title = data.inputs[name].values, title_of(name)
    trading = data.observed
    if values.shape[1] == 1:
        trading = trading.any(axis=1, keepdims=True)
    waits = np.column_stack([_waits(*pair) for pair in zip(values.T, trading.T, strict=True)])
    changes = np.maximum(((waits == 0) & trading).sum(axis=0), 1)
    usual = trading.sum(axis=0) / changes
    # A signal that hardly ever changes is stale, however long it usually waits.
    longest = np.maximum(_PERIODS, _USUAL_WAITS * np.where(changes > _PERIODS, usual, 0))
    stale = (waits > longest) & trading
    stale[-1] |= np.isnan(values[-1]) & trading[-1] & (usual < 1.5)
    stale[:first] = False
    if not stale.any():
        return None

    last = int(np.flatnonzero(stale.any(axis=1))[-1])
    length = int(waits[last, stale[last]].max())
    assets = np.array(data.assets)[stale.any(axis=0)] if values.shape[1] > 1 else ()
    whose = f" of {listing(assets)}" if len(assets) else ""
    return found(
        "signal",
        f"The signal {title}{whose} was missing or stood still for {counted(length, 'period')}, up "
        f"to {period_label(data.time[last])}. It counts as unchanged there, and all that it moved "
        "meanwhile comes with its next value.",
        "Give its values for those periods, or fit without it.",
        level="warning" if ((waits > longest) & trading)[-1].any() else "note",
        assets=assets,
        dates=data.time[stale.any(axis=1)],
    )
