"""Which of the coefficients' intervals to quote: the model's own, or the sandwich posterior's."""

import numpy as np

from bayes_logbekk.core.spd import is_diagonal
from bayes_logbekk.diagnostics.findings import Finding
from bayes_logbekk.forecast.fitted_model import FittedModel

#: Errors that are this many times too small make a 90% interval cover 81%.
TOO_NARROW = 1.25
_SANDWICH = "sandwich_lower and sandwich_upper of summary()"


def sandwich_ratios(fitted: FittedModel) -> dict[str, float]:
    """The median of sandwich over Hessian errors: on the diagonal and off it, or in each part."""
    structure, errors = fitted.structure, fitted.frequentist
    dims = structure.dims[structure.dynamics.required[0]]
    names = [name for name in structure.dynamics.required if structure.dims[name] == dims]
    with np.errstate(all="ignore"):
        each = [np.ravel(errors.sandwich.errors[k] / errors.hessian.errors[k]) for k in names]
    ratios, on = np.array(each), is_diagonal(structure.n)
    if dims == ("element",):
        sets = {"on the diagonal": ratios[:, on], "off the diagonal": ratios[:, ~on]}
    else:
        labels = structure.coords()[dims[0]] if dims else ["coefficients"]
        sets = {f"for the {label}": ratios[:, k] for k, label in enumerate(labels)}
    finite = {where: values[np.isfinite(values)] for where, values in sets.items()}
    return {where: float(np.median(v)) if v.size else 1.0 for where, v in finite.items()}


def intervals(fitted: FittedModel, noise_suits: bool) -> Finding:
    """``figures["sandwich"]`` is 1 if the sandwich intervals are the ones to quote."""
    sampled = fitted.estimate.posterior is not None
    if fitted.likelihood.tempered:
        message = (
            "Quote the posterior intervals, lower and upper of summary(). This model's likelihood "
            "already allows for wrong noise."
            if sampled
            else f"Quote the sandwich intervals, {_SANDWICH}. They are a normal approximation; a "
            "fit by NUTS gives the posterior itself."
        )
        return Finding("intervals", "ok", message, "", {"sandwich": int(not sampled)})
    where, ratio = max(sandwich_ratios(fitted).items(), key=lambda item: item[1])
    own = "posterior intervals" if sampled else "Hessian errors"
    numbers = f"Sandwich errors are {ratio:.1f} times the Hessian's {where}"
    trusted = noise_suits and ratio <= TOO_NARROW
    figures = {"sandwich": int(not (trusted and sampled)), "sandwich_over_hessian": ratio}
    if trusted:
        message = f"Quote the {own} or the sandwich intervals, which agree. {numbers}."
        return Finding("intervals", "ok", message, "", figures)
    cause = "are too narrow" if ratio > TOO_NARROW else "rest on noise that does not suit the data"
    remedy = f'Quote the sandwich intervals: {_SANDWICH}, and persistence(kind="sandwich").'
    return Finding("intervals", "note", f"{numbers}. The {own} {cause}.", remedy, figures)
