"""From covariance matrices to the model's coordinates, ``x_t = vech logm C_t − γ̄``, and back.

The paper's transform is the matrix logarithm alone. Standardising and screening come before it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import in_pieces, pieces
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.observations import Observations
from bayes_logbekk.model.screen import Screening, first_guide, screen
from bayes_logbekk.series.week import SATURDAY, trading_week

# Logarithms carry rounding errors of about this size, whatever the data's units.
_ROUNDING = 1e-12
#: Standardised returns are clipped to this many standard deviations.
RETURN_CLIP = 4.0


@dataclass(frozen=True)
class Covariates:
    """Which further inputs the fitted periods have.

    ``week`` has the weekdays of a daily series that includes weekends, and is otherwise empty.
    """

    returns: bool = False
    week: tuple[int, ...] = ()


class Periods:
    """Periods as a dynamics sees them, observed or simulated. All arrays share leading axes.

    Attributes
    ----------
    x : (..., m)
        ``γ − γ̄``.
    cov : (..., n, n)
        The matrices, after any standardising and screening.
    returns : (..., n)
        Returns over volatilities, with mean 0 and sd 1. They are 0 where unknown.
    day : (...,)
        The position in `Covariates.week`.
    """

    def __init__(
        self, x: Array, gamma_bar: Array, returns: Array, day: Index, cov: Array | None = None
    ) -> None:
        self.x, self.returns, self.day, self._gamma_bar, self._cov = x, returns, day, gamma_bar, cov

    @property
    def cov(self) -> Array:
        return spd.expm(spd.unvech(self._gamma_bar + self.x)) if self._cov is None else self._cov


@dataclass(frozen=True, eq=False)
class Transform:
    """A transform with its constants, which all come from the fitted periods.

    Attributes
    ----------
    gamma_bar : (m,)
        The centre ``γ̄``.
    units : (n,) or None
        With standardising, ``s``: each matrix is divided by ``s s'``.
    guide : (n, n) or None
        With screening, the first guide, in the data's own units.
    return_moments : (2, n) or None
        With returns, the mean and the sd of each asset's return over its volatility.
    week : tuple of int
        As in `Covariates`.
    """

    gamma_bar: Array
    units: Array | None = None
    guide: Array | None = None
    return_moments: Array | None = None
    week: tuple[int, ...] = ()

    @property
    def covariates(self) -> Covariates:
        return Covariates(self.return_moments is not None, self.week)

    def forward(self, observations: Observations) -> "Sample":
        """A series in the model's coordinates."""
        return self._centred(observations, *self._logarithms(observations))

    def inverse(self, gamma: Array, widest: float = spd.WIDEST) -> Array:
        """``C`` in the data's units from ``γ``, (..., m) to (..., n, n), with no correction."""
        values, vectors = spd.log_spectrum(gamma, widest)
        return self.to_data_units(spd.compose(np.exp(values), vectors))

    def to_data_units(self, cov: Array) -> Array:
        """Undo the standardising."""
        return cov if self.units is None else spd.rescale(cov, self.units)

    def unseen(self, x: Array, day: Index, returns: Array | None = None) -> Periods:
        """Forecast or simulated periods. ``day`` may have counted on past the end of the week."""
        if returns is None:
            returns = np.zeros((*x.shape[:-1], spd.side(x.shape[-1])))
        day = np.broadcast_to(day % max(len(self.week), 1), x.shape[:-1])
        return Periods(x, self.gamma_bar, returns, day)

    def same_as(self, other: "Transform") -> bool:
        """Whether both give a series the same ``Γ_t``, so that their densities compare."""
        return all(
            (ours is None) == (theirs is None) and (ours is None or np.array_equal(ours, theirs))  # type: ignore[arg-type]
            for ours, theirs in ((self.units, other.units), (self.guide, other.guide))
        )

    def _logarithms(
        self, observations: Observations, after: Screening | None = None
    ) -> tuple[Array, Array, Screening | None]:
        """The matrices that a correction learns from, ``γ_t``, and the screen's record."""
        units = np.ones(observations.cov.shape[-1]) if self.units is None else self.units
        screening = None
        if self.guide is not None:
            # The screen works in standardised units, whether or not the model does.
            usual = np.sqrt(spd.diagonal(self.guide))
            cov = spd.rescale(observations.cov, 1 / usual)
            start = spd.correlation(self.guide)
            definite, screening = screen(cov, observations.observed, start, after)
            for matrices in (cov, definite):
                matrices *= np.outer(usual / units, usual / units)
        elif self.units is not None:
            definite = cov = spd.rescale(observations.cov, 1 / units)
        else:
            definite = cov = observations.cov
        shape = len(cov), len(units) * (len(units) + 1) // 2
        return cov, in_pieces(lambda piece: spd.vech(spd.logm(definite[piece])), shape), screening

    def _return_ratios(self, returns: Array, cov: Array) -> Array:
        return returns / np.sqrt(spd.diagonal(cov)) / (1 if self.units is None else self.units)

    def _centred(
        self, observations: Observations, cov: Array, x: Array, screening: Screening | None
    ) -> "Sample":
        x -= self.gamma_bar
        # An element that is constant but for rounding must not look as if it had dynamics.
        x[np.abs(x) < _ROUNDING] = 0
        returns, day = np.zeros(cov.shape[:2]), np.zeros(len(cov), dtype=np.intp)
        if self.return_moments is not None and observations.returns is not None:
            mean, sd = self.return_moments
            returns = (self._return_ratios(observations.returns, cov) - mean) / sd
            returns = np.nan_to_num(returns).clip(-RETURN_CLIP, RETURN_CLIP)
        if self.week and observations.weekday is not None:
            day = np.searchsorted(self.week, observations.weekday, side="right") - 1
            day %= len(self.week)
        return Sample(observations, self, cov, x, returns, day, screening)


def _week(weekday: Index | None) -> tuple[int, ...]:
    """The days that come regularly, if a Saturday or a Sunday is among them."""
    if weekday is None:
        return ()
    week = trading_week(weekday)
    if week[-1] < SATURDAY or len(week) < 2:
        return ()
    return week


def _moments(values: Array) -> Array:
    """The mean and the sd of each column's known values. A column that never varies gets ∞."""
    known = np.ma.masked_invalid(values)
    sd = known.std(axis=0).filled(0)
    return np.stack([known.mean(axis=0).filled(0), np.where(sd > 0, sd, np.inf)])


def fit_transform(
    observations: Observations, standardize: bool = False, screen: bool = False
) -> "Sample":
    """Take a transform's constants from these periods, and apply it to them."""
    units = guide = None
    if standardize or screen:
        variances = np.where(observations.observed, spd.diagonal(observations.cov), np.nan)
        usual = np.sqrt(np.nanmedian(variances, axis=0))
        units = usual if standardize else None
        if screen:
            start = spd.correlation(first_guide(observations.cov, observations.observed))
            guide = spd.rescale(start, usual)
    transform = Transform(np.empty(0), units, guide, week=_week(observations.weekday))
    cov, gamma, screening = transform._logarithms(observations)
    moments = None
    if observations.returns is not None:
        moments = _moments(transform._return_ratios(observations.returns, cov))
    transform = replace(transform, gamma_bar=gamma.mean(axis=0), return_moments=moments)
    return transform._centred(observations, cov, gamma, screening)


@dataclass(frozen=True, eq=False)
class Sample:
    """Observations under a transform. The arrays are those of `Periods`, along time."""

    observations: Observations
    transform: Transform
    cov: Array
    x: Array
    returns: Array
    day: Index
    screening: Screening | None

    @property
    def periods(self) -> int:
        return len(self.x)

    @property
    def n(self) -> int:
        return self.cov.shape[-1]

    @property
    def gamma(self) -> Array:
        """``γ_t``, (T, m)."""
        return self.transform.gamma_bar + self.x

    @cached_property
    def next_day(self) -> Index:
        """From each origin, the day of the period that is forecast, (T + 1,)."""
        return np.concatenate([self.day[:1], self.day + 1])

    def at(self, periods: slice | int | Index = slice(None)) -> Periods:
        """Some periods, as a dynamics sees them."""
        x, returns, day = self.x[periods], self.returns[periods], self.day[periods]
        return Periods(x, self.transform.gamma_bar, returns, day, self.cov[periods])

    def head(self, periods: int) -> "Sample":
        """The first periods, under the same transform, and without the screen's record."""
        if periods == self.periods:
            return self
        first = self.at(slice(periods))
        observations = self.observations[:periods]
        return Sample(
            observations, self.transform, first.cov, first.x, first.returns, first.day, None
        )

    def extended(self, observations: Observations) -> "Sample":
        """A longer series that starts with this one, under the same transform."""
        transform, new = self.transform, observations[self.periods :]
        later = transform._centred(new, *transform._logarithms(new, self.screening))
        x, returns, day = (
            np.concatenate([getattr(self, name), getattr(later, name)])
            for name in ("x", "returns", "day")
        )
        unchanged = later.cov is new.cov
        cov = observations.cov if unchanged else np.concatenate([self.cov, later.cov])
        screening = self.screening and later.screening and self.screening.then(later.screening)
        return Sample(observations, transform, cov, x, returns, day, screening)

    def log_jacobian(self) -> Array:
        """``log |∂γ_t / ∂ vech C_t|``, (T,). It is NaN where the screen changed the matrix."""

        def of_logarithm(piece: slice) -> Array:
            # The product over i ≤ j of (l_i − l_j) / (exp l_i − exp l_j), for eigenvalues l of Γ.
            logs = np.linalg.eigvalsh(spd.unvech(self.transform.gamma_bar + self.x[piece]))
            first, second = (logs[:, side] for side in spd.vech_indices(self.n))
            gap = np.maximum(first - second, 1e-300)
            return (np.log(gap / -np.expm1(-gap)) - first).sum(axis=1)

        values = np.concatenate([of_logarithm(p) for p in pieces(self.periods, self.n**2)])
        if self.transform.units is not None:
            values -= (self.n + 1) * np.log(self.transform.units).sum()
        if self.screening is not None:
            kept = (self.screening.cut == 1) & (self.screening.lift == 1)
            values[~(kept & self.observations.observed).all(axis=1)] = np.nan
        return values
