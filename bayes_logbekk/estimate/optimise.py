"""Maximising a log density in a box, in units of its own curvature."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from bayes_logbekk.core.batches import one_blas_thread
from bayes_logbekk.core.spd import Array

if TYPE_CHECKING:
    from bayes_logbekk.engines.compiled import Density

_RESTARTS = 8
_PROBES = 32
# In these units a gradient is the distance to the maximum, in standard errors.
_TARGET_DISTANCE, _CONVERGED_DISTANCE = 1e-5, 1e-2


def _widths(density: "Density", point: Array, gradient: Array, upper: Array) -> Array:
    """About one standard error for each variable. Distant variables share a probe."""
    step = 1e-6 * np.maximum(np.abs(point), 0.1)
    step = np.where(point + step < upper, step, -step)
    curvature = np.empty(point.size)
    for first in range(min(point.size, _PROBES)):
        probed = slice(first, None, _PROBES)
        moved = point.copy()
        moved[probed] += step[probed]
        curvature[probed] = ((density(moved)[1] - gradient) / step)[probed]
    return 1 / np.sqrt(np.clip(np.nan_to_num(np.abs(curvature)), 0.25, 1e14))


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
    density: "Density", start: Array, lower: Array, upper: Array
) -> tuple[Array, float, bool]:
    """The point, the value there, and whether the gradient vanishes there."""
    point = np.clip(start, lower, upper)
    with np.errstate(all="ignore"), one_blas_thread():
        value, gradient = density(point)
        distance = np.inf
        for _ in range(_RESTARTS if np.isfinite(value) else 0):
            width = _widths(density, point, gradient, upper)
            before = value
            point = _lbfgs(density, point, value, width, lower, upper)
            value, gradient = density(point)
            pulled = np.clip(point + gradient * width**2, lower, upper)
            distance = np.abs((pulled - point) / width).max()
            if distance < 100 * _TARGET_DISTANCE or value - before < 1e-8:
                break
    return point, value, bool(distance < _CONVERGED_DISTANCE)
