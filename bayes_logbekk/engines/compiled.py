"""The PyMC model as plain functions of one vector, each built once and reused on any sample."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import graph_inputs
from pytensor.link.vm import VMLinker
from pytensor.tensor.rewriting.basic import local_second_to_alloc

from bayes_logbekk.core.spd import Array
from bayes_logbekk.engines.caches import GRAPH_LOCK, warn_if_temporary
from bayes_logbekk.engines.likelihoods import Engine
from bayes_logbekk.engines.pymc_model import engine_model
from bayes_logbekk.model.backend import Params, Symbolic, Tensor
from bayes_logbekk.model.coordinates import Coordinates

if TYPE_CHECKING:
    from bayes_logbekk.engines.native import NativeDensity

#: From a point to a log density and its gradient.
type Density = Callable[[Array], tuple[float, Array]]

_MOST_FUNCTIONS_KEPT = 32


@dataclass(frozen=True)
class _Function:
    """A function of the point and then of ``arguments``: names of arrays, or constants."""

    call: Any
    arguments: list[str | np.ndarray]
    dtypes: list[str]
    #: A PyTensor function stores its intermediate values, so it serves one thread at a time.
    lock: threading.Lock = field(default_factory=threading.Lock)

    def values(self, arrays: Params) -> list[np.ndarray]:
        given = (arrays[item] if isinstance(item, str) else item for item in self.arguments)
        return [
            np.asarray(v, dtype, order="C") for v, dtype in zip(given, self.dtypes, strict=True)
        ]


_functions: dict[object, _Function] = {}


def _split(engine: Engine, point: Tensor) -> list[Tensor]:
    """The value of each free variable, cut from the one vector."""
    coordinates = Coordinates(engine.structure.parameters())
    if len(coordinates.parameters) == 1:
        return [point if coordinates.parameters[0].dim else point[0]]
    offsets = Symbolic().asarray(coordinates.offsets, "offsets")
    return [
        point[offsets[k] : offsets[k + 1]] if parameter.dim else point[offsets[k]]
        for k, parameter in enumerate(coordinates.parameters)
    ]


def _with_gradient(point: Tensor, value: Tensor, arrays: Params, mode: Any) -> _Function:
    """Compile ``value`` and its gradient, with every shared variable as an argument."""
    shared = [item for item in graph_inputs([value]) if hasattr(item, "get_value")]
    inputs = [item.type() for item in shared]
    value = clone_replace(value, dict(zip(shared, inputs, strict=True)))
    value = pm.pytensorf.rewrite_pregrad(value)
    function = pytensor.function(
        [point, *inputs],
        [value, pt.grad(value, point)],
        mode=mode,
        on_unused_input="ignore",
        trust_input=True,
    )
    arguments = [s.name if s.name in arrays else s.get_value(borrow=True) for s in shared]
    return _Function(function, arguments, [item.dtype for item in inputs])


def _build_objective(engine: Engine, arrays: Params, with_prior: bool) -> _Function:
    structure, xp = engine.structure, Symbolic()
    model = engine_model(engine, arrays)
    point = pt.dvector("point")
    names = [parameter.name for parameter in structure.parameters()]
    free = dict(zip(names, _split(engine, point), strict=True))
    values = {model[name]: value for name, value in free.items()}
    value = clone_replace(model["likelihood"], values, rebuild_strict=False)
    if with_prior:
        value += sum(pm.logp(variable, at).sum() for variable, at in values.items())
        # The mode is taken in the model's own coefficients, not in those that carry the priors.
        value -= structure.dynamics.log_jacobian(xp, free)
        value -= structure.scale.log_jacobian(xp, free)
    # Run the graph in NumPy: an optimiser's few hundred calls end before a compiler would.
    mode = Mode(VMLinker(use_cloop=False, c_thunks=False), "fast_compile")
    # There, PyTensor's broadcasting op `second` would make one Python call for each number.
    mode = mode.register((in2out(local_second_to_alloc), 2))
    return _with_gradient(point, value, arrays, mode)


def _build_log_posterior(engine: Engine, arrays: Params) -> _Function:
    from bayes_logbekk.engines.native import compile_native

    warn_if_temporary()
    model = engine_model(engine, arrays)
    point = pt.dvector("point")
    values = [model.rvs_to_values[model[p.name]] for p in engine.structure.parameters()]
    pieces = dict(zip(values, _split(engine, point), strict=True))
    value = clone_replace(model.logp(), pieces, rebuild_strict=False)
    # Priors are checked when the spec is made, and the transforms keep their values in bounds.
    mode = get_mode("NUMBA").including("local_remove_check_parameter")
    # With fastmath, new code and cached code round differently, and one seed gives other draws.
    with pytensor.config.change_flags(numba__fastmath=False):
        function = _with_gradient(point, value, arrays, mode)
        return replace(function, call=compile_native(function.call))


def _cached(
    engine: Engine, arrays: Params, build: Callable[..., _Function], *options: bool
) -> tuple[_Function, list[np.ndarray]]:
    """The function that ``build`` makes, and its arguments after the point."""
    structure = engine.structure
    # Clusters differ from sample to sample, so all that depends on them is an argument too.
    arrays = arrays | {
        dim: np.array(len(labels)) for dim, labels in structure.dynamics.coords().items()
    }
    arrays["offsets"] = Coordinates(structure.parameters()).offsets
    if structure.dynamics.groups is not None:
        arrays["groups"] = structure.dynamics.groups
    given = tuple((name, *labels) for name, labels in structure.dynamics.given.items())
    shape = type(engine), type(structure.dynamics), structure.n, given
    key = build, options, tuple(arrays), replace(structure.spec, sampling={}), shape
    # A thread whose function is ready does not wait for another's compilation.
    function = _functions.get(key)
    if function is None:
        with GRAPH_LOCK:
            function = _functions[key] = _functions.get(key) or build(engine, arrays, *options)
            if len(_functions) > _MOST_FUNCTIONS_KEPT:
                del _functions[next(iter(_functions))]
    return function, function.values(arrays)


def objective(engine: Engine, arrays: Params, with_prior: bool) -> Density:
    """What MAP maximises, or with no prior ML, as a function of the free variables."""
    function, values = _cached(engine, arrays, _build_objective, with_prior)

    def density(point: Array) -> tuple[float, Array]:
        with function.lock:
            value, gradient = function.call(point, *values)
        return float(value), gradient

    return density


def log_posterior(engine: Engine, arrays: Params) -> "NativeDensity":
    """The density that NUTS samples, of the free variables mapped to the real line."""
    from bayes_logbekk.engines.native import NativeDensity

    function, values = _cached(engine, arrays, _build_log_posterior)
    return NativeDensity.of(function.call, values, Coordinates(engine.structure.parameters()).size)
