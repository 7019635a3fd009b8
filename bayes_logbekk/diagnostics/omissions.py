"""What no dynamics here has room for: a break in level, and a spillover from one asset to another.

docs/studies/false-alarms.md measures how often each is reported where there is none.
"""

import numpy as np

from bayes_logbekk.core.spd import Array, diagonal_elements, is_diagonal, vech
from bayes_logbekk.core.wording import listing, period_label, times
from bayes_logbekk.diagnostics.cross_lags import FEWEST_PERIODS, cross_lags
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.diagnostics.level_break import likeliest_break
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.forecast.fitted_model import FittedModel

#: The level of each test, over all the series or pairs that it tries.
LEVEL = 0.01
# An asset counts in a mean if it has this share of the longest history. One with less would move
# the mean by coming or going.
_NEARLY_WHOLE = 0.9


def _log_variances(fitted: FittedModel) -> Array:
    """The diagonal of ``Γ_t − Γ̄`` in the fitted periods, (T, n), NaN where an asset is missing."""
    values = fitted.sample.x[: fitted.n_fitted, diagonal_elements(fitted.structure.n)]
    return np.where(fitted.data.observed[: fitted.n_fitted], values, np.nan)


def _levels(fitted: FittedModel) -> list[Array]:
    """The mean of the diagonal, that of the rest, and each asset less the mean of the others."""
    x, observed = fitted.sample.x[: fitted.n_fitted], fitted.data.observed[: fitted.n_fitted]
    counts, on = observed.sum(axis=0), is_diagonal(fitted.structure.n)
    whole = counts >= _NEARLY_WHOLE * counts.max()
    elements = vech(np.outer(whole, whole)).astype(bool)
    gaps = np.where(observed[:, whole].any(axis=1), 0, np.nan)
    total, rest = (x @ (elements & side) + gaps for side in (on, ~on))
    own = _log_variances(fitted).T
    others = (total - own * whole[:, None]) / np.maximum(whole.sum() - whole, 1)[:, None]
    return [total / whole.sum(), rest / max(1, np.sum(elements & ~on)), *(own - others)]


def _change(shift: float) -> str:
    return f"about {times(np.exp(abs(shift)))} {'higher' if shift > 0 else 'lower'}"


@once_for_a_fit
def level_break(fitted: FittedModel) -> Finding | None:
    """The likeliest lasting shift in level. None if the series is too short to test."""
    tested = {}
    for position, series in enumerate(_levels(fitted)):
        found = likeliest_break(series)
        if found is not None:
            tested[position] = found
    if not tested:
        return None
    position, found = max(tested.items(), key=lambda item: item[1].statistic)
    p_value = min(1.0, len(tested) * found.p_value)
    figures = {"p_value": p_value, "period": found.period, "shift": found.shift}
    if p_value >= LEVEL:
        message = f"No lasting shift in level is found at the {LEVEL:.0%} level."
        return Finding("break", "ok", message, "", figures, concerns="coefficients")
    assets: tuple[str, ...] = ()
    if position == 0:
        what = f"the variances are {_change(found.shift)}"
    elif position == 1:
        what = f"the correlations are {'higher' if found.shift > 0 else 'lower'}"
    else:
        assets = (fitted.structure.assets[position - 2],)
        what = f"the variance of {assets[0]}, relative to the others, is {_change(found.shift)}"
    date = period_label(fitted.data.time[found.period])
    message = (
        f"The level shifts around period {date}: from then on, {what} (a test at the {LEVEL:.0%} "
        "level). The model takes a shift for a shock that hardly dies out, so persistence and "
        "half-lives come out too high."
    )
    remedy = (
        "Check the data for a change of units or source, or fit each side alone: the first "
        f"{found.period:,} periods, and the rest."
    )
    return Finding("break", "warning", message, remedy, figures, assets, "coefficients", date, date)


@once_for_a_fit
def spillovers(fitted: FittedModel) -> Finding | None:
    """The assets whose residuals predict another's. None if the series is too short to test."""
    if fitted.n_fitted < FEWEST_PERIODS:
        return None
    names = fitted.structure.assets
    residuals = fitted.history.residuals_at(slice(fitted.n_fitted), diagonal_elements(len(names)))
    found = cross_lags(_log_variances(fitted), residuals)
    pairs = np.argwhere(found.p_values < LEVEL)
    figures = {"p_value": float(found.p_values.min()), "pairs": len(pairs)}
    if not len(pairs):
        message = f"No asset's residuals predict another's, at the {LEVEL:.0%} level."
        return Finding("spillovers", "ok", message, "", figures, concerns="coefficients")
    slopes = found.slopes[tuple(pairs.T)]
    order = np.argsort(-np.abs(slopes), kind="stable")
    pairs, largest = pairs[order], float(slopes[order[0]])
    source, target = (names[i] for i in pairs[0])
    message = (
        f"Residuals predict those of other assets, at the {LEVEL:.0%} level: "
        f"{listing([f'{names[i]} → {names[j]}' for i, j in pairs], 3)}. When {source}'s variance "
        f"is 4 times its forecast, the model's next volatility for {target} is about "
        f"{abs(2**-largest - 1):.0%} too {'low' if largest > 0 else 'high'}. It has no directed "
        "spillovers."
    )
    remedy = (
        "Do not read one asset's response to another's shock as a spillover. To measure those, "
        "fit a vector autoregression to the log variances."
    )
    assets = tuple(names[i] for i in dict.fromkeys(pairs.ravel()))
    figures["largest_slope"] = largest
    return Finding("spillovers", "note", message, remedy, figures, assets, "coefficients")
