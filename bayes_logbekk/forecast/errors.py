"""A sample's own forecast errors as ratios, ``Z = P^−½ C P^−½``, summed up for a correction.

``P`` is the plain forecast and ``C`` the matrix that came. The errors are taken a block at a time
and never held all at once. Their summary is a state, which an update carries on.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_logbekk.core.batches import each_piece, in_pieces, pieces
from bayes_logbekk.core.progress import pass_progress
from bayes_logbekk.core.spd import Array, Index, Spectrum, compose, log_spectrum, vech
from bayes_logbekk.forecast.history import History
from bayes_logbekk.model.dynamics.sums import weighted_sums
from bayes_logbekk.model.transforms.outer_products import OuterProducts

VALUES_PER_BLOCK = 2_000_000

#: Yields each step with a block of its errors (k, m), from the origins that are wanted for it.
type Ratios = Callable[[History, dict[int, range]], Iterator[tuple[int, Array]]]


@dataclass(frozen=True)
class Memory:
    """How a correction follows the errors: by an average with each of these decays and weights.

    ``cap`` maps errors (k, m), in the order of time, to the ``Z̃`` that the averages take. It may
    look one period back. With no decays, only the errors of the fitted periods count. ``bound``
    is a wider cap, on each error by itself, that holds for their mean too.
    """

    decays: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()
    cap: Callable[[Array], Array] | None = None
    bound: Callable[[Array], Array] | None = None


@dataclass(frozen=True, eq=False)
class Errors:
    """The first ``count`` errors at one step, of which the first ``fitted`` are of fitted periods.

    ``mean`` and ``capped_mean`` (m,) are ``K`` and ``K̃``, once the fitted ones are all in.
    ``averages`` (decays, m) is the state, started at zero, and ``latest`` (m,) the last error.
    ``followed`` (r, m) has the weighted sum of the averages after each of the last r counts.
    """

    memory: Memory
    step: int
    fitted: int
    count: int
    mean: Array
    capped_mean: Array
    averages: Array
    latest: Array
    followed: Array

    @classmethod
    def none(cls, memory: Memory, step: int, history: History) -> "Errors":
        zero = np.zeros(history.sample.x.shape[1])
        averages = np.zeros((len(memory.decays), zero.size))
        fitted = history.n_fitted - step + 1
        return cls(memory, step, fitted, 0, zero, zero, averages, zero, zero[None])

    def seen_at(self, origins: Index | int) -> Index:
        """How many errors have been seen at each origin."""
        return np.maximum(np.asarray(origins) - self.step + 1, 0)

    def wanted(self, history: History) -> int:
        """How many errors of this sample the memory takes."""
        if self.memory.decays:
            return int(self.seen_at(history.sample.periods))
        return self.fitted

    @property
    def first_followed(self) -> int:
        return self.count + 1 - len(self.followed)

    def recent(self, origins: Index, centre: Array | None = None) -> Array:
        """``Σ weight · EW(decay) of (Z̃ − centre)`` at each origin, (k, m). By default it is K̃."""
        seen = self.seen_at(origins)
        if centre is None:
            centre = self.capped_mean
        mass = (1 - np.power(self.memory.decays, seen[:, None])) @ self.memory.weights
        return self.followed[seen - self.first_followed] - mass[:, None] * centre


class _GrowingErrors:
    """`Errors` while more are being added. It keeps ``followed`` from the origin ``first`` on."""

    def __init__(self, start: Errors, history: History, first: int) -> None:
        self.errors = start
        self.stop = start.wanted(history)
        self._first = min(int(start.seen_at(first)), self.stop)
        if start.count:
            self._first = start.first_followed
        self._followed = np.empty((self.stop + 1 - self._first, start.mean.size))
        self._keep(start.followed, start.first_followed)

    def _keep(self, followed: Array, first: int) -> None:
        skipped = max(0, self._first - first)
        kept = followed[skipped:]
        at = first + skipped - self._first
        self._followed[at : at + len(kept)] = kept

    def add(self, z: Array) -> None:
        """Take in the next errors, (k, m)."""
        old, memory = self.errors, self.errors.memory
        if memory.bound is not None:
            z = memory.bound(z)
        capped = z if memory.cap is None else memory.cap(np.vstack([old.latest, z]))[1:]
        fitted = slice(max(0, old.fitted - old.count))
        averages, followed = old.averages.copy(), np.zeros((len(z), z.shape[1]))
        for k, (decay, weight) in enumerate(zip(memory.decays, memory.weights, strict=True)):
            average = weighted_sums((1 - decay) * capped, decay, averages[k])[1:]
            averages[k] = average[-1]
            followed += weight * average
        self._keep(followed, old.count + 1)
        count = old.count + len(z)
        self.errors = Errors(
            memory,
            old.step,
            old.fitted,
            count,
            old.mean + z[fitted].sum(axis=0) / old.fitted,
            old.capped_mean + capped[fitted].sum(axis=0) / old.fitted,
            averages,
            z[-1].copy(),
            self._followed[: max(0, count + 1 - self._first)],
        )


def errors_of(
    history: History,
    memory: Memory,
    steps: Sequence[int],
    first: int,
    source: tuple[Hashable, Ratios] | None = None,
) -> list[Errors]:
    """The errors at each of these rising steps, for forecasts from the origins ``first`` on.

    They are those of the sample's matrices, unless ``source`` has the name and the maker of others.
    """
    name, ratios = source or ("series", _ratios)
    found, tallies, last = {}, {}, history.sample.periods
    for step in steps:
        start = history.carried.get((name, memory, step))
        if start is None or (memory.decays and start.first_followed > start.seen_at(first)):
            start = Errors.none(memory, step, history)
        if start.count == start.wanted(history):
            found[step] = start
        else:
            tallies[step] = _GrowingErrors(start, history, first if memory.decays else last)
    wanted = {step: range(tally.errors.count, tally.stop) for step, tally in tallies.items()}
    if wanted:
        total, done = sum(map(len, wanted.values())), 0
        with pass_progress("Measuring the errors", total, history.sample.n) as advance:
            for step, z in ratios(history, wanted):
                tallies[step].add(z)
                done += len(z)
                advance(done)
    for step, tally in tallies.items():
        found[step] = tally.errors
        # At later steps, the averages at every origin would take too much memory to keep.
        if step == 1 or not memory.decays or first == last:
            history.carried[name, memory, step] = tally.errors
    return [found[step] for step in steps]


def _ratios(history: History, wanted: dict[int, range]) -> Iterator[tuple[int, Array]]:
    """Each step with a block of its errors (k, m), from the ``wanted`` origins in their order."""
    if 1 in wanted:
        history.keep_spectra()
        for block in pieces(len(wanted[1]), history.sample.x.shape[1], VALUES_PER_BLOCK):
            yield 1, _at_first_step(history, np.array(wanted[1][block]))
    later = {step: span for step, span in wanted.items() if step > 1}
    if later:
        first = min(span.start for span in later.values())
        stop = max(span.stop for span in later.values())
        for origins, states in history.states_in_blocks(first, stop):
            yield from _at_later_steps(history, origins, states, later)


def _at_first_step(history: History, origins: Index) -> Array:
    def of_piece(piece: slice) -> Array:
        return _ratio(history, history.spectrum(origins[piece]), origins[piece])

    return in_pieces(of_piece, (len(origins), history.sample.x.shape[1]))


def _at_later_steps(
    history: History, origins: Index, states: Array, wanted: dict[int, range]
) -> Iterator[tuple[int, Array]]:
    """Each piece of these origins rolls forward once, through all the steps."""
    parts = list(pieces(len(origins), history.sample.n**2))
    rolls = {p.start: history.origin(origins[p], states[p]).means(wanted) for p in parts}

    def of_piece(step: int, piece: slice) -> Array:
        used = (origins[piece] >= wanted[step].start) & (origins[piece] < wanted[step].stop)
        mu = next(rolls[piece.start])[used]
        return _ratio(history, log_spectrum(mu), origins[piece][used] + step - 1)

    for step in wanted:
        z = np.concatenate(each_piece(partial(of_piece, step), parts))
        if len(z):
            yield step, z


def _ratio(history: History, forecasts: Spectrum, periods: Index) -> Array:
    cov, (logs, axes) = history.sample.cov, forecasts
    if isinstance(cov, OuterProducts):
        return vech(cov.congruent(periods, (axes * np.exp(-logs / 2)[:, None]) @ axes.mT))
    root = compose(np.exp(-logs / 2), axes)
    return vech(root @ cov[periods] @ root)
