"""The conditional mean: one class for each kind, and one line here."""

from bayes_logbekk.model.dynamics.base import Dynamics
from bayes_logbekk.model.dynamics.cascade import Cascade
from bayes_logbekk.model.dynamics.components import Components
from bayes_logbekk.model.dynamics.hadamard import Hadamard
from bayes_logbekk.model.dynamics.hierarchical import Hierarchical
from bayes_logbekk.model.dynamics.paper import Diagonal, Grouped, Scalar

DYNAMICS: dict[str, type[Dynamics]] = {
    "diagonal": Diagonal,
    "scalar": Scalar,
    "grouped": Grouped,
    "hierarchical": Hierarchical,
    "hadamard": Hadamard,
    "components": Components,
    "cascade": Cascade,
}
