"""Whether a few periods decide a backtest's mean losses."""

import numpy as np
import xarray as xr

from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import listing

# "A few" periods are 2, or 1 in 100 if that is more. Fewer periods than the last are not judged.
_FEW, _FEW_SHARE, _FEWEST = 2, 0.01, 20
# They decide if they make more than this share of the losses' total distance from their median.
_DECISIVE = 0.5


def decisive_periods(losses: Array) -> Index:
    """The fewest periods that decide the mean of these losses (T,), or none."""
    if len(losses) < _FEWEST:
        return np.array([], dtype=np.intp)
    distances = np.abs(losses - np.median(losses))
    farthest = np.argsort(-distances)[: max(_FEW, int(_FEW_SHARE * len(losses)))]
    if distances[farthest].sum() <= _DECISIVE * distances.sum():
        return farthest[:0]
    # Name those that stand out: all that are needed to decide, and any within a tenth of them.
    needed = np.searchsorted(distances[farthest].cumsum(), _DECISIVE * distances.sum())
    return farthest[distances[farthest] >= distances[farthest[needed]] / 10]


def warn_of_decisive_periods(losses: xr.DataArray) -> None:
    """Warn once if a few periods decide some model's QLIKE, at the first horizon where they do."""
    for horizon in losses["horizon"].values:
        table = losses.sel(loss="qlike", horizon=horizon).dropna("model", how="all").dropna("time")
        found = dict(zip(table["model"].values, map(decisive_periods, table.values), strict=True))
        models = [model for model, periods in found.items() if periods.size]
        if not models:
            continue
        periods = np.unique(np.concatenate([found[model] for model in models]))
        first = table.sel(model=models[0]).values
        warn(
            f"A few periods decide the mean QLIKE of {listing(models)} at horizon {horizon}: "
            f"{listing(table['time'].values[periods])}. That of {models[0]} is {first.mean():.3g} "
            f"on all {len(first):,} periods, and {np.delete(first, periods).mean():.3g} on the "
            f"other {len(first) - len(periods):,}. Check their data, and see whether the ranking "
            "holds without them: result.without(periods) (--without).",
            DataWarning,
        )
        return
