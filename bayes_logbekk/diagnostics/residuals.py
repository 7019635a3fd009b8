"""Whether the model suits the data, judged on the fitted periods."""

import numpy as np
from scipy import special

from bayes_logbekk.core.spd import Array, is_diagonal
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.diagnostics.outliers import outliers
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.dynamics.paper import Elementwise

_LAGS, _LEVEL = 10, 0.01
_STEP = 1e-6


def _residuals(fitted: FittedModel) -> Array:
    return fitted.history.residuals[: fitted.n_fitted]


def autocorrelation(fitted: FittedModel) -> Finding:
    e = _residuals(fitted)
    e = e[:, e.std(axis=0) > 1e-10]
    e, lags = e - e.mean(axis=0), min(_LAGS, len(e) // 5)
    squares, statistic = e * e, np.zeros(e.shape[1])
    # A portmanteau test that allows for changing variance, which real residuals have.
    for k in range(1, lags + 1):
        products = np.einsum("ti,ti->i", e[k:], e[:-k])
        statistic += products**2 / np.einsum("ti,ti->i", squares[k:], squares[:-k])
    first = np.einsum("ti,ti->i", e[1:], e[:-1]) / squares.sum(axis=0)
    largest = float(first[np.abs(first).argmax()])
    count = int((special.chdtrc(lags, statistic) < _LEVEL).sum())
    figures = {"rejected": count, "elements": statistic.size, "largest_lag_1": largest}
    numbers = (
        f"{count} of {statistic.size} elements fail a test of {lags} lags at the 1% level, and "
        f"the largest autocorrelation at lag 1 is {largest:.2f}"
    )
    if not count or special.bdtrc(count - 1, statistic.size, _LEVEL) > 0.002:
        return Finding(
            "autocorrelation", "ok", f"The residuals look white: {numbers}.", "", figures
        )
    remedy = (
        'The "forecast" model has a fast and a slow component, and usually leaves less.'
        if isinstance(fitted.parts.dynamics, Elementwise)
        else "Check the series for breaks or seasons, and compare models in a backtest."
    )
    level = "warning" if abs(largest) > max(0.1, 4 / np.sqrt(len(e))) else "note"
    message = f"The dynamics leave something to predict: {numbers}."
    return Finding("autocorrelation", level, message, remedy, figures)


def _sandwich_ratio(fitted: FittedModel) -> float:
    """The median of sandwich over Hessian errors, on the diagonal if coefficients have one."""
    errors, name = fitted.frequentist, fitted.parts.dynamics.required[0]
    with np.errstate(all="ignore"):
        ratios = errors.sandwich.errors[name] / errors.hessian.errors[name]
    if fitted.parts.dims[name] == ("element",):
        ratios = ratios[is_diagonal(fitted.parts.n)]
    ratios = ratios[np.isfinite(ratios)]
    return float(np.median(ratios)) if ratios.size else 1.0


def noise(fitted: FittedModel) -> Finding:
    e, parts, on = _residuals(fitted), fitted.parts, is_diagonal(fitted.parts.n)
    inside = (np.abs(e) <= fitted.half_widths(0.9)).mean(axis=0)
    covered = float(inside[on].mean()), float(inside[~on].mean())
    figures = {"coverage_diagonal": covered[0], "coverage_off_diagonal": covered[1]}
    numbers = (
        f"its 90% intervals cover {covered[0]:.0%} of the diagonal of Γ and {covered[1]:.0%} of "
        "the rest"
    )
    if max(abs(share - 0.9) for share in covered) <= max(0.05, 0.9 / np.sqrt(len(e))):
        message = f"The {parts.spec.noise} noise suits the residuals: {numbers}."
        return Finding("noise", "ok", message, "", figures)
    real, allowed = (
        v[on].mean() / max(v[~on].mean(), 1e-300)
        for v in ((e * e).mean(axis=0), parts.noise.variances(fitted.estimate.theta))
    )
    ratio = figures["sandwich_over_hessian"] = _sandwich_ratio(fitted)
    message = (
        f"The {parts.spec.noise} noise does not suit the residuals: {numbers}. Diagonal residuals "
        f"have {real:.3g} times the variance of the others, and the model has {allowed:.3g}."
    )
    if ratio > 1.25:
        which = "posterior and Hessian" if fitted.estimate.posterior else "Hessian"
        message += (
            f" So {which} intervals are too narrow: sandwich errors are {ratio:.1f} times as large."
        )
    richer = parts.noise.richer or parts.tails.richer
    remedy = (
        f"{f'Fit with {richer}, or quote' if richer else 'Quote'} the sandwich errors. Forecast "
        "intervals resample the residuals by default, and so do not rest on the noise."
    )
    return Finding("noise", "warning", message, remedy, figures)


def demeaning(fitted: FittedModel) -> Finding:
    """Centring on the sample mean makes every series look less persistent than it is."""
    parts, theta, errors = fitted.parts, fitted.estimate.mode.theta, fitted.frequentist
    gain = parts.filter(theta).long_run_gain()

    def effect(changes: dict[str, Array]) -> Array:
        moved = {name: theta[name] + _STEP * change for name, change in changes.items()}
        return (parts.filter(moved).long_run_gain() - gain) / _STEP

    bias = effect(errors.demeaning_bias())
    spread = np.sqrt((effect(errors.hessian.directions) ** 2).sum(axis=0))
    sds = -bias / np.maximum(spread, 1e-8)
    worst = int(sds.argmax())
    figures = {"bias": float(bias[worst]), "standard_errors": float(sds[worst])}
    caveat = parts.dynamics.demeaning_caveat
    if sds[worst] < 1:
        message = f"Centring on the sample mean hardly biases the persistence.{caveat}"
        remedy = "Judge the model by its forecasts." if caveat else ""
        return Finding("demeaning", "note" if caveat else "ok", message, remedy, figures)
    message = (
        "Centring on the sample mean biases persistence downward, and pooling shrinks the errors "
        f"but not this bias. At worst, a total weight on the past of {gain[worst]:.3f} is too low "
        f"by about {-bias[worst]:.2g}, or {sds[worst]:.1f} standard errors, and with slow decays "
        f"by up to twice that.{caveat}"
    )
    remedy = "Widen intervals for the weights upward by that much. Only more periods shrink it."
    return Finding("demeaning", "warning" if sds[worst] > 2 else "note", message, remedy, figures)


def comovement(fitted: FittedModel) -> Finding:
    """Pooled coefficients count each off-diagonal element as evidence of its own."""
    parts, off = fitted.parts, ~is_diagonal(fitted.parts.n)
    allowed = parts.noise.variance_of_sum(fitted.estimate.theta, off)
    ratio = float((_residuals(fitted)[:, off].sum(axis=1) ** 2).mean() / allowed)
    figures = {"variance_ratio": ratio, "too_narrow_by": float(np.sqrt(ratio))}
    numbers = f"Their mean has {ratio:.1f} times the variance that the noise allows"
    if ratio < 1.5 + 3 / np.sqrt(fitted.n_fitted):
        message = f"Off-diagonal residuals move together no more than is modelled. {numbers}."
        return Finding("co-movement", "ok", message, "", figures)
    message = (
        f"Off-diagonal residuals move together. {numbers}, so intervals for the coefficients that "
        f"they share can be about {np.sqrt(ratio):.1f} times too narrow."
    )
    remedy = "Quote the sandwich errors for those coefficients. Forecasts hardly change."
    return Finding("co-movement", "warning" if ratio > 4 else "note", message, remedy, figures)


def model_findings(fitted: FittedModel, time: np.ndarray) -> list[Finding]:
    checks = [autocorrelation, noise]
    if not fitted.parts.dynamics.as_printed:
        checks += [demeaning, comovement] if fitted.parts.n > 2 else [demeaning]
    return [*(check(fitted) for check in checks), outliers(fitted, time)]
