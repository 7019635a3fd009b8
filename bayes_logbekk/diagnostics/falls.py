"""Whether an asset's volatility has fallen for good, which the model ``daily`` follows slowly.

The expansion of a small return is never far below the guide, and the guide forgets slowly.
"""

from itertools import compress

import numpy as np
import pandas as pd

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.forecast.fitted_model import FittedModel

# The mean size of an asset's recent returns is set against that of the year before.
_RECENT, _BEFORE = 30, 250
# On eight real panels, only a stock under a takeover bid falls below this share.
_FALLEN = 0.3
# The forecasts have caught up once the squared returns reach this share of them.
_CAUGHT_UP = 0.4
_WILD = 10


def _shares(returns: Array) -> Array:
    """Each asset's recent volatility over its earlier one, beyond any fall that others share."""
    sizes = pd.DataFrame(np.abs(returns))
    # A wrong price must not make the days after it look calm.
    sizes = sizes.clip(upper=_WILD * sizes.where(sizes > 0).median(), axis=1)
    recent = sizes.rolling(_RECENT, min_periods=_RECENT * 2 // 3).mean()
    before = sizes.rolling(_BEFORE, min_periods=2 * _RECENT).mean().shift(_RECENT)
    shares = (recent / before).to_numpy()
    # The upper quartile stands for the market, so that several assets may fall together.
    ordered, known = np.sort(shares, axis=1), np.isfinite(shares).sum(axis=1)
    market = ordered[np.arange(len(shares)), np.ceil(0.75 * (known - 1)).astype(int)]
    return shares / np.clip(market, _FALLEN**2, 1)[:, None]


def _squares_over_forecasts(fitted: FittedModel) -> Array:
    """The mean over the recent periods, before the correction, (n,)."""
    recent = np.arange(len(fitted.data))[-_RECENT:]
    forecasts = diagonal(fitted.means(recent, 1, "none"))
    return pd.DataFrame(fitted.data.series.values[recent] ** 2 / forecasts).mean().to_numpy()


@once_for_a_fit
def lasting_fall(fitted: FittedModel) -> Finding:
    """A warning while the forecasts of such an asset are too high, and a note after that."""
    data, shares = fitted.data, _shares(fitted.data.series.values)
    fallen = shares < _FALLEN
    if not fallen.any():
        return Finding("fall", "ok", "No asset's volatility has fallen far and stayed low.")
    behind = fallen[-_BEFORE:].any(axis=0)
    if behind.any():
        behind &= _squares_over_forecasts(fitted) < _CAUGHT_UP
    ongoing = bool(behind.any())
    involved = behind if ongoing else fallen.any(axis=0)
    periods = np.flatnonzero(fallen[:, involved].any(axis=1))
    # The latest of these falls, and a date by which it had begun.
    first = periods[np.diff(periods, prepend=-2 * _BEFORE) > _BEFORE][-1]
    start = data.time[first - _RECENT + 1]
    assets = list(compress(data.assets, involved))
    message = (
        f"The volatility of {listing(assets)} fell to {np.nanmin(shares[first:, involved]):.0%} of "
        f"what it had been, from about {period_label(start)}. The model takes months to follow "
        f"such a fall, so the forecasts {'are still' if ongoing else 'were'} too high."
    )
    remedy = (
        "If the prices were stale, mark those returns as missing. If the fall is real, as under a "
        "takeover bid or a currency peg, mark the asset's earlier returns as missing and fit again."
    )
    return found(
        "fall",
        message,
        remedy,
        level="warning" if ongoing else "note",
        assets=assets,
        dates=[start, data.time[periods[-1]]],
        ongoing=ongoing,
    )


def still_too_high(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The warning of `lasting_fall`, if there is one. It names the assets, ``held`` or not."""
    if fitted.data.has_matrices or lasting_fall(fitted).level != "warning":
        return None
    return lasting_fall(fitted)
