"""What the screen changed, and whether that threatens the forecast."""

from itertools import compress

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.notices import emit, warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.diagnostics.falls import lasting_fall
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.transforms.expansion import CLIP
from bayes_logbekk.model.transforms.outer_products import OuterProducts

# An asset stays floored if the floor at least doubles its variance for this many periods in a row.
_LONG_RUN, _DOUBLED = 20, 2.0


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
    found = changes(fitted)
    return found | {verb: found[verb] & ~found["completed"] for verb in ("capped", "floored")}


def screening(fitted: FittedModel) -> Finding:
    """Which periods and assets were completed or capped, and how many periods were floored."""
    found, sentences, named = changes(fitted), [], []
    counts = {verb: int(assets.any(axis=1).sum()) for verb, assets in found.items()}
    for verb in ("completed", "capped"):
        if counts[verb]:
            each = found[verb].sum(axis=0)
            order = np.argsort(-each, kind="stable")
            assets = [fitted.structure.assets[i] for i in order if each[i]]
            latest = listing(fitted.data.time[found[verb].any(axis=1)][::-1][:3])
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


def stays_floored(fitted: FittedModel) -> Finding:
    """An asset whose variance the floor holds up for long has forecasts that are too high."""
    assert fitted.sample.screening is not None
    count = np.arange(1, len(fitted.data) + 1)[:, None]
    runs = count - np.maximum.accumulate(
        np.where(fitted.sample.screening.lift < _DOUBLED, count, 0)
    )
    longest = runs.max(axis=0)
    figures = {"longest_run": float(longest.max()), "current_run": float(runs[-1].max())}
    if longest.max() < _LONG_RUN:
        return Finding("floor", "ok", "No asset stays under the screen's floor.", "", figures)
    current = runs[-1] >= _LONG_RUN
    involved = current if current.any() else longest >= _LONG_RUN
    end = len(fitted.data) - 1 if current.any() else int(runs.max(axis=1).argmax())
    length = int(runs[end].max())
    assets = tuple(compress(fitted.structure.assets, involved))
    since = period_label(fitted.data.time[end + 1 - length])
    message = (
        f"The variance of {listing(assets)} stayed far "
        f"under its usual level for {length:,} periods, from {since}"
        f"{' on' if current.any() else ''}. The screen held it up, so its forecasts "
        f"{'are' if current.any() else 'were'} too high."
    )
    remedy = (
        "If its prices were stale, mark those periods as missing. If the fall is real, as under a "
        "currency peg, fit again on the periods since, or leave the asset out."
    )
    level = "warning" if current.any() else "note"
    return Finding("floor", level, message, remedy, figures, assets)


def warn_of_floor(fitted: FittedModel) -> None:
    """Warn whoever fits or updates, if an asset's forecast is held up now."""
    if not fitted.data.has_matrices:
        fall = lasting_fall(fitted)
        if fall.level == "warning":
            emit(fall)
    if fitted.sample.screening is not None:
        finding = stays_floored(fitted)
        if finding.level == "warning":
            warn(f"{finding.message} {finding.remedy}", DataWarning)


def screened_table(fitted: FittedModel) -> pd.DataFrame:
    """See `Fit.screened`."""
    assets, found = np.array(fitted.data.assets, dtype=object), changes(fitted)
    rows = np.flatnonzero(np.any(list(found.values()), axis=(0, 2)))
    names = {verb: [", ".join(assets[each[t]]) for t in rows] for verb, each in found.items()}
    return pd.DataFrame(names, pd.Index(fitted.data.time[rows], name="time"), dtype=str)
