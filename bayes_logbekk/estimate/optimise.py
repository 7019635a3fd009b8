"""Maximising a log density in a box, in units of its own curvature."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from bayes_logbekk.core.batches import one_blas_thread
from bayes_logbekk.core.spd import Array, is_positive_definite, symmetrize

if TYPE_CHECKING:
    from bayes_logbekk.engines.compiled import Density

_RESTARTS = 8
_PROBES = 32
_BFGS_STEPS = 40
# In these units a gradient is the distance to the maximum, in standard errors.
_TARGET_DISTANCE, _CONVERGED_DISTANCE = 1e-5, 1e-2


def _curvature(
    density: "Density", point: Array, gradient: Array, upper: Array, probes: int
) -> tuple[Array, Array | None]:
    """About one standard error for each variable, and minus the Hessian if each had its own probe.

    With fewer probes than variables, distant variables share one.
    """
    step = 1e-6 * np.maximum(np.abs(point), 0.1)
    step = np.where(point + step < upper, step, -step)
    own, changes = np.empty(point.size), []
    for first in range(min(point.size, probes)):
        probed = slice(first, None, probes)
        moved = point.copy()
        moved[probed] += step[probed]
        changes.append(density(moved)[1] - gradient)
        own[probed] = (changes[-1] / step)[probed]
    width = 1 / np.sqrt(np.clip(np.nan_to_num(np.abs(own)), 0.25, 1e14))
    return width, symmetrize(-np.array(changes) / step[:, None]) if probes >= point.size else None


def _bfgs(
    density: "Density",
    point: Array,
    value: float,
    gradient: Array,
    information: Array,
    lower: Array,
    upper: Array,
) -> Array:
    """BFGS from a known curvature, for as long as its steps stay in the box and climb."""
    if not (np.isfinite(information).all() and is_positive_definite(information)):
        return point
    for _ in range(_BFGS_STEPS):
        step = np.linalg.solve(information, gradient)
        if step @ gradient < (_TARGET_DISTANCE / 100) ** 2:
            break
        for trial in (point + share * step for share in (1, 0.3, 0.1)):
            if ((lower < trial) & (trial < upper)).all():
                height, slope = density(trial)
                # Near the maximum, rounding hides the rise.
                if height > value - 1e-12 * abs(value) and np.isfinite(slope).all():
                    break
        else:
            break
        moved, change = trial - point, gradient - slope
        if moved @ change > 0:
            expected = information @ moved
            information = information + np.outer(change, change) / (moved @ change)
            information -= np.outer(expected, expected) / (moved @ expected)
        point, value, gradient = trial, height, slope
    return point


def _lbfgs(
    density: "Density", point: Array, value: float, width: Array, lower: Array, upper: Array
) -> Array:
    """L-BFGS-B from ``point``, with each variable in units of its ``width``."""

    def place(units: Array) -> Array:
        return np.clip(point + width * units, lower, upper)

    def loss(units: Array) -> tuple[float, Array]:
        try:
            height, slope = density(place(units))
        except np.linalg.LinAlgError:
            height = np.nan
        if not (np.isfinite(height) and np.isfinite(slope).all()):
            return 1e10, np.zeros_like(units)
        return value - height, -slope * width

    result = minimize(
        loss,
        np.zeros_like(point),
        jac=True,
        method="L-BFGS-B",
        bounds=np.transpose([(lower - point) / width, (upper - point) / width]),
        options={
            "maxiter": 400,
            "maxcor": 30,
            "ftol": 1e-14,
            "gtol": _TARGET_DISTANCE / 10,
            "maxls": 15,
        },
    )
    return place(result.x)


def maximise(
    density: "Density", start: Array, lower: Array, upper: Array, interior: bool = False
) -> tuple[Array, float, bool]:
    """The point, the value there, and whether the gradient vanishes there.

    With a few variables and a maximum in the ``interior``, the whole Hessian shortens the search.
    """
    point = np.clip(start, lower, upper)
    with np.errstate(all="ignore"), one_blas_thread():
        value, gradient = density(point)
        distance = np.inf
        for _ in range(_RESTARTS if np.isfinite(value) else 0):
            probes = point.size if interior else _PROBES
            width, information = _curvature(density, point, gradient, upper, probes)
            if interior and information is not None:
                point = _bfgs(density, point, value, gradient, information, lower, upper)
            before = value
            point = _lbfgs(density, point, value, width, lower, upper)
            value, gradient = density(point)
            pulled = np.clip(point + gradient * width**2, lower, upper)
            distance = np.abs((pulled - point) / width).max()
            if distance < 100 * _TARGET_DISTANCE or value - before < 1e-8:
                break
    return point, value, bool(distance < _CONVERGED_DISTANCE)
