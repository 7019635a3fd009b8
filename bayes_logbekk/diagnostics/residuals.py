"""Whether the model suits the data, judged on the fitted periods."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, is_diagonal
from bayes_logbekk.diagnostics.draws import assets_of
from bayes_logbekk.diagnostics.falls import lasting_fall
from bayes_logbekk.diagnostics.findings import Finding, of_coefficients
from bayes_logbekk.diagnostics.intervals import TOO_NARROW, intervals, sandwich_ratios
from bayes_logbekk.diagnostics.omissions import level_break, spillovers
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.diagnostics.outliers import outliers
from bayes_logbekk.diagnostics.screening import changes_most, screening, stays_floored
from bayes_logbekk.diagnostics.spikes import spikes
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model import centre
from bayes_logbekk.model.filters import SumsFilter

_LAGS, _LEVEL = 10, 0.01
_STEP = 1e-6


def _residuals(fitted: FittedModel) -> Array:
    """Those of the fitted periods, with 0 for a filled value."""
    return fitted.history.residuals[: fitted.n_fitted] * _observed(fitted)


def _observed(fitted: FittedModel) -> np.ndarray:
    return fitted.data.observed_elements[: fitted.n_fitted]


@once_for_a_fit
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
    first = np.einsum("ti,ti->i", e[1:], e[:-1]) / squares.sum(axis=0).clip(1e-300)
    largest = float(first[np.abs(first).argmax()])
    rejected = np.zeros(moving.size, dtype=bool)
    rejected[moving] = special.chdtrc(lags, statistic) < _LEVEL
    count = int(rejected.sum())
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
        "Check the series for breaks or seasons, and compare models in a backtest."
        if fitted.likelihood.tempered
        else 'The "robust" model has five speeds of decay, and usually leaves less.'
    )
    level = "warning" if abs(largest) > max(0.1, 4 / np.sqrt(len(e))) else "note"
    message = f"The dynamics leave something to predict: {numbers}."
    return Finding("autocorrelation", level, message, remedy, figures, assets_of(fitted, rejected))


def _has_errors(fitted: FittedModel) -> bool:
    """Whether the fit has standard errors: its prior is known, and it is not too large."""
    try:
        return bool(fitted.frequentist.hessian.errors)
    except SpecError:
        return False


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
    if structure.likelihood.tempered:
        message = (
            f"The {structure.spec.noise} noise does not suit the residuals: {numbers}. The "
            "weights' intervals and the forecasts do not rest on it."
        )
        remedy = 'Take fit.predictive(), log scores and innovations="model" as rough.'
        return Finding("noise", "note", message, remedy, figures)
    ratio = 1.0
    if _has_errors(fitted):
        ratio = figures["sandwich_over_hessian"] = next(iter(sandwich_ratios(fitted).values()))
    message = (
        f"The {structure.spec.noise} noise does not suit the residuals: {numbers}. Diagonal "
        f"residuals have {real:.3g} times the variance of the others, and the model has "
        f"{allowed:.3g}."
    )
    if ratio > TOO_NARROW:
        which = "posterior and Hessian" if fitted.estimate.posterior else "Hessian"
        message += (
            f" So {which} intervals are too narrow: sandwich errors are {ratio:.1f} times as large."
        )
    richer = structure.noise.richer or structure.tails.richer
    remedy = 'Quote the sandwich intervals, or fit the "robust" model'
    if fitted.estimate.is_external:
        remedy = 'Build on the "robust" model'
    if richer:
        remedy += f" or use {richer}"
    remedy += (
        ". Forecast intervals resample the residuals by default, and so do not rest on the noise."
    )
    return Finding("noise", "warning", message, remedy, figures)


def demeaning(fitted: FittedModel) -> Finding:
    """Centring on the sample mean makes every series look less persistent than it is."""
    structure, errors = fitted.structure, fitted.frequentist
    theta = errors.mode.theta
    sums = structure.dynamics.sums
    assert sums is not None
    gain = SumsFilter(structure.dynamics, theta, sums).long_run_gain()

    def effect(changes: dict[str, Array]) -> Array:
        moved = {name: theta[name] + _STEP * change for name, change in changes.items()}
        return (SumsFilter(structure.dynamics, moved, sums).long_run_gain() - gain) / _STEP

    bias = effect(errors.demeaning_bias())
    error = np.sqrt((effect(errors.hessian.root) ** 2).sum(axis=0))
    sds = -bias / np.maximum(error, 1e-8)
    worst = int(sds.argmax())
    figures = {"bias": float(bias[worst]), "standard_errors": float(sds[worst])}
    history = fitted.history.filter, fitted.fitted_sample
    if structure.dynamics.estimates_centre and not centre.is_estimated(*history):
        message = (
            "This saved fit took γ̄ as the sample mean, which under these dynamics biases the "
            "coefficients at any length of series."
        )
        return Finding("demeaning", "note", message, "Fit the model again.", figures)
    if sds[worst] < 1:
        message = "Centring on the sample mean hardly biases the persistence."
        return Finding("demeaning", "ok", message, "", figures)
    message = (
        "Centring on the sample mean biases persistence downward, and pooling shrinks the errors "
        f"but not this bias. At worst, a total weight on the past of {gain[worst]:.3f} is too low "
        f"by about {-bias[worst]:.2g}, or {sds[worst]:.1f} standard errors, and with slow decays "
        "by up to twice that."
    )
    remedy = (
        'Widen the intervals upward by that much, or fit the "robust" model, which allows for it.'
    )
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
    remedy = 'Quote the sandwich intervals, or fit the "robust" model. Forecasts hardly change.'
    return Finding("co-movement", "warning" if ratio > 4 else "note", message, remedy, figures)


def temperature(fitted: FittedModel) -> Finding:
    """How far the likelihood of each part was widened."""
    values, names = fitted.estimate.theta["temperature"], fitted.structure.coords()["part"]
    message = (
        "The intervals allow for residuals that move together. They are widened most for the "
        f"{names[int(values.argmax())]}, {np.sqrt(values.max()):.1f} times."
    )
    return Finding("co-movement", "ok", message, "", {"temperature": float(values.max())})


def _coefficient_findings(fitted: FittedModel) -> list[Finding]:
    structure, dynamics, found = fitted.structure, fitted.structure.dynamics, [noise(fitted)]
    if structure.likelihood.tempered:
        return [*found, intervals(fitted, False), temperature(fitted)]
    pooled = dynamics.pools_elements
    if _has_errors(fitted):
        found.append(intervals(fitted, found[0].level == "ok"))
        if pooled and dynamics.sums is not None:
            found.append(demeaning(fitted))
    if pooled and structure.n > 2:
        found.append(comovement(fitted))
    return found


def _under_wrong_dynamics(fitted: FittedModel, dynamics: Finding, noise: Finding) -> list[Finding]:
    """These two findings, where they bear on each other.

    Only under the right dynamics does every noise lead to the same coefficients. Otherwise each
    weighs the errors in its own way, and the sandwich is an interval for where that one ends up.
    """
    if dynamics.level == "ok" or fitted.likelihood.tempered:
        return [dynamics, noise]
    depends = " The estimate then depends on the noise, which none of its intervals allows for."
    dynamics = replace(dynamics, message=dynamics.message + depends)
    if noise.level == "ok":
        return [dynamics, noise]
    if dynamics.level == "note":
        dynamics = of_coefficients(replace(dynamics, level="warning"))
    disagree = (
        " As the dynamics are wrong too, another noise gives another estimate, whose interval need "
        "not overlap the sandwich. Report both."
    )
    return [dynamics, replace(noise, remedy=noise.remedy + disagree)]


def model_findings(fitted: FittedModel) -> list[Finding]:
    """Every check of the model that applies to this fit."""
    spec = fitted.structure.spec
    of_noise, *others = map(of_coefficients, _coefficient_findings(fitted))
    found = [*_under_wrong_dynamics(fitted, autocorrelation(fitted), of_noise), *others]
    # These are listed only where they find something.
    checks = [level_break, spillovers]
    if spec.expand:
        found += [screening(fitted), lasting_fall(fitted)]
    else:
        checks += [changes_most, spikes]
        if spec.correction != "robust":
            found.append(outliers(fitted))
        if spec.screen:
            found += [screening(fitted), stays_floored(fitted)]
    for check in checks:
        finding = check(fitted)
        if finding is not None and finding.level != "ok":
            found.append(finding)
    return found
