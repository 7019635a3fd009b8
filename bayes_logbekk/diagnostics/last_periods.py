"""What the next forecast of an asset lacks: its last period, all of a jump, or enough periods.

Each check takes a mask of the assets that are ``held``, (n,), and names no other.
"""

from itertools import compress

import numpy as np

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label, times
from bayes_logbekk.diagnostics.screening import FLOOR_REMEDY, LONG_RUN, floored_runs
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.transforms.expansion import CLIP
from bayes_logbekk.model.transforms.outer_products import OuterProducts

# A cap that divides a variance by less than this hardly moves the forecast.
_MATERIAL_CUT = 1.5
# An asset needs to be observed in half of so many last periods, which carry most of the weight.
_MEMORY = 60


def _names(fitted: FittedModel, chosen: np.ndarray) -> list[str]:
    return list(compress(fitted.data.assets, chosen))


def _since(fitted: FittedModel, periods: int) -> np.ndarray:
    return fitted.data.time[-periods:]


def missing(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The assets that the last period lacks."""
    data = fitted.data
    absent = held & ~data.observed[-1]
    if not absent.any():
        return None
    names = _names(fitted, absent)
    gap = _since(fitted, int(data.observed[::-1, absent].argmax(axis=0).max()))
    message = f"The last period, {period_label(data.time[-1])}, lacks {listing(names)}."
    if len(gap) > 1:
        message += f" The gap began at {period_label(gap[0])}."
    message += " Their risk is inferred from earlier periods and from the other assets."
    remedy = "Unless their market was closed, get the prices and fit again."
    return found("missing", message, remedy, assets=names, dates=gap, ongoing=True)


def _last_cut(fitted: FittedModel) -> Array:
    """The factors by which the model divided the last period's variances, (n,)."""
    sample = fitted.sample
    if isinstance(sample.cov, OuterProducts):
        return np.nan_to_num(sample.cov.ratios[-1] / CLIP) ** 2
    if sample.screening is None:
        return np.ones(sample.n)
    return sample.screening.cut[-1]


def capped(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The assets whose jump in the last period the model has mostly discounted."""
    cut = _last_cut(fitted)
    jumped = held & fitted.data.observed[-1] & (cut > _MATERIAL_CUT)
    if not jumped.any():
        return None
    names, last = _names(fitted, jumped), _since(fitted, 1)
    message = (
        f"The variance of {listing(names)} jumped in the last period, {period_label(last[0])}, to "
        f"up to {times(cut[jumped].max())} what the model lets one period count for, and was "
        "capped. If the jump is real and lasts, the forecast is too low."
    )
    remedy = "Check the prices. If one is wrong, mend it and fit again."
    return found("capped", message, remedy, assets=names, dates=last)


def floored(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The assets that the floor has begun to hold up. `stays_floored` has the longer runs."""
    runs = floored_runs(fitted)[-1]
    low = held & fitted.data.observed[-1] & (runs > 0) & (runs < LONG_RUN)
    if not low.any():
        return None
    names, run = _names(fitted, low), _since(fitted, int(runs[low].max()))
    message = (
        f"The variance of {listing(names)} has been far under its usual level since "
        f"{period_label(run[0])}, and was floored. If the fall is real and lasts, the forecast is "
        "too high."
    )
    return found("floored", message, FLOOR_REMEDY, assets=names, dates=run, ongoing=True)


def short_history(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The assets that are newly listed, or back from a long absence."""
    recent = fitted.data.observed[-_MEMORY:]
    counts = recent.sum(axis=0)
    short = held & recent[-1] & (2 * counts < counts.max())
    if not short.any():
        return None
    names = _names(fitted, short)
    seen = _since(fitted, len(recent))[recent[:, short].any(axis=1)]
    message = (
        f"Of the last {counted(len(recent), 'period')}, as few as {counts[short].min()} observe "
        f"{listing(names)}, from {period_label(seen[0])} on. Their forecasts lean on the other "
        "assets, as after a new listing."
    )
    remedy = "Compare with the figures of a similar asset that has a longer history."
    return found("listing", message, remedy, assets=names, dates=seen, ongoing=True)
