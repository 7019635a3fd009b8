"""The covariance of the residuals: one class for each kind, and one line here."""

from bayes_logbekk.model.noise.base import Noise
from bayes_logbekk.model.noise.block import Block
from bayes_logbekk.model.noise.matrix import Kronecker, Symmetric

NOISES: dict[str, type[Noise]] = {"kronecker": Kronecker, "symmetric": Symmetric, "block": Block}
