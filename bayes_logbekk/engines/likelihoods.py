"""The forms of the likelihood, and the choice among them.

An engine turns a sample into arrays, and shared variables of those arrays into a log likelihood.
Keeping the two apart lets one compiled function serve every sample.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.engines.regression import PartData, part_data
from bayes_logbekk.engines.tables import TableLayout, table_bytes
from bayes_logbekk.model import centre
from bayes_logbekk.model.backend import NUMPY, Namespace, Params, Tensor, one_draw
from bayes_logbekk.model.dynamics import regression
from bayes_logbekk.model.dynamics.parts import MatrixParts
from bayes_logbekk.model.dynamics.sums import ExponentialSums
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample

MAX_TABLE_BYTES = 2**30
_INPUT = "input_"


class Engine(ABC):
    """The likelihood of one model on one sample."""

    def __init__(self, structure: Structure, sample: Sample) -> None:
        self.structure, self.sample = structure, sample

    @cached_property
    def sample_arrays(self) -> Params:
        """What the likelihood needs of the data."""
        return self._sample_arrays() | {"periods": np.array(float(self.sample.periods))}

    def arrays(self, fixed: Params) -> Params:
        """Those, and what it needs of the values that the scale's treatment holds fixed."""
        return self.sample_arrays | (self._fixed_arrays(fixed) if fixed else {})

    @abstractmethod
    def _sample_arrays(self) -> Params: ...

    @abstractmethod
    def _fixed_arrays(self, fixed: Params) -> Params: ...

    @abstractmethod
    def log_likelihood(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        """``data`` holds `arrays`, as shared variables."""

    def _residuals_at(self, theta: Params) -> Array:
        recursion = self.structure.filter(theta)
        e = recursion.residuals(self.sample)
        if self.structure.dynamics.estimates_centre:
            return centre.projected(e, centre.unit_residuals(recursion, self.sample))
        return e

    def updated(self, theta: Params) -> Params:
        """The fixed values, taken anew at these coefficients."""
        return self.structure.noise.plug_in(self._residuals_at(theta))

    def scatters(self, draws: Params) -> Iterator[tuple[Array, Array | int]]:
        """For each draw, the conjugate noise's scatter, and the number of periods behind it."""
        assert self.structure.scale.conjugate
        for index in range(len(next(iter(draws.values())))):
            e = self._residuals_at(one_draw(draws, index))
            yield self.structure.scale.conjugate.scatter(NUMPY, e), len(e)

    def _log_det(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        return data["log_det"] if "log_det" in data else self.structure.noise.log_det(xp, theta)


class Scan(Engine):
    """The dynamics' own recursion, as a PyTensor scan. It serves every model."""

    @property
    def _dense(self) -> bool:
        return self.structure.m <= self.structure.noise.dense_up_to

    def _sample_arrays(self) -> Params:
        inputs = self.structure.dynamics.inputs(self.sample.at())
        arrays = {"x": self.sample.x}
        if self.structure.dynamics.estimates_centre:
            arrays["ones"] = np.ones(self.sample.x.shape)
        return arrays | {_INPUT + name: value for name, value in inputs.items()}

    @staticmethod
    def _inputs(data: Params) -> Params:
        return {k.removeprefix(_INPUT): v for k, v in data.items() if k.startswith(_INPUT)}

    def _fixed_arrays(self, fixed: Params) -> Params:
        noise = self.structure.noise
        arrays = {"precision": noise.precision(NUMPY, fixed)} if self._dense else fixed
        return arrays | {"log_det": noise.log_det(NUMPY, fixed)}

    def means(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        """``μ_t − γ̄``, (T, m)."""
        return self.structure.dynamics.scan(xp, theta, data["x"], self._inputs(data))

    def _residuals(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        return data["x"] - self.means(xp, theta, data)

    def residuals(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        """``e_t`` (T, m), under the best ``γ̄`` if the dynamics estimates that."""
        e = self._residuals(xp, theta, data)
        if not self.structure.dynamics.estimates_centre:
            return e
        constant = dict.fromkeys(("x", "y"), data["ones"])
        return centre.projected(e, self._residuals(xp, theta, data | constant))

    def log_likelihood(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        return self.of_residuals(xp, theta, data, self.residuals(xp, theta, data))

    def of_residuals(self, xp: Namespace, theta: Params, data: Params, e: Tensor) -> Tensor:
        """The log likelihood, given the residuals (T, m)."""
        from pytensor.gradient import disconnected_grad

        noise, conjugate = self.structure.noise, self.structure.scale.conjugate
        if conjugate:
            return conjugate.log_marginal(xp, conjugate.scatter(xp, e), data["periods"])
        held = disconnected_grad(e)
        if self._dense:
            solved = held @ (
                data["precision"] if "precision" in data else noise.precision(xp, theta)
            )
        else:
            solved = noise.solve(xp, data | theta, held)
        # This equals e'Pe and has its gradient 2Pe, without a second product with P to find it.
        q = (solved * (2 * e - held)).sum(axis=1)
        return self.structure.tails.log_density(xp, theta, q, self._log_det(xp, theta, data)).sum()


class Recursion(Scan):
    """For `ExponentialSums`: one fused pass over time, and one back for the gradient."""

    def __init__(self, structure: Structure, sample: Sample, sums: ExponentialSums) -> None:
        super().__init__(structure, sample)
        self.sums = sums

    def _sample_arrays(self) -> Params:
        arrays = super()._sample_arrays()
        return arrays | {"y": self.sums.series(self.sample.x, self._inputs(arrays))}

    def _residuals(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        from bayes_logbekk.engines.ops import ResidualsOp

        sums = self.sums
        forcing = sums.forcing(xp, theta, data["y"], self._inputs(data))
        loadings = xp.asarray(sums.loadings.T.astype(np.uint32))
        gains, decays = sums.gains(xp, theta), sums.decays(xp, theta)
        return ResidualsOp().on(xp, gains, decays, forcing, data["x"], loadings)


class Tables(Engine):
    """For autonomous sums with decays between 0 and 1, and normal tails. Its cost is free of T."""

    def __init__(self, structure: Structure, sample: Sample, sums: ExponentialSums) -> None:
        super().__init__(structure, sample)
        self.sums, self._layout = sums, TableLayout(structure.noise.pairs(), sums.loadings)

    def _sample_arrays(self) -> Params:
        return self._layout.tabulate(self.sums.series(self.sample.x, {}))

    def _fixed_arrays(self, fixed: Params) -> Params:
        noise = self.structure.noise
        weights = self._layout.weights(noise.pair_precisions(NUMPY, fixed))
        log_det = noise.log_det(NUMPY, fixed)
        if self._layout.complete and self.structure.dynamics.pairs() is not None:
            return self._layout.as_matrices(weights, self.sample_arrays["gram"]) | {
                "log_det": log_det
            }
        return {"weights": weights, "log_det": log_det}

    def _kernel(self, xp: Namespace, theta: Params, data: Params, weights: Tensor) -> list[Tensor]:
        from bayes_logbekk.engines.ops import Scatter

        tables = (data[name] for name in ("head", "tail", "gram", "starts", "links", "periods"))
        gains, decays = self.sums.gains(xp, theta), self.sums.decays(xp, theta)
        return Scatter().on(xp, gains, decays, weights, *tables)

    def _quadratic_form(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        from bayes_logbekk.engines.ops import QuadraticForm

        tables = (data[name] for name in ("precision", "products", "head", "tail", "periods"))
        gains, decays = self.sums.gains(xp, theta), self.sums.decays(xp, theta)
        return QuadraticForm().on(xp, gains, decays, *tables)[0]

    def scatter(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        """``Σ_t e_t e_t'`` at the pairs of elements that the noise links."""
        of_series = self._kernel(xp, theta, data, xp.zeros_like(data["gram"]))[0]
        return of_series[xp.asarray(self._layout.summands.T)].sum(axis=0)

    def scatters(self, draws: Params) -> Iterator[tuple[Array, Array | int]]:
        for index in range(len(next(iter(draws.values())))):
            scatter = self.scatter(NUMPY, one_draw(draws, index), self.sample_arrays)
            yield scatter, self.sample.periods

    def log_likelihood(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        periods = data["periods"]
        conjugate = self.structure.scale.conjugate
        if conjugate:
            return conjugate.log_marginal(xp, self.scatter(xp, theta, data), periods)
        if "precision" in data:
            total = self._quadratic_form(xp, theta, data)
        elif "weights" in data:
            total = self._kernel(xp, theta, data, data["weights"])[1]
        else:
            precisions = self.structure.noise.pair_precisions(xp, theta)
            weights = xp.asarray(self._layout.multiplicity) * precisions
            total = (weights * self.scatter(xp, theta, data)).sum()
        log_det = self._log_det(xp, theta, data)
        return periods * self.structure.tails.log_density(xp, theta, total / periods, log_det)


class Regressions(Engine):
    """The likelihood part by part, from small Gram matrices. Its cost is free of T."""

    @cached_property
    def data(self) -> list[PartData]:
        return part_data(self.structure.dynamics, self.sample)

    def _sample_arrays(self) -> Params:
        return {f"{k}_{p}": v for p, part in enumerate(self.data) for k, v in part.sums.items()}

    def _fixed_arrays(self, fixed: Params) -> Params:
        return fixed

    def log_likelihood(self, xp: Namespace, theta: Params, data: Params) -> Tensor:
        from bayes_logbekk.engines.ops import LogMarginal

        names, total = ("root", "gram", "cross", "starts", "basis_grams"), 0.0
        for p, part in enumerate(self.structure.likelihood.regressions):
            sums = (data[f"{name}_{p}"] for name in names)
            value = LogMarginal().on(xp, part.slopes(xp, theta), theta["tau"][p], *sums)[0]
            total = total + value / data["temperature"][p]
        return total

    def updated(self, theta: Params) -> Params:
        found = [
            part.temperature(part.regression.slopes(NUMPY, theta), tau)
            for part, tau in zip(self.data, theta["tau"], strict=True)
        ]
        return {"temperature": np.array(found)}

    def scatters(self, draws: Params) -> Iterator[tuple[Array, Array | int]]:
        # The weights are so few that the residuals at their mean serve for every draw.
        assert self.structure.scale.conjugate
        e = self.structure.filter({k: v.mean(axis=0) for k, v in draws.items()}).residuals(
            self.sample
        )
        found = self.structure.scale.conjugate.observed_scatter(e, self.sample.data)
        return repeat(found, len(next(iter(draws.values()))))


class RegressionsScan(Regressions, Scan):
    """The same likelihood from the scan's residuals."""

    def _sample_arrays(self) -> Params:
        arrays = Scan._sample_arrays(self)
        for p, part in enumerate(self.data):
            arrays |= {f"root_{p}": part.sums["root"], f"basis_{p}": part.basis()}
        return arrays

    log_likelihood = Scan.log_likelihood

    def of_residuals(self, xp: Namespace, theta: Params, data: Params, e: Tensor) -> Tensor:
        series, total = MatrixParts(self.structure.n).split(xp, e).T, 0.0
        for p, part in enumerate(self.structure.likelihood.regressions):
            weights = part.slopes(xp, theta)[: regression.DECAYS.size]
            loadings = regression.start_loadings(xp, weights, theta["tau"][p], data[f"root_{p}"])
            value = regression.log_marginal(xp, series[part.series], loadings, data[f"basis_{p}"])
            total = total + value / data["temperature"][p]
        return total


def scan_engine(structure: Structure, sample: Sample) -> Scan:
    """The engine that runs the recursion as the dynamics states it."""
    if structure.likelihood.tempered:
        return RegressionsScan(structure, sample)
    return Scan(structure, sample)


def fastest_engine(structure: Structure, sample: Sample, evaluations: float = np.inf) -> Engine:
    """The fastest that the dynamics offers. Tables must fit, and repay within ``evaluations``."""
    sums = structure.dynamics.sums
    if structure.likelihood.tempered:
        return Regressions(structure, sample)
    if sums is None:
        return Scan(structure, sample)
    applies = structure.tails.quadratic and sums.autonomous and structure.dynamics.region.floor == 0
    # An element made of several series adds pairs, but at most this many for each element.
    links = structure.noise.links() + 2 * structure.m * (sums.loadings.shape[1] - 1)
    fits = table_bytes(links, sample.periods) <= MAX_TABLE_BYTES
    # Tabulating one pair costs about as much as four passes of the recursion over one element.
    repays = 4 * links <= evaluations * structure.m
    return (Tables if applies and fits and repays else Recursion)(structure, sample, sums)
