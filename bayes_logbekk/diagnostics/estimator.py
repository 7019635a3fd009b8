"""Whether the estimator did its job: the sampler, the optimiser, and the edges of the region."""

from itertools import compress

import numpy as np

from bayes_logbekk.core.wording import listing
from bayes_logbekk.diagnostics.draws import assets_of, convergence, posterior_of, rows_of
from bayes_logbekk.diagnostics.findings import Finding, of_coefficients
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.regions import ON_EDGE, Edge
from bayes_logbekk.model.scale import Sampled

_R_HAT, _ESS, _BFMI = 1.01, 400, 0.3
_DIVERGENT_SHARE = 0.001
# Chains that agree better than this give the same forecasts, even if their intervals are rough.
_R_HAT_OF_FORECASTS = 1.05


def mixing(fitted: FittedModel) -> Finding:
    structure = fitted.structure
    # A scale that is drawn exactly mixes at least as well as the dynamics.
    names = [*structure.dynamics.dims, *structure.tails.dims]
    draws = [posterior_of(fitted, name) for name in names]
    if isinstance(structure.scale, Sampled):
        assert fitted.estimate.posterior is not None
        scales = (fitted.estimate.posterior.draws[name] for name in structure.noise.dims)
        draws += [scale.reshape(*scale.shape[:2], -1) for scale in scales]
    found = convergence(np.concatenate(draws, axis=-1))
    r_hat = float(np.nan_to_num(found["r_hat"], nan=np.inf).max())
    bulk, tail = (float(np.nan_to_num(found[name]).min()) for name in ("ess_bulk", "ess_tail"))
    figures = {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail}
    numbers = f"largest R̂ {r_hat:.3f}, smallest ESS {bulk:,.0f} (bulk) and {tail:,.0f} (tail)"
    if r_hat < _R_HAT and min(bulk, tail) > _ESS:
        return Finding("mixing", "ok", f"The chains agree: {numbers}.", "", figures)
    message = f"The chains have not mixed well: {numbers}. Aim for under {_R_HAT} and over {_ESS}."
    remedy = "Raise draws and tune."
    if not structure.likelihood.tempered:
        remedy += ' If that fails, take the "robust" model, which has few coefficients.'
    finding = Finding("mixing", "warning", message, remedy, figures)
    return of_coefficients(finding) if r_hat < _R_HAT_OF_FORECASTS else finding


def divergences(fitted: FittedModel) -> Finding:
    assert fitted.estimate.posterior is not None
    count, total = int(fitted.estimate.posterior.stats["diverging"].sum()), fitted.estimate.size
    figures, message = {"divergences": count}, f"{count:,} of {total:,} draws diverged."
    if not count:
        return Finding("divergences", "ok", "No draw diverged.", "", figures)
    if count > _DIVERGENT_SHARE * total:
        message += " The sampler may have missed part of the posterior."
    level = "warning" if count > _DIVERGENT_SHARE * total else "note"
    return Finding("divergences", level, message, "Raise target_accept, say to 0.95.", figures)


def energy(fitted: FittedModel) -> Finding:
    from arviz_stats.base import array_stats

    assert fitted.estimate.posterior is not None
    with np.errstate(all="ignore"):
        values = array_stats.bfmi(fitted.estimate.posterior.stats["energy"], 0, 1)
    least = float(np.nan_to_num(values).min())
    if least >= _BFMI:
        message = f"The sampler reaches the tails: the lowest E-BFMI is {least:.2f}."
        return Finding("energy", "ok", message, "", {"bfmi": least})
    message = f"The sampler is slow to reach the tails: the lowest E-BFMI is {least:.2f}."
    return Finding(
        "energy", "warning", message, "Raise tune, or tighten the priors.", {"bfmi": least}
    )


def optimiser(fitted: FittedModel) -> Finding:
    if fitted.estimate.mode.converged:
        return Finding("optimiser", "ok", "The optimiser converged.")
    return Finding(
        "optimiser",
        "warning",
        "The optimiser stopped before it converged, so the estimate may not be the maximum.",
        "Fit by NUTS."
        if fitted.likelihood.tempered
        else 'Fit by NUTS, or take the "robust" model, which has few coefficients.',
    )


def _ends_of_priors(fitted: FittedModel) -> list[Edge]:
    """The bounds of the user's priors, which hold MAP as those of the region do."""
    structure, free, found = fitted.structure, fitted.frequentist.mode.free, []
    dynamics = structure.dynamics
    if fitted.estimate.method == "ml":
        return []
    # A prior plays no part where its coefficient has no input, such as leverage without returns.
    used = {name: prior for name, prior in structure.spec.priors.items() if name in free}
    for name, prior in used.items():
        for end in (prior.arguments[key] for key in ("lower", "upper") if key in prior.arguments):
            where = np.abs(free[name] - end) < ON_EDGE
            if name in dynamics.sources:
                coefficients = tuple(dynamics.derived)
                where = dynamics.to_elements(where, dynamics.dims[coefficients[0]])
            else:
                coefficients = (name,) if name in dynamics.dims else tuple(structure.tails.dims)
            found.append(Edge(f"{name} = {end:g}, where its prior ends", coefficients, where))
    return found


def edges_reached(fitted: FittedModel) -> list[Edge]:
    """Each bound on which the mode lies."""
    structure, theta = fitted.structure, fitted.frequentist.mode.theta
    edges = _ends_of_priors(fitted) + structure.dynamics.edges(theta) + structure.tails.edges(theta)
    return [edge for edge in edges if edge.where.any()]


def boundary(fitted: FittedModel) -> Finding:
    found, entries, elements = [], set(), np.zeros(fitted.structure.m, dtype=bool)
    for edge in edges_reached(fitted):
        if fitted.structure.dims[edge.coefficients[0]] == ("element",):
            elements |= edge.where
        rows, labels = rows_of(fitted, edge.coefficients[0])
        names = [f"({name})" for name in compress(labels, np.ravel(edge.where)[rows])]
        entries |= {(edge.coefficients, name) for name in names}
        found.append(f"{edge.words}, for {listing(names, 3)}" if edge.where.ndim else edge.words)
    figures = {"on_edge": len(entries)}
    if not found:
        return Finding("boundary", "ok", "No estimate lies on the edge of the region.", "", figures)
    return Finding(
        "boundary",
        "warning",
        f"Some estimates lie on the edge of the region: {'; '.join(found)}. "
        "Their standard errors do not hold.",
        "Widen the prior, or fit by NUTS, whose intervals respect its bounds."
        if any(edge.where.any() for edge in _ends_of_priors(fitted))
        else "Quote the sandwich intervals or fit by NUTS, which both respect the region. The "
        '"robust" model pools the elements, and so stays off its edges.',
        figures,
        assets_of(fitted, elements),
    )


def estimation_findings(fitted: FittedModel) -> list[Finding]:
    if fitted.estimate.posterior is None:
        return [optimiser(fitted), of_coefficients(boundary(fitted))]
    if "energy" not in fitted.estimate.posterior.stats:
        # A user's own sampler need not be a Hamiltonian one.
        return [mixing(fitted)]
    return [mixing(fitted), of_coefficients(divergences(fitted)), of_coefficients(energy(fitted))]
