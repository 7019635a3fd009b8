"""The PyMC model as plain functions of one vector, each built once and reused on any sample."""

import warnings
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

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
from bayes_logbekk.engines.likelihoods import Engine
from bayes_logbekk.engines.native import NativeDensity, compile_native
from bayes_logbekk.engines.pymc_model import engine_model
from bayes_logbekk.model.backend import Params, Symbolic, Tensor
from bayes_logbekk.model.coordinates import Coordinates

#: From a point to a log density and its gradient.
type Density = Callable[[Array], tuple[float, Array]]

_KEPT = 16


@dataclass(frozen=True)
class _Function:
    """A function of the point and then of ``arguments``: names of arrays, or constants."""

    call: Any
    arguments: list[str | np.ndarray]
    dtypes: list[str]

    def values(self, arrays: Params) -> list[np.ndarray]:
        given = (arrays[item] if isinstance(item, str) else item for item in self.arguments)
        return [
            np.asarray(v, dtype, order="C") for v, dtype in zip(given, self.dtypes, strict=True)
        ]


_functions: OrderedDict[object, _Function] = OrderedDict()


def _pieces(xp: Symbolic, engine: Engine, vector: Tensor) -> list[Tensor]:
    coordinates = Coordinates(engine.structure.parameters())
    sizes = xp.asarray(np.diff(coordinates.offsets), "sizes")
    count = len(coordinates.parameters)
    pieces = pt.split(vector, sizes, n_splits=count) if count > 1 else [vector]
    return [
        piece if parameter.dim else piece[0]
        for parameter, piece in zip(coordinates.parameters, pieces, strict=True)
    ]


def _pure(point: Tensor, value: Tensor, arrays: Params, mode: Any) -> _Function:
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


def _natural(engine: Engine, arrays: Params, with_prior: bool) -> _Function:
    structure, xp = engine.structure, Symbolic()
    model = engine_model(engine, arrays)
    point = pt.dvector("point")
    names = [parameter.name for parameter in structure.parameters()]
    free = dict(zip(names, _pieces(xp, engine, point), strict=True))
    values = {model[name]: value for name, value in free.items()}
    value = clone_replace(model["likelihood"], values, rebuild_strict=False)
    if with_prior:
        value += sum(pm.logp(variable, at).sum() for variable, at in values.items())
        # The mode is taken in the model's own coefficients, not in those that carry the priors.
        value -= structure.dynamics.log_jacobian(xp, free)
        value -= structure.scale.log_jacobian(xp, free)
    # An optimiser makes a few hundred calls, which NumPy finishes before a compiler would.
    mode = Mode(VMLinker(use_cloop=False, c_thunks=False), "fast_compile")
    # Uncompiled, `second` would copy an array one Python call for each number.
    mode = mode.register((in2out(local_second_to_alloc), 2))
    return _pure(point, value, arrays, mode)


def _transformed(engine: Engine, arrays: Params) -> _Function:
    model = engine_model(engine, arrays)
    point = pt.dvector("point")
    values = [model.rvs_to_values[model[p.name]] for p in engine.structure.parameters()]
    pieces = dict(zip(values, _pieces(Symbolic(), engine, point), strict=True))
    value = clone_replace(model.logp(), pieces, rebuild_strict=False)
    # Priors are checked when the spec is made, and the transforms keep their values in bounds.
    mode = get_mode("NUMBA").including("local_remove_check_parameter")
    function = _pure(point, value, arrays, mode)
    return replace(function, call=compile_native(function.call))


def _bound(
    engine: Engine, arrays: Params, build: Callable[..., _Function], *options: bool
) -> tuple[Any, list[np.ndarray]]:
    """The function that ``build`` makes, and its arguments after the point."""
    structure = engine.structure
    # Clusters differ from sample to sample, so all that depends on them is an argument too.
    arrays = arrays | {
        dim: np.array(len(labels)) for dim, labels in structure.dynamics.coords().items()
    }
    arrays["sizes"] = np.diff(Coordinates(structure.parameters()).offsets)
    if structure.dynamics.groups is not None:
        arrays["groups"] = structure.dynamics.groups
    shape = type(engine), type(structure.dynamics), structure.n, structure.dynamics.covariates
    key = build, options, tuple(arrays), replace(structure.spec, sampling={}), shape
    if key not in _functions:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytensor|numba")
            _functions[key] = build(engine, arrays, *options)
        if len(_functions) > _KEPT:
            _functions.popitem(last=False)
    _functions.move_to_end(key)
    return _functions[key].call, _functions[key].values(arrays)


def objective(engine: Engine, arrays: Params, with_prior: bool) -> Density:
    """What MAP maximises, or with no prior ML, as a function of the free variables."""
    call, values = _bound(engine, arrays, _natural, with_prior)

    def density(point: Array) -> tuple[float, Array]:
        value, gradient = call(point, *values)
        return float(value), gradient

    return density


def log_posterior(engine: Engine, arrays: Params) -> NativeDensity:
    """The density that NUTS samples, of the free variables mapped to the real line."""
    origin = np.zeros(Coordinates(engine.structure.parameters()).size)
    # With fastmath, new code and cached code round differently, and one seed gives other draws.
    with pytensor.config.change_flags(numba__fastmath=False):
        density = NativeDensity(*_bound(engine, arrays, _transformed), origin, np.ones((1, 1)))
        density(origin)  # PyTensor links its cached code on the first call.
    return density
