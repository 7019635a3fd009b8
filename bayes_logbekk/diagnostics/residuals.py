"""Whether the model suits the data, judged on the fitted periods."""

import numpy as np
from scipy import special

from bayes_logbekk.core.spd import Array, is_diagonal
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.diagnostics.outliers import outliers
from bayes_logbekk.diagnostics.screening import screening, stays_floored
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.filters import SumsFilter

_LAGS, _LEVEL = 10, 0.01
_STEP = 1e-6


def _residuals(fitted: FittedModel) -> Array:
    """Those of the fitted periods, with 0 for a filled value."""
    return fitted.history.residuals[: fitted.n_fitted] * _observed(fitted)


def _observed(fitted: FittedModel) -> np.ndarray:
    return fitted.observations.observed_elements[: fitted.n_fitted]


def autocorrelation(fitted: FittedModel) -> Finding:
    e = _residuals(fitted)
    moving = e.std(axis=0) > 1e-10
    e, seen = e[:, moving], _observed(fitted)[:, moving]
    e, lags = (e - e.mean(axis=0, where=seen)) * seen, min(_LAGS, len(e) // 5)
    squares, statistic = e * e, np.zeros(e.shape[1])
    # A portmanteau test that allows for changing variance, which real residuals have.
    for k in range(1, lags + 1):
        products = np.einsum("ti,ti->i", e[k:], e[:-k])
        statistic += products**2 / np.einsum("ti,ti->i", squares[k:], squares[:-k]).clip(1e-300)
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
        'The "robust" model has fast and slow components, and usually leaves less.'
        if "a" in fitted.structure.dims
        else "Check the series for breaks or seasons, and compare models in a backtest."
    )
    level = "warning" if abs(largest) > max(0.1, 4 / np.sqrt(len(e))) else "note"
    message = f"The dynamics leave something to predict: {numbers}."
    return Finding("autocorrelation", level, message, remedy, figures)


def _sandwich_ratio(fitted: FittedModel) -> float:
    """The median of sandwich over Hessian errors, on the diagonal if coefficients have one."""
    errors, name = fitted.frequentist, fitted.structure.dynamics.required[0]
    with np.errstate(all="ignore"):
        ratios = errors.sandwich.errors[name] / errors.hessian.errors[name]
    if fitted.structure.dims[name] == ("element",):
        ratios = ratios[is_diagonal(fitted.structure.n)]
    ratios = ratios[np.isfinite(ratios)]
    return float(np.median(ratios)) if ratios.size else 1.0


def noise(fitted: FittedModel) -> Finding:
    e, structure, on = _residuals(fitted), fitted.structure, is_diagonal(fitted.structure.n)
    inside, seen = np.abs(e) <= fitted.half_widths(0.9), _observed(fitted)
    covered = [float(inside[:, side].mean(where=seen[:, side])) for side in (on, ~on)]
    figures = {"coverage_diagonal": covered[0], "coverage_off_diagonal": covered[1]}
    numbers = (
        f"its 90% intervals cover {covered[0]:.0%} of the diagonal of Γ and {covered[1]:.0%} of "
        "the rest"
    )
    if max(abs(share - 0.9) for share in covered) <= max(0.05, 0.9 / np.sqrt(len(e))):
        message = f"The {structure.spec.noise} noise suits the residuals: {numbers}."
        return Finding("noise", "ok", message, "", figures)
    real, allowed = (
        v[on].mean() / max(v[~on].mean(), 1e-300)
        for v in (
            (e * e).sum(axis=0) / seen.sum(axis=0).clip(1),
            structure.noise.variances(fitted.estimate.theta),
        )
    )
    if structure.regressions:
        message = (
            f"The {structure.spec.noise} noise does not suit the residuals: {numbers}. The "
            "weights' intervals and the forecasts do not rest on it."
        )
        remedy = 'Take fit.predictive(), log scores and innovations="model" as rough.'
        return Finding("noise", "note", message, remedy, figures)
    ratio = figures["sandwich_over_hessian"] = _sandwich_ratio(fitted)
    message = (
        f"The {structure.spec.noise} noise does not suit the residuals: {numbers}. Diagonal "
        f"residuals have {real:.3g} times the variance of the others, and the model has "
        f"{allowed:.3g}."
    )
    if ratio > 1.25:
        which = "posterior and Hessian" if fitted.estimate.posterior else "Hessian"
        message += (
            f" So {which} intervals are too narrow: sandwich errors are {ratio:.1f} times as large."
        )
    richer = structure.noise.richer or structure.tails.richer
    remedy = (
        f"{f'Fit with {richer}, or quote' if richer else 'Quote'} the sandwich errors. Forecast "
        "intervals resample the residuals by default, and so do not rest on the noise."
    )
    return Finding("noise", "warning", message, remedy, figures)


def demeaning(fitted: FittedModel) -> Finding:
    """Centring on the sample mean makes every series look less persistent than it is."""
    structure, theta, errors = fitted.structure, fitted.estimate.mode.theta, fitted.frequentist
    sums = structure.dynamics.fast.sums
    assert sums is not None
    gain = SumsFilter(structure.dynamics, theta, sums).long_run_gain()

    def effect(changes: dict[str, Array]) -> Array:
        moved = {name: theta[name] + _STEP * change for name, change in changes.items()}
        return (SumsFilter(structure.dynamics, moved, sums).long_run_gain() - gain) / _STEP

    bias = effect(errors.demeaning_bias())
    spread = np.sqrt((effect(errors.hessian.root) ** 2).sum(axis=0))
    sds = -bias / np.maximum(spread, 1e-8)
    worst = int(sds.argmax())
    figures = {"bias": float(bias[worst]), "standard_errors": float(sds[worst])}
    caveat = structure.dynamics.demeaning_caveat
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
    structure, off = fitted.structure, ~is_diagonal(fitted.structure.n)
    allowed = structure.noise.variance_of_sum(fitted.estimate.theta, off)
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


def temperature(fitted: FittedModel) -> Finding:
    """How far the likelihood of each part was widened."""
    values, names = fitted.estimate.theta["temperature"], fitted.structure.coords()["part"]
    message = (
        "The intervals allow for residuals that move together. They are widened most for the "
        f"{names[int(values.argmax())]}, {np.sqrt(values.max()):.1f} times."
    )
    return Finding("co-movement", "ok", message, "", {"temperature": float(values.max())})


def model_findings(fitted: FittedModel, time: np.ndarray) -> list[Finding]:
    structure, checks = fitted.structure, [autocorrelation, noise]
    if structure.regressions:
        checks.append(temperature)
    elif structure.spec.dynamics != "diagonal":
        # All but the paper's dynamics pool the elements' evidence.
        checks += [demeaning] * (structure.dynamics.fast.sums is not None) + [comovement] * (
            structure.n > 2
        )
    dated = [outliers] * (structure.spec.correction != "robust") + [
        screening,
        stays_floored,
    ] * structure.spec.screen
    return [*(check(fitted) for check in checks), *(check(fitted, time) for check in dated)]
