"""Tables from which the scatter of the residuals follows at a cost that does not grow with T.

For series ``i`` and ``j``, let ``G = Σ_t y_it y_jt``, ``F_ij(b) = Σ_t z_it(b) y_jt`` and
``w_i(b) = z_{i,T+1}(b)``. Multiplying two recursions and summing over ``t`` gives

    Σ_t z_it z_jt = (G + b_i F_ij + b_j F_ji − w_i w_j) / (1 − b_i b_j).

``F_ij`` and ``w_i`` are smooth in ``u = log(1 − b + 1/T)``, and are stored for ``0 ≤ b ≤ 1`` as
piecewise polynomials in ``u``, which interpolate at Chebyshev nodes.

With many series, a gradient waits on memory. So only each polynomial's first coefficients, the
``head``, are in double precision. The rest, the ``tail``, are so small that single precision loses
less than the interpolation does. All arithmetic is in double precision.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from bayes_logbekk.core.batches import each_piece, pieces
from bayes_logbekk.core.spd import Array, Index, unvech

#: The coefficients in the head and the tail of each polynomial. `kernels` must have the same.
HEAD, TAIL = 3, 7
_TERMS = HEAD + TAIL
_PIECES_PER_UNIT = 2


def _piece_count(periods: int) -> int:
    return int(np.ceil(_PIECES_PER_UNIT * np.log1p(periods)))


def table_bytes(links: int, periods: int) -> int:
    """The size of the tables for that many pairs of series."""
    return 2 * links * _piece_count(periods) * (8 * HEAD + 4 * TAIL)


def _power_series(periods: int) -> Array:
    """The polynomials' coefficients for ``b^k`` for ``k = 0 … T − 1``, (pieces, terms, T)."""
    count = _piece_count(periods)
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    u = -np.log(periods) + (np.arange(count)[:, None] + (nodes + 1) / 2) * np.log1p(periods) / count
    log_powers = np.log1p(1 / periods - np.exp(u))[..., None] * np.arange(periods)
    # Denormal numbers would slow the products that follow.
    powers = np.exp(np.maximum(log_powers, -100))
    to_series = np.linalg.inv(np.vander(nodes, increasing=True))
    return to_series @ powers


class TableLayout:
    """Which pairs of series the noise needs, and where their numbers lie in a table.

    A table's last axis has one run of slots for each series ``i``: ``w_i``, then its ``F_ij``.
    """

    def __init__(self, pairs: tuple[Index, Index], loadings: Index) -> None:
        self.series = int(loadings.max()) + 1
        left, right = loadings[pairs[0]][:, :, None], loadings[pairs[1]][:, None, :]
        keys = np.minimum(left, right) * self.series + np.maximum(left, right)
        unique, inverse = np.unique(keys, return_inverse=True)
        self.first, self.second = np.divmod(unique, self.series)
        #: The pairs of series that add up to each pair of elements.
        self.summands = inverse.reshape(len(keys), -1)
        #: How often each pair of elements stands in a symmetric matrix.
        self.multiplicity = np.where(pairs[0] == pairs[1], 1.0, 2.0)

    @cached_property
    def _slots(self) -> tuple[Index, Index]:
        """The first slot of each series and the end; the slots of ``F_ij`` and ``F_ji``."""
        width = self.series + 1
        starts = np.arange(width) * width
        both = np.stack([self.first * width + self.second, self.second * width + self.first]) + 1
        keys = np.union1d(starts, both)
        return np.searchsorted(keys, starts), np.searchsorted(keys, both)

    def weights(self, precisions: Array) -> Array:
        """The weight of each pair of series in the quadratic form."""
        repeated = np.repeat(precisions * self.multiplicity, self.summands.shape[1])
        return np.bincount(self.summands.ravel(), repeated, self.first.size)

    @property
    def complete(self) -> bool:
        """Whether every series is linked to every other."""
        return self.first.size == self.series * (self.series + 1) // 2

    def as_matrices(self, weights: Array, gram: Array) -> dict[str, Array]:
        """For a complete layout, the ``precision`` that has these `weights`, and ``G``."""
        halved = np.where(self.first == self.second, weights, weights / 2)
        return {"precision": unvech(halved), "products": unvech(gram)}

    def tabulate(self, y: Array) -> dict[str, np.ndarray]:
        """The arrays that the kernel needs, from the series (T, s)."""
        periods = len(y)
        starts, slots = self._slots
        basis = _power_series(periods)
        head = np.empty((len(basis), HEAD, starts[-1]))
        tail = np.empty((len(basis), TAIL, starts[-1]), np.float32)

        def store(where: Index, by_lag: Array) -> None:
            """The polynomials for ``Σ_k b^k by_lag[k]``, from ``by_lag`` (T, slots)."""
            found = (basis.reshape(-1, periods) @ by_lag).reshape(len(basis), _TERMS, -1)
            head[..., where], tail[..., where] = found[:, :HEAD], found[:, HEAD:]

        store(starts[:-1], y[::-1])
        gram = np.empty(self.first.size)
        length = fft.next_fast_len(2 * periods, real=True)
        spectra = fft.rfft(y.T, length)

        def fill(piece: slice) -> None:
            # lagged[k] = Σ_t y_{i,t−k} y_jt, with the negative lags wrapped to the end.
            lagged = fft.irfft(
                spectra[self.first[piece]].conj() * spectra[self.second[piece]], length
            )
            gram[piece] = lagged[:, 0]
            store(slots[0, piece], lagged[:, 1 : periods + 1].T)
            store(slots[1, piece], lagged[:, : -periods - 1 : -1].T)

        each_piece(fill, pieces(gram.size, length, 500_000))
        return {
            "head": head,
            "tail": tail,
            "gram": gram,
            "starts": starts.astype(np.uint32),
            "links": np.column_stack([self.first, self.second, *slots]).astype(np.uint32),
        }
