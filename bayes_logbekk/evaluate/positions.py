"""The portfolio of a backtest. It travels with the data, as an input of its own."""

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Lagged


def with_weights(data: Data, weights: Array) -> Data:
    """``data`` with these weights (n,) held in every period."""
    return data.with_inputs({"weights": Lagged(np.broadcast_to(weights, data.observed.shape))})


def weights_of(data: Data) -> Array:
    """The weights, (n,)."""
    return data.inputs["weights"].values[0]
