"""From covariance matrices to the model's coordinates, ``x_t = vech logm C_t − γ̄``, and back.

The paper's transform is the matrix logarithm alone. Events, standardising and screening come
before it, in that order.
For returns alone, the expansion takes the place of the screen and the logarithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.transforms import inputs
from bayes_logbekk.model.transforms.events import EventScales
from bayes_logbekk.model.transforms.expansion import CLIP, ExpansionState, expand
from bayes_logbekk.model.transforms.logarithm import logarithms
from bayes_logbekk.model.transforms.outer_products import OuterProducts
from bayes_logbekk.model.transforms.screen import Screening, screen
from bayes_logbekk.series.data import Data

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# The floored matrices are held only so many values at a time.
_VALUES_PER_BLOCK = 5_000_000

#: The matrices that a correction learns from, in the model's units.
type Matrices = Array | OuterProducts
#: What the periods so far leave for the transform of the next.
type State = Screening | ExpansionState | None


@dataclass(frozen=True, eq=False)
class Transform:
    """A transform with its constants, which all come from the fitted periods.

    A saved fit holds every field: an array under its dimensions, and anything else as JSON.

    Attributes
    ----------
    gamma_bar : (m,)
        The centre ``γ̄``.
    units : (n,) or None
        With standardising, ``s``: each matrix is divided by ``s s'``.
    guide : (n, n) or None
        With screening or the expansion, the first guide, in the data's own units.
    return_moments : (2, n) or None
        With returns, the mean and the sd of each asset's return over its volatility.
    week : sequence of int
        The weekdays, from Monday = 0, of a daily series that includes weekends.
    events : dict
        The factor of each kind of event.
    signals : dict
        The standard deviation of each column of each signal.
    given : dict
        The number of columns of each other input that the fitted periods had.
    """

    gamma_bar: Array
    units: Array | None = field(default=None, metadata={"dims": ("asset",)})
    guide: Array | None = field(default=None, metadata={"dims": ("row", "col")})
    return_moments: Array | None = field(default=None, metadata={"dims": ("moment", "asset")})
    week: Sequence[int] = ()
    events: dict[str, float] = field(default_factory=dict)
    signals: dict[str, list[float]] = field(default_factory=dict)
    given: dict[str, int] = field(default_factory=dict)

    def arrays(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        """The dimensions and the values of each constant that this transform has, but ``γ̄``."""
        return {
            item.name: (item.metadata["dims"], getattr(self, item.name))
            for item in fields(self)
            if "dims" in item.metadata and getattr(self, item.name) is not None
        }

    def settings(self) -> dict[str, Any]:
        """The fields that are not arrays."""
        names = [item.name for item in fields(self) if "dims" not in item.metadata]
        return {name: getattr(self, name) for name in names if name != "gamma_bar"}

    @property
    def input_columns(self) -> dict[str, tuple[object, ...]]:
        """Each input that a dynamics gets, with a label for each of its columns or values."""
        found: dict[str, tuple[object, ...]] = {}
        if self.return_moments is not None:
            found["returns"] = tuple(range(self.return_moments.shape[1]))
        if self.week:
            found["day"] = tuple(_DAYS[day] for day in self.week)
        found |= {name: tuple(range(len(sizes))) for name, sizes in self.signals.items()}
        return found | {name: tuple(range(width)) for name, width in self.given.items()}

    def forward(self, data: Data, after: State = None) -> tuple[Matrices, Array, State]:
        """The matrices that a correction learns from, ``γ_t``, and the state after these periods.

        ``data`` is `without_events`, and ``after`` the state after any periods before these.
        """
        if not data.has_matrices:
            assert not isinstance(after, Screening)
            return self._expanded(data.series.values, after)
        if self.guide is not None:
            assert not isinstance(after, ExpansionState)
            return self._screened(self.guide, data, after)
        cov = data.cov
        if self.units is not None:
            cov = spd.rescale(cov, 1 / self.units)
        return cov, logarithms(cov), None

    def _expanded(
        self, returns: Array, after: ExpansionState | None
    ) -> tuple[OuterProducts, Array, ExpansionState]:
        assert self.units is not None and self.guide is not None
        start = spd.rescale(self.guide, 1 / self.units)
        return expand(returns / self.units, start, after or ExpansionState.first(start))

    def _screened(
        self, guide: Array, data: Data, after: Screening | None
    ) -> tuple[Array, Array, Screening | None]:
        # The screen works in standardised units, whether or not the model does.
        usual, n = np.sqrt(spd.diagonal(guide)), len(guide)
        to_model = usual if self.units is None else usual / self.units
        cov, start = spd.rescale(data.cov, 1 / usual), spd.correlation(guide)
        gamma = np.empty((len(data), n * (n + 1) // 2))
        for block in pieces(len(data), n * n, _VALUES_PER_BLOCK):
            floored, after = screen(cov[block], data.observed[block], start, after)
            gamma[block] = logarithms(spd.rescale(floored, to_model))
        cov *= np.outer(to_model, to_model)
        return cov, gamma, after

    def to_data_units(self, cov: Array) -> Array:
        """Undo the standardising."""
        return cov if self.units is None else spd.rescale(cov, self.units)

    def return_ratios(self, returns: Array, cov: Matrices) -> Array:
        """Each return over its volatility, (T, n). ``cov`` is from `forward`."""
        if isinstance(cov, OuterProducts):
            return cov.ratios.clip(-CLIP, CLIP)
        ratios = returns / np.sqrt(spd.diagonal(cov))
        return ratios if self.units is None else ratios / self.units

    def tracks(self, data: Data, cov: Matrices) -> dict[str, inputs.InputTrack]:
        """The inputs of `input_columns`, through these periods. ``cov`` is from `forward`."""
        found = {}
        if self.return_moments is not None and data.returns is not None:
            scales = EventScales.of(data, self.events, len(data)).volatilities
            ratios = self.return_ratios(data.returns / scales, cov)
            found["returns"] = inputs.leverage(ratios, self.return_moments)
        if self.week:
            found["day"] = inputs.weekdays(data.index, self.week)
        found |= {name: inputs.signal(data, name, sizes) for name, sizes in self.signals.items()}
        return found | {name: inputs.as_given(data, name) for name in self.given}

    def same_as(self, other: "Transform") -> bool:
        """Whether both give a series the same ``Γ_t``, so that their densities compare."""
        factors = [np.sort(list(each.events.values())) for each in (self, other)]
        return _same(*factors) and _same(self.units, other.units) and _same(self.guide, other.guide)


def _same(ours: Array | None, theirs: Array | None) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)
