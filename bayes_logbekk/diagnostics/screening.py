"""What the screen changed, and whether that threatens the forecast."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from bayes_logbekk.core.findings import found
from bayes_logbekk.core.notices import emit
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.diagnostics.falls import lasting_fall
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.transforms.expansion import CLIP
from bayes_logbekk.model.transforms.outer_products import OuterProducts

# An asset stays floored if the floor at least doubles its variance for this many periods in a row.
LONG_RUN, _DOUBLED = 20, 2.0
FLOOR_REMEDY = (
    "If its prices were stale, mark those periods as missing. If the fall is real, as under a "
    "currency peg, fit again on the periods since, or leave the asset out."
)


def _most_affected(factors: Array) -> np.ndarray:
    """In each period, the assets whose variance moved by at least half as much as any did."""
    change = np.log(np.maximum(factors, 1))
    return (change > 0) & (2 * change >= change.max(axis=1, keepdims=True))


def changes(fitted: FittedModel) -> dict[str, np.ndarray]:
    """Which assets were ``completed``, ``capped`` and ``floored`` in each period, (T, n) each."""
    screening, observed = fitted.sample.screening, fitted.data.observed
    products = fitted.sample.cov
    if isinstance(products, OuterProducts):
        clipped = np.abs(products.ratios) > CLIP
        return {"completed": ~observed, "capped": clipped, "floored": np.zeros_like(clipped)}
    cut = lift = np.ones(observed.shape)
    if screening is not None:
        cut, lift = screening.cut, screening.lift
    return {"completed": ~observed, "capped": _most_affected(cut), "floored": _most_affected(lift)}


def observed_changes(fitted: FittedModel) -> dict[str, np.ndarray]:
    """The same, leaving out what happened to filled values, which are not the user's."""
    changed = changes(fitted)
    return changed | {verb: changed[verb] & ~changed["completed"] for verb in ("capped", "floored")}


def screening(fitted: FittedModel) -> Finding:
    """Which periods and assets were completed or capped, and how many periods were floored."""
    changed, sentences, named = changes(fitted), [], []
    counts = {verb: int(assets.any(axis=1).sum()) for verb, assets in changed.items()}
    for verb in ("completed", "capped"):
        if counts[verb]:
            each = changed[verb].sum(axis=0)
            order = np.argsort(-each, kind="stable")
            assets = [fitted.structure.assets[i] for i in order if each[i]]
            latest = listing(fitted.data.time[changed[verb].any(axis=1)][::-1][:3])
            sentences.append(
                f"The screen {verb} {counted(counts[verb], 'period')}, for {listing(assets)}; "
                f"the latest: {latest}."
            )
            named += assets
    sentences = sentences or ["The screen completed and capped nothing."]
    if counts["floored"]:
        sentences.append(f"It raised small eigenvalues in {counted(counts['floored'], 'period')}.")
    remedy = "fit.screened lists each period. The forecasts allow for them, but check your source."
    return Finding(
        "screening",
        "note" if named else "ok",
        " ".join(sentences),
        remedy if named else "",
        {verb: float(count) for verb, count in counts.items()},
        tuple(dict.fromkeys(named)),
    )


def changes_most(fitted: FittedModel) -> Finding | None:
    """A warning if the screen capped or floored most of the fitted periods that have data."""
    if not fitted.structure.spec.screen:
        return None
    change = {verb: each[: fitted.n_fitted] for verb, each in observed_changes(fitted).items()}
    altered = change["capped"] | change["floored"]
    periods = fitted.data.time[: fitted.n_fitted][altered.any(axis=1)]
    total = int((~change["completed"]).any(axis=1).sum())
    if 2 * periods.size <= total:
        return None
    counts = altered.sum(axis=0)
    assets = tuple(fitted.data.assets[i] for i in np.argsort(-counts, kind="stable") if counts[i])
    message = (
        f"The screen capped or floored {periods.size:,} of the {total:,} fitted periods, from "
        f"{period_label(periods[0])} on, most often for {listing(assets, 3)}. It is meant for a "
        "few bad periods, so the estimates describe the screened series more than your own."
    )
    remedy = (
        "If the matrices are singular or nearly so, take fewer assets or more observations in each "
        "period. If they are sound, backtest the same model with screen=False beside this one."
    )
    figures = {"share": periods.size / total}
    return Finding("altered", "warning", message, remedy, figures, assets, "coefficients")


def floored_runs(fitted: FittedModel) -> np.ndarray:
    """For how many periods in a row the floor has at least doubled each variance, (T, n)."""
    screening = fitted.sample.screening
    if screening is None:
        return np.zeros(fitted.data.observed.shape, int)
    count = np.arange(1, len(fitted.data) + 1)[:, None]
    return count - np.maximum.accumulate(np.where(screening.lift < _DOUBLED, count, 0))


def stays_floored(fitted: FittedModel, held: np.ndarray | bool = True) -> Finding:
    """An asset whose variance the floor holds up for long has forecasts that are too high."""
    runs = floored_runs(fitted) * held
    longest = runs.max(axis=0)
    figures = {"longest_run": float(longest.max()), "current_run": float(runs[-1].max())}
    if longest.max() < LONG_RUN:
        return Finding("floor", "ok", "No asset stays under the screen's floor.", "", figures)
    goes_on = bool(runs[-1].max() >= LONG_RUN)
    if goes_on:
        level, involved, end = "warning", runs[-1] >= LONG_RUN, len(runs) - 1
        outcome = " on. The screen held it up, so its forecasts are too high."
    else:
        level, involved, end = "note", longest >= LONG_RUN, int(runs.max(axis=1).argmax())
        outcome = ". The screen held it up, so its forecasts were too high."
    dates = fitted.data.time[end + 1 - runs[end].max() : end + 1]
    assets = list(compress(fitted.structure.assets, involved))
    message = (
        f"The variance of {listing(assets)} stayed far under its usual level for {len(dates):,} "
        f"periods, from {period_label(dates[0])}{outcome}"
    )
    finding = found(
        "floor", message, FLOOR_REMEDY, level=level, assets=assets, dates=dates, ongoing=goes_on
    )
    return replace(finding, figures=figures)


def warn_of_floor(fitted: FittedModel) -> None:
    """Warn whoever fits or updates, if an asset's forecast is held up now."""
    finding = stays_floored(fitted) if fitted.data.has_matrices else lasting_fall(fitted)
    if finding.level == "warning":
        emit(finding)


def screened_table(fitted: FittedModel) -> pd.DataFrame:
    """See `Fit.screened`."""
    assets, changed = np.array(fitted.data.assets, dtype=object), changes(fitted)
    rows = np.flatnonzero(np.any(list(changed.values()), axis=(0, 2)))
    names = {verb: [", ".join(assets[each[t]]) for t in rows] for verb, each in changed.items()}
    return pd.DataFrame(names, pd.Index(fitted.data.time[rows], name="time"), dtype=str)
