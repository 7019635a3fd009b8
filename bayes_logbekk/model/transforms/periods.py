"""Periods as a dynamics sees them, whether observed, forecast or simulated."""

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.backend import Params


class Periods:
    """Some periods. The leading axes of all arrays broadcast.

    Attributes
    ----------
    x : (..., m)
        ``γ − γ̄``.
    inputs : dict of (..., k)
        Each further input, as it is known when the period ends. One that is known in advance
        therefore has the value of the period that comes next.
    """

    def __init__(self, x: Array, inputs: Params, gamma_bar: Array, cov: Array | None = None):
        self.x = x
        self.inputs = inputs
        self._gamma_bar = gamma_bar
        self._cov = cov

    @property
    def cov(self) -> Array:
        """The matrices (..., n, n), after any standardising and screening."""
        if self._cov is None:
            return spd.expm(spd.unvech(self._gamma_bar + self.x))
        return self._cov

    @property
    def returns(self) -> Array:
        """Returns over volatilities (..., n), with mean 0 and sd 1. They are 0 where unknown."""
        if "returns" in self.inputs:
            return self.inputs["returns"]
        return np.zeros((*self.x.shape[:-1], spd.side(self.x.shape[-1])))

    @property
    def day(self) -> np.ndarray:
        """The position (...,) among the weekdays of a series that includes weekends."""
        if "day" in self.inputs:
            return self.inputs["day"][..., 0]
        return np.zeros(self.x.shape[:-1], dtype=np.intp)
