"""What is added up for each session and period, a block of sessions at a time."""

from itertools import compress

import numpy as np

from bayes_logbekk.core.findings import found
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option
from bayes_logbekk.io.prices.sources import Kind
from bayes_logbekk.io.time.units import MINUTE
from bayes_logbekk.measures.cleaning import Moves, is_last
from bayes_logbekk.measures.closes import from_closes
from bayes_logbekk.measures.closures import stretches
from bayes_logbekk.measures.covariance import add_products
from bayes_logbekk.measures.kernel import session_kernel
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.periods import COUNTING_STEP, SessionPeriods
from bayes_logbekk.measures.sampling import SampledReturns, sample, with_tail
from bayes_logbekk.measures.sessions import as_dates
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.notes import Notes

# Beyond this share of missing intraday prices, filling them is no small matter.
_SELDOM = 0.2


class Sums:
    """Each session's returns, and with ``intraday`` each period's matrix of intraday returns."""

    def __init__(
        self, periods: SessionPeriods, options: Options, kind: Kind, intraday: bool
    ) -> None:
        self.periods, self.sessions, self.options = periods, periods.sessions, options
        self.kind = kind
        count, n = len(periods.labels), len(periods.assets)
        check_size(count, n)
        self.matrices = np.zeros((count, n, n)) if intraday else None
        # The number of returns in each matrix.
        self.count = np.zeros(count)
        # For each session and asset: the sum of its returns, the number of its prices, whether
        # no return leads up to the first of them, and whether any return enters a matrix.
        self._change, self.prices, self.starts, self.counted = np.zeros(
            (4, len(self.sessions.day), n)
        )
        # The times of its first and its last price.
        self.first, self.last = np.zeros((2, *self.prices.shape), dtype=np.int64)
        # The distinct times of all the assets, where every one is a grid point.
        self._times = 0
        self._earlier: list[Moves] | None = None

    @property
    def closes(self) -> Array:
        """The close-to-close returns, (sessions, n). A first price alone gives none: NaN."""
        return np.where(self.prices > self.starts, self._change, np.nan)

    def add(self, block: range, moves: list[Moves]) -> None:
        """Sample and estimate these sessions."""
        sessions, options = self.sessions, self.options
        for i, own in enumerate(moves):
            if len(own.time):
                first, last = stretches(own.session[1:] != own.session[:-1])
                at = own.session[first]
                self._change[at, i] = np.add.reduceat(own.change, first)
                self.prices[at, i] = last - first + 1
                self.starts[at, i] = own.starts[first]
                self.counted[at, i] = np.logical_or.reduceat(own.counts, first)
                self.first[at, i], self.last[at, i] = own.time[first], own.time[last]
        if self.matrices is not None and not options.step and not options.kernel:
            times = np.sort(np.concatenate([own.time for own in moves]), kind="stable")
            self._times += int(is_last(times).sum())
        earlier, self._earlier = self._earlier, moves
        if earlier is not None and not sessions.reopens[block.start]:
            # An interval may start in the block before.
            since = sessions.start[block.start] - max(options.step, COUNTING_STEP)
            moves = with_tail(earlier, moves, since)
        usual = sample(moves, sessions, block, 0 if sessions.daily else COUNTING_STEP)
        self.periods.add(usual)
        if self.matrices is not None:
            self._estimate(self.matrices, block, moves, usual)

    def _estimate(
        self, matrices: Array, block: range, moves: list[Moves], usual: SampledReturns
    ) -> None:
        options, period = self.options, self.periods.of_session
        if options.kernel:
            for session in block:
                matrix, count = session_kernel(moves, session)
                matrices[period[session]] += matrix
                self.count[period[session]] += count
            return
        for k in range(options.subsamples):
            shift = options.step * k // options.subsamples
            grid = usual
            if (options.step, shift) != (COUNTING_STEP, 0):
                grid = sample(moves, self.sessions, block, options.step, shift)
            add_products(matrices, grid, period[grid.session])
            self.count += np.bincount(period[grid.session], minlength=len(self.count))

    def of_intraday(self) -> tuple[Array, Array]:
        """Each period's matrix of intraday returns, and the number of returns in it."""
        assert self.matrices is not None
        return self.matrices / self.options.subsamples, self.count / self.options.subsamples

    def of_closes(self, closes: Array, keep: bool, notes: Notes) -> tuple[Array, Array]:
        """The same from the returns ``closes``. With ``keep``, an absent asset is not filled."""
        matrices, passed = from_closes(closes, self.prices > 0, self.periods, notes)
        known = np.isfinite(closes)
        filled = (self.prices == 0) & ~passed
        if keep:
            filled &= (self.periods.summed(known) > 0)[self.periods.of_session]
        if passed.any():
            self._note_passed(passed, int(filled.sum()), notes)
        else:
            self._note_filled(filled.sum(axis=0), notes)
        return matrices, self.periods.summed(known.any(axis=1))

    def note_missing(self, bar: int, keep: bool, notes: Notes) -> None:
        """Say where every time was used, and some assets had no price at it.

        ``bar`` is the longest of the assets' usual times between prices.
        """
        prices = self.periods.summed(self.prices)
        missing = self._times - prices.sum(axis=0)
        if keep:
            # An absent asset is missing, and was not filled.
            absent = prices.max(axis=1) @ (self.periods.summed(self.counted) == 0)
            missing -= absent.clip(max=missing.clip(min=0))
        if missing.sum() <= _SELDOM * self._times * len(missing):
            self._note_filled(missing, notes)
            return
        interval = f"{max(bar, COUNTING_STEP) // MINUTE}min"
        message = (
            "The assets are seldom observed at the same times, which biases their covariances "
            "towards zero."
        )
        remedy = (
            f"Sample them less often, as with {option('interval', interval)}, or pass "
            f"{option('estimator', 'kernel')}."
        )
        notes.add(found("sampling", message, remedy))

    def _note_passed(self, passed: np.ndarray, filled: int, notes: Notes) -> None:
        names = list(compress(self.periods.assets, passed.any(axis=0)))
        dates = as_dates(self.sessions.day[passed.any(axis=1)])
        message = (
            f"There are gaps in {listing(names)} on {counted(len(dates), 'date')}: "
            f"{listing(dates, 3)}. The correlations come from the dates that the assets share, and "
            "each variance from the asset's own dates."
        )
        if filled:
            message += f" In {counted(filled, 'other gap')}, the return counts as zero."
        notes.change(message, "filled", assets=names)

    def _note_filled(self, missing: np.ndarray, notes: Notes) -> None:
        names = list(compress(self.periods.assets, missing > 0))
        if not names:
            return
        noun, filling = "price", "the previous price, or the first where there is none"
        if self.kind.returns:
            noun, filling = "return", "zero"
        many = counted(int(missing.sum()), f"missing {noun}")
        notes.change(f"Filled {many} of {listing(names)} with {filling}.", "filled", assets=names)

    def note_few_refresh_times(self, notes: Notes) -> None:
        """Say if the least traded asset leaves the kernel fewer returns than a grid would have."""
        if self.options.kernel and 0 < 2 * self.count.sum() < self.periods.count.sum():
            slowest = self.periods.assets[self.prices.sum(axis=0).argmin()]
            notes.notice(
                f"The kernel waits until every asset has traded, and {slowest} seldom does, which "
                f"leaves about {np.median(self.count):,.0f} returns in a period. Leave it out with "
                f"{option('assets')}, or pass {option('interval', '5min')} instead.",
                "sampling",
                assets=[slowest],
            )
