"""What a forecast or an impulse response is of: a quantity of the matrix, perhaps a portfolio's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_logbekk.api.portfolio import as_weights, periods_a_year
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import option
from bayes_logbekk.forecast.quantities import QUANTITIES, Quantity
from bayes_logbekk.series.data import Data


def _quantity(name: str | None, weighted: bool) -> str:
    """The quantity that is meant, with or without a portfolio."""
    if name is None:
        return "portfolio-variance" if weighted else "covariance"
    if weighted and name == "volatility":
        return "portfolio-volatility"
    needs_weights = QUANTITIES[choose("quantity", name, QUANTITIES)].needs_weights
    if weighted and not needs_weights:
        raise SpecError(
            f"The quantity {name} takes no weights. They go with volatility or portfolio-variance."
        )
    if needs_weights and not weighted:
        raise SpecError(f"The quantity {name} needs a portfolio: give {option('weights')}.")
    return name


@dataclass(frozen=True, eq=False)
class Measure:
    """A quantity by ``name``. Called on matrices (..., n, n), it gives (..., *kind.dims).

    It is ``cumulative`` if the matrices are summed over the steps first. ``year`` is the number of
    periods to annualise by.
    """

    name: str
    weights: Array
    cumulative: bool
    year: float | None

    @classmethod
    def of(
        cls,
        data: Data,
        quantity: str | None,
        weights: Any,
        cumulative: bool = False,
        annualize: bool | float | None = None,
    ) -> "Measure":
        """From the arguments of these names in `Fit.forecast`."""
        name = _quantity(quantity, weights is not None)
        year = periods_a_year(annualize, data.series)
        if year and not QUANTITIES[name].power:
            raise SpecError(f"The quantity {name} has no unit of time, so it cannot be annualised.")
        vector = np.empty(0) if weights is None else as_weights(weights, data.assets)
        return cls(name, vector, bool(cumulative), year)

    @property
    def kind(self) -> Quantity:
        return QUANTITIES[self.name]

    def __call__(self, matrices: Array) -> Array:
        return self.kind.measure(matrices, self.weights)

    def units(self, noun: str) -> str:
        """Its units in words, where one period is called ``noun``."""
        if not self.kind.power:
            return self.kind.units
        if self.year:
            return f"{self.kind.units}, over a year of {self.year:g} {noun}s"
        if self.cumulative:
            return f"{self.kind.units}, over the {noun}s through each step"
        return f"{self.kind.units}, over one {noun}"
